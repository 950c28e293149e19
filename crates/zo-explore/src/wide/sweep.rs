//! A blind search of the region, for a function that has had one value wherever it was asked.

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::Mixture;

use super::{haul, region, scouts};
use crate::Mode;

const BATCH: usize = 500;
/// It ends after so many points for each dimension, or this share of the budget. In four dimensions that meets a
/// peak which rises above the floor in a ninth of each side, 19 times in 20.
const PER_DIMENSION: usize = 5_000;
const MOST_SPENT: f64 = 0.3;

/// One batch after the `swept` points before, unless it has ended. Returns its size; the ledger has the values.
#[doc(hidden)]
pub fn sweep(
    modes: &[Mode],
    swept: usize,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<usize>, OracleError> {
    if swept >= PER_DIMENSION * reader.dim() || reader.spent_share() > MOST_SPENT {
        return Ok(None);
    }
    let source =
        (&scouts::basis(modes, Vec::new(), reader), &Mixture::new(vec![(1.0, region())], 0.0));
    Ok(Some(haul::take(source, BATCH, reader, stream)?.sites.len()))
}
