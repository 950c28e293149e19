//! What a search of the regression descends.

use faer::{Col, Mat, Side};
use zo_transport::linear::{add_scaled, dot, squared_norm};

use crate::process::Process;
use crate::walls::Walls;

/// In units. A lighter barrier would let the region collapse against a bound that is not the mode's.
const BARRIER: f64 = 0.1;
/// The region keeps so many of its deviations from a bound, and a logarithm has at most one.
const CLEARANCE: f64 = 1.5;

/// The regression with the Jacobian, and a barrier at each fence and wall, in units.
pub(crate) struct Objective<'a> {
    process: &'a Process,
    pub(crate) columns: Mat<f64>,
    /// Each has so much room at z = 0, and less along its normal.
    barriers: Vec<(f64, Vec<f64>)>,
    unit: f64,
}

impl<'a> Objective<'a> {
    pub(crate) fn new(process: &'a Process, walls: &Walls, unit: f64) -> Self {
        let (view, origin) = (process.view(), vec![0.0; process.view().dim()]);
        let (columns, centre) = (view.frame.columns(), view.frame.centre());
        let walls = walls.walls.iter();
        let mut barriers: Vec<_> =
            walls.map(|wall| (wall.room(&origin), wall.normal.clone())).collect();
        for (j, ends) in view.chart.fences().into_iter().enumerate() {
            for (end, sign) in ends.into_iter().zip([-1.0, 1.0]).filter(|end| end.0.is_finite()) {
                barriers.push((
                    sign * (end - centre[j]),
                    columns.row(j).iter().map(|x| sign * x).collect(),
                ));
            }
        }
        Self { process, columns, barriers, unit }
    }

    /// If the potential at `z` were this. The gradient of all else is added.
    pub(crate) fn given(&self, potential: f64, z: &[f64], gradient: &mut [f64]) -> f64 {
        let (view, weight) = (self.process.view(), BARRIER.max(self.unit.recip()));
        let coordinates = view.frame.place(z);
        let mut value = (potential - view.chart.log_jacobian(&coordinates)) / self.unit;
        view.chart.subtract_jacobian_slopes(&coordinates, &self.columns, self.unit, gradient);
        for (room, normal) in &self.barriers {
            let room = room - dot(normal, z);
            value -= weight * room.max(0.0).ln();
            add_scaled(gradient, weight / room, normal);
        }
        value
    }

    pub(crate) fn at(&self, z: &[f64]) -> (f64, Vec<f64>) {
        let mut gradient = vec![0.0; z.len()];
        let potential = self.process.guess(z, &mut gradient, false).potential;
        gradient.iter_mut().for_each(|slope| *slope /= self.unit);
        (self.given(potential, z, &mut gradient), gradient)
    }

    /// The lowest place within `radius` of `from`, by projected gradient steps of Barzilai and Borwein's (1988) lengths.
    /// It does not move along a unit vector that is `held`.
    pub(crate) fn lowest_near(
        &self,
        from: &[f64],
        (radius, steps): (f64, usize),
        held: Option<&[f64]>,
    ) -> Vec<f64> {
        let at = |z: &[f64]| {
            let (value, mut gradient) = self.at(z);
            if let Some(held) = held {
                let along = dot(held, &gradient);
                add_scaled(&mut gradient, -along, held);
            }
            (value, gradient)
        };
        let (mut z, (mut value, mut gradient)) = (from.to_vec(), at(from));
        let mut length = radius / squared_norm(&gradient).sqrt();
        for _ in 0..steps {
            let mut way: Vec<f64> =
                (0..z.len()).map(|k| z[k] - length * gradient[k] - from[k]).collect();
            let share = (radius / squared_norm(&way).sqrt()).min(1.0);
            way.iter_mut().zip(from).for_each(|(way, from)| *way = from + share * *way);
            let (next, slopes) = at(&way);
            if next < value {
                let moved: Vec<f64> = way.iter().zip(&z).map(|(a, b)| a - b).collect();
                let bend = dot(&moved, &slopes) - dot(&moved, &gradient);
                length = if bend > 0.0 { squared_norm(&moved) / bend } else { 2.0 * length };
                (z, value, gradient) = (way, next, slopes);
            } else {
                length *= 0.3;
            }
        }
        z
    }

    /// The size of the potential's curvature over the region around `z`.
    pub(crate) fn curvature(&self, z: &[f64]) -> Option<Mat<f64>> {
        let (dim, mut gradient) = (z.len(), vec![0.0; z.len()]);
        let mut secants = Mat::<f64>::zeros(dim, dim);
        for (k, side) in (0..dim).flat_map(|k| [(k, -0.5), (k, 0.5)]) {
            let mut moved = z.to_vec();
            moved[k] += side;
            self.process.guess(&moved, &mut gradient, false);
            add_scaled(secants.col_as_slice_mut(k), side.signum() / self.unit, &gradient);
        }
        let eigen =
            ((&secants + secants.transpose()) / 2.0).self_adjoint_eigen(Side::Lower).ok()?;
        let sizes = Col::from_fn(dim, |k| eigen.S()[k].abs());
        Some(eigen.U() * sizes.as_diagonal() * eigen.U().transpose())
    }

    /// The precision that keeps a region at `z` clear of the barriers.
    pub(crate) fn confinement(&self, z: &[f64]) -> Mat<f64> {
        let of_barriers = self.barriers.iter().map(|(room, normal)| {
            Col::from_fn(z.len(), |k| CLEARANCE * normal[k] / (room - dot(normal, z)))
        });
        let curved = (0..z.len()).filter(|&j| self.process.view().chart.is_curved(j));
        let of_logarithms = curved.map(|j| self.columns.row(j).transpose().to_owned());
        let zero = Mat::zeros(z.len(), z.len());
        of_barriers.chain(of_logarithms).fold(zero, |sum, way| sum + &way * way.transpose())
    }
}
