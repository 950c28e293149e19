use serde::{Deserialize, Serialize};
use zo_oracle::{Journal, Oracle, OracleError, SettingError};
use zo_random::Stream;

use crate::climb::{Mode, Progress, Scout};
use crate::meter::{Failures, Meter};
use crate::noise::Recipe;
use crate::sampling::Sampling;
use crate::walls::Sightings;
use crate::warm_up::{Outcome, WarmUp};
use crate::{AutoError, Draws, NoiseContract, Parameters, Settings, Version, Warning};

/// An estimated bias, in standard deviations, beyond which a run does not count as converged.
const MOST_BIAS: f64 = 0.1;

const MOST_WALL_SEARCHES: usize = 5;

/// What a run is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Finding the inputs that matter.
    Selection,
    /// Finding the mass.
    Climb,
    /// Learning its shape.
    WarmUp,
    /// Drawing, with the tuning frozen.
    Sampling,
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Selection => "selection",
            Self::Climb => "climb",
            Self::WarmUp => "warm-up",
            Self::Sampling => "sampling",
        })
    }
}

/// Evaluations by phase, and the batches that they came in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Costs {
    /// In variable selection.
    pub selection: u64,
    /// In finding the mass.
    pub climb: u64,
    /// In learning its shape, with the burn-in and any draws that were given up.
    pub warm_up: u64,
    /// Behind the kept draws.
    pub sampling: u64,
    /// Sequential rounds: calls of the oracle, each of which could be spread over workers.
    pub rounds: u64,
}

impl Costs {
    /// All evaluations.
    pub fn total(&self) -> u64 {
        self.selection + self.climb + self.warm_up + self.sampling
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    Climb(Scout),
    WarmUp(Box<WarmUp>),
    Sampling(Box<Sampling>),
}

/// A run of the self-tuning sampler. It serialises at any time, even after an error, and going on from
/// a copy gives the same draws as never stopping.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sampler {
    version: Version<1>,
    /// With the bounds that were found, as well as those declared.
    parameters: Parameters,
    wall_searches: usize,
    settings: Settings,
    stage: Stage,
    recipe: Recipe,
    /// The sampled mode, then its rivals.
    modes: Vec<Mode>,
    failures: Failures,
    journal: Journal,
    /// Steps that are complete, and the evaluations in them.
    steps: u64,
    spent: u64,
    climb_cost: u64,
    is_out_of_budget: bool,
    no_draws: Draws,
}

impl Sampler {
    /// The most parameters.
    pub const MAX_DIM: usize = 10_000;

    /// A run that has not begun.
    pub fn new(parameters: Parameters, settings: Settings) -> Result<Self, SettingError> {
        settings.check()?;
        let (dim, allowed) = (
            parameters.dim(),
            format_args!(
                "from 1 to {}; if few of them matter, use variable selection",
                Self::MAX_DIM
            ),
        );
        SettingError::require(
            (1..=Self::MAX_DIM).contains(&dim),
            "the number of parameters",
            dim,
            allowed,
        )?;
        Ok(Self {
            version: Version,
            parameters,
            wall_searches: 0,
            settings,
            stage: Stage::Climb(Scout::default()),
            recipe: Recipe::single(settings.noise),
            modes: Vec::new(),
            failures: Failures::default(),
            journal: Journal::default(),
            steps: 0,
            spent: 0,
            climb_cost: 0,
            is_out_of_budget: false,
            no_draws: Draws::new(dim, settings.chains),
        })
    }

    /// Changes the goal or the budget, so that a finished run can go on. The budget counts all evaluations so far.
    pub fn extend(
        &mut self,
        ess: Option<f64>,
        max_evaluations: Option<u64>,
    ) -> Result<(), SettingError> {
        let settings = self.settings.extended(ess, max_evaluations);
        settings.check()?;
        if let Stage::Sampling(sampling) = &mut self.stage
            && settings.ess != self.settings.ess
        {
            sampling.record.look_again();
        }
        (self.settings, self.is_out_of_budget) = (settings, false);
        Ok(())
    }

