//! In many dimensions a fit cannot learn all correlations, so a map that stays poor has them measured again.

use zo_explore::{measure_sections, reframe};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::Map;

use super::FAIR_MISFIT;

/// Past this misfit a map is worth giving up for a Gaussian, or for other sections.
const POOR_MISFIT: f64 = 1.5;
/// One Hessian needs so many times d² evaluations to be left.
const LEAST_LEFT: usize = 4;

pub(super) fn may_help(map: &Map, misfit: f64, reader: &Reader<'_>) -> bool {
    let is_affordable =
        (LEAST_LEFT * reader.dim().pow(2) * reader.recipe().cost()) as u64 <= reader.left();
    let least_misfit = if map.has_sections() { POOR_MISFIT } else { FAIR_MISFIT };
    reader.dim() > Map::MANY && misfit > least_misfit && is_affordable
}

/// At several values of the scales if that can be done, and else at the centre alone.
pub(super) fn measure_again(
    map: &Map,
    misfit: f64,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Map>, OracleError> {
    Ok(match measure_sections(map, reader, stream)? {
        None if map.drivers > 0 && misfit > POOR_MISFIT && !map.has_sections() => {
            reframe(map, reader, stream)?.map(Map::gaussian)
        }
        joined => joined,
    })
}
