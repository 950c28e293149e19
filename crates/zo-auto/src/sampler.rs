//! The order of the stages: find the mass, fit a map to it, and draw.

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Progress, Search, Sightings};
use zo_ledger::{Account, Costs, Draws, Ledger, Phase, Reader, Recipe, Record};
use zo_oracle::{Oracle, OracleError, SettingError};
use zo_random::Stream;
use zo_space::Parameters;

use crate::findings::Findings;
use crate::metropolis::Metropolis;
use crate::warm_up::WarmUp;
use crate::{AutoError, Settings, Warning};

/// Each search that finds a wall begins the run again, so there are few, and only in this share of the budget.
const MOST_WALL_SEARCHES: usize = 5;
const WALL_SEARCHES_END: f64 = 0.25;

/// A run of the self-tuning sampler. It serialises at any time, even after an error, and going on from
/// a copy gives the same draws as never stopping.
#[derive(Clone, Debug)]
pub struct Sampler {
    pub(crate) lasting: Lasting,
    /// `None` before the first step, and in a run whose tuning another release has stored.
    pub(crate) tuning: Option<Tuning>,
}

/// What was asked for and what was paid for. Every later release reads this.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lasting {
    pub(crate) parameters: Parameters,
    pub(crate) settings: Settings,
    pub(crate) ledger: Ledger,
    pub(crate) record: Record,
    pub(crate) phase: Phase,
    pub(crate) is_out_of_budget: bool,
    /// What was found by a tuning that is gone.
    pub(crate) inherited: Findings,
}

/// The algorithms' own state, which the ledger can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tuning {
    /// With the bounds that were found, as well as those declared.
    pub(crate) parameters: Parameters,
    /// The run's evaluations when this tuning began.
    began_at: u64,
    wall_searches: usize,
    /// Once the search has ended: the sampled mode, then its rivals.
    pub(crate) modes: Vec<Mode>,
    pub(crate) stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Search(Search),
    WarmUp(Box<WarmUp>),
    Metropolis(Box<Metropolis>),
}

/// What a step leaves to be done once its evaluations are in the ledger.
enum Sequel {
    GoOn,
    /// The draws are given up, because a new surrogate would pay.
    StartOver(Box<WarmUp>),
    /// The function has bounds that nobody declared.
    BeginAgain(Parameters),
    /// The search has ended.
    Fit(Vec<Mode>),
}

impl Sampler {
    /// The most parameters.
    pub const MAX_DIM: usize = 10_000;

    /// A run that has not begun.
    pub fn new(parameters: Parameters, settings: Settings) -> Result<Self, SettingError> {
        settings.check()?;
        let (dim, most) = (parameters.dim(), Self::MAX_DIM);
        let allowed =
            format_args!("from 1 to {most}; if few of them matter, use variable selection");
        SettingError::require(dim <= most, "the number of parameters", dim, allowed)?;
        let lasting = Lasting {
            record: settings.record(dim, 1.0),
            parameters,
            settings,
            ledger: Ledger::default(),
            phase: Phase::Climb,
            is_out_of_budget: false,
            inherited: Findings::default(),
        };
        Ok(Self { lasting, tuning: None })
    }

    /// Changes the goal or the budget, so that a finished run can go on. The budget counts all evaluations so far.
    pub fn extend(
        &mut self,
        ess: Option<f64>,
        max_evaluations: Option<u64>,
    ) -> Result<(), SettingError> {
        let run = &mut self.lasting;
        let settings = run.settings.extended(ess, max_evaluations);
        settings.check()?;
        if settings.ess != run.settings.ess {
            run.record.look_again();
        }
        (run.settings, run.is_out_of_budget) = (settings, false);
        Ok(())
    }

    /// Does the next piece of work: one climb, one window of the warm-up, or one move of every chain.
    /// Returns false once the goal is met or the budget is spent. After an error, no evaluation is lost.
    pub fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, AutoError> {
        OracleError::check_len("parameters", oracle.dim(), self.lasting.parameters.dim())?;
        if self.is_finished() {
            return Ok(false);
        }
        let (budget, run) = (self.budget(), &mut self.lasting);
        let tuning = self.tuning.get_or_insert_with(|| Tuning::from_the_ledger(run));
        let mut stream = Stream::numbered(run.settings.seed, run.ledger.transactions());
        let sequel = run.ledger.transact(oracle, tuning.stage.phase(), budget, |account| {
            tuning.advance(account, &mut stream, &run.settings, &mut run.record)
        });
        match sequel {
            Err(AutoError::Oracle(OracleError::BudgetSpent { .. })) => run.is_out_of_budget = true,
            sequel => tuning.follow(sequel?, run),
        }
        run.phase = tuning.stage.phase();
        Ok(!self.is_finished())
    }

    /// The most evaluations that the run may use.
    pub(crate) fn budget(&self) -> u64 {
        let Lasting { parameters, settings, .. } = &self.lasting;
        let repeats = if settings.max_evaluations.is_some() { 1 } else { self.reading_cost() };
        settings.budget(parameters.dim()).saturating_mul(repeats)
    }

    fn is_finished(&self) -> bool {
        self.lasting.is_out_of_budget || self.lasting.record.meets_goal
    }

