//! Which scouts are worth a [trail](super::trail), and what the trails have found.

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::{dot, squared_norm};

use super::trail::{self, Stop, Terrain};

/// The effort of trails grows no further past this dimension.
const DEAREST_DIM: usize = 20;
/// Under more noise a slope would take too many values, and in more dimensions too many probes.
const MOST_VARIANCE: f64 = 1e-3;
const MOST_DIM: usize = 100;
/// A scout has found something if the logarithm of its density is over the map's by this.
pub(super) const SURPRISE: f64 = 3.0;
/// The most surprising are kept.
const MOST_LEADS: usize = 200;

/// The least excess of a lead, and the readings that all trails may take for each dimension.
#[derive(Clone, Copy)]
pub(super) struct Keenness(f64, usize);
pub(super) const FOR_SCOUTS: Keenness = Keenness(SURPRISE, 30);
/// These are near the mass, where the map's own error is small.
pub(super) const FOR_PROPOSALS: Keenness = Keenness(1.0, 12);

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Tracker {
    /// Scouts, each with the part of its excess that no trail has explained.
    leads: Vec<(Stop, f64)>,
    least_excess: f64,
    effort: u64,
}

impl Tracker {
    pub(super) fn new(
        scouts: impl Iterator<Item = Stop>,
        Keenness(least_excess, effort): Keenness,
        reader: &Reader<'_>,
    ) -> Self {
        if !Self::can_follow(reader) {
            return Self::default();
        }
        let mut leads: Vec<_> = scouts
            .filter(|scout| scout.excess > least_excess)
            .map(|scout| (scout.clone(), scout.excess))
            .collect();
        leads.sort_by(|a, b| promise(b).total_cmp(&promise(a)));
        leads.truncate(MOST_LEADS);
        Self {
            leads,
            least_excess,
            effort: (effort * reader.dim().min(DEAREST_DIM) * reader.recipe().cost()) as u64,
        }
    }

    pub(super) fn can_follow(reader: &Reader<'_>) -> bool {
        reader.recipe().reading_variance() <= MOST_VARIANCE && reader.dim() <= MOST_DIM
    }

    pub(super) fn is_done(&self) -> bool {
        self.leads.is_empty() || self.effort == 0
    }

    /// The stops of the next trail. It changes nothing unless it succeeds.
    pub(super) fn step(
        &mut self,
        terrain: &Terrain<'_>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<Stop>, OracleError> {
        let Some(best) = (0..self.leads.len())
            .max_by(|&a, &b| promise(&self.leads[a]).total_cmp(&promise(&self.leads[b])))
        else {
            return Ok(Vec::new());
        };
        let ((start, left), before) = (self.leads[best].clone(), reader.spent());
        let trail = trail::follow(start.clone(), terrain, reader, stream)?;
        self.effort = self.effort.saturating_sub(reader.spent() - before);
        self.leads.swap_remove(best);
        // A tail that is heavier than the map's lifts every scout in it, by the square of its depth.
        for (other, own) in &mut self.leads {
            *own -=
                left * (dot(&other.z, &trail.cause) / dot(&start.z, &trail.cause)).max(0.0).powi(2);
        }
        self.leads.retain(|lead| lead.1 > self.least_excess);
        Ok(trail.stops)
    }
}

/// Any error of the map grows with the square of the distance.
fn promise((scout, unexplained): &(Stop, f64)) -> f64 {
    unexplained / squared_norm(&scout.z)
}
