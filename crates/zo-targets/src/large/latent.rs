//! Normal data whose mean is X·A(θ)·η, with standard normal weights η and a few scales θ.
//!
//! Given θ the weights are normal, and θ's own marginal is known. So a grid of θ gives draws.

use std::cmp::Ordering;
use std::f64::consts::PI;

use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, Mat, MatRef, Side};
use zo_random::Stream;

use super::grid::Grid;
use crate::generated::Chance;

/// No scale has mass beyond this.
const REACH: f64 = 5.0;
/// Of the intercept, and of the logarithm of a length over the usual one.
const INTERCEPT_SD: f64 = 5.0;
const LENGTH: (f64, f64) = (0.3, 0.5);
/// The sines' period is so many times the range of the data.
const BOUNDARY: f64 = 1.5;
/// What people add to a kernel's diagonal so that it has a factor.
const JITTER: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(super) struct Latent {
    kind: Kind,
    /// XᵀX and Xᵀy, in units of the noise.
    gram: Mat<f64>,
    pull: Col<f64>,
}

#[derive(Clone, Debug)]
enum Kind {
    /// So many factors, whose levels take turns after the intercept.
    Hierarchy(usize),
    /// An amplitude and a length, with Matérn's spectrum of order 3/2 (Solin and Särkkä, 2020).
    Process,
    /// The same two, with the Cholesky factor of a squared exponential kernel at these places.
    Kernel(Vec<f64>),
}

impl Kind {
    /// A(θ) times each column of `weights`. There is none if the kernel has no factor.
    fn effects(&self, scales: &[f64], weights: MatRef<'_, f64>) -> Option<Mat<f64>> {
        let scaled = |deviation: &dyn Fn(usize) -> f64| {
            Some(Col::from_fn(weights.nrows(), deviation).as_diagonal() * weights)
        };
        match self {
            Self::Hierarchy(factors) => {
                scaled(&|k| k.checked_sub(1).map_or(INTERCEPT_SD, |level| scales[level % factors]))
            }
            Self::Process => {
                let rate = 3f64.sqrt() / scales[1];
                scaled(&|k| 2.0 * scales[0] * rate.powf(1.5) / (rate * rate + frequency(k).powi(2)))
            }
            Self::Kernel(places) => {
                let entry = |a: usize, b: usize| match a.cmp(&b) {
                    Ordering::Less => 0.0,
                    Ordering::Equal => 1.0 + JITTER,
                    Ordering::Greater => {
                        (-0.5 * ((places[a] - places[b]) / scales[1]).powi(2)).exp()
                    }
                };
                let factor =
                    Mat::from_fn(places.len(), places.len(), entry).llt(Side::Lower).ok()?;
                Some(factor.L() * weights * faer::Scale(scales[0]))
            }
        }
    }

    /// Half-normal, but log-normal for a length.
    fn log_prior(&self, scales: &[f64]) -> f64 {
        let one = |(k, scale): (usize, &f64)| match (self, k) {
            (Self::Process | Self::Kernel(_), 1) => {
                -0.5 * ((scale / LENGTH.0).ln() / LENGTH.1).powi(2) - scale.ln()
            }
            _ => -0.5 * scale * scale,
        };
        scales.iter().enumerate().map(one).sum()
    }
}

fn frequency(k: usize) -> f64 {
    PI * (k + 1) as f64 / (2.0 * BOUNDARY)
}

impl Latent {
    /// A level's mean has a standard error of about a half to twice its factor's scale.
    pub(super) fn hierarchy(dim: usize, stream: &mut Stream) -> Self {
        const ROWS_PER_LEVEL: usize = 4;
        let factors = stream.among(1..=3);
        let (count, noise) = (dim - factors, stream.factor(0.7..3.0));
        let (levels, mut design) =
            ((count - 1) / factors, Mat::zeros(ROWS_PER_LEVEL * (count / factors), count));
        for row in 0..design.nrows() {
            design[(row, 0)] = noise.recip();
            (0..factors).for_each(|k| {
                design[(row, 1 + k + factors * stream.index(levels))] = noise.recip()
            });
        }
        let scales: Vec<f64> = (0..factors).map(|_| stream.factor(0.4..1.2)).collect();
        Self::simulated(Kind::Hierarchy(factors), &design, &scales, stream)
    }

