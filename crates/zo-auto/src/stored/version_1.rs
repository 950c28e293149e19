//! Version 1 held the algorithms' state field by field. This reads what was paid for and what was found,
//! and drops the rest. Fields keep their old order, for formats that store no names.

use serde::{Deserialize, Deserializer};
use zo_explore::Mode;
use zo_ledger::{Costs, Draws, Failures, Ledger, Phase, Seeds};
use zo_oracle::Journal;
use zo_space::Parameters;
use zo_transport::{Evidence, Map};

use super::layout_1::{Necks, Recipe, Stage};
use super::{ByName, StoredTuning};
use crate::findings::Findings;
use crate::lasting::Lasting;
use crate::learning::missed_mode;
use crate::safeguards::Safeguards;
use crate::tilt::Tilt;
use crate::{Sampler, Settings};

/// Those of every version.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Fields {
    #[serde(deserialize_with = "present")]
    parameters: Option<Parameters>,
    #[serde(rename = "wall_searches")]
    _wall_searches: usize,
    #[serde(deserialize_with = "present")]
    settings: Option<Settings>,
    #[serde(deserialize_with = "present")]
    stage: Option<Stage>,
    #[serde(deserialize_with = "present")]
    recipe: Option<Recipe>,
    modes: Vec<Mode>,
    failures: Failures,
    journal: Journal,
    steps: u64,
    spent: u64,
    climb_cost: u64,
    is_out_of_budget: bool,
    #[serde(rename = "no_draws")]
    _no_draws: Draws,
    pub(super) version: Option<u32>,
    pub(super) lasting: Option<Lasting>,
    pub(super) tuning: Option<StoredTuning>,
    pub(super) safeguards: Option<ByName<Safeguards>>,
}

/// For a field that is stored bare, where an `Option` would expect a tag.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

impl Fields {
    /// `None` if a part is missing.
    pub(super) fn migrate(self) -> Option<Sampler> {
        let (parameters, settings, recipe) =
            (self.parameters?, self.settings?, zo_ledger::Recipe::from(self.recipe?));
        let (mut record, mut tilt) = (settings.record(parameters.dim(), 1.0), Tilt::default());
        let (mut frozen_at, mut gaussian) = (None, None);
        let (phase, evidence, necks) = match self.stage? {
            Stage::Climb(_) => {
                (Phase::Climb, Evidence::default(), Necks { found: Vec::new(), level: None })
            }
            Stage::WarmUp(warm_up) => (Phase::WarmUp, warm_up.known.evidence, warm_up.known.necks),
            Stage::Sampling(chains) => {
                (record, tilt, frozen_at) = (chains.record, chains.tilt, chains.frozen_at);
                gaussian = Some(Map::gaussian(chains.kernel.surrogate.map.frame));
                let phase = frozen_at.map_or(Phase::WarmUp, |_| Phase::Sampling);
                (phase, chains.known.evidence, chains.known.necks)
            }
        };

        let (total, mut costs) = (self.journal.evaluations(), Costs::default());
        costs.climb = if phase == Phase::Climb { total } else { self.climb_cost };
        costs.sampling = total.checked_sub(frozen_at.unwrap_or(total))?;
        costs.warm_up = (total - costs.sampling).checked_sub(costs.climb)?;
        costs.rounds = self.journal.rounds();

        let inherited = Findings {
            noise_sd: recipe.noise_sd(),
            reading_cost: recipe.cost() as u64,
            bias: tilt.bias(&recipe),
            missed_mode: gaussian
                .and_then(|map| missed_mode(&self.modes, &map, &record.draws, &parameters)),
            funnel: necks.missed_by(&record.draws, &parameters),
            ..Findings::default()
        };

        // Paired values lack the anchor's own, so they are not the function's.
        let values = evidence.points.into_iter().zip(evidence.potentials);
        let values = values.filter(|_| !matches!(recipe.seeds, Seeds::Paired(_)));
        let summit = self.modes.first().map(|mode| (mode.frame.centre(), mode.potential));
        let paid = summit.into_iter().chain(values).map(|(free, potential)| {
            (parameters.constrain(&free), potential + parameters.log_jacobian(&free))
        });
        let ledger = Ledger::carried_over(
            self.journal,
            [self.steps, self.spent],
            costs,
            self.failures,
            paid,
        );
        let is_out_of_budget = self.is_out_of_budget;
        let lasting = Lasting {
            parameters,
            settings,
            family: None,
            ledger,
            record,
            phase,
            is_out_of_budget,
            faults: None,
            halt: None,
            stuck_before: 0,
            are_chains_stuck: false,
            inherited,
            safeguards: Safeguards::default(),
        };
        Some(Sampler { lasting, tuning: None, emulation: None })
    }
}