    /// What it is doing.
    pub fn phase(&self) -> Phase {
        self.lasting.phase
    }

    /// The draws so far.
    pub fn draws(&self) -> &Draws {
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

    /// Whether the run has ended with no serious warning.
    pub fn converged(&self) -> bool {
        !self.warnings().iter().any(Warning::is_serious)
    }
}

impl Tuning {
    /// Climbs from the latest draw, or else from the best point that has been paid for.
    fn from_the_ledger(run: &Lasting) -> Self {
        let best = run.ledger.best().map(|best| best.point.as_slice());
        let lead = run.record.draws.iter().last().or(best).map(|x| run.parameters.unconstrain(x));
        let lead = lead.filter(|lead| lead.iter().all(|y| y.is_finite()));
        Self {
            parameters: run.parameters.clone(),
            began_at: if lead.is_some() { run.ledger.costs().total() } else { 0 },
            wall_searches: 0,
            modes: Vec::new(),
            stage: Stage::Search(Search::new(run.settings.noise, lead)),
        }
    }

    /// Changes nothing unless it succeeds.
    fn advance(
        &mut self,
        account: &Account<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<Sequel, AutoError> {
        let least = self.modes().first().map_or(f64::INFINITY, |mode| mode.potential);
        let reader = Reader::new(account, &self.parameters, settings.noise)
            .with_recipe(self.stage.recipe().clone())
            .with_width(settings.chains)
            .with_least_potential(least)
            .since(self.began_at);
        let (next, sightings): (_, Option<Sightings>) = match &mut self.stage {
            Stage::Search(search) => {
                let mut search = search.clone();
                match search.step(&reader, stream)? {
                    Progress::Searching => (Stage::Search(search), None),
                    Progress::MetWalls(sightings) => (Stage::Search(search), Some(sightings)),
                    Progress::Done => return Ok(Sequel::Fit(search.weighty_modes())),
                }
            }
            Stage::WarmUp(warm_up) => {
                let mut warm_up = warm_up.clone();
                let sightings = warm_up.take_a_window(&reader, stream, settings)?;
                if warm_up.has_chosen() {
                    let fitted = warm_up.finish(&reader, stream, settings)?;
                    (Stage::Metropolis(Box::new(Metropolis::new(fitted))), sightings)
                } else {
                    (Stage::WarmUp(warm_up), sightings)
                }
            }
            Stage::Metropolis(chains) => {
                let again = chains.round(&reader, stream, settings, record)?;
                return Ok(again.map_or(Sequel::GoOn, |again| Sequel::StartOver(Box::new(again))));
            }
        };
        let sightings = sightings.filter(|_| {
            self.wall_searches < MOST_WALL_SEARCHES && reader.spent_share() < WALL_SEARCHES_END
        });
        let centres: Vec<_> = self.modes().iter().map(|mode| mode.frame.centre()).collect();
        let reader = reader.with_recipe(next.recipe().clone());
        let narrowed = sightings.as_ref().map(|seen| seen.find_bounds(&centres, &reader, stream));
        let narrowed = narrowed.transpose()?.flatten();
        self.stage = next;
        self.wall_searches += usize::from(sightings.is_some());
        Ok(narrowed.map_or(Sequel::GoOn, Sequel::BeginAgain))
    }

    fn follow(&mut self, sequel: Sequel, run: &mut Lasting) {
        match sequel {
            Sequel::GoOn => {}
            Sequel::BeginAgain(narrowed) => {
                (self.parameters, self.modes) = (narrowed, Vec::new());
                self.stage = Stage::Search(Search::new(run.settings.noise, None));
            }
            Sequel::Fit(modes) => {
                // A ledger from before this tuning has more than the climb's own probes.
                let earlier = run
                    .ledger
                    .evaluations()
                    .iter()
                    .filter(|paid| paid.phase != Phase::Climb && self.began_at > 0);
                let recipe = self.stage.recipe().clone();
                let warm_up = WarmUp::new(&modes[0], recipe, earlier, &self.parameters);
                (self.modes, self.stage) = (modes, Stage::WarmUp(Box::new(warm_up)));
            }
            Sequel::StartOver(warm_up) => {
                run.ledger.write_off_sampling();
                run.record = run.settings.record(run.parameters.dim(), 1.0);
                run.inherited = std::mem::take(&mut run.inherited).without_draws();
                self.stage = Stage::WarmUp(warm_up);
            }
        }
    }

    fn modes(&self) -> &[Mode] {
        if let Stage::Search(search) = &self.stage { search.modes() } else { &self.modes }
    }
}

impl Stage {
    fn phase(&self) -> Phase {
        match self {
            Self::Search(_) => Phase::Climb,
            Self::Metropolis(chains) if chains.is_frozen() => Phase::Sampling,
            _ => Phase::WarmUp,
        }
    }

    /// How it reads the function.
    pub(crate) fn recipe(&self) -> &Recipe {
        match self {
            Self::Search(search) => search.recipe(),
            Self::WarmUp(warm_up) => &warm_up.recipe,
            Self::Metropolis(chains) => &chains.recipe,
        }
    }
}
