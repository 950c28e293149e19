//! The stages of a run, and what they have in common.

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Necks, Scouts, Search, Wide};
use zo_ledger::{NoiseContract, Phase, Reader, Recipe};
use zo_transport::Map;

use crate::jumps::Jumps;
use crate::metropolis::Metropolis;
use crate::unadjusted::Unadjusted;
use crate::warm_up::{Fitted, WarmUp};
use crate::{Family, Settings};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Search(Box<Search>),
    /// With the search's recipe.
    Sweep(Recipe),
    WarmUp(Box<WarmUp>),
    Metropolis(Box<Metropolis>),
    Unadjusted(Box<Unadjusted>),
    Audit(Box<(Scouts, Fitted)>),
    Wide(Box<(Wide, Fitted)>),
    Jumps(Box<Jumps>),
}

impl Stage {
    pub(crate) fn from_a_map(fitted: Fitted, family: Option<Family>) -> Self {
        match family {
            None => Self::Metropolis(Metropolis::new(fitted).into()),
            Some(family) => Self::Unadjusted(Unadjusted::new(family, fitted).into()),
        }
    }

    pub(crate) fn wide(search: Wide, fitted: &Fitted) -> Self {
        Self::Wide((search, fitted.clone()).into())
    }

    /// After `scouts` have found mass beyond the map.
    pub(crate) fn after_a_find(
        scouts: &Scouts,
        fitted: &Fitted,
        modes: &[Mode],
        reader: &Reader<'_>,
        settings: &Settings,
    ) -> Self {
        match fitted.refitted(scouts, reader, settings) {
            Some(warm_up) => Self::WarmUp(warm_up.into()),
            None => Self::wide(Wide::new(scouts.clone(), modes, false), fitted),
        }
    }

    pub(crate) fn wide_search(&self) -> Option<(&Wide, &Fitted)> {
        match self {
            Self::Wide(wide) => Some((&wide.0, &wide.1)),
            Self::Jumps(chains) => Some((&chains.search, &chains.fitted)),
            _ => None,
        }
    }

    pub(crate) fn phase(&self) -> Phase {
        match self {
            Self::Search(_) | Self::Sweep(_) => Phase::Climb,
            Self::Metropolis(chains) if chains.is_frozen() => Phase::Sampling,
            Self::Unadjusted(chains) if chains.is_drawing() => Phase::Sampling,
            Self::Jumps(chains) if chains.is_drawing() => Phase::Sampling,
            _ => Phase::WarmUp,
        }
    }

    /// The map that it draws with, and the necks that this was found to miss.
    pub(crate) fn fit(&self) -> Option<(&Map, &Necks)> {
        match self {
            Self::Metropolis(chains) => Some((&chains.surrogate().map, &chains.known.necks)),
            Self::Unadjusted(chains) => Some((&chains.surrogate.map, &chains.necks)),
            _ => None,
        }
    }

    /// Half of a lognormal's mean comes from values that are as many deviations high as its deviation is large. Past
    /// this, the `budget` would not bring one.
    pub(crate) fn is_hopelessly_noisy(&self, budget: u64) -> bool {
        /// A smaller budget than about the default one is no reason to give a model up.
        const LOG_OF_A_BUDGET: f64 = 12.0;
        let recipe = self.recipe();
        let is_measured = recipe.contract == NoiseContract::UnbiasedDensity && !recipe.is_uneven;
        is_measured && recipe.variance > 2.0 * (budget as f64).ln().max(LOG_OF_A_BUDGET)
    }

    /// How it reads the function.
    pub(crate) fn recipe(&self) -> &Recipe {
        match self {
            Self::Search(search) => search.recipe(),
            Self::Sweep(recipe) => recipe,
            Self::WarmUp(warm_up) => &warm_up.recipe,
            Self::Metropolis(chains) => &chains.recipe,
            Self::Unadjusted(chains) => &chains.recipe,
            Self::Audit(audit) => &audit.1.recipe,
            Self::Wide(wide) => &wide.1.recipe,
            Self::Jumps(chains) => &chains.fitted.recipe,
        }
    }
}
