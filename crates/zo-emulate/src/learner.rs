//! The order of the stages: open, climb, refine. Each step pays for one batch and chooses the next.

use zo_ledger::NEGLIGIBLE_NOISE;
use zo_oracle::{Oracle, OracleError, SettingError};
use zo_random::Stream;
use zo_space::Parameters;

use crate::brief::Brief;
use crate::chains::Chains;
use crate::climb::{Climb, Climbed};
use crate::emulator::Emulator;
use crate::level::level;
use crate::opening::{Opened, Opening};
use crate::outcome::{EmulateError, Ending};
use crate::process::Shape;
use crate::reach::Reach;
use crate::refine::{Refined, Refiner};
use crate::values::{Role, Values, ask};

/// The most parameters. A quadratic in so many has 231 coefficients.
pub const MAX_DIM: usize = 20;
/// Relative to a large value, a difference this small is rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Stage {
    Opening(Opening),
    Climb(Box<Climb>),
    Refining(Box<Refiner>),
}

/// The learning of an emulator, in steps.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Learner {
    values: Values,
    stage: Stage,
    /// The rest of the batch that has been chosen.
    pending: Vec<Vec<f64>>,
    /// Whether it is the user's start that the climb began at, and not a summit.
    may_be_misled: bool,
}

/// What an emulator's last fit is worth.
#[doc(hidden)]
pub struct Report {
    pub bias: f64,
    pub noise_sd: f64,
    /// The highest point of each mode with its share, the emulated one first.
    pub modes: Vec<(Vec<f64>, f64)>,
    pub scouts: usize,
}

impl Learner {
    /// These give the emulator's own integral to about 0.01.
    pub const DRAWS_FOR_THE_EVIDENCE: usize = 4_000;

    pub fn check(parameters: &Parameters) -> Result<(), SettingError> {
        parameters.require_all_varied()?;
        let allowed = format_args!("at most {MAX_DIM} to emulate; the auto sampler takes more");
        let dim = parameters.dim();
        SettingError::require(dim <= MAX_DIM, "the number of parameters", dim, allowed).map(drop)
    }

    pub fn new(parameters: &Parameters) -> Self {
        let stage = Stage::Opening(Opening::new(parameters, &parameters.starts()[0]));
        Self { values: Values::default(), stage, pending: Vec::new(), may_be_misled: true }
    }

    /// From a `summit` that was found otherwise, with draws from its Gaussian, and with what has been paid for.
    pub fn at(
        summit: &[f64],
        draws: &[Vec<f64>],
        known: impl Iterator<Item = (Vec<f64>, f64)>,
        brief: &Brief<'_>,
    ) -> Self {
        let Some(climb) = Climb::among(summit, draws, brief) else {
            let stage = Stage::Opening(Opening::new(brief.parameters, summit));
            return Self { stage, may_be_misled: false, ..Self::new(brief.parameters) };
        };
        let mut values = Values::spaced(known, &climb.view);
        values.set_all_aside();
        let around = draws.iter().take(brief.batch(2 * brief.dim())).cloned();
        let pending = [summit.to_vec(), summit.to_vec()].into_iter().chain(around).collect();
        Self { values, stage: Stage::Climb(climb.into()), pending, may_be_misled: false }
    }

    pub fn is_climbing(&self) -> bool {
        !matches!(self.stage, Stage::Refining(_))
    }