    /// Does the next piece of work: one climb, one window of the warm-up, or one move of every chain.
    /// Returns false once the goal is met or the budget is spent. After an error, no evaluation is lost.
    pub fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, AutoError> {
        OracleError::check_len("parameters", oracle.dim(), self.parameters.dim())?;
        if self.is_finished() {
            return Ok(false);
        }
        let budget = self.budget();
        let outcome = {
            let oracle = self.journal.replay(oracle, budget);
            let mut meter = Meter {
                oracle: &oracle,
                parameters: &self.parameters,
                settings: &self.settings,
                recipe: self.recipe.clone(),
                stream: Stream::numbered(self.settings.seed, self.steps),
                failures: self.failures.clone(),
                least: self.modes.first().map_or(f64::INFINITY, |mode| mode.potential),
                spent: self.spent,
                budget,
            };
            advance(&mut self.stage, &mut self.modes, &mut self.wall_searches, &mut meter)
                .map(|narrowed| (narrowed, meter.recipe, meter.failures))
        };
        match outcome {
            Err(AutoError::Oracle(OracleError::BudgetSpent { .. })) => self.is_out_of_budget = true,
            outcome => {
                let narrowed;
                (narrowed, self.recipe, self.failures) = outcome?;
                if let Some(parameters) = narrowed {
                    (self.parameters, self.stage) = (parameters, Stage::Climb(Scout::default()));
                    (self.recipe, self.modes) = (Recipe::single(self.settings.noise), Vec::new());
                }
                (self.steps, self.spent) = (self.steps + 1, self.journal.evaluations());
                self.journal.clear();
                if self.phase() == Phase::Climb {
                    self.climb_cost = self.spent;
                }
            }
        }
        Ok(!self.is_finished())
    }

    /// The most evaluations that the run may use.
    fn budget(&self) -> u64 {
        let repeats =
            if self.settings.max_evaluations.is_some() { 1 } else { self.recipe.cost() as u64 };
        self.settings.budget(self.parameters.dim()).saturating_mul(repeats)
    }

    fn sampling(&self) -> Option<&Sampling> {
        if let Stage::Sampling(sampling) = &self.stage { Some(sampling) } else { None }
    }

    fn is_finished(&self) -> bool {
        self.is_out_of_budget || self.sampling().is_some_and(|sampling| sampling.record.meets_goal)
    }

    /// What it is doing.
    pub fn phase(&self) -> Phase {
        match &self.stage {
            Stage::Climb(_) => Phase::Climb,
            Stage::Sampling(sampling) if sampling.frozen_at.is_some() => Phase::Sampling,
            _ => Phase::WarmUp,
        }
    }

    /// The draws so far.
    pub fn draws(&self) -> &Draws {
        self.sampling().map_or(&self.no_draws, |sampling| &sampling.record.draws)
    }

    /// The least effective sample size when it was last computed.
    pub fn latest_ess(&self) -> f64 {
        self.sampling().map_or(0.0, |sampling| sampling.record.ess)
    }

    /// The evaluations so far.
    pub fn costs(&self) -> Costs {
        let total = self.journal.evaluations();
        let climb = if self.phase() == Phase::Climb { total } else { self.climb_cost };
        let frozen_at = self.sampling().and_then(|sampling| sampling.frozen_at).unwrap_or(total);
        Costs {
            selection: 0,
            climb,
            warm_up: frozen_at - climb,
            sampling: total - frozen_at,
            rounds: self.journal.rounds(),
        }
    }

    /// The standard deviation of one value, or under two-point feedback of one difference.
    pub fn noise_sd(&self) -> f64 {
        self.recipe.variance.sqrt()
    }

    /// The estimated shift of the means, in standard deviations. Only `unbiased-log` has one.
    pub fn bias(&self) -> f64 {
        let variance = self.recipe.reading_variance();
        match (self.settings.noise, self.recipe.repeats) {
            (NoiseContract::UnbiasedLog, 1) => variance / 2.0,
            (NoiseContract::UnbiasedLog, 2) => variance * variance / 8.0,
            (NoiseContract::UnbiasedLog, _) => self.sampling().map_or(0.0, Sampling::bias),
            _ => 0.0,
        }
    }

