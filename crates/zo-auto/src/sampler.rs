//! The order of the stages: find the mass, fit a map to it, and draw.

use serde::{Deserialize, Serialize};
use zo_chain::Chains;
use zo_explore::{Mode, Necks, Progress, Search, Sightings};
use zo_ledger::{Account, Costs, Draws, Ledger, Phase, Reader, Recipe, Record};
use zo_oracle::{Journal, Oracle, OracleError, SettingError};
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Map;

use crate::findings::Findings;
use crate::metropolis::Metropolis;
use crate::unadjusted::{self, Outcome, Unadjusted};
use crate::warm_up::{Fitted, WarmUp};
use crate::{AutoError, Family, Settings};

/// Each search that finds a wall begins the run again, so there are few, and only in this share of the budget.
const MOST_WALL_SEARCHES: usize = 5;
const WALL_SEARCHES_END: f64 = 0.25;
/// The paper's samplers pay for gradients at many short steps, so their default budget is this much larger.
const UNADJUSTED_BUDGET: u64 = 50;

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
    /// One of the paper's samplers, in place of the Metropolis chains.
    pub(crate) family: Option<Family>,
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
    /// Probes that met walls, which the next step looks into.
    sightings: Option<Sightings>,
    /// Once the search has ended: the sampled mode, then its rivals.
    pub(crate) modes: Vec<Mode>,
    pub(crate) stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Search(Box<Search>),
    WarmUp(Box<WarmUp>),
    Metropolis(Box<Metropolis>),
    Unadjusted(Box<Unadjusted>),
}

