//! What a run has assumed, tested again where its draws are: the contract of the noise.

use zo_convergence::describe::variance;
use zo_ledger::{NoiseContract, Reader, Recipe, Seeds, noise_variance};
use zo_oracle::OracleError;
use zo_random::Stream;

use crate::ExploreError;

/// Noise this small moves no summary, so a solver's jitter is not refused late in a run. The second is relative.
const HARMLESS: (f64, f64) = (0.02, 1e-6);
/// The points whose two values differ most are repeated so often, which tells a variance to about a third.
const SUSPECTS: usize = 4;
const REPEATS: usize = 16;
/// The variance of a reading that a recipe copes with: without a penalty, and with one. A single density copes
/// with the last.
const COPED_WITH: (f64, f64, f64) = (0.1, 1.8, 0.5);
/// Zeros that are rarer are a flaky solver's, and so are those whose rate differs by less from place to place, or by
/// under so many standard errors.
const FLAKY: (f64, f64) = (0.15, 3.5);

/// A point in the user's coordinates that had density, with its potential if one plain value gave that.
pub type Witness = (Vec<f64>, Option<f64>);

/// Asks again at the `witnesses`. Refuses a function that breaks its contract, and gives a new recipe if the
/// reader's cannot cope with the noise. `anchor` is a free point in the mass.
#[doc(hidden)]
pub fn recheck(
    witnesses: &[Witness],
    anchor: &[f64],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Recipe>, ExploreError> {
    let (recipe, contract) = (reader.recipe(), reader.contract());
    if recipe.is_uneven || (contract == NoiseContract::UnbiasedDensity && recipe.variance > 0.0) {
        return Ok(None);
    }
    let anchor = match &recipe.seeds {
        Seeds::Fresh => None,
        Seeds::Common(_) => Some(anchor),
        Seeds::Paired(own) => Some(own.as_slice()),
    };
    let partner = anchor.map(|anchor| reader.parameters().constrain(anchor));
    let mut repeat = |points: &[&[f64]], count| {
        reader.repeat_exactly_at(stream, points, count, partner.as_deref())
    };
    let has_values = partner.is_none() && witnesses.iter().all(|witness| witness.1.is_some());
    let points: Vec<&[f64]> = witnesses.iter().map(|witness| witness.0.as_slice()).collect();
    let mut pairs = repeat(&points, if has_values { 1 } else { 2 })?;
    for (pair, witness) in pairs.iter_mut().zip(witnesses).filter(|_| has_values) {
        pair.extend(witness.1);
    }
    let gap = |k: usize| {
        Some((pairs[k][0] - pairs[k][1]).abs()).filter(|gap| !gap.is_nan()).unwrap_or(0.0)
    };
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
    if contract != NoiseContract::UnbiasedDensity {
        let (failing, sound) = order.split_at(order.partition_point(|&k| gap(k).is_infinite()));
        let [failing, sound] =
            [failing, sound].map(|some| some.iter().map(|&k| points[k]).collect::<Vec<_>>());
        refuse_uneven_zeros(&failing, &sound, &mut repeat)?;
        order.drain(..failing.len());
    }
    order.retain(|&k| {
        gap(k) > HARMLESS.0.max(HARMLESS.1 * pairs[k][1].abs()) || gap(k).is_infinite()
    });
    if let Some(&k) = order.first().filter(|_| contract == NoiseContract::Exact) {
        return Err(ExploreError::NotExact { first: -pairs[k][1], second: -pairs[k][0] });
    }
    let most = match contract {
        NoiseContract::UnbiasedDensity => COPED_WITH.2,
        _ if recipe.variance == 0.0 || recipe.repeats == 1 => COPED_WITH.0,
        _ => COPED_WITH.1 * recipe.repeats as f64,
    };
    order.retain(|&k| gap(k).powi(2) > most);
    let suspects: Vec<_> = order.iter().take(SUSPECTS).map(|&k| points[k]).collect();
    let repeated = repeat(&suspects, REPEATS)?;
    let measured = repeated.iter().map(|own| noise_variance(own, contract));
    // A draw whose repeats all give zero has a hit once in more than so many.
    let worst = measured
        .map(|own| if own.is_infinite() { (REPEATS as f64).ln() } else { own })
        .fold(0.0, f64::max);
    Ok((worst > most).then(|| {
        let mut uneven = Recipe::single(contract);
        (uneven.variance, uneven.is_uneven) = (worst, true);
        uneven.has_random_zeros = contract == NoiseContract::UnbiasedDensity
            && repeated.concat().contains(&f64::INFINITY);
        uneven.seeds = anchor.map_or(Seeds::Fresh, |anchor| Seeds::Paired(anchor.to_vec()));
        uneven
    }))
}

/// Zeros that are as likely everywhere change nothing. `failing` points have just given one, and `sound` ones have not.
fn refuse_uneven_zeros(
    failing: &[&[f64]],
    sound: &[&[f64]],
    repeat: &mut impl FnMut(&[&[f64]], usize) -> Result<Vec<Vec<f64>>, OracleError>,
) -> Result<(), ExploreError> {
    let mut zeros = |points: &[&[f64]], count| -> Result<Vec<f64>, OracleError> {
        Ok(repeat(points, count)?.concat().iter().map(|f| f64::from(f.is_infinite())).collect())
    };
    let rate = |zeros: &[f64]| zeros.iter().sum::<f64>() / zeros.len().max(1) as f64;
    let there = zeros(&failing[..failing.len().min(2 * SUSPECTS)], REPEATS)?;
    if rate(&there) < FLAKY.0 {
        return Ok(());
    }
    let elsewhere = zeros(sound, (2 * SUSPECTS * REPEATS).div_ceil(sound.len().max(1)))?;
    let chance = [&there, &elsewhere].map(|zeros| (zeros.len() as f64).recip()).iter().sum::<f64>();
    let error = (variance(&[&there[..], &elsewhere].concat()) * chance).sqrt();
    if rate(&there) - rate(&elsewhere) > FLAKY.0.max(FLAKY.1 * error) {
        return Err(ExploreError::RandomZeros {
            point: failing[0].to_vec(),
            percent: 100.0 * rate(&there),
        });
    }
    Ok(())
}
