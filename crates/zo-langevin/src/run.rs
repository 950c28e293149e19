use serde::{Deserialize, Serialize};
use zo_auto::{Costs, Draws, Parameters, Phase, Sampler, Warning};
use zo_lsi::{Estimate, LsiError};
use zo_oracle::{Journal, Oracle, OracleError, OracleExt, SettingError, from_batch};
use zo_select::{Restricted, Selection, Selector, Verdict};

use crate::columns::Columns;
use crate::plain::{Checks, Plain};
use crate::{Chart, Error, Extras, Method, Options, Posterior, Tuning, extras};

/// Samples until the goal is met or the budget is spent. To watch, save or extend a run, or to keep its
/// draws after an error, use [`Run`].
pub fn sample(
    oracle: &dyn Oracle,
    parameters: Parameters,
    options: Options,
) -> Result<Posterior, Error> {
    let mut run = Run::new(parameters, options)?;
    while run.step(oracle)? {}
    Ok(run.posterior())
}

/// Variable selection on the parameters' free coordinates, so that no bound is crossed.
pub fn select(
    oracle: &dyn Oracle,
    parameters: &Parameters,
    selector: Selector,
) -> Result<Selection, OracleError> {
    let start = &parameters.starts()[0];
    let origin = parameters.unconstrain(start);
    // No Jacobian: it would make every bounded input matter.
    let free = from_batch(oracle.dim(), |mut batch| {
        let points: Vec<f64> = batch
            .points()
            .chunks(start.len())
            .flat_map(|free| parameters.constrain(free))
            .collect();
        oracle.evaluate(batch.with_points(start.len(), &points)?)
    });
    OracleError::check_len("parameters", oracle.dim(), parameters.dim())?;
    selector.run(&free.with_feedback(oracle.feedback()), &origin)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Engine {
    Selecting { is_out_of_budget: bool },
    Auto(Box<Sampler>),
    Plain(Box<Plain>),
}

/// A run in progress. It serialises in any phase, even after an error, and going on from a copy gives
/// the same draws as never stopping.
#[derive(Clone, Debug)]
pub struct Run {
    pub(crate) parameters: Parameters,
    pub(crate) options: Options,
    /// The answers and the cost of variable selection, and its result.
    pub(crate) journal: Journal,
    pub(crate) selection: Option<Selection>,
    pub(crate) engine: Engine,
    pub(crate) additions: Additions,
}

/// The part of a run that is stored with its fields' names, so that each needs only a default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Additions {
    pub(crate) extras: Option<Extras>,
    pub(crate) has_unsummed_terms: bool,
    /// Unless the engine is a [`Sampler`], which has its own.
    pub(crate) checks: Checks,
}

/// How far a [`Run`] is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub phase: Phase,
    /// The evaluations so far.
    pub costs: Costs,
    /// The least effective sample size when it was last computed.
    pub ess: f64,
    /// Roughly the evaluations still needed, once that can be told.
    pub evaluations_left: Option<f64>,
}

impl Run {
    /// A run that has not begun.
    pub fn new(parameters: Parameters, options: Options) -> Result<Self, SettingError> {
        options.check()?;
        let (varied, allowed) = (parameters.varied(), "at least 1; equal bounds fix them all");
        SettingError::require(
            !varied.is_empty(),
            "the number of parameters to sample",
            0,
            allowed,
        )?;
        let engine = if options.select {
            Engine::Selecting { is_out_of_budget: false }
        } else {
            engine(parameters.subset(&varied)?, options)?
        };
        Ok(Self {
            parameters,
            options,
            journal: Journal::default(),
            selection: None,
            engine,
            additions: Additions::default(),
        })
    }

    /// All parameters, whether selected or not.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// The options, with the latest goal and budget.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Changes the goal or the budget, so that a finished run can go on. The budget counts all evaluations so far.
    /// Call it too once a function that failed has been mended: the run then finds out whether it must begin again.
    pub fn extend(
        &mut self,
        ess: Option<f64>,
        max_evaluations: Option<u64>,
    ) -> Result<(), SettingError> {
        let (ess, max_evaluations) =
            (ess.unwrap_or(self.options.ess), max_evaluations.or(self.options.max_evaluations));
        let options = Options { ess, max_evaluations, ..self.options };
        options.settings().check()?;
        if ess > self.options.ess {
            extras::check_room(self.extras().map_or(0, |own| own.count()), ess)?;
        }
        let left = self.after_selection(options).settings();
        match &mut self.engine {
            Engine::Selecting { is_out_of_budget } => *is_out_of_budget = false,
            Engine::Auto(sampler) => sampler.extend(Some(left.ess), left.max_evaluations)?,
            Engine::Plain(plain) => plain.extend(left, &mut self.additions.checks),
        }
        self.options = options;
        Ok(())
    }

