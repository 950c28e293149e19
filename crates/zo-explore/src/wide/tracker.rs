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
/// About as many as their effort allows one after another.
const MOST_AT_ONCE: usize = 6;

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

    /// The stops of the next trails. It changes nothing unless it succeeds.
    pub(super) fn step(
        &mut self,
        terrain: &Terrain<'_>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<Vec<Stop>>, OracleError> {
        let (mut rest, mut starts, before) = (self.clone(), Vec::new(), reader.spent());
        while starts.len() < reader.lanes(reader.dim()).min(MOST_AT_ONCE)
            && let Some(lead) = rest.take_the_best()
        {
            // Until its trail has begun, the way to it stands for its cause.
            rest.explain(&lead, &lead.0.z);
            starts.push(lead);
        }
        let follow = |k: usize, reader: &Reader<'_>, stream: &mut Stream| {
            trail::follow(starts[k].0.clone(), terrain, reader, stream)
        };
        let trails = reader.side_by_side(stream, starts.len(), follow)?;
        self.effort = self.effort.saturating_sub(reader.spent() - before);
        self.leads.retain(|lead| starts.iter().all(|start| start.0.z != lead.0.z));
        starts.iter().zip(&trails).for_each(|(lead, trail)| self.explain(lead, &trail.cause));
        Ok(trails.into_iter().map(|trail| trail.stops).collect())
    }

    fn take_the_best(&mut self) -> Option<(Stop, f64)> {
        let best = (0..self.leads.len())
            .max_by(|&a, &b| promise(&self.leads[a]).total_cmp(&promise(&self.leads[b])))?;
        Some(self.leads.swap_remove(best))
    }

    /// A tail that is heavier than the map's lifts every scout in it, by the square of its depth.
    fn explain(&mut self, (start, left): &(Stop, f64), cause: &[f64]) {
        for (other, own) in &mut self.leads {
            *own -= left * (dot(&other.z, cause) / dot(&start.z, cause)).max(0.0).powi(2);
        }
        self.leads.retain(|lead| lead.1 > self.least_excess);
    }
}

/// Any error of the map grows with the square of the distance.
fn promise((scout, unexplained): &(Stop, f64)) -> f64 {
    unexplained / squared_norm(&scout.z)
}
