//! The paper's samplers with explicit tuning, behind the interface of the self-tuning ones.

use serde::{Deserialize, Serialize};
use zo_auto::{
    Costs, Draws, Earlier, NoiseContract, Parameters, Phase, Safeguards, Sampler, Settings, Warning,
};
use zo_chain::{Chains, Problem};
use zo_ledger::{Record, Watched, WithPriors};
use zo_oracle::{Feedback, Journal, Oracle, OracleError, OracleExt, SettingError};
use zo_random::Stream;

use crate::identity::{Identity, Overheard};
use crate::{Discretiser, Error, Estimator, Family, Tuning};

const DEFAULT_BURN_IN: u64 = 1_000;

type Tuned = (Discretiser, Estimator, Feedback);

/// Those of a [`Plain`], which are stored apart from it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Checks {
    pub(crate) safeguards: Safeguards,
    identity: Identity,
}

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

    pub(crate) fn extend(&mut self, settings: Settings, checks: &mut Checks) {
        checks.safeguards.failures.resume(&self.record.draws);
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
    pub(crate) fn successor(&self, checks: &mut Checks) -> Result<Option<Sampler>, SettingError> {
        if self.has_arrived() || self.is_out_of_budget {
            return Ok(None);
        }
        let sampler = Sampler::unadjusted(self.parameters.clone(), self.settings, self.family)?;
        checks.safeguards.earlier = Earlier::of(self.record.clone());
        Ok(Some(sampler.taking_over(&self.journal)))
    }

    pub(crate) fn restart_if_mended(
        &mut self,
        oracle: &dyn Oracle,
        checks: &mut Checks,
    ) -> Result<(), OracleError> {
        let Checks { safeguards, identity } = checks;
        if safeguards.failures.are_mended(oracle, self.journal.evaluations())? {
            let fresh =
                Self::new(self.parameters.clone(), self.settings, self.family, self.tuning)?;
            let Self { record, mut journal, .. } = std::mem::replace(self, fresh);
            journal.clear();
            (self.burn_in_cost, self.journal, *identity) =
                (journal.evaluations(), journal, Identity::default());
            safeguards.earlier = safeguards.earlier.take().or(Earlier::of(record));
        }
        Ok(())
    }

    fn has_work(&self, checks: &Checks) -> bool {
        !self.is_out_of_budget
            && (!self.has_arrived() || checks.safeguards.failures.are_open(&self.record.draws))
    }

    pub(crate) fn step(&mut self, oracle: &dyn Oracle, checks: &mut Checks) -> Result<bool, Error> {
        self.restart_if_mended(oracle, checks)?;
        if !self.has_work(checks) {
            return Ok(false);
        }
        let (mut journal, mut values) =
            (std::mem::take(&mut self.journal), std::mem::take(&mut checks.safeguards.values));
        let (outcome, failed, is_broken) = {
            let (parameters, likelihood) = (&self.parameters, values.watch(oracle));
            let posterior = WithPriors::new(&likelihood, parameters);
            let replay = journal.replay(&posterior, self.budget());
            let start = (self.chains.steps() > 0).then(|| (parameters.starts()[0].clone(), 0));
            let watched = Watched::new(&replay, start);
            let outcome = match self.has_arrived() {
                true => self.examine(&watched, checks).map(|()| None),
                false => self.tuned(watched.feedback()).and_then(|tuned| {
                    let is_burnt_in = self.chains.steps() >= self.tuning.burn_in.unwrap_or(0);
                    let identity = is_burnt_in.then_some(&mut checks.identity);
                    step(&mut self.chains, tuned, (&watched, parameters), identity).map(Some)
                }),
            };
            (outcome, watched.take_failures(), watched.is_broken())
        };
        if is_broken {
            journal.forget_the_outage();
        }
        (self.journal, checks.safeguards.values) = (journal, values);
        match outcome {
            Err(Error::Oracle(OracleError::BudgetSpent { .. })) => self.is_out_of_budget = true,
            Err(error @ Error::Oracle(_)) => return Err(error),
            Err(refusal) => {
                self.journal.clear();
                return Err(refusal);
            }
            Ok(draws) => {
                self.journal.clear();
                checks.safeguards.failures.note(failed);
                draws.into_iter().for_each(|draws| self.keep(&draws));
            }
        }
        let (record, goal) = (&self.record, self.settings.ess);
        checks
            .safeguards
            .earlier
            .take_if(|own| self.has_arrived() || own.is_bettered_by(record, goal));
        Ok(self.has_work(checks))
    }

    fn tuned(&self, given: Feedback) -> Result<Tuned, Error> {
        let feedback = self.settings.noise.feedback(given == Feedback::TwoPoint);
        let (discretiser, estimator) =
            self.tuning.resolve(self.family, &Problem::new(self.parameters.dim(), feedback))?;
        Ok((discretiser, estimator, feedback))
    }

    fn examine(&self, oracle: &dyn Oracle, checks: &mut Checks) -> Result<(), Error> {
        // Explicit tuning does not measure the noise, so it is taken to be of the usual size.
        let noise_sd = (self.settings.noise != NoiseContract::Exact).then_some(1.0);
        let stream = &mut Stream::numbered(!self.settings.seed, self.chains.steps());
        Ok(checks.safeguards.failures.examine(
            &self.record.draws,
            (oracle, &self.parameters),
            noise_sd,
            stream,
        )?)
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

    pub(crate) fn draws<'a>(&'a self, checks: &'a Checks) -> &'a Draws {
        checks.safeguards.earlier.as_ref().map_or(&self.record.draws, |earlier| &earlier.draws)
    }

    pub(crate) fn warnings(&self, Checks { safeguards, identity }: &Checks) -> Vec<Warning> {
        let (names, summaries, goal) = (
            self.parameters.names(),
            self.record.draws.summarise_as(&self.parameters),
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
        let (draws, ess) = (&self.record.draws, zo_convergence::least_ess(&summaries));
        warnings.extend(identity.failure(names, draws.len() * draws.chains(), ess));
        warnings.push(Warning::Unadjusted);
        warnings.extend(safeguards.failures.report(0));
        safeguards.amend(&mut warnings, draws, self.is_out_of_budget.then(|| self.budget()));
        warnings
    }
}

/// Moves every chain, and gives their draws.
fn step(
    chains: &mut Chains,
    (discretiser, estimator, feedback): Tuned,
    (oracle, parameters): (&dyn Oracle, &Parameters),
    identity: Option<&mut Identity>,
) -> Result<Vec<Vec<f64>>, Error> {
    let source = estimator.on(oracle.with_feedback(feedback).bounded(parameters.bounds())?)?;
    let source = Overheard::new(&source);
    let draws = discretiser
        .step(&source, chains)?
        .ok_or(OracleError::BudgetSpent { budget: chains.evaluations() })?;
    if let Some((identity, sample)) = identity.zip(source.sample()) {
        identity.observe(&sample);
    }
    Ok(draws)
}