/// What a step found.
enum Found {
    NothingNew,
    /// The search has ended with these.
    Modes(Vec<Mode>),
    Walls(Sightings),
    /// The parameters, if those walls are bounds that nobody declared.
    Bounds(Option<Parameters>),
    Map(Box<Fitted>),
    /// The draws are given up. The chains go on with a shorter step, or from a new warm-up.
    PoorDraws(Option<Box<WarmUp>>),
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
            family: None,
            ledger: Ledger::default(),
            phase: Phase::Climb,
            is_out_of_budget: false,
            inherited: Findings::default(),
        };
        Ok(Self { lasting, tuning: None })
    }

    /// A run that draws by one of the paper's samplers, with the same climb and fit. It chooses the step,
    /// the radius and the batch itself, and estimates its [`bias`](Self::bias).
    pub fn unadjusted(
        parameters: Parameters,
        settings: Settings,
        family: Family,
    ) -> Result<Self, SettingError> {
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
        let found = run.ledger.transact(oracle, tuning.stage.phase(), budget, |account| {
            tuning.advance(account, &mut stream, &run.settings, &mut run.record)
        });
        match found {
            Err(AutoError::Oracle(OracleError::BudgetSpent { .. })) => run.is_out_of_budget = true,
            found => tuning.follow(found?, run),
        }
        run.phase = tuning.stage.phase();
        Ok(!self.is_finished())
    }

    /// The most evaluations that the run may use.
    pub(crate) fn budget(&self) -> u64 {
        let Lasting { parameters, settings, family, .. } = &self.lasting;
        let factor = if family.is_some() { UNADJUSTED_BUDGET } else { self.reading_cost() };
        settings.max_evaluations.unwrap_or(settings.budget(parameters.dim()).saturating_mul(factor))
    }

    pub(crate) fn reading_cost(&self) -> u64 {
        let own = self.tuning.as_ref().map_or(1, |tuning| tuning.stage.recipe().cost() as u64);
        own.max(self.lasting.inherited.reading_cost)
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

    /// The map that it draws with, and the parameters whose free coordinates that maps.
    #[doc(hidden)]
    pub fn map(&self) -> Option<(&Map, &Parameters)> {
        let tuning = self.tuning.as_ref()?;
        Some((tuning.stage.fit()?.0, &tuning.parameters))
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
            began_at: run.ledger.costs().total(),
            wall_searches: 0,
            sightings: None,
            modes: Vec::new(),
            stage: Stage::Search(Search::new(run.settings.noise, lead).into()),
        }
    }

    /// Gives the present stage its next step. It changes nothing unless it succeeds.
    fn advance(
        &mut self,
        account: &Account<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<Found, AutoError> {
        let least = self.modes().first().map_or(f64::INFINITY, |mode| mode.potential);
        let reader = Reader::new(account, &self.parameters, settings.noise)
            .with_recipe(self.stage.recipe().clone())
            .with_width(settings.chains)
            .with_least_potential(least)
            .since(self.began_at);
        if let Some(sightings) = &self.sightings {
            let may_search =
                self.wall_searches < MOST_WALL_SEARCHES && reader.spent_share() < WALL_SEARCHES_END;
            let spared: Vec<_> = self.modes().iter().map(|mode| mode.frame.centre()).collect();
            let bounds = may_search.then(|| sightings.find_bounds(&spared, &reader, stream));
            return Ok(Found::Bounds(bounds.transpose()?.flatten()));
        }
        Ok(match &mut self.stage {
            Stage::Search(search) => match search.step(&reader, stream)? {
                Progress::Searching => Found::NothingNew,
                Progress::MetWalls(sightings) => Found::Walls(sightings),
                Progress::Done => Found::Modes(search.weighty_modes()),
            },
            Stage::WarmUp(warm_up) if !warm_up.has_chosen() => warm_up
                .take_a_window(&reader, stream, settings)?
                .map_or(Found::NothingNew, Found::Walls),
            Stage::WarmUp(warm_up) => Found::Map(warm_up.finish(&reader, stream, settings)?.into()),
            Stage::Metropolis(chains) => match chains.round(&reader, stream, settings, record)? {
                None => Found::NothingNew,
                Some(warm_up) => Found::PoorDraws(Some(warm_up.into())),
            },
            Stage::Unadjusted(chains) => match chains.round(&reader, stream, settings, record)? {
                Outcome::DrawsKept => Found::NothingNew,
                Outcome::DrawsGivenUp => Found::PoorDraws(None),
            },
        })
    }

    /// Goes on to the stage that a finding calls for.
    fn follow(&mut self, found: Found, run: &mut Lasting) {
        match found {
            Found::NothingNew => {}
            Found::Walls(sightings) => self.sightings = Some(sightings),
            Found::Bounds(narrowed) => {
                (self.sightings, self.wall_searches) = (None, self.wall_searches + 1);
                if let Some(narrowed) = narrowed {
                    (self.parameters, self.modes) = (narrowed, Vec::new());
                    self.stage = Stage::Search(Search::new(run.settings.noise, None).into());
                }
            }
            Found::Modes(modes) => {
                // A climb's probes crowd along its path, and would mislead the fit.
                let earlier =
                    run.ledger.evaluations().iter().filter(|paid| paid.phase != Phase::Climb);
                let (recipe, stakes) =
                    (self.stage.recipe().clone(), run.family.map_or(1.0, |_| unadjusted::STAKES));
                let warm_up = WarmUp::new(&modes[0], recipe, earlier, &self.parameters, stakes);
                (self.modes, self.stage) = (modes, Stage::WarmUp(warm_up.into()));
            }
            Found::Map(fitted) => {
                self.stage = match run.family {
                    None => Stage::Metropolis(Metropolis::new(*fitted).into()),
                    Some(family) => Stage::Unadjusted(Unadjusted::new(family, *fitted).into()),
                };
            }
            Found::PoorDraws(warm_up) => {
                run.ledger.write_off_sampling();
                run.record = run.settings.record(run.parameters.dim(), 1.0);
                run.inherited = std::mem::take(&mut run.inherited).without_draws();
                if let Some(warm_up) = warm_up {
                    self.stage = Stage::WarmUp(warm_up);
                }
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
            Self::Unadjusted(chains) if chains.is_drawing() => Phase::Sampling,
            _ => Phase::WarmUp,
        }
    }

    /// The map that it draws with, and the necks that this was found to miss.
    pub(crate) fn fit(&self) -> Option<(&Map, &Necks)> {
        match self {
            Self::Search(_) | Self::WarmUp(_) => None,
            Self::Metropolis(chains) => Some((&chains.surrogate().map, &chains.known.necks)),
            Self::Unadjusted(chains) => Some((&chains.surrogate.map, &chains.necks)),
        }
    }

    /// How it reads the function.
    pub(crate) fn recipe(&self) -> &Recipe {
        match self {
            Self::Search(search) => search.recipe(),
            Self::WarmUp(warm_up) => &warm_up.recipe,
            Self::Metropolis(chains) => &chains.recipe,
            Self::Unadjusted(chains) => &chains.recipe,
        }
    }
}
