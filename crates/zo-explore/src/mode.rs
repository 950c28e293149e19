use zo_space::Direct;
use zo_transport::Frame;
use zo_transport::linear::{dot, outer_radius_squared};

/// A point near a mode is in its basin unless it is lower by this, plus so many deviations of the noise.
const DEEPER: (f64, f64) = (1.0, 3.0);
/// Up to this height, a point that is within this share of a mode's paraboloid is taken to lie on it.
const PARABOLOID: (f64, f64) = (200.0, 0.15);

/// A mode in free coordinates, with the Gaussian that fits there.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Mode {
    pub frame: Frame,
    pub potential: f64,
}

impl Mode {
    /// By Laplace's approximation, up to a constant.
    pub fn log_mass(&self) -> f64 {
        self.frame.log_volume() - self.potential
    }

    /// Each one's share of their mass.
    pub fn shares(modes: &[Self]) -> Vec<f64> {
        let top = modes.iter().map(Self::log_mass).fold(f64::MIN, f64::max);
        let mass = |mode: &Self| (mode.log_mass() - top).exp();
        let total: f64 = modes.iter().map(mass).sum();
        modes.iter().map(|mode| mass(mode) / total).collect()
    }

    /// The same in direct coordinates, to first order.
    pub fn in_direct(&self, direct: &Direct) -> Self {
        let centre = self.frame.centre();
        let frame = self
            .frame
            .stretched(&direct.of_free(&centre), |j| direct.log_stretch(j, centre[j]).exp());
        Self { frame, potential: self.potential + direct.log_jacobian(&centre) }
    }

    pub(crate) fn distance_squared(&self, point: &[f64]) -> f64 {
        let standard = self.frame.standardise(point);
        dot(&standard, &standard)
    }

    /// Whether a point is where this mode's Gaussian has its mass.
    pub fn covers(&self, point: &[f64]) -> bool {
        self.distance_squared(point) < outer_radius_squared(point.len())
    }

    /// Whether it is one of `others`, which a climb has reached again.
    pub fn is_among(&self, others: &[Self], noise: f64) -> bool {
        others.iter().any(|other| other.attracts(&self.frame.centre(), self.potential, noise))
    }

    /// Whether a climb at this point can only end here: it is near, or still on this mode's paraboloid.
    pub(crate) fn attracts(&self, point: &[f64], potential: f64, noise: f64) -> bool {
        let (height, expected) = (potential - self.potential, 0.5 * self.distance_squared(point));
        (self.covers(point) && height > -DEEPER.0 - DEEPER.1 * noise)
            || (expected < PARABOLOID.0 && (height / expected - 1.0).abs() < PARABOLOID.1)
    }
}
