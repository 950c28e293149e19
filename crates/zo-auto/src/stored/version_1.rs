//! Version 1 held the algorithms' state field by field. This reads what was paid for and what was found,
//! and skips the rest. Fields keep their old order, for formats that store no names.

use serde::Deserialize;
use serde::de::IgnoredAny as Skipped;
use zo_explore::{Mode, Necks};
use zo_ledger::{Costs, Failures, Ledger, Phase, Recipe, Record, Seeds};
use zo_oracle::Journal;
use zo_space::Parameters;
use zo_transport::{Evidence, Frame};

use super::StoredTuning;
use crate::findings::{Findings, missed_mode};
use crate::sampler::Lasting;
use crate::tilt::Tilt;
use crate::{Sampler, Settings};

/// Those of either version.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Fields {
    parameters: Option<Parameters>,
    _wall_searches: Skipped,
    settings: Option<Settings>,
    stage: Option<Stage>,
    recipe: Option<Recipe>,
    modes: Vec<Mode>,
    failures: Failures,
    journal: Journal,
    steps: u64,
    spent: u64,
    climb_cost: u64,
    is_out_of_budget: bool,
    _no_draws: Skipped,
    pub(super) version: Option<u32>,
    pub(super) lasting: Option<Lasting>,
    pub(super) tuning: Option<StoredTuning>,
}

#[derive(Deserialize)]
enum Stage {
    Climb(Skipped),
    WarmUp(WarmUp),
    Sampling(Box<Sampling>),
}

/// A struct whose fields marked `_` are skipped, by name or by place.
macro_rules! partly_read {
    ($name:ident { $($field:ident: $kind:ty),* }) => {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct $name { $($field: $kind),* }
    };
}

partly_read!(WarmUp {
    _surrogate: Skipped,
    _best: Skipped,
    known: Known,
    _windows: Skipped,
    _probes: Skipped,
    _stalls: Skipped,
    _walled_windows: Skipped,
    _strays: Skipped
});
partly_read!(Sampling {
    kernel: Kernel, _walkers: Skipped, _pilot: Skipped, known: Known, tilt: Tilt,
    record: Option<Record>, frozen_at: Option<u64>, _should_start_over: Skipped, _time: Skipped,
    _best_time: Skipped
});
partly_read!(Known {
    evidence: Evidence,
    necks: Necks,
    _starts: Skipped,
    _time_before: Skipped,
    _fresh_starts: Skipped
});
partly_read!(Kernel {
    surrogate: Surrogate,
    _duration: Skipped,
    _walk_share: Skipped,
    _walk_step: Skipped,
    _trap_level: Skipped
});
partly_read!(Surrogate { map: Map, _bumps: Skipped, _core: Skipped, _is_from_moments: Skipped });
partly_read!(Map {
    frame: Option<Frame>, _drivers: Skipped, _inputs: Skipped, _rows: Skipped, _weights: Skipped
});

impl Fields {
    /// `None` if a part is missing.
    pub(super) fn migrate(self) -> Option<Sampler> {
        let (parameters, settings, recipe) = (self.parameters?, self.settings?, self.recipe?);
        let (phase, sampling) = match self.stage? {
            Stage::Climb(_) => (Phase::Climb, Sampling::default()),
            Stage::WarmUp(WarmUp { known, .. }) => {
                (Phase::WarmUp, Sampling { known, ..Sampling::default() })
            }
            Stage::Sampling(sampling) => {
                (sampling.frozen_at.map_or(Phase::WarmUp, |_| Phase::Sampling), *sampling)
            }
        };
        let Sampling { kernel, known, tilt, record, frozen_at, .. } = sampling;
        let record = record.unwrap_or_else(|| settings.record(parameters.dim(), 1.0));

        let (total, mut costs) = (self.journal.evaluations(), Costs::default());
        costs.climb = if phase == Phase::Climb { total } else { self.climb_cost };
        costs.sampling = total.checked_sub(frozen_at.unwrap_or(total))?;
        costs.warm_up = (total - costs.sampling).checked_sub(costs.climb)?;
        costs.rounds = self.journal.rounds();

        let gaussian = kernel.surrogate.map.frame.map(zo_transport::Map::gaussian);
        let is_reached = |centre: &[f64]| gaussian.as_ref().is_some_and(|map| map.reaches(centre));
        let inherited = Findings {
            noise_sd: recipe.noise_sd(),
            reading_cost: recipe.cost() as u64,
            bias: tilt.bias(&recipe),
            missed_mode: missed_mode(&self.modes, &record.draws, &parameters, is_reached),
            funnel: known.necks.missed_by(&record.draws, &parameters),
        };

        // Paired values lack the anchor's own, so they are not the function's.
        let values = known.evidence.points.into_iter().zip(known.evidence.potentials);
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
            inherited,
        };
        Some(Sampler { lasting, tuning: None })
    }
}