    pub(super) fn process(dim: usize, stream: &mut Stream) -> Self {
        let (places, noise): (Vec<f64>, _) =
            ((0..dim).map(|_| stream.within(-1.0..1.0)).collect(), stream.factor(0.3..1.0));
        let sine = |row: usize, k: usize| {
            (frequency(k) * (places[row] + BOUNDARY)).sin() / (noise * BOUNDARY.sqrt())
        };
        let scales = [stream.factor(0.5..1.5), stream.factor(0.2..0.5)];
        Self::simulated(Kind::Process, &Mat::from_fn(dim, dim - 2, sine), &scales, stream)
    }

    /// The data are at even steps, as in a time series.
    pub(super) fn kernel(dim: usize, stream: &mut Stream) -> Self {
        let (count, noise) = (dim - 2, stream.factor(0.3..1.0));
        let places = (0..count).map(|k| 2.0 * k as f64 / count as f64).collect();
        let scales = [stream.factor(0.5..1.5), stream.factor(0.2..0.5)];
        let design = Mat::<f64>::identity(count, count) * faer::Scale(noise.recip());
        Self::simulated(Kind::Kernel(places), &design, &scales, stream)
    }

    fn simulated(kind: Kind, design: &Mat<f64>, scales: &[f64], stream: &mut Stream) -> Self {
        let weights = Mat::from_fn(design.ncols(), 1, |_, _| stream.normal());
        let effects = kind.effects(scales, weights.as_ref()).unwrap_or(weights);
        let data = design * effects.col(0) + Col::from_fn(design.nrows(), |_| stream.normal());
        Self { kind, gram: design.transpose() * design, pull: design.transpose() * data }
    }

    pub(super) fn scales(&self) -> usize {
        if let Kind::Hierarchy(factors) = self.kind { factors } else { 2 }
    }

    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let (scales, weights) = point.split_at(self.scales());
        let column = MatRef::from_column_major_slice(weights, weights.len(), 1);
        let are_positive = scales.iter().all(|scale| *scale > 0.0);
        let Some(effects) = self.kind.effects(scales, column).filter(|_| are_positive) else {
            return f64::NEG_INFINITY;
        };
        let effects = effects.col(0);
        let fit = effects.transpose() * (&self.pull - faer::Scale(0.5) * (&self.gram * effects));
        self.kind.log_prior(scales) + fit
            - 0.5 * weights.iter().map(|weight| weight * weight).sum::<f64>()
    }

    /// The factor of the weights' precision, their mean, and the logarithm of the scales' own density.
    fn given(&self, scales: &[f64]) -> Option<(Llt<f64>, Col<f64>, f64)> {
        let (count, unit) =
            (self.pull.nrows(), Mat::identity(self.gram.nrows(), self.gram.ncols()));
        let root = self.kind.effects(scales, unit.as_ref())?;
        let precision = root.transpose() * &self.gram * &root + unit;
        let (factor, pull) = (precision.llt(Side::Lower).ok()?, root.transpose() * &self.pull);
        let (mean, log_volume) =
            (factor.solve(&pull), (0..count).map(|k| factor.L()[(k, k)].ln()).sum::<f64>());
        let log_density =
            self.kind.log_prior(scales) + 0.5 * (pull.transpose() * &mean) - log_volume;
        Some((factor, mean, log_density))
    }

    /// One after another.
    pub(super) fn draws(&self, count: usize, stream: &mut Stream) -> Vec<f64> {
        let log_density = |scales: &[f64]| self.given(scales).map_or(f64::MIN, |given| given.2);
        let (grid, mut draws) =
            (Grid::new(&vec![(0.0, REACH); self.scales()], log_density), Vec::new());
        for _ in 0..count {
            let scales = grid.draw(stream);
            if let Some((factor, mean, _)) = self.given(&scales) {
                let normals = Col::from_fn(mean.nrows(), |_| stream.normal());
                draws.extend(
                    scales.iter().chain((mean + factor.solve(factor.L() * normals)).iter()),
                );
            }
        }
        draws
    }
}
