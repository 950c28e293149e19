use serde::{Deserialize, Serialize};

use crate::linear::{dot, outer_radius_squared};
use crate::surrogate::Frame;

/// A mode, with the Gaussian that fits there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mode {
    pub(crate) frame: Frame,
    pub(crate) potential: f64,
}

impl Mode {
    pub(crate) fn log_mass(&self) -> f64 {
        self.frame.log_volume() - self.potential
    }

    fn distance_squared(&self, point: &[f64]) -> f64 {
        let standard = self.frame.standardise(point);
        dot(&standard, &standard)
    }

    /// Whether a point is where this mode's Gaussian has its mass.
    pub(crate) fn covers(&self, point: &[f64]) -> bool {
        self.distance_squared(point) < outer_radius_squared(point.len())
    }

    /// Whether a climb at this point can only end here: it is near, or still on this mode's paraboloid.
    pub(super) fn attracts(&self, point: &[f64], potential: f64, noise: f64) -> bool {
        let (height, expected) = (potential - self.potential, 0.5 * self.distance_squared(point));
        (self.covers(point) && height > -1.0 - 3.0 * noise)
            || (expected < 200.0 && (height / expected - 1.0).abs() < 0.15)
    }
}
