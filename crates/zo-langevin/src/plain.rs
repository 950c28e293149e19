//! The paper's samplers with explicit tuning, behind the interface of the self-tuning ones.

use serde::{Deserialize, Serialize};
use zo_auto::{Costs, Draws, Parameters, Phase, Record, Sampler, Settings, Warning};
use zo_chain::{Chains, Problem};
use zo_ledger::WithPriors;
use zo_oracle::{Feedback, Journal, Oracle, OracleExt, SettingError};

use crate::{Error, Family, Options, Tuning};

const DEFAULT_BURN_IN: u64 = 1_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plain {
    parameters: Parameters,
    settings: Settings,
    family: Family,
    tuning: Tuning,
    chains: Chains,
    journal: Journal,
    record: Record,
    burn_in_cost: u64,
    is_out_of_budget: bool,
}

impl Plain {
    pub(crate) fn new(
        parameters: Parameters,
        settings: Settings,
        family: Family,
        mut tuning: Tuning,
    ) -> Result<Self, SettingError> {
        tuning.check(family)?;
        tuning.burn_in.get_or_insert(tuning.steps.map_or(DEFAULT_BURN_IN, |steps| steps / 10));
        tuning.resolve(family, &Problem::new(parameters.dim(), Feedback::Exact))?;
        SettingError::within(
            "chains",
            settings.chains,
            1,
            Chains::MAX_COORDINATES / parameters.dim(),
        )?;
        let starts: Vec<_> = parameters
            .starts()
            .iter()
            .cycle()
            .take(settings.chains)
            .map(|start| parameters.unconstrain(start))
            .collect();
        Ok(Self {
            chains: Chains::from_starts(&starts, settings.seed)?,
            record: settings.record(parameters.dim(), 1.0),
            parameters,
            settings,
            family,
            tuning,
            journal: Journal::default(),
            burn_in_cost: 0,
            is_out_of_budget: false,
        })
    }

    pub(crate) fn extend(&mut self, settings: Settings) {
        if settings.ess != self.settings.ess {
            self.tuning.steps = None;
            self.record.look_again();
        }
        (self.settings, self.is_out_of_budget) = (settings, false);
    }

    /// These samplers pay for a whole gradient at every step, so their default budget is larger.
    fn budget(&self) -> u64 {
        let default = if self.tuning.steps.is_some() {
            u64::MAX
        } else {
            50 * self.settings.budget(self.parameters.dim()).min(u64::MAX / 50)
        };
        self.settings.max_evaluations.unwrap_or(default)
    }

    fn has_arrived(&self) -> bool {
        self.tuning.steps.map_or(self.record.meets_goal, |steps| self.chains.steps() >= steps)
    }

    /// A version 1 run with no tuning took default steps, and its draws may be far off. If it is to go on,
    /// this sampler takes its place.
    pub(crate) fn successor(&self, options: &Options) -> Result<Option<Sampler>, SettingError> {
        if !options.tunes_itself(self.parameters.dim())
            || self.has_arrived()
            || self.is_out_of_budget
        {
            return Ok(None);
        }
        let sampler = Sampler::unadjusted(self.parameters.clone(), self.settings, self.family)?;
        Ok(Some(sampler.taking_over(&self.journal)))
    }

    pub(crate) fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, Error> {
        if self.has_arrived() || self.is_out_of_budget {
            return Ok(false);
        }
        let feedback = self.settings.noise.feedback(oracle.feedback() == Feedback::TwoPoint);
        let (discretiser, estimator) =
            self.tuning.resolve(self.family, &Problem::new(self.parameters.dim(), feedback))?;
        let (budget, oracle) = (self.budget(), &WithPriors::new(oracle, &self.parameters));
        let draws = {
            let source = estimator.on(self
                .journal
                .replay(oracle, budget)
                .with_feedback(feedback)
                .bounded(self.parameters.bounds())?)?;
            discretiser.step(&source, &mut self.chains)?
        };
        self.is_out_of_budget = draws.is_none();
        if let Some(draws) = draws {
            self.journal.clear();
            self.keep(&draws);
        }
        Ok(!self.has_arrived() && !self.is_out_of_budget)
    }

    fn keep(&mut self, positions: &[Vec<f64>]) {
        let after_burn_in = self.chains.steps().saturating_sub(self.tuning.burn_in.unwrap_or(0));
        if after_burn_in == 0 {
            self.burn_in_cost = self.journal.evaluations();
        } else {
            let points: Vec<_> =
                positions.iter().map(|free| self.parameters.constrain(free)).collect();
            self.record.observe(
                points.iter().map(|point| (point.as_slice(), f64::NAN, &[][..])),
                self.settings.ess,
                &self.parameters,
            );
        }
    }

    pub(crate) fn status(&self) -> (Phase, Costs, f64) {
        let mut costs = Costs::default();
        (costs.warm_up, costs.sampling, costs.rounds) = (
            self.burn_in_cost,
            self.journal.evaluations() - self.burn_in_cost,
            self.journal.rounds(),
        );
        (
            if self.record.draws.is_empty() { Phase::WarmUp } else { Phase::Sampling },
            costs,
            self.record.ess,
        )
    }

    pub(crate) fn draws(&self) -> &Draws {
        &self.record.draws
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let (names, summaries, goal) = (
            self.parameters.names(),
            self.draws().summarise_as(&self.parameters),
            self.settings.ess,
        );
        let mut warnings = if self.has_arrived() {
            Warning::from_diagnostics(names, &summaries, goal)
        } else {
            Warning::of_unfinished(
                names,
                &summaries,
                goal,
                self.is_out_of_budget.then(|| self.budget()),
            )
        };
        warnings.push(Warning::Unadjusted);
        warnings
    }
}
