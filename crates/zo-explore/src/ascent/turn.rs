//! A Hessian from mixed differences, whose eigenvectors become the axes. Curvatures are taken by their
//! size, so that a step leads away from a saddle (Dauphin et al., 2014).

use faer::{Col, Mat, Side};
use zo_oracle::OracleError;
use zo_transport::{MOST_DENSE, Map};

use super::{Ascent, NOISY_SHARE};
use crate::stencil::{Axes, Shape, Slice, pairs};

/// The Hessian is scaled to a unit diagonal. An entry beyond this comes from a wall or an overflow.
const WILD_ENTRY: f64 = 1e4;
/// The eigenvalues of a matrix of noise reach about this many times √size entries' errors, and mean nothing.
const NOISE_EIGENVALUE: f64 = 4.0;
/// One turn stretches an axis at most a hundredfold, and under any noise may stretch it by a fifth.
const FLOORS: (f64, f64) = (1e-4, 0.7);
/// Below the first, an eigenvalue is mostly the differences' own error. Under noise past the second, one
/// that is not clearly negative is the most that can be asked.
const TRUSTED: (f64, f64) = (0.02, 0.25);

impl Ascent<'_> {
    /// Returns whether the old axes were near enough to conjugate for this Hessian to be trusted.
    pub(super) fn turn_axes(&mut self, slices: &[Slice], noise: f64) -> Result<bool, OracleError> {
        let dim = slices.len();
        let curved: Vec<usize> =
            (0..dim).filter(|&axis| slices[axis].shape == Shape::Curved).collect();
        let (size, mixed) = (curved.len(), self.mixed_differences(slices, &curved, noise)?);
        if mixed.is_empty() && size > Map::MANY {
            return Ok(curved.iter().all(|&axis| slices[axis].bend > 0.0));
        }
        let hessian =
            hessian(&curved.iter().map(|&axis| slices[axis].bend).collect::<Vec<_>>(), mixed);
        self.model.forget_moves();
        let eigen = (size > 0).then(|| hessian.self_adjoint_eigen(Side::Lower).ok());
        let Some(eigen) = eigen.flatten() else { return Ok(true) };

        let blur = NOISE_EIGENVALUE * noise * (size as f64).sqrt() / self.aim().bend;
        let (floor, model) = (blur.clamp(FLOORS.0, FLOORS.1), &mut self.model);
        let stretch = |k: usize| eigen.S()[k].abs().max(floor).sqrt().recip();
        let turn = Mat::from_fn(size, size, |a, k| {
            model.widths[curved[a]] * eigen.U()[(a, k)] * stretch(k)
        });
        let mut axes = self.axes.0.take().unwrap_or_else(|| Mat::identity(dim, dim));
        let turned = Mat::from_fn(dim, size, |j, a| axes[(j, curved[a])]) * &turn;
        let gradient = turn.transpose() * Col::from_fn(size, |a| model.gradient[curved[a]]);
        for (k, &axis) in curved.iter().enumerate() {
            axes.col_mut(axis).copy_from(turned.col(k));
            (model.widths[axis], model.gradient[axis]) = (1.0, gradient[k]);
        }
        self.axes = Axes(Some(axes));
        let least = if floor > TRUSTED.1 { TRUSTED.1 - floor } else { floor.max(TRUSTED.0) };
        Ok(eigen.S()[0] > least)
    }

    /// For pairs of the `curved` axes, the later first. One more probe gives each, unless there are very many.
    fn mixed_differences(
        &mut self,
        slices: &[Slice],
        curved: &[usize],
        noise: f64,
    ) -> Result<Vec<([usize; 2], f64)>, OracleError> {
        let (size, slice, bend) = (curved.len(), |a: usize| slices[curved[a]], self.aim().bend);
        // Noise would hide single pairs among many.
        if size > Map::MANY && (noise < NOISY_SHARE * bend || size > MOST_DENSE) {
            let moves: Vec<_> = curved.iter().map(|&axis| (axis, slices[axis].step)).collect();
            return self.couplings(&moves, (bend, noise));
        }
        let pairs: Vec<[usize; 2]> = pairs(size).collect();
        let corner =
            |k: usize| self.axes.moved(&self.point, pairs[k].map(|a| (curved[a], slice(a).step)));
        let corners =
            self.foresight.values((&self.reader, self.stream), (pairs.len(), corner), [])?;
        let mixed = |([a, b], corner): ([usize; 2], f64)| {
            ([a, b], corner - self.potential - slice(a).ahead - slice(b).ahead)
        };
        Ok(pairs.into_iter().zip(corners).map(mixed).collect())
    }
}

/// Its lower triangle, from the second differences along the axes and the `mixed` ones.
fn hessian(bends: &[f64], mixed: Vec<([usize; 2], f64)>) -> Mat<f64> {
    let mut hessian = Mat::zeros(bends.len(), bends.len());
    bends.iter().enumerate().for_each(|(a, bend)| hessian[(a, a)] = bend.signum());
    for ([a, b], mixed) in mixed {
        let entry = mixed / (bends[a] * bends[b]).abs().sqrt();
        hessian[(a, b)] = if entry.abs() < WILD_ENTRY { entry } else { 0.0 };
    }
    hessian
}
