//! The noise where a map has its mass: its size, and its trend.

use faer::{Col, Mat};
use zo_convergence::describe::variance;
use zo_ledger::{NoiseContract, Reader, Recipe, Trend};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::Map;
use zo_transport::linear::{dot, gram, outer_radius_squared, solve_ridge};

/// Points at which the noise is measured. Where a reading is dear, its repeats are worth more care.
const TYPICAL_POINTS: usize = 8;
const TYPICAL_POINTS_IF_DEAR: usize = 32;
const DEAR_READING: usize = 3;
/// Points for a trend: so many, and so many more for each slope.
const TREND_POINTS: (usize, usize) = (32, 4);
/// They are spread wider than the mass, because chains stick in its tails.
const TREND_SPREAD: f64 = 1.4;
const TREND_REPEATS: usize = 6;
/// By how much the logarithm of a variance of so many normal values is too low.
const LOG_BIAS: f64 = 0.213;
/// In standard deviations. A point further out has no more leverage.
const LEVERAGE: f64 = 4.0;
/// A slope's prior is worth this many points at a slope of zero. The level's only keeps the system regular.
const RIDGES: (f64, f64) = (4.0, 1e-9);

/// How to read the function for a fit, where `map` has its mass.
#[doc(hidden)]
pub fn calibrate(
    map: &Map,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Recipe, OracleError> {
    if reader.contract() == NoiseContract::Exact {
        return Ok(reader.recipe().clone());
    }
    let (dim, prepared) = (reader.dim(), map.prepare());
    let is_dear = reader.recipe().cost() >= DEAR_READING;
    let count = if is_dear { TYPICAL_POINTS_IF_DEAR } else { TYPICAL_POINTS };
    let typical = draws(map, (count, 1.0), stream);
    reader.calibrate(stream, &prepared.to_point(&vec![0.0; dim]).0, &typical)
}

/// From repeats at over-dispersed draws of `map`. `None` if the noise is much the same everywhere.
#[doc(hidden)]
pub fn measure_trend(
    map: &Map,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Trend>, OracleError> {
    let points = draws(map, (TREND_POINTS.0 + TREND_POINTS.1 * reader.dim(), TREND_SPREAD), stream);
    let logs = points
        .iter()
        .zip(reader.repeat(stream, &points, TREND_REPEATS)?)
        .map(|(point, values)| (map.frame.standardise(point), variance(&values).ln() + LOG_BIAS));
    Ok(fit_trend(map, &logs.filter(|(_, log)| log.is_finite()).collect::<Vec<_>>()))
}

/// From normals with this `spread`.
fn draws(map: &Map, (count, spread): (usize, f64), stream: &mut Stream) -> Vec<Vec<f64>> {
    let (prepared, dim) = (map.prepare(), map.frame.dim());
    let draw = |_| stream.normals(dim).into_iter().map(|z| spread * z).collect::<Vec<_>>();
    (0..count).map(draw).map(|z| prepared.to_point(&z).0).collect()
}

/// To the logarithms of variances at standardised points.
fn fit_trend(map: &Map, logs: &[(Vec<f64>, f64)]) -> Option<Trend> {
    let (dim, count) = (map.frame.dim(), logs.len());
    let features = Mat::from_fn(dim + 1, count, |p, k| {
        logs[k].0.get(p).map_or(1.0, |u| u.clamp(-LEVERAGE, LEVERAGE))
    });
    let logs = Col::from_fn(count, |k| logs[k].1);
    let ridge = |p| if p < dim { RIDGES.0 } else { RIDGES.1 };
    let weights = solve_ridge(&gram(features.as_ref()), ridge, &(&features * &logs))?;
    let (fitted, freedom) = (features.transpose() * &weights, count.checked_sub(dim + 2)? as f64);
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
    is_significant.then(|| Trend::linear(&centre, &slopes, weights[dim].exp()))
}
