//! A run of the self-tuning sampler: what lasts, and the tuning that works on it.

use zo_chain::Chains;
use zo_emulate::Learner;
use zo_ledger::{Costs, Draws, Ledger, Phase, WithPriors};
use zo_oracle::{Journal, Oracle, OracleError, SettingError};
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Map;

use crate::emulation::Emulation;
use crate::findings::Halt;
use crate::lasting::Lasting;
use crate::tuning::Tuning;
use crate::{AutoError, Family, Settings};

/// The paper's samplers pay for gradients at many short steps, so their default budget is this much larger.
const UNADJUSTED_BUDGET: u64 = 50;

/// A run of the self-tuning sampler. It serialises at any time, even after an error, and going on from
/// a copy gives the same draws as never stopping.
#[derive(Clone, Debug)]
pub struct Sampler {
    pub(crate) lasting: Lasting,
    /// `None` before the first step, and in a run whose tuning another release has stored.
    pub(crate) tuning: Option<Tuning>,
    /// In place of the tuning, in a run that emulates.
    pub(crate) emulation: Option<Emulation>,
}

impl Sampler {
    /// The most parameters.
    pub const MAX_DIM: usize = 10_000;

    /// A run that has not begun. No parameter may be fixed.
    pub fn new(parameters: Parameters, settings: Settings) -> Result<Self, SettingError> {
        settings.check()?;
        parameters.require_all_varied()?;
        if settings.emulate {
            Learner::check(&parameters)?;
        }
        let (dim, most) = (parameters.dim(), Self::MAX_DIM);
        let allowed =
            format_args!("from 1 to {most}; if few of them matter, use variable selection");
        SettingError::require(dim <= most, "the number of parameters", dim, allowed)?;
        let lasting = Lasting {
            record: settings.record(dim, 1.0),
            parameters,
            settings,
            family: None,
            ledger: Ledger::default(),
            phase: Phase::Climb,
            is_out_of_budget: false,
            faults: None,
            halt: None,
            stuck_before: 0,
            are_chains_stuck: false,
            inherited: Default::default(),
            safeguards: Default::default(),
        };
        Ok(Self { lasting, tuning: None, emulation: None })
    }

    /// A run that draws by one of the paper's samplers, with the same climb and fit. It chooses the step,
    /// the radius and the batch itself, and estimates its [`bias`](Self::bias).
    pub fn unadjusted(
        parameters: Parameters,
        settings: Settings,
        family: Family,
    ) -> Result<Self, SettingError> {
        let allowed = "false with lmc, klmc or rmp";
        SettingError::require(!settings.emulate, "emulate", true, allowed)?;
        let most = Chains::MAX_COORDINATES / parameters.dim();
        SettingError::within("chains", settings.chains, 1, most)?;
        let mut sampler = Self::new(parameters, settings)?;
        sampler.lasting.family = Some(family);
        Ok(sampler)
    }

    /// Counts what `journal` has paid for as this run's warm-up.
    #[doc(hidden)]
    pub fn taking_over(mut self, journal: &Journal) -> Self {
        let (mut journal, mut costs) = (journal.clone(), Costs::default());
        journal.clear();
        (costs.warm_up, costs.rounds) = (journal.evaluations(), journal.rounds());
        self.lasting.ledger = Ledger::carried_over(
            journal,
            [0, costs.warm_up],
            costs,
            Default::default(),
            std::iter::empty(),
        );
        self
    }

    /// Changes the goal or the budget, so that a finished run can go on. The budget counts all evaluations so far.
    /// Call it too once a function that failed has been mended: the run then finds out whether it must begin again.
    pub fn extend(
        &mut self,
        ess: Option<f64>,
        max_evaluations: Option<u64>,
    ) -> Result<(), SettingError> {
        let is_richer = max_evaluations > Some(self.budget());
        let may_search_again = is_richer && self.findings().is_hurried;
        let settings = self.lasting.settings.extended(ess, max_evaluations);
        settings.check()?;
        self.hold_the_budget();
        if is_richer && self.emulation.as_ref().is_some_and(Emulation::can_learn_on) {
            self.give_up_the_draws();
            self.emulation.iter_mut().for_each(|own| own.learn_on(&mut self.lasting));
        }
        let run = &mut self.lasting;
        run.safeguards.failures.resume(&run.record.draws);
        if settings.ess != run.settings.ess || may_search_again {
            run.record.look_again();
        }
        (run.settings, run.is_out_of_budget, run.halt) = (settings, false, None);
        Ok(())
    }

