//! Where the first climb begins.

use crate::meter::Meter;
use crate::noise::{Seeds, variance};
use crate::{AutoError, NoiseContract};

/// A first point with density. Also sets how to read the function while climbing.
pub(super) fn begin(meter: &mut Meter<'_>) -> Result<Vec<f64>, AutoError> {
    let mut start = meter.free_start();
    let mut values = meter.repeat(&start, 4)?;
    if values.is_empty() {
        start = find_density(meter, &start)?;
        values = meter.repeat(&start, 4)?;
    }
    let noise = variance(&values).sqrt();
    if meter.settings.noise == NoiseContract::UnbiasedLog
        && noise > 0.0
        && meter.is_smooth_given_a_seed(&start, noise)?
    {
        meter.recipe.seeds = Seeds::Common(meter.stream.seed());
        meter.recipe.repeats = noise.clamp(1.0, 16.0) as usize;
    }
    meter.recipe.contract = NoiseContract::UnbiasedLog;
    Ok(start)
}

fn find_density(meter: &mut Meter<'_>, start: &[f64]) -> Result<Vec<f64>, AutoError> {
    let mut points: Vec<Vec<f64>> = meter
        .parameters
        .starts()
        .iter()
        .take(256)
        .map(|start| meter.parameters.unconstrain(start))
        .collect();
    let mut tried = 0;
    for radius in [0.3, 1.0, 0.01, 3.0, 1e-4, 10.0, 100.0] {
        for index in 0..meter.whole_batches(32) {
            // Half move one way only, which finds a corner such as "all positive" in any dimension.
            let step = |z: f64| radius * if index % 2 == 0 { z.abs() } else { z };
            points.push(
                start.iter().map(|y| y + step(meter.stream.normal()) * y.abs().max(1.0)).collect(),
            );
        }
        let values = meter.values(points.len(), |k| points[k].clone())?;
        if let Some(best) = (0..points.len())
            .filter(|&k| values[k].is_finite())
            .min_by(|&a, &b| values[a].total_cmp(&values[b]))
        {
            return Ok(points.swap_remove(best));
        }
        tried += points.drain(..).count();
    }
    Err(AutoError::NoDensityAtStart { tried })
}
