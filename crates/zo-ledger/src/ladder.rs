//! Averaging noise where it is. Each reading finds its own number of repeats, by Stein's (1945) two stages: a pilot
//! measures the variance, and fresh values give the mean. The pilot's own would be skewed by when it was stopped.

use zo_convergence::describe::variance;

/// A reading ends with its first values if they agree to this.
pub(crate) const FIRST: usize = 2;
const AGREEMENT: f64 = 1e-5;
/// Otherwise they grow to a pilot that can hardly hide much noise by chance.
const PILOT: usize = 8;
/// The variance to aim at for a mean, and the range of its repeats. Fewer would not estimate their own penalty.
pub(crate) const VARIANCE: f64 = 0.4;
const REPEATS: (f64, f64) = (5.0, 10_000.0);
/// A mean with more variance had a lucky pilot, and serves as the next.
const MISSED: f64 = 2.0;
/// A pilot is all that it takes if its mean is so many standard errors beyond what is plausible.
const HOPELESS: f64 = 5.0;

pub(crate) enum Next {
    Done,
    More(usize),
    /// In place of those so far.
    Afresh(usize),
}

/// For a reading that has these `values` with density, of so many `asked` in so many `batches`. `is_plausible` judges
/// their mean, once it is lowered by so much.
pub(crate) fn next(
    values: &[f64],
    [asked, batches]: [usize; 2],
    is_plausible: impl Fn(f64) -> bool,
) -> Next {
    let (variance, count) = (variance(values), values.len() as f64);
    if batches == 1 {
        let agree = values.is_empty() || variance < AGREEMENT * AGREEMENT;
        return if agree { Next::Done } else { Next::More(PILOT - asked) };
    }

    let is_a_pilot = batches == 2 || (variance / count > MISSED && (asked as f64) < REPEATS.1);
    if is_a_pilot && is_plausible(HOPELESS * (variance / count).sqrt()) {
        Next::Afresh((variance / VARIANCE).clamp(REPEATS.0, REPEATS.1) as usize)
    } else {
        Next::Done
    }
}
