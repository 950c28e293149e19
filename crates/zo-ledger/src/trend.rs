//! How the noise of an unbiased density changes over the posterior. A particle filter is far noisier
//! where the observations are precise, and one lucky value there would hold a chain for very long.

/// The trend is not followed beyond this variance, where no affordable effort would help.
const MOST_VARIANCE: f64 = 9.0;
/// Keeps the exponential of a variance finite.
const LARGEST_EXPONENT: f64 = 50.0;

/// The logarithm of the variance, as a linear function of the free coordinates.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Trend {
    centre: Vec<f64>,
    slopes: Vec<f64>,
    /// At the centre.
    variance: f64,
}

impl Trend {
    pub fn linear(centre: &[f64], slopes: &[f64], variance: f64) -> Self {
        Self { centre: centre.to_vec(), slopes: slopes.to_vec(), variance }
    }

    /// How far the potential of a mean of `repeats` values is expected to lie above the true one.
    pub fn lift_at(&self, point: &[f64], repeats: usize) -> f64 {
        0.5 * variance_of_log_mean(self.variance_at(point), repeats)
    }

    fn variance_at(&self, point: &[f64]) -> f64 {
        let rise: f64 = point
            .iter()
            .zip(&self.centre)
            .zip(&self.slopes)
            .map(|((y, centre), slope)| slope * (y - centre))
            .sum();
        (self.variance * rise.exp()).min(MOST_VARIANCE)
    }

    /// By what factor to repeat more there. The best effort is in proportion to the root mean square weight.
    pub(crate) fn effort_at(&self, point: &[f64]) -> f64 {
        (0.5 * (self.variance_at(point) - self.variance)).exp().max(1.0)
    }
}

/// For lognormal values whose logarithms have this variance, taking their mean to be lognormal too
/// (Fenton, 1960).
pub(crate) fn variance_of_log_mean(variance: f64, count: usize) -> f64 {
    (variance.min(LARGEST_EXPONENT).exp_m1() / count as f64).ln_1p()
}
