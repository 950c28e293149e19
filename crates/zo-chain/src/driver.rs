use zo_oracle::{OracleError, SettingError};
use zo_stein::{GradientSource, Tally};

use crate::chains::Chain;
use crate::group::Group;
use crate::{CancelToken, ChainError, Chains, Kernel, Observer, Progress};

/// The most numbers that the kept draws may come to: 16 GB.
const MOST_KEPT: u64 = 2_000_000_000;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It did all that was asked.
    Finished,
    /// Going on would have exceeded the budget.
    BudgetSpent,
    /// It was cancelled.
    Cancelled,
}

/// The loop that runs a [`Kernel`].
///
/// | Setting | Default | Meaning |
/// |---|---|---|
/// | `steps` | required | steps that this call adds to each chain |
/// | `burn_in` | 0 | a chain's first steps, over all calls, which are neither kept nor averaged |
/// | `thin` | 1 | keep every `thin`-th draw; the moments see all |
/// | `max_evaluations` | none | the most evaluations, over all calls |
/// | `threads` | 1 | groups of chains that run side by side |
#[derive(Clone, Debug)]
pub struct Driver {
    steps: u64,
    burn_in: u64,
    thin: u64,
    keeps_draws: bool,
    budget: u64,
    threads: usize,
    cancel: CancelToken,
}

/// What a group's run leaves behind.
pub(crate) type Outcome = (Tally, Result<(), ChainError>);

impl Driver {
    /// Takes `steps` more steps with each chain, and keeps every draw.
    pub fn new(steps: u64) -> Self {
        Self {
            steps,
            burn_in: 0,
            thin: 1,
            keeps_draws: true,
            budget: u64::MAX,
            threads: 1,
            cancel: CancelToken::new(),
        }
    }

    /// Discards each chain's first `burn_in` steps.
    pub fn burn_in(self, burn_in: u64) -> Self {
        Self { burn_in, ..self }
    }

    /// Keeps every `thin`-th draw.
    pub fn thin(self, thin: u64) -> Self {
        Self { thin, ..self }
    }

    /// Stores no draws, so that memory does not grow. Observers still see them.
    pub fn moments_only(self) -> Self {
        Self { keeps_draws: false, ..self }
    }

    /// Stops before the step that would take the chains past `budget` evaluations.
    pub fn max_evaluations(self, budget: u64) -> Self {
        Self { budget, ..self }
    }

    /// Stops when `cancel` says so.
    pub fn cancel_with(self, cancel: &CancelToken) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Splits the chains into this many groups on rayon's current pool, with the same draws.
    /// For fewer chains than threads, make the oracle threaded instead.
    #[cfg(feature = "rayon")]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Runs the chains on. Whatever the outcome, they keep what they have drawn.
    pub fn run(
        &self,
        kernel: &impl Kernel,
        source: &dyn GradientSource,
        chains: &mut Chains,
    ) -> Result<Stop, ChainError> {
        self.run_observed(kernel, source, chains, &mut ())
    }

    /// [`run`](Self::run) with an observer.
    pub fn run_observed(
        &self,
        kernel: &impl Kernel,
        source: &dyn GradientSource,
        chains: &mut Chains,
        observer: &mut dyn Observer,
    ) -> Result<Stop, ChainError> {
        chains.check(source.dim())?;
        SettingError::within("thin", self.thin, 1, u64::MAX)?;
        SettingError::within("threads", self.threads, 1, 4096)?;
        let step_cost = source
            .cost()
            .saturating_mul(kernel.gradients_per_step())
            .saturating_mul(chains.count() as u64);
        let affordable = self
            .budget
            .saturating_sub(chains.evaluations())
            .checked_div(step_cost)
            .unwrap_or(u64::MAX);
        let last_step = chains.steps().saturating_add(self.steps.min(affordable));
        self.reserve(chains, last_step)?;
        let job = Job { driver: self, kernel, source, last_step };
        match job.run(chains, observer) {
            Err(ChainError::Oracle(OracleError::BudgetSpent { .. })) => Ok(Stop::BudgetSpent),
            Err(error) => Err(error),
            Ok(()) if chains.steps() < last_step => Ok(Stop::Cancelled),
            Ok(()) if affordable < self.steps => Ok(Stop::BudgetSpent),
            Ok(()) => Ok(Stop::Finished),
        }
    }

