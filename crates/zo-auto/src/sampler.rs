use serde::{Deserialize, Serialize};
use zo_oracle::{Journal, Oracle, OracleError, SettingError};
use zo_random::Stream;

use crate::climb::{Mode, Scout};
use crate::meter::{Failures, Meter};
use crate::noise::Recipe;
use crate::sampling::Sampling;
use crate::warm_up::WarmUp;
use crate::{AutoError, Draws, NoiseContract, Parameters, Settings, Warning};

const FORMAT_VERSION: u32 = 1;
/// An estimated bias, in standard deviations, beyond which a run does not count as converged.
const MOST_BIAS: f64 = 0.1;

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
    version: u32,
    parameters: Parameters,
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
            version: FORMAT_VERSION,
            parameters,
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

    /// Changes the goal and the budget, so that a finished run can go on.
    pub fn extend(&mut self, ess: f64, max_evaluations: Option<u64>) -> Result<(), SettingError> {
        let settings = Settings { ess, max_evaluations, ..self.settings };
        settings.check()?;
        if let Stage::Sampling(sampling) = &mut self.stage
            && ess != self.settings.ess
        {
            sampling.look_again();
        }
        (self.settings, self.is_out_of_budget) = (settings, false);
        Ok(())
    }

    /// Does the next piece of work: one climb, one window of the warm-up, or one move of every chain.
    /// Returns false once the goal is met or the budget is spent. After an error, no evaluation is lost.
    pub fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, AutoError> {
        SettingError::require(
            self.version == FORMAT_VERSION,
            "the saved run's version",
            self.version,
            FORMAT_VERSION,
        )?;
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
                spent: self.spent,
                budget,
            };
            advance(&mut self.stage, &mut self.modes, &mut meter)
                .map(|()| (meter.recipe, meter.failures))
        };
        match outcome {
            Err(AutoError::Oracle(OracleError::BudgetSpent { .. })) => self.is_out_of_budget = true,
            outcome => {
                (self.recipe, self.failures) = outcome?;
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
    pub fn budget(&self) -> u64 {
        let repeats =
            if self.settings.max_evaluations.is_some() { 1 } else { self.recipe.cost() as u64 };
        self.settings.budget(self.parameters.dim()).saturating_mul(repeats)
    }

    fn sampling(&self) -> Option<&Sampling> {
        if let Stage::Sampling(sampling) = &self.stage { Some(sampling) } else { None }
    }

    /// Whether the goal is met or the budget is spent.
    pub fn is_finished(&self) -> bool {
        self.is_out_of_budget || self.sampling().is_some_and(|sampling| sampling.meets_goal)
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
        self.sampling().map_or(&self.no_draws, |sampling| &sampling.draws)
    }

    /// The least effective sample size when it was last computed.
    pub fn latest_ess(&self) -> f64 {
        self.sampling().map_or(0.0, |sampling| sampling.ess)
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
        if !self.sampling().is_some_and(|sampling| sampling.meets_goal) {
            warnings = Warning::from_diagnostics(
                self.parameters.names(),
                &self.draws().summarise(),
                self.settings.ess,
            );
            if !self.is_out_of_budget {
                warnings.insert(0, Warning::Unfinished);
            } else if !warnings.is_empty() {
                warnings.insert(0, Warning::BudgetSpent { budget: self.budget() });
            }
        }
        warnings.extend(self.missed_mode());
        let neck = self
            .sampling()
            .and_then(|sampling| sampling.necks.missed_by(&sampling.draws, &self.parameters));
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

/// Changes nothing unless it succeeds.
fn advance(
    stage: &mut Stage,
    modes: &mut Vec<Mode>,
    meter: &mut Meter<'_>,
) -> Result<(), AutoError> {
    match stage {
        Stage::Climb(scout) => {
            let mut scout = scout.clone();
            *stage = if scout.step(meter)? {
                Stage::Climb(scout)
            } else {
                *modes = scout.into_modes();
                Stage::WarmUp(Box::new(WarmUp::new(modes[0].frame.clone())))
            };
        }
        Stage::WarmUp(warm_up) => {
            let mut warm_up = warm_up.clone();
            let goes_on = warm_up.step(meter)?;
            *stage = match warm_up.best.take_if(|_| !goes_on) {
                Some(best) => {
                    let mut sampling = Sampling::new(
                        best.surrogate,
                        best.time,
                        warm_up.starts,
                        warm_up.evidence,
                        meter,
                    );
                    (sampling.time_before, sampling.necks) = (warm_up.time_before, warm_up.necks);
                    Stage::Sampling(Box::new(sampling))
                }
                None => Stage::WarmUp(warm_up),
            };
        }
        Stage::Sampling(sampling) => {
            sampling.round(meter)?;
            if sampling.should_start_over {
                *stage = Stage::WarmUp(Box::new(sampling.start_over(meter)));
            }
        }
    }
    Ok(())
}
