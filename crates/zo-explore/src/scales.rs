//! Which parameters are the scales of the rest: those with which the curvature along the others changes.

use faer::{Col, Mat};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::Map;
use zo_transport::linear::add_scaled;

/// Sections along more would be too many.
const MOST_SCALES: usize = 4;
/// Curvatures are taken along so many draws of the map's Gaussian, with steps of this share of them.
const DIRECTIONS: usize = 4;
const STEP: f64 = 0.5;
/// A middle, and a point to each side of it for each direction.
const STAR: usize = 1 + 2 * DIRECTIONS;
/// The variance that a scale leaves in the potential, if the map ignores it.
const LEAST_VARIANCE: f64 = 0.1;

/// The strongest first. Each is held while the next is looked for, since it shows in all that it is correlated with.
pub(crate) fn find_scales(
    map: &Map,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<usize>, OracleError> {
    let mut scales = Vec::new();
    while scales.len() < MOST_SCALES
        && let Some(frame) = map.secant_frame(&scales)
    {
        let (others, centre) = (&frame.order()[scales.len()..], frame.centre());
        let axes = frame.columns().subcols(scales.len(), others.len()).to_owned();
        let covariance = &axes * axes.transpose();
        let draws = &axes * Mat::from_fn(others.len(), DIRECTIONS, |_, _| stream.normal());
        // Each parameter has a star at one deviation to each side.
        let point = |k: usize| {
            let (j, side, ray) = (others[k / (2 * STAR)], [-1.0, 1.0][k / STAR % 2], k % STAR);
            let (mut point, along) = (centre.clone(), covariance.col_as_slice(j));
            add_scaled(&mut point, side / along[j].sqrt(), along);
            if ray > 0 {
                let (draw, step) = (draws.col_as_slice((ray - 1) / 2), [-STEP, STEP][ray % 2]);
                add_scaled(&mut point, step, draw);
                add_scaled(&mut point, -step * draw[j] / along[j], along);
            }
            point
        };
        let values = reader.values(stream, 2 * STAR * others.len(), point)?;
        let variances = values.chunks(2 * STAR).map(variance).zip(others);
        let strong = variances.filter(|(own, _)| own.is_finite() && *own > LEAST_VARIANCE);
        let Some((_, &best)) = strong.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        scales.push(best);
    }
    Ok(scales)
}

/// From the values of two stars, two deviations apart. The potential of a draw is half of the curvature along it.
fn variance(values: &[f64]) -> f64 {
    let curvatures = |star: &[f64]| {
        Col::from_fn(DIRECTIONS, |k| {
            (star[1 + 2 * k] + star[2 + 2 * k] - 2.0 * star[0]) / (STEP * STEP)
        })
    };
    let change = curvatures(&values[STAR..]) - curvatures(&values[..STAR]);
    change.squared_norm_l2() / (16.0 * DIRECTIONS as f64)
}
