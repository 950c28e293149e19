//! How many probes a window has, and a whole warm-up.

use zo_explore::Wide;
use zo_ledger::Reader;
use zo_transport::MOST_DENSE;

use crate::Settings;

/// The first window has so many probes, and so many more for each dimension: enough for a map with one driver.
/// Noise adds so many times that for each unit of its variance, up to a limit that repeats keep it below.
const FIRST_WINDOW: (usize, usize) = (24, 8);
const WINDOWS_PER_VARIANCE: f64 = 2.0;
const MOST_VARIANCE: f64 = 2.0;
/// Where no fit follows, a window only predicts the autocorrelation time.
const UNFITTED_WINDOW: usize = 64;
/// Later ones add half of the probes so far, within these limits and this share of what the budget has left.
const WINDOW_SIZES: (usize, usize) = (8, 1_200);
/// Where a fit takes long, windows grow to so many for each dimension.
const LARGEST_PER_DIMENSION: usize = 40;
const MOST_OF_THE_REST: f64 = 0.25;
/// A map has about d²/2 terms and so many more for each dimension, up to a limit.
const TERMS_PER_DIMENSION: f64 = 7.5;
const MOST_TERMS: f64 = 600.0;
/// The share by which chains slow for each unit of variance that a fit adds: those that hold their proposals, and any.
const SLOWING: (f64, f64) = (1.2, 3.0);
/// A higher goal would ask for more probes than a fit can use.
const HIGHEST_GOAL: f64 = 1e4;

/// After so many `probes`.
pub(super) fn window_size(probes: usize, reader: &Reader<'_>) -> usize {
    let exact = FIRST_WINDOW.0 + FIRST_WINDOW.1 * reader.dim();
    let noisy = exact as f64 * (1.0 + WINDOWS_PER_VARIANCE * variance(reader));
    let first = if reader.dim() > MOST_DENSE { UNFITTED_WINDOW } else { noisy as usize };
    let largest = WINDOW_SIZES.1.max(LARGEST_PER_DIMENSION * reader.dim());
    let affordable = (MOST_OF_THE_REST * reader.left() as f64) as usize / reader.recipe().cost();
    reader.whole_batches(first.max(probes / 2).min(affordable).clamp(WINDOW_SIZES.0, largest))
}

/// Noise hides a poor fit from the windows. A fit of p terms to n values adds p/n of their variance to the
/// chains' own, and this n balances that cost with its own.
pub(super) fn least_probes(reader: &Reader<'_>, settings: &Settings, stakes: f64) -> f64 {
    let dim = reader.dim() as f64;
    let terms = (0.5 * dim * dim + TERMS_PER_DIMENSION * dim).min(MOST_TERMS);
    let draws = settings.ess.min(HIGHEST_GOAL) * reader.recipe().least_time();
    ((stakes * SLOWING.0).min(SLOWING.1) * draws * terms * variance(reader)).sqrt()
}

fn variance(reader: &Reader<'_>) -> f64 {
    reader.recipe().reading_variance().min(MOST_VARIANCE)
}

/// Past these, a wide search is the cheaper way to a shape that the map has not yet learnt. Patches lose to a
/// map as the dimension grows. A map that `is_near` is likely to save that search, and so gets a share of its cost.
pub(super) fn most_probes(
    reader: &Reader<'_>,
    settings: &Settings,
    stakes: f64,
    is_near: bool,
) -> f64 {
    /// So many, and so many more times d³.
    const MOST_PROBES: (f64, f64) = (300.0, 4.0);
    const SHARE_OF_A_SEARCH: f64 = 0.25;
    const LEAST_ROUNDS: f64 = 10.0;
    let for_any = MOST_PROBES.0 + MOST_PROBES.1 * (reader.dim() as f64).powi(3);
    let earned = if is_near { SHARE_OF_A_SEARCH * Wide::usual_cost(reader.dim()) } else { 0.0 };
    stakes * for_any.max(earned).max(LEAST_ROUNDS * reader.room() as f64)
        + 2.0 * least_probes(reader, settings, stakes)
}
