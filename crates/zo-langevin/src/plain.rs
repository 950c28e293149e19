//! The paper's samplers behind the interface of the self-tuning one.

use serde::{Deserialize, Serialize};
use zo_auto::{Costs, Draws, NoiseContract, Parameters, Phase, Settings, Warning};
use zo_chain::{Chains, Driver, Observer, Problem, Stop};
use zo_oracle::{Feedback, Journal, Oracle, OracleExt, SettingError};

use crate::{Error, Family, Tuning};

const DEFAULT_BURN_IN: u64 = 1_000;
/// Kept numbers beyond which the draws are thinned: 100 MB.
const MOST_KEPT: usize = 12_500_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plain {
    parameters: Parameters,
    settings: Settings,
    family: Family,
    tuning: Tuning,
    chains: Chains,
    journal: Journal,
    draws: Draws,
    thin: u64,
    burn_in_cost: u64,
    next_look: usize,
    ess: f64,
    meets_goal: bool,
    is_out_of_budget: bool,
}

struct Latest(Vec<Vec<f64>>);

impl Observer for Latest {
    fn draw(&mut self, _chain: usize, _step: u64, position: &[f64]) {
        self.0.push(position.to_vec());
    }
}

impl Plain {
    pub(crate) fn new(
        parameters: Parameters,
        settings: Settings,
        family: Family,
        mut tuning: Tuning,
    ) -> Result<Self, SettingError> {
        SettingError::require(tuning.steps != Some(0), "steps", 0, "at least 1")?;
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
            draws: Draws::new(parameters.dim(), settings.chains),
            parameters,
            settings,
            family,
            tuning,
            journal: Journal::default(),
            thin: 1,
            burn_in_cost: 0,
            next_look: 200,
            ess: 0.0,
            meets_goal: false,
            is_out_of_budget: false,
        })
    }

    pub(crate) fn extend(&mut self, settings: Settings) {
        if settings.ess != self.settings.ess {
            (self.tuning.steps, self.meets_goal, self.next_look) = (None, false, self.draws.len());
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
        self.tuning.steps.map_or(self.meets_goal, |steps| self.chains.steps() >= steps)
    }

    pub(crate) fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, Error> {
        if self.has_arrived() || self.is_out_of_budget {
            return Ok(false);
        }
        let feedback = match (self.settings.noise, oracle.feedback()) {
            (NoiseContract::Exact, _) => Feedback::Exact,
            (_, Feedback::TwoPoint) => Feedback::TwoPoint,
            _ => Feedback::OnePoint,
        };
        let (discretiser, estimator) =
            self.tuning.resolve(self.family, &Problem::new(self.parameters.dim(), feedback))?;
        let (mut chains, mut latest, budget) =
            (self.chains.clone(), Latest(Vec::new()), self.budget());
        let stop = {
            let source = estimator.on(self
                .journal
                .replay(oracle, budget)
                .with_feedback(feedback)
                .bounded(self.parameters.bounds())?)?;
            discretiser.run(&Driver::new(1).moments_only(), &source, &mut chains, &mut latest)?
        };
        self.is_out_of_budget = stop == Stop::BudgetSpent;
        if !self.is_out_of_budget {
            self.chains = chains;
            self.journal.clear();
            self.keep(&latest.0);
        }
        Ok(!self.has_arrived() && !self.is_out_of_budget)
    }

    fn keep(&mut self, positions: &[Vec<f64>]) {
        let after_burn_in = self.chains.steps().saturating_sub(self.tuning.burn_in.unwrap_or(0));
        if after_burn_in == 0 {
            self.burn_in_cost = self.journal.evaluations();
        } else if after_burn_in.is_multiple_of(self.thin) {
            let points: Vec<_> =
                positions.iter().map(|free| self.parameters.constrain(free)).collect();
            self.draws.push(points.iter().map(|point| (point.as_slice(), f64::NAN, &[][..])));
            let count = self.draws.len() * self.draws.chains();
            if count * self.draws.dim() > MOST_KEPT
                && count as f64 > 8.0 * self.settings.ess
                && self.draws.len().is_multiple_of(2)
            {
                self.draws.halve();
                (self.thin, self.next_look) = (2 * self.thin, self.next_look / 2);
            }
            if self.draws.len() >= self.next_look {
                let summaries = self.draws.summarise();
                self.ess = summaries
                    .iter()
                    .map(|summary| summary.least_ess().unwrap_or(0.0))
                    .fold(f64::MAX, f64::min);
                self.meets_goal = summaries
                    .iter()
                    .all(|summary| summary.meets(self.settings.ess, Settings::R_HAT));
                self.next_look = self.draws.len() * 6 / 5 + 1;
            }
        }
    }

    pub(crate) fn status(&self) -> (Phase, Costs, f64) {
        let mut costs = Costs::default();
        (costs.warm_up, costs.sampling, costs.rounds) = (
            self.burn_in_cost,
            self.journal.evaluations() - self.burn_in_cost,
            self.journal.rounds(),
        );
        (if self.draws.is_empty() { Phase::WarmUp } else { Phase::Sampling }, costs, self.ess)
    }

    pub(crate) fn draws(&self) -> &Draws {
        &self.draws
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Warning::from_diagnostics(
            self.parameters.names(),
            &self.draws.summarise(),
            self.settings.ess,
        );
        if !self.has_arrived() {
            warnings.insert(
                0,
                if self.is_out_of_budget {
                    Warning::BudgetSpent { budget: self.budget() }
                } else {
                    Warning::Unfinished
                },
            );
        }
        warnings.push(Warning::Unadjusted);
        warnings
    }
}
