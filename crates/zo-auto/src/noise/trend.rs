//! How the noise of an unbiased density changes over the posterior. A particle filter is far noisier
//! where the observations are precise, and one lucky value there would hold a chain for very long.

use faer::{Col, Mat};
use serde::{Deserialize, Serialize};

use zo_oracle::OracleError;

use super::{variance, variance_of_log_mean};
use crate::linear::{dot, gram, normals, outer_radius_squared, solve_ridge};
use crate::meter::Meter;
use crate::surrogate::Map;

/// The trend is not followed beyond this variance.
const MOST_VARIANCE: f64 = 9.0;
const REPEATS: usize = 6;
/// By how much the logarithm of a variance of so many normal values is too low.
const LOG_BIAS: f64 = 0.213;

/// The logarithm of the variance, as a linear function of the free coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trend {
    centre: Vec<f64>,
    slopes: Vec<f64>,
    /// At the centre.
    variance: f64,
}

impl Trend {
    pub(crate) fn linear(centre: &[f64], slopes: &[f64], variance: f64) -> Self {
        Self { centre: centre.to_vec(), slopes: slopes.to_vec(), variance }
    }

    /// From repeats at over-dispersed draws of `map`. `None` if the noise is much the same everywhere.
    pub(crate) fn measure(map: &Map, meter: &mut Meter<'_>) -> Result<Option<Self>, OracleError> {
        let (dim, prepared) = (meter.dim(), map.prepare());
        let mut draw = |_| {
            prepared
                .to_point(
                    &normals(&mut meter.stream, dim).iter().map(|z| 1.4 * z).collect::<Vec<_>>(),
                )
                .0
        };
        let points: Vec<_> = (0..32 + 4 * dim).map(&mut draw).collect();
        let seeds = meter.fresh_seeds(REPEATS * points.len());
        let values = meter.grid(&points, |point| seeds[point * REPEATS..][..REPEATS].to_vec())?;
        let logs = points.iter().zip(values).map(|(point, values)| {
            (map.frame.standardise(point), variance(&values).ln() + LOG_BIAS)
        });
        Ok(Self::fit(map, &logs.filter(|(_, log)| log.is_finite()).collect::<Vec<_>>()))
    }

    /// To the logarithms of variances at standardised points.
    fn fit(map: &Map, logs: &[(Vec<f64>, f64)]) -> Option<Self> {
        let (dim, count) = (map.frame.dim(), logs.len());
        let features = Mat::from_fn(dim + 1, count, |p, k| {
            logs[k].0.get(p).map_or(1.0, |u| u.clamp(-4.0, 4.0))
        });
        let logs = Col::from_fn(count, |k| logs[k].1);
        let weights = solve_ridge(
            &gram(features.as_ref()),
            |p| if p < dim { 4.0 } else { 1e-9 },
            &(&features * &logs),
        )?;
        let (fitted, freedom) =
            (features.transpose() * &weights, count.checked_sub(dim + 2)? as f64);
        let explained = variance(&fitted.iter().copied().collect::<Vec<_>>()) * count as f64;
        let is_significant =
            explained > (logs - fitted).squared_norm_l2() / freedom * outer_radius_squared(dim);
        let in_standard: Vec<f64> = weights.iter().copied().take(dim).collect();
        let (centre, widths) = (map.frame.centre(), map.frame.widths());
        let slope = |j: usize| {
            let mut moved = centre.clone();
            moved[j] += widths[j];
            dot(&in_standard, &map.frame.standardise(&moved)) / widths[j]
        };
        let slopes: Vec<f64> = (0..dim).map(slope).collect();
        is_significant.then(|| Self::linear(&centre, &slopes, weights[dim].exp()))
    }

    /// How far the potential of a mean of `repeats` values is expected to lie above the true one.
    pub(crate) fn lift_at(&self, point: &[f64], repeats: usize) -> f64 {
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