    /// One climb, one batch of the loop, or one round of draws.
    pub(crate) fn advance(&mut self, oracle: &dyn Oracle) -> Result<(), AutoError> {
        self.begin_any_emulation();
        let (was_stuck, sampled) = (self.is_stuck_for_good(), self.costs().sampling);
        let (budget, run) = (self.budget(), &mut self.lasting);
        if let Some(emulation) = &mut self.emulation {
            if !emulation.step(oracle, budget, run)? {
                (self.emulation, run.phase) = (None, Phase::Climb);
            }
            return Ok(());
        }
        let tuning = self.tuning.get_or_insert_with(|| Tuning::from_the_ledger(run));
        let mut stream = Stream::numbered(run.settings.seed, run.ledger.transactions());
        let oracle = WithPriors::new(oracle, &run.parameters);
        let found = run.ledger.transact(&oracle, tuning.next_phase(), budget, |account| {
            let request = (&run.settings, run.family);
            let found = tuning.advance(account, &mut stream, request, &mut run.record)?;
            run.safeguards.failures.note(account.take_failures());
            Ok(found)
        });
        if run.ledger.costs().sampling.checked_ilog2() > sampled.checked_ilog2() {
            run.judge_the_chains();
        }
        match found {
            Err(AutoError::Oracle(OracleError::BudgetSpent { .. })) => run.is_out_of_budget = true,
            found => tuning.follow(found?, run),
        }
        run.phase = tuning.phase();
        // Only as it becomes so, which lets a run go on that is resumed all the same.
        if self.is_stuck_for_good() && !was_stuck {
            self.lasting.halt = Some(Halt::Stuck);
        }
        Ok(())
    }

    /// The most evaluations that the run may use.
    pub(crate) fn budget(&self) -> u64 {
        let Lasting { parameters, settings, family, .. } = &self.lasting;
        let factor = match family {
            Some(_) => UNADJUSTED_BUDGET,
            None if settings.emulate => 1,
            None => self.reading_cost(),
        };
        let default = settings.budget(parameters.dim()).saturating_mul(factor);
        settings.max_evaluations.unwrap_or(default.max(self.safeguards().budget))
    }

    pub(crate) fn reading_cost(&self) -> u64 {
        let own = self.tuning.as_ref().map_or(1, |tuning| tuning.recipe().cost() as u64);
        own.max(self.lasting.inherited.reading_cost)
    }

    /// Whether the draws meet the goal, and no check of them is left to make.
    pub(crate) fn has_met_its_goal(&self) -> bool {
        self.lasting.record.meets_goal
            && self.tuning.as_ref().is_none_or(|tuning| !tuning.checks.are_due())
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.lasting.is_out_of_budget || self.lasting.halt.is_some() || self.has_met_its_goal()
    }

    /// What it is doing.
    pub fn phase(&self) -> Phase {
        self.lasting.phase
    }

    /// The draws so far. After a restart they are the earlier ones, until better ones replace them.
    pub fn draws(&self) -> &Draws {
        self.safeguards().earlier.as_ref().map_or(self.own_draws(), |earlier| &earlier.draws)
    }

    /// Whether those are an emulator's.
    pub fn is_approximate(&self) -> bool {
        let earlier = self.safeguards().earlier.as_ref();
        earlier.map_or(self.lasting.settings.emulate, |earlier| earlier.emulated.is_some())
    }

    /// Those since the last restart.
    pub(crate) fn own_draws(&self) -> &Draws {
        &self.lasting.record.draws
    }

    /// The least effective sample size when it was last computed.
    pub fn latest_ess(&self) -> f64 {
        self.lasting.record.ess
    }

    /// The evaluations so far.
    pub fn costs(&self) -> Costs {
        self.lasting.ledger.costs()
    }

    /// The record of its evaluations.
    pub fn ledger(&self) -> &Ledger {
        &self.lasting.ledger
    }

    /// The map that it draws with, and the parameters whose free coordinates that maps.
    #[doc(hidden)]
    pub fn map(&self) -> Option<(&Map, &Parameters)> {
        let tuning = self.tuning.as_ref()?;
        let own = tuning
            .looping()
            .filter(|own| own.network.is_none() || self.lasting.family.is_some())?;
        Some((&own.map.map, tuning.parameters()))
    }
}