    /// Makes a run that [emulates](Options::with_emulate) go on with the exact sampler, from the evaluations and the shape
    /// that it has learnt. Its approximate draws stay until exact ones replace them. Any other run stays as it is.
    ///
    /// The budget becomes that sampler's default, unless [`extend`](Self::extend) then gives one.
    pub fn make_exact(&mut self) {
        if self.options.sampler != Method::Emulate {
            return;
        }
        self.options =
            Options::of(self.options.settings().made_exact(), Method::Auto, self.options.select);
        if let Engine::Auto(sampler) = &mut self.engine {
            sampler.make_exact();
        }
    }

    fn after_selection(&self, mut options: Options) -> Options {
        options.max_evaluations = options
            .max_evaluations
            .map(|budget| budget.saturating_sub(self.journal.evaluations()).max(1));
        options
    }

    /// Does the next piece of work. Returns false once the goal is met, the budget is spent, or the run cannot succeed.
    pub fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, Error> {
        if let Engine::Plain(plain) = &self.engine
            && let Method::Paper(_, tuning) = self.options.sampler
            && tunes_itself(tuning, self.indices().len())
            && let Some(sampler) = plain.successor(&mut self.additions.checks)?
        {
            self.begin(Engine::Auto(sampler.into()));
        }
        let (declared, ess) = (self.additions.extras.as_ref().map(Extras::count), self.options.ess);
        let checked = from_batch(oracle.dim(), |mut batch| {
            oracle.evaluate(batch.reborrow())?;
            extras::check_batch(batch, declared, ess)
        });
        self.with_the_sampled(&checked.with_feedback(oracle.feedback()), |run, kept| match &mut run
            .engine
        {
            Engine::Auto(sampler) => Ok(sampler.step(kept)?),
            Engine::Plain(plain) => plain.step(kept, &mut run.additions.checks),
            Engine::Selecting { .. } => run.select(oracle),
        })
    }

    /// Gives `work` the function of the parameters that are sampled.
    pub(crate) fn with_the_sampled<T, E: From<SettingError>>(
        &mut self,
        oracle: &dyn Oracle,
        work: impl FnOnce(&mut Self, &dyn Oracle) -> Result<T, E>,
    ) -> Result<T, E> {
        let indices = self.indices();
        if indices.len() == self.parameters.dim() {
            return work(self, oracle);
        }
        work(self, &Restricted::new(oracle, &self.parameters.starts()[0].clone(), &indices)?)
    }

    /// The safeguards pass to the new engine.
    fn begin(&mut self, engine: Engine) {
        let safeguards = std::mem::take(self.safeguards_mut());
        self.engine = engine;
        *self.safeguards_mut() = safeguards;
    }

    fn select(&mut self, oracle: &dyn Oracle) -> Result<bool, Error> {
        let (options, before) = (self.options, self.journal.evaluations());
        let budget = options.max_evaluations.unwrap_or(u64::MAX);
        let selection = select(
            &self.journal.replay(oracle, budget),
            &self.parameters,
            Selector::new().seed(options.seed).max_evaluations(budget),
        )?;
        // Half of the budget gone without an end means that it is the budget that stopped the search.
        if selection.verdict == Verdict::Incomplete
            && (selection.evaluations > budget / 2 || self.journal.evaluations() == before)
        {
            self.engine = Engine::Selecting { is_out_of_budget: true };
            return Ok(false);
        }
        if selection.indices.is_empty() {
            return Err(Error::NothingSelected);
        }
        let kept = self.parameters.subset(&selection.indices)?;
        self.begin(engine(kept, self.after_selection(self.options))?);
        self.selection = Some(selection);
        self.journal.clear();
        Ok(true)
    }

    /// How far it is. This is quick.
    pub fn status(&self) -> Status {
        let (phase, mut costs, ess) = match &self.engine {
            Engine::Selecting { .. } => (Phase::Selection, Costs::default(), 0.0),
            Engine::Auto(sampler) => (sampler.phase(), sampler.costs(), sampler.latest_ess()),
            Engine::Plain(plain) => plain.status(),
        };
        (costs.selection, costs.rounds) =
            (self.journal.evaluations(), costs.rounds + self.journal.rounds());
        let evaluations_left = (ess > 0.0 && self.options.sampler != Method::Emulate)
            .then(|| costs.sampling as f64 * (self.options.ess / ess - 1.0).max(0.02));
        Status { phase, costs, ess, evaluations_left }
    }

    /// A lower bound on KL from the law of the draws to the posterior, for an exact function. It takes at
    /// most about 8,000 evaluations, which the run does not count, and cannot see a mode that the run missed.
    pub fn kl(&self, oracle: &dyn Oracle, seed: u64) -> Result<Estimate, LsiError> {
        self.chart().kl(&self.posterior().draws, oracle, (false, None, None), seed)
    }

