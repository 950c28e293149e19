//! Where the climbs from the user's starts begin, and how they read the function.

use zo_convergence::describe::variance;
use zo_ledger::{NEGLIGIBLE_NOISE, NoiseContract, Reader, Recipe, Seeds};
use zo_oracle::OracleError;
use zo_random::Stream;

use crate::{ExploreError, Mode};

/// Values at the start, which tell whether it has density and roughly how noisy it is.
const FIRST_REPEATS: (usize, usize) = (4, 8);
/// With common seeds a climb finds the mode of their average. So many bring it near enough to the true one.
const MOST_COMMON_SEEDS: f64 = 16.0;
/// Relative to a large value, a difference this small is rounding.
const ROUNDING: f64 = 1e-12;
/// Around a start without density, in units of its size: the likeliest first, then far smaller and larger.
const RADII: [f64; 7] = [0.3, 1.0, 0.01, 3.0, 1e-4, 10.0, 100.0];
const TRIES_PER_RADIUS: usize = 32;
/// Starts within this squared distance, in the mode's widths, are one, as the walkers in emcee's small ball are.
const SAME_START: f64 = 0.25;
/// Of the user's starts.
const MOST_STARTS_TRIED: usize = 256;

/// A point with density at or near `start`, and the recipe for climbing.
pub(crate) fn begin(
    mut start: Vec<f64>,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<(Vec<f64>, Recipe), ExploreError> {
    let first = reader.width().clamp(FIRST_REPEATS.0, FIRST_REPEATS.1).max(reader.least_batch());
    let mut values = repeat_checked(&start, first, reader, stream)?;
    if values.is_empty() {
        start = find_density(&start, reader, stream)?;
        values = repeat_checked(&start, first, reader, stream)?;
    }
    // Far from the mass a mean of densities is all in its luckiest value, so a climb averages logarithms.
    let mut recipe = Recipe::single(NoiseContract::UnbiasedLog);
    recipe.has_random_zeros =
        reader.contract() == NoiseContract::UnbiasedDensity && values.len() < first;
    let noise = variance(&values).sqrt();
    if reader.contract() == NoiseContract::UnbiasedLog
        && noise > 0.0
        && reader.is_smooth_given_a_seed(stream, &start, noise)?
    {
        recipe.seeds = Seeds::Common(stream.seed());
        recipe.repeats = noise.clamp(1.0, MOST_COMMON_SEEDS) as usize;
    } else {
        recipe.is_uneven =
            reader.recipe().is_uneven && reader.contract() == NoiseContract::UnbiasedLog;
    }
    Ok((start, recipe))
}

/// An exact function must repeat its value there.
pub(crate) fn check_the_mode(
    mode: &Mode,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<(), ExploreError> {
    match reader.contract() {
        NoiseContract::Exact => repeat_checked(&mode.frame.centre(), 2, reader, stream).map(drop),
        _ => Ok(()),
    }
}

/// The raw potentials of a few fresh evaluations at a point, without those that failed. They must agree
/// if the function is declared exact.
fn repeat_checked(
    point: &[f64],
    count: usize,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<f64>, ExploreError> {
    let mut values =
        reader.repeat(stream, &[point.to_vec()], count.max(reader.least_batch()))?.concat();
    values.retain(|f| f.is_finite());
    let differs = |f: &&f64| (*f - values[0]).abs() > NEGLIGIBLE_NOISE.max(ROUNDING * f.abs());
    match values.iter().find(differs) {
        Some(other) if reader.contract() == NoiseContract::Exact => {
            Err(ExploreError::NotExact { first: -values[0], second: -other })
        }
        _ => Ok(values),
    }
}

/// The starts that may lead elsewhere than to `mode`, the furthest last. The first start is among them if there are
/// several, since the first climb may have left its basin. Of very many, those furthest from the rest are taken.
pub(crate) fn others(
    mode: &Mode,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Vec<f64>>, OracleError> {
    let parameters = reader.parameters();
    if parameters.starts().len() == 1 {
        return Ok(Vec::new());
    }
    let widths = mode.frame.widths();
    let distance = |a: &[f64], b: &[f64]| {
        (0..a.len()).map(|j| ((a[j] - b[j]) / widths[j]).powi(2)).sum::<f64>()
    };
    let free = parameters.starts().iter().map(|start| (f64::MAX, parameters.unconstrain(start)));
    let (mut left, mut chosen): (Vec<_>, _) = (free.collect(), vec![mode.frame.centre()]);
    while chosen.len() <= MOST_STARTS_TRIED {
        left.iter_mut()
            .for_each(|(gap, start)| *gap = gap.min(distance(start, &chosen[chosen.len() - 1])));
        left.retain(|(gap, _)| *gap > 0.0);
        let Some(furthest) = (0..left.len()).max_by(|&a, &b| left[a].0.total_cmp(&left[b].0))
        else {
            break;
        };
        let (_, next) = left.swap_remove(furthest);
        left.retain(|(_, start)| distance(start, &next) > SAME_START);
        chosen.push(next);
    }
    let values = reader.values(stream, chosen.len() - 1, |k| chosen[k + 1].clone())?;
    let noise = reader.recipe().reading_variance().sqrt();
    let is_open = |(start, value): &(Vec<f64>, f64)| {
        value.is_finite() && !(mode.covers(start) && mode.attracts(start, *value, noise))
    };
    Ok(chosen
        .into_iter()
        .skip(1)
        .zip(values)
        .filter(is_open)
        .map(|(start, _)| start)
        .rev()
        .collect())
}

fn find_density(
    start: &[f64],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<f64>, ExploreError> {
    let parameters = reader.parameters();
    let given = parameters.starts().iter().take(MOST_STARTS_TRIED);
    let mut points: Vec<Vec<f64>> = given.map(|start| parameters.unconstrain(start)).collect();
    let mut tried = 0;
    for radius in RADII {
        for index in 0..reader.whole_batches(TRIES_PER_RADIUS) {
            // Half move one way only, which finds a corner such as "all positive" in any dimension.
            let step = |z: f64| radius * if index % 2 == 0 { z.abs() } else { z };
            points
                .push(start.iter().map(|y| y + step(stream.normal()) * y.abs().max(1.0)).collect());
        }
        let values = reader.values(stream, points.len(), |k| points[k].clone())?;
        if let Some(best) = (0..points.len())
            .filter(|&k| values[k].is_finite())
            .min_by(|&a, &b| values[a].total_cmp(&values[b]))
        {
            return Ok(points.swap_remove(best));
        }
        tried += points.drain(..).count();
    }
    Err(ExploreError::NoDensityAtStart { tried })
}