    /// Pays for what it can of a batch, and chooses the next. It changes nothing unless it succeeds, and can go on
    /// after any ending but [`Ending::Lost`].
    pub fn step(
        &mut self,
        oracle: &dyn Oracle,
        mut brief: Brief<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Ending>, EmulateError> {
        let count = self.pending.len().min(brief.left());
        if count > 0 {
            self.pay_for(count, oracle, &brief, stream)?;
            brief.spent += count;
        }
        if !self.pending.is_empty() {
            return Ok(Some(Ending::BudgetSpent));
        }
        Ok(self.choose(&brief, stream).map(|points| self.pending = points).err())
    }

    fn pay_for(
        &mut self,
        count: usize,
        oracle: &dyn Oracle,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Result<(), EmulateError> {
        OracleError::check_len("parameters", oracle.dim(), brief.dim())?;
        let (points, mut values) = (&self.pending[..count], self.values.clone());
        for (point, potential) in points.iter().zip(ask(oracle, points, stream)?) {
            let (first, second) = (-values.potential_at(point), -potential);
            let gap = (first - second).abs();
            if !brief.is_noisy()
                && gap.is_finite()
                && gap > NEGLIGIBLE_NOISE.max(ROUNDING * first.abs())
            {
                return Err(EmulateError::NotExact { first, second });
            }
            values.add(point, potential);
        }
        self.values = values;
        self.pending.drain(..count);
        Ok(())
    }

    fn choose(&mut self, brief: &Brief<'_>, stream: &mut Stream) -> Result<Vec<Vec<f64>>, Ending> {
        loop {
            self.stage = match &mut self.stage {
                Stage::Opening(opening) => match opening.next(&self.values, brief.is_noisy()) {
                    Opened::Ask(points) => return Ok(points),
                    Opened::NoDensity => return Err(Ending::Lost),
                    Opened::Ready { view, change, noise } => {
                        let shape = Shape::new(brief.dim(), brief.is_noisy()).with_noise_sd(noise);
                        Stage::Climb(Climb::new(opening.start.clone(), view, change, shape).into())
                    }
                },
                Stage::Climb(climb) => {
                    match climb.next(
                        &self.values,
                        brief.contract,
                        brief.batch(brief.dim() / 2),
                        stream,
                    ) {
                        Climbed::Ask(points) => return Ok(points),
                        Climbed::Lost => return Err(Ending::Lost),
                        Climbed::Arrived
                            if self.may_be_misled
                                && climb.is_suspect(&self.values, brief.parameters) =>
                        {
                            return Err(Ending::Lost);
                        }
                        Climbed::Arrived => Stage::Refining(Refiner::after(climb, brief).into()),
                    }
                }
                Stage::Refining(refiner) => {
                    return match refiner.next(&mut self.values, brief, stream) {
                        Some(Refined::Ask(points)) => Ok(points),
                        Some(Refined::End(ending)) => Err(ending),
                        Some(Refined::Climb(climb)) => {
                            self.stage = Stage::Climb(climb);
                            continue;
                        }
                        None => Err(Ending::Lost),
                    };
                }
            }
        }
    }

    fn refiner(&self) -> Option<&Refiner> {
        match &self.stage {
            Stage::Refining(refiner) if refiner.errors.is_some() => Some(refiner),
            _ => None,
        }
    }

    /// The last that was fitted.
    pub fn emulator(&self) -> Option<Emulator> {
        self.refiner()?.fit.emulator(&self.values)
    }

    pub fn chains(&self, emulator: &Emulator, count: usize, stream: &mut Stream) -> Option<Chains> {
        Some(Chains::new(emulator, &self.refiner()?.fit.cloud, count, stream))
    }

    /// Draws from a hotter emulator, in the user's coordinates.
    pub fn cloud(&self) -> &[Vec<f64>] {
        self.refiner().map_or(&[], |refiner| &refiner.fit.cloud.points)
    }

    /// The log evidence and its standard error, from nearly independent draws.
    pub fn log_evidence(
        &self,
        emulator: &Emulator,
        draws: &[Vec<f64>],
        stream: &mut Stream,
    ) -> Option<(f64, f64)> {
        let weights = vec![(draws.len() as f64).recip(); draws.len()];
        let (value, error) = level(emulator, draws, &weights, stream);
        let error = error.hypot(self.refiner()?.errors?.of_the_level);
        (value + error).is_finite().then_some((value, error))
    }

    pub fn report(&self) -> Option<Report> {
        let Refiner { fit, audit, errors, .. } = self.refiner()?;
        let (errors, reach) = ((*errors)?, Reach::new(&fit.cloud, &fit.view));
        let own = self.values.sites().iter().filter(|site| site.role == Role::Chosen);
        let best = own.min_by(|a, b| a.potential().total_cmp(&b.potential()))?;
        let rivals = audit.shares_of_rivals(errors.level).filter(|rival| !reach.covers(rival.0));
        let modes: Vec<_> = [(best.point.as_slice(), 1.0)].into_iter().chain(rivals).collect();
        let total: f64 = modes.iter().map(|mode| mode.1).sum();
        Some(Report {
            bias: errors.bias().min(f64::MAX),
            noise_sd: fit.noise_sd(),
            modes: modes.into_iter().map(|(point, mass)| (point.to_vec(), mass / total)).collect(),
            scouts: audit.scouts.all.len(),
        })
    }
}
