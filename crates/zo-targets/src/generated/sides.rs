//! The bounds of a generated target.

use std::ops::Range;

use zo_oracle::{Bound, SettingError};
use zo_random::Stream;

use super::chance::Chance;

/// A side of a box is loose by this many times the mass's own range. About one side in all cuts off a share instead.
const LOOSENESS: Range<f64> = 0.1..3.0;
const CUT_SHARE: Range<f64> = 0.02..0.3;
const CUTS_PER_BOX: f64 = 1.0;
/// What people write for "no bound", in powers of ten beyond the values: mostly up to the first, and else to the second.
const FAR: (f64, f64, f64) = (4.0, 20.0, 100.0);

/// The two sides of one of `dim` parameters, whose draws are the `sorted` ones.
pub(super) fn around(
    mut sorted: Vec<f64>,
    dim: usize,
    must_cut: bool,
    stream: &mut Stream,
) -> Result<Bound, SettingError> {
    let last = sorted.len() - 1;
    let mut end = |column: &[f64]| match stream.happens(CUTS_PER_BOX / (2 * dim) as f64) || must_cut
    {
        true => column[(stream.factor(CUT_SHARE) * column.len() as f64) as usize],
        false => column[0] + stream.factor(LOOSENESS) * (column[0] - column[last]),
    };
    let lower = end(&sorted);
    sorted.reverse();
    Bound::new(lower, end(&sorted))
}

/// One side of `bound`, or both, replaced by a power of ten far beyond the `sorted` draws.
pub(super) fn far_from(
    sorted: &[f64],
    bound: Bound,
    stream: &mut Stream,
) -> Result<Bound, SettingError> {
    let size = sorted[0].abs().max(sorted[sorted.len() - 1].abs()).log10();
    let most = if stream.happens(0.7) { FAR.1 } else { FAR.2 };
    let far = 10f64.powi((size + stream.within(FAR.0..most)).ceil() as i32);
    match stream.index(3) {
        0 => Bound::new(-far, bound.upper()),
        1 => Bound::new(bound.lower(), far),
        _ => Bound::new(-far, far),
    }
}
