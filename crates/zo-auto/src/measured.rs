//! In many dimensions a regression cannot learn everything, so parts of the map are measured.

use serde::{Deserialize, Serialize};
use zo_explore::{Site, measure_sections, reframe, scan};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::{Evidence, Map};

/// Profiles have many terms, which must leave less than this share of the Gaussian's misfit.
const GAIN: f64 = 0.5;
/// Past the first typical error the correlations are worth measuring again. Past the second a map is worth giving up for a
/// Gaussian, or for other sections.
const FAIR_ERROR: f64 = 0.5;
const POOR_ERROR: f64 = 1.5;

/// Profiles along the axes are the cheapest way to each one's skew. But they mislead where the axes interact, so the
/// next batch decides whether a fit may use their points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Profiles {
    plain: Map,
    points: Evidence,
}

impl Profiles {
    /// With their map.
    pub(crate) fn new(
        plain: &Map,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<(Self, Map), OracleError> {
        let mut points = Evidence::default();
        let map = scan(&plain.frame, &mut points, reader, stream)?;
        Ok((Self { plain: plain.clone(), points }, map))
    }

    /// Their points, if the `batch` bears their `map` out.
    pub(crate) fn borne_out(self, batch: &[Site], map: &Map) -> Vec<Site> {
        let mut probes = Evidence::default();
        batch.iter().for_each(|(point, f)| probes.push(point.clone(), *f));
        let [scanned, plain] = [map, &self.plain].map(|own| probes.view(own));
        let is_borne_out = scanned.misfit(&scanned) < GAIN * plain.misfit(&scanned);
        self.points
            .points
            .into_iter()
            .zip(self.points.potentials)
            .filter(|_| is_borne_out)
            .collect()
    }
}

pub(crate) fn are_correlations_in_doubt(map: &Map, error: f64) -> bool {
    map.frame.dim() > Map::MANY && error > if map.has_sections() { POOR_ERROR } else { FAIR_ERROR }
}

/// At several values of the scales if that can be done, and else at the centre alone.
pub(crate) fn measure_correlations(
    map: &Map,
    error: f64,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Map>, OracleError> {
    Ok(match measure_sections(map, reader, stream)? {
        None if map.drivers > 0 && error > POOR_ERROR && !map.has_sections() => {
            reframe(map, reader, stream)?.map(Map::gaussian)
        }
        joined => joined,
    })
}