    /// A lower bound on the draws' Fisher information relative to the posterior, in coordinates in which that
    /// is nearly a standard normal. It takes at most about 8,000 evaluations, and allows noise.
    pub fn fisher_information(&self, oracle: &dyn Oracle, seed: u64) -> Result<Estimate, LsiError> {
        self.chart().fisher_information(&self.posterior().draws, oracle, (None, None, 1), seed)
    }

    #[doc(hidden)]
    pub fn chart(&self) -> Chart {
        let sampler = self.sampler();
        let (indices, (map, parameters)) =
            (self.indices(), sampler.and_then(|sampler| sampler.map()).unzip());
        let declared =
            || self.parameters.subset(&indices).unwrap_or_else(|_| self.parameters.clone());
        Chart {
            all: self.parameters.clone(),
            columns: self.columns().of_the_sampled(),
            parameters: parameters.map_or_else(declared, Parameters::clone),
            indices,
            map: map.cloned(),
            noise: self.options.noise,
        }
    }

    fn sampler(&self) -> Option<&Sampler> {
        if let Engine::Auto(sampler) = &self.engine { Some(sampler) } else { None }
    }

    /// The places of the parameters that are sampled.
    pub(crate) fn indices(&self) -> Vec<usize> {
        self.selection
            .as_ref()
            .map_or_else(|| self.parameters.varied(), |selection| selection.indices.clone())
    }

    fn columns(&self) -> Columns<'_> {
        match self.engine {
            Engine::Selecting { .. } => Columns::none(&self.parameters),
            _ => Columns::new(&self.parameters, self.indices()),
        }
    }

    /// The draws so far, with their diagnostics.
    pub fn posterior(&self) -> Posterior {
        let (draws, mut warnings, noise_sd, bias) = match &self.engine {
            Engine::Selecting { is_out_of_budget } => {
                let budget = self.options.max_evaluations.filter(|_| *is_out_of_budget);
                (
                    Draws::new(0, self.options.chains),
                    Warning::of_unfinished(&[], &[], self.options.ess, budget),
                    None,
                    None,
                )
            }
            Engine::Auto(sampler) => (
                sampler.draws().clone(),
                sampler.warnings(),
                Some(sampler.noise_sd()),
                Some(sampler.bias())
                    .filter(|_| !sampler.is_approximate() || !sampler.draws().is_empty()),
            ),
            Engine::Plain(plain) => {
                let checks = &self.additions.checks;
                (plain.draws(checks).clone(), plain.warnings(checks), None, None)
            }
        };
        warnings.extend(
            self.selection
                .iter()
                .filter(|selection| selection.verdict == Verdict::Incomplete)
                .map(|_| Warning::IncompleteSelection),
        );
        warnings.extend(self.additions.has_unsummed_terms.then_some(Warning::UnsummedTerms));
        let extras =
            self.additions.extras.as_ref().filter(|own| own.count() == draws.extras_per_draw());
        let (columns, all, sampler) = (self.columns(), &self.parameters, self.sampler());
        let draws = columns.draws(draws);
        let mut modes = sampler.map(Sampler::modes).unwrap_or_default();
        modes.iter_mut().for_each(|mode| mode.point = columns.point(&mode.point));
        warnings.iter_mut().for_each(|warning| columns.fill_in(warning));
        let best = sampler.and_then(|sampler| sampler.ledger().best());
        Posterior {
            names: columns.each(|j| all.names()[j].clone()),
            summaries: columns.summaries(&draws),
            bounds: columns.each(|j| all.bounds()[j]),
            periodic: columns.each(|j| all.is_periodic(j)),
            draws,
            extra_names: extras.map_or(Vec::new(), |own| own.names().to_vec()),
            is_approximate: sampler
                .map_or(self.options.sampler == Method::Emulate, Sampler::is_approximate),
            costs: self.status().costs,
            converged: !warnings.iter().any(Warning::is_serious),
            warnings,
            noise_sd,
            bias,
            modes,
            coverage: sampler.and_then(Sampler::coverage),
            acceptance_rate: sampler.and_then(Sampler::acceptance_rate),
            best: best.and_then(|best| Some((columns.point(&best.point), -best.potential?))),
            log_evidence: sampler.and_then(Sampler::log_evidence),
            options: self.options,
            indices: columns.shown,
        }
    }
}

fn tunes_itself(tuning: Tuning, dim: usize) -> bool {
    tuning == Tuning::default() && dim <= Sampler::MAX_DIM
}

fn engine(parameters: Parameters, options: Options) -> Result<Engine, SettingError> {
    let settings = options.settings();
    Ok(match options.sampler {
        Method::Auto | Method::Emulate => Engine::Auto(Sampler::new(parameters, settings)?.into()),
        Method::Paper(family, tuning) if tunes_itself(tuning, parameters.dim()) => {
            Engine::Auto(Sampler::unadjusted(parameters, settings, family)?.into())
        }
        Method::Paper(family, tuning) => {
            Engine::Plain(Plain::new(parameters, settings, family, tuning)?.into())
        }
    })
}