    fn reserve(&self, chains: &mut Chains, last_step: u64) -> Result<(), SettingError> {
        if self.keeps_draws {
            let kept = |steps: u64| steps.saturating_sub(self.burn_in).div_ceil(self.thin);
            let numbers =
                (kept(last_step) - kept(chains.steps())).saturating_mul(chains.dim() as u64);
            let total = numbers.saturating_mul(chains.count() as u64);
            let fits = total <= MOST_KEPT
                && chains
                    .chains
                    .iter_mut()
                    .all(|chain| chain.draws.try_reserve(numbers as usize).is_ok());
            let remedy = format_args!(
                "at most {MOST_KEPT} and fit in memory; thin the draws or keep only moments"
            );
            SettingError::require(fits, "the count of numbers to keep", total, remedy)?;
        }
        Ok(())
    }
}

/// One call of the driver.
pub(crate) struct Job<'a, K> {
    driver: &'a Driver,
    kernel: &'a K,
    source: &'a dyn GradientSource,
    pub(crate) last_step: u64,
}

impl<K: Kernel> Job<'_, K> {
    fn run(&self, chains: &mut Chains, observer: &mut dyn Observer) -> Result<(), ChainError> {
        self.level(chains, observer)?;
        let cancelled = || self.driver.cancel.is_cancelled();
        #[cfg(feature = "rayon")]
        if self.driver.threads > 1 && chains.count() > 1 {
            crate::threads::run(self, self.driver.threads, &cancelled, chains, observer)?;
            return self.level(chains, observer);
        }
        let (tally, result) =
            self.advance(0, &mut chains.chains, self.last_step, &cancelled, observer);
        chains.tally += tally;
        result
    }

    /// Brings up the chains that a stop on threads left behind the others.
    fn level(&self, chains: &mut Chains, observer: &mut dyn Observer) -> Result<(), ChainError> {
        let furthest =
            chains.chains.iter().map(|chain| chain.steps).max().unwrap_or(0).min(self.last_step);
        let mut first_chain = 0;
        for abreast in chains.chains.chunk_by_mut(|a, b| a.steps == b.steps) {
            if abreast[0].steps < furthest {
                let (tally, result) =
                    self.advance(first_chain, abreast, furthest, &|| false, observer);
                chains.tally += tally;
                result?;
            }
            first_chain += abreast.len();
        }
        Ok(())
    }

    pub(crate) fn advance(
        &self,
        first_chain: usize,
        chains: &mut [Chain],
        until: u64,
        should_stop: &dyn Fn() -> bool,
        observer: &mut dyn Observer,
    ) -> Outcome {
        let Driver { burn_in, thin, keeps_draws, .. } = *self.driver;
        let mut group = Group::load(self.kernel, self.source, first_chain, chains);
        let observed = observer.wants_draws();
        let mut result = Ok(());
        while group.steps < until && !should_stop() {
            let index = group.steps;
            result = group.step();
            if result.is_err() {
                break;
            }
            if index >= burn_in {
                let survives = (index - burn_in).is_multiple_of(thin);
                for (i, (record, chain)) in
                    group.records.iter_mut().zip(chains.iter_mut()).enumerate()
                {
                    record.moments.push(&record.anchor);
                    if survives && keeps_draws {
                        chain.draws.extend_from_slice(&record.anchor);
                    }
                    if survives && observed {
                        observer.draw(first_chain + i, index, &record.anchor);
                    }
                }
            }
            if first_chain == 0 {
                observer.progress(Progress { steps: group.steps, last_step: self.last_step });
            }
        }
        let tally = group.tally();
        group.store(chains);
        (tally, result)
    }
}
