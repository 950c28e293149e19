//! In many dimensions, profiles along the axes are a far cheaper way to each one's skew than a regression. But they
//! mislead where the axes interact, so the first window decides whether a fit may use their points.

use serde::{Deserialize, Serialize};
use zo_explore::{Window, scan};
use zo_ledger::{NoiseContract, Reader};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::{Evidence, Map, Surrogate};

/// A scan takes 14 evaluations for each dimension, and needs so many to be left.
const LEAST_LEFT: usize = 25;
/// Its many terms must leave less than this share of the Gaussian's misfit.
const GAIN: f64 = 0.5;

/// What a scan has replaced, and its points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Scanned {
    plain: Map,
    points: Evidence,
}

impl Scanned {
    pub(super) fn is_worth_it(reader: &Reader<'_>) -> bool {
        let is_affordable = (LEAST_LEFT * reader.dim()) as u64 <= reader.left();
        is_affordable && reader.dim() > Map::MANY && reader.contract() == NoiseContract::Exact
    }

    /// Puts the scan in the place of `surrogate`, if it succeeds.
    pub(super) fn new(
        surrogate: &mut Surrogate,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Self, OracleError> {
        let mut points = Evidence::default();
        let map = scan(&surrogate.map.frame, &mut points, reader, stream)?;
        Ok(Self { plain: std::mem::replace(surrogate, Surrogate::new(map, None)).map, points })
    }

    /// Adds its points to the `evidence`, if the `window` bears its `map` out.
    pub(super) fn judge(self, window: &Window, map: &Map, evidence: &mut Evidence) {
        let mut probes = Evidence::default();
        window.add_to(&mut probes);
        let [scanned, plain] = [map, &self.plain].map(|own| probes.view(own));
        if scanned.misfit(&scanned) < GAIN * plain.misfit(&scanned) {
            evidence.append(self.points);
        }
    }
}
