//! What a warm-up hands on, and when that calls for another or for a wide search.

use serde::{Deserialize, Serialize};
use zo_explore::{Necks, Scouts, Wide};
use zo_ledger::{Reader, Recipe};
use zo_transport::{Evidence, MOST_DENSE, Surrogate, improve};

use super::{GOOD_TIME, WarmUp, aims};
use crate::Settings;

/// What the warm-up and the chains hand to each other.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Knowledge {
    pub(crate) evidence: Evidence,
    pub(crate) necks: Necks,
    /// For the chains to start at.
    pub(crate) starts: Vec<Vec<f64>>,
    /// The autocorrelation time of the last chains that were given up.
    pub(crate) time_before: Option<f64>,
    /// How often that has happened.
    pub(crate) failures: usize,
    /// Audits that have sent the map back for a refit.
    pub(crate) refits: usize,
    pub(crate) reframes: usize,
}

/// What the warm-up leaves for a way to draw.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fitted {
    pub(crate) surrogate: Surrogate,
    /// The autocorrelation time that it predicts for independent proposals.
    pub(crate) time: f64,
    pub(crate) recipe: Recipe,
    pub(crate) known: Knowledge,
}

impl Fitted {
    /// A warm-up with what `scouts` have found beyond the map, where patches could not follow it there.
    pub(crate) fn refitted(
        &self,
        scouts: &Scouts,
        reader: &Reader<'_>,
        settings: &Settings,
    ) -> Option<WarmUp> {
        /// After so many, what is beyond is taken to be of another shape.
        const MOST_REFITS: usize = 3;
        if Wide::can_temper(reader.dim())
            || reader.dim() > MOST_DENSE
            || self.known.refits >= MOST_REFITS
        {
            return None;
        }
        let mut known = Knowledge { refits: self.known.refits + 1, ..self.known.clone() };
        scouts.add_to(&mut known.evidence);
        let aims = aims(&self.recipe, settings);
        let surrogate = improve(&self.surrogate, &known.evidence, reader.parameters(), aims)?;
        Some(WarmUp::from(surrogate, self.recipe.clone(), known, 1.0))
    }

    /// Whether chains on this map would waste more than a wide search costs.
    pub(crate) fn is_dearer_than_a_wide_search(&self, settings: &Settings) -> bool {
        // One refit often mends a map. After a second failure the windows' own prediction is not believed.
        let measured = self.known.time_before.filter(|_| self.known.failures > 1);
        let (dim, time) = (self.surrogate.map.frame.dim(), measured.unwrap_or(0.0).max(self.time));
        let waste = settings.ess * (time - GOOD_TIME * self.recipe.least_time());
        let cost = Wide::usual_cost(dim).max(Wide::USUAL_ROUNDS * settings.width() as f64);
        Wide::can_temper(dim) && !settings.low_overhead && waste > cost
    }
}
