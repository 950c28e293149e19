//! The stand-in for the function: the regression on its tether, within the fences and the walls.

use crate::kinetic::Glider;
use faer::Mat;
use zo_transport::linear::squared_norm;

use crate::chart::View;
use crate::process::{Process, edge};
use crate::walls::Walls;

/// A stand-in for the function, which takes microseconds.
pub struct Emulator {
    pub(crate) process: Process,
    pub(crate) walls: Walls,
    columns: Mat<f64>,
    fences: Vec<[f64; 2]>,
}

impl Emulator {
    pub(crate) fn new(process: Process, walls: Walls) -> Self {
        let View { chart, frame } = process.view();
        Self { columns: frame.columns(), fences: chart.fences(), process, walls }
    }

    pub(crate) fn view(&self) -> &View {
        self.process.view()
    }

    /// The potential in z less ‖z‖²/2, and the gradient of that. It is +∞ where there is no density.
    pub(crate) fn correction(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
        let (guess, coordinates) =
            (self.process.guess(z, gradient, true), self.view().frame.place(z));
        let is_inside = |(t, [lower, upper]): (&f64, &[f64; 2])| lower < t && t < upper;
        let of_fences =
            if coordinates.iter().zip(&self.fences).all(is_inside) { 0.0 } else { f64::INFINITY };
        let of_edges = of_fences + self.walls.potential(z, gradient);
        let volume = self.log_volume(&coordinates, gradient);
        gradient.iter_mut().zip(z).for_each(|(gradient, z)| *gradient -= z);
        guess.potential.max(guess.tether) + of_edges - volume - 0.5 * squared_norm(z)
    }

    /// In z, without the tether, the fences and the walls. It writes its gradient.
    pub(crate) fn smooth_potential(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
        let potential = self.process.guess(z, gradient, false).potential;
        potential - self.log_volume(&self.view().frame.place(z), gradient)
    }

    /// log |dx/dz|, whose gradient is subtracted.
    fn log_volume(&self, coordinates: &[f64], gradient: &mut [f64]) -> f64 {
        let View { chart, frame } = self.view();
        chart.subtract_jacobian_slopes(coordinates, &self.columns, 1.0, gradient);
        chart.log_jacobian(coordinates) + frame.log_volume()
    }

    pub(crate) fn glider(&self, z: Vec<f64>) -> Glider {
        Glider::at(z, |z, gradient| self.correction(z, gradient))
    }

    /// Its logarithm at a point in the user's coordinates, with the priors. It is −∞ outside the bounds and for a point
    /// of another length, and only a guess far from the mass.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        if point.len() != self.fences.len() {
            return f64::NEG_INFINITY;
        }
        let z = self.view().z(point);
        (-self.potential(&z) - self.view().log_volume(&z)).max(f64::NEG_INFINITY)
    }

    /// Of the points that it puts in the mass, those that had no density although no wall keeps it from them.
    pub(crate) fn share_of_holes(&self) -> f64 {
        self.holes().1
    }

    /// Their number too.
    pub(crate) fn holes(&self) -> (usize, f64) {
        let highest = self.process.least() + edge(self.fences.len());
        let holes = self.walls.holes.iter().filter(|z| self.process.potential(z) < highest).count();
        (holes, holes as f64 / (holes + self.process.count_below(highest)) as f64)
    }

    /// In z.
    pub(crate) fn potential(&self, z: &[f64]) -> f64 {
        self.correction(z, &mut vec![0.0; z.len()]) + 0.5 * squared_norm(z)
    }
}