    /// What the user should know.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if !self.sampling().is_some_and(|sampling| sampling.record.meets_goal) {
            let budget = self.is_out_of_budget.then(|| self.budget());
            warnings = Warning::of_unfinished(
                self.parameters.names(),
                &self.draws().summarise(),
                self.settings.ess,
                budget,
            );
        }
        warnings.extend(self.missed_mode());
        let neck = self.sampling().and_then(|sampling| {
            sampling.known.necks.missed_by(&sampling.record.draws, &self.parameters)
        });
        warnings.extend(
            neck.map(|index| Warning::Funnel { name: self.parameters.names()[index].clone() }),
        );
        warnings.extend(
            (self.bias() > MOST_BIAS && self.phase() == Phase::Sampling)
                .then(|| Warning::Bias { shift: self.bias() }),
        );
        warnings.extend(
            (self.settings.noise == NoiseContract::UnbiasedDensity
                && self.noise_sd() > if self.is_out_of_budget { 1.0 } else { 1.7 }
                && self.phase() != Phase::Climb)
                .then(|| Warning::LargeNoise { sd: self.noise_sd() }),
        );
        warnings.extend((self.failures.count > 0).then(|| Warning::NotANumber {
            count: self.failures.count,
            point: self.failures.example.clone(),
        }));
        warnings
    }

    /// Whether the run has ended with no serious warning.
    pub fn converged(&self) -> bool {
        !self.warnings().iter().any(Warning::is_serious)
    }

    fn missed_mode(&self) -> Option<Warning> {
        let (draws, top) = (self.draws(), self.modes.first()?.log_mass());
        let total: f64 = self.modes.iter().map(|mode| (mode.log_mass() - top).exp()).sum();
        let stride = draws.len() * draws.chains() / 4_000 + 1;
        self.modes.iter().filter(|_| self.modes.len() > 1 && !draws.is_empty()).find_map(|mode| {
            let share = (mode.log_mass() - top).exp() / total;
            let visits = draws
                .iter()
                .step_by(stride)
                .filter(|draw| mode.covers(&self.parameters.unconstrain(draw)))
                .count();
            let is_missed =
                ((visits * stride) as f64) < 0.3 * share * (draws.len() * draws.chains()) as f64;
            let is_apart =
                self.sampling().is_some_and(|sampling| !sampling.reaches(&mode.frame.centre()));
            (is_missed && is_apart && share > 0.02).then(|| Warning::SeveralModes {
                point: self.parameters.constrain(&mode.frame.centre()),
                share,
            })
        })
    }
}

/// Changes nothing unless it succeeds. Returns narrower parameters, if the run is to begin again with those.
fn advance(
    stage: &mut Stage,
    modes: &mut Vec<Mode>,
    wall_searches: &mut usize,
    meter: &mut Meter<'_>,
) -> Result<Option<Parameters>, AutoError> {
    let (next, found, sightings) = match stage {
        Stage::Climb(scout) => {
            let mut scout = scout.clone();
            let progress = scout.step(meter)?;
            let found = scout.modes.clone();
            match progress {
                Progress::Searching => (Stage::Climb(scout), found, None),
                Progress::MetWalls(sightings) => (Stage::Climb(scout), found, Some(sightings)),
                Progress::Done => (
                    Stage::WarmUp(Box::new(WarmUp::new(found[0].frame.clone()))),
                    scout.into_modes(),
                    None,
                ),
            }
        }
        Stage::WarmUp(warm_up) => {
            let mut warm_up = warm_up.clone();
            let (outcome, sightings) = warm_up.step(meter)?;
            let next = match outcome {
                Outcome::GoesOn => Stage::WarmUp(warm_up),
                Outcome::Frozen(surrogate, time) => {
                    Stage::Sampling(Box::new(Sampling::new(*surrogate, time, warm_up.known, meter)))
                }
            };
            (next, modes.clone(), sightings)
        }
        Stage::Sampling(sampling) => {
            sampling.round(meter)?;
            if sampling.should_start_over {
                *stage = Stage::WarmUp(Box::new(sampling.start_over(meter)));
            }
            return Ok(None);
        }
    };
    let sightings: Option<Sightings> =
        sightings.filter(|_| *wall_searches < MOST_WALL_SEARCHES && meter.spent_share() < 0.25);
    let centres: Vec<_> = found.iter().map(|mode| mode.frame.centre()).collect();
    let narrowed =
        sightings.as_ref().map(|sightings| sightings.find_bounds(&centres, meter)).transpose()?;
    (*stage, *modes, *wall_searches) =
        (next, found, *wall_searches + usize::from(sightings.is_some()));
    Ok(narrowed.flatten())
}
