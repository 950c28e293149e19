//! The sizes of the gradient's estimates, which show the errors that a longer step does not.
//!
//! Probes further apart meet less one-point noise, and smooth a jump of the function over a longer
//! stretch. So the coarse chains do not have those errors in proportion, and would hide them.

use serde::{Deserialize, Serialize};

/// E|x|³ of a standard normal.
const NORMAL_CUBE: f64 = 1.596;

/// Sums over estimates of the root mean square coordinate.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Kicks {
    count: f64,
    squares: f64,
    cubes: f64,
}

impl Kicks {
    pub(super) fn observe(&mut self, steepness: f64) {
        self.count += 1.0;
        self.squares += steepness.powi(2);
        self.cubes += steepness.powi(3);
    }

    /// Roughly the bias that they cause at the step `tau`. Even kicks heat the chain by their variance.
    /// Rare ones heat it where the function jumps, and lower the jump by their size times that heat.
    pub(super) fn bias(&self, tau: f64) -> f64 {
        let [variance, cube] = [self.squares, self.cubes].map(|sum| sum / self.count.max(1.0));
        tau * (variance / 4.0 + (cube - NORMAL_CUBE * variance.powf(1.5)).max(0.0) / 2.0)
    }
}
