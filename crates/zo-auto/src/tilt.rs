//! The bias that skewed noise leaves, after a correction for its variance.

use serde::{Deserialize, Serialize};
use zo_ledger::{NoiseContract, Recipe};

/// Regresses each reading's estimated error in the log-density on z. To first order, the slopes are
/// the shifts of the means in standard deviations.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tilt {
    count: f64,
    sum: f64,
    /// For each coordinate, the sums of z, z·tilt and (z·tilt)².
    products: Vec<[f64; 3]>,
}

impl Tilt {
    pub(crate) fn observe(&mut self, z: &[f64], tilt: f64) {
        self.products.resize(z.len(), [0.0; 3]);
        (self.count, self.sum) = (self.count + 1.0, self.sum + tilt);
        for (sums, z) in self.products.iter_mut().zip(z) {
            *sums = [sums[0] + z, sums[1] + z * tilt, sums[2] + (z * tilt).powi(2)];
        }
    }

    /// The shift of the means in standard deviations, for readings by `recipe`.
    pub(crate) fn bias(&self, recipe: &Recipe) -> f64 {
        let variance = recipe.reading_variance();
        match (recipe.contract, recipe.repeats) {
            // Too few repeats show no skew, so the first term that the penalty leaves out stands for it.
            (NoiseContract::UnbiasedLog, 1) => variance / 2.0,
            (NoiseContract::UnbiasedLog, 2) => variance * variance / 8.0,
            (NoiseContract::UnbiasedLog, _) => self.shift(),
            _ => 0.0,
        }
    }

    /// The length of the shift, with what chance alone would give taken out.
    pub(crate) fn shift(&self) -> f64 {
        let count = self.count.max(1.0);
        let square = |sums: &[f64; 3]| {
            ((sums[1] - sums[0] * self.sum / count).powi(2) - sums[2]) / (count * count)
        };
        self.products.iter().map(square).sum::<f64>().max(0.0).sqrt()
    }
}
