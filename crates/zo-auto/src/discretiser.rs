use serde::{Deserialize, Serialize};
use zo_chain::{ChainError, Chains, Driver, Observer, Problem, Schedule, ScheduleError, Stop};
use zo_klmc::Klmc;
use zo_lmc::Lmc;
use zo_oracle::SettingError;
use zo_rmp::Rmp;
use zo_stein::GradientSource;

/// One of the paper's three samplers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// ZO-LMC, the overdamped sampler.
    Lmc,
    /// ZO-KLMC, the kinetic sampler.
    Klmc,
    /// ZO-RMP, the randomised midpoint sampler.
    Rmp,
}

impl Family {
    /// All three.
    pub const ALL: [Self; 3] = [Self::Lmc, Self::Klmc, Self::Rmp];

    /// The theorem's schedule: the convex one, or for LMC the log-Sobolev one if the potential is not convex.
    /// [`zo_lmc::schedule::log_sobolev`] gives that one for any potential.
    pub fn schedule(self, problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
        match self {
            Self::Lmc if problem.convexity <= 0.0 => {
                zo_lmc::schedule::log_sobolev(problem, epsilon)
            }
            Self::Lmc => zo_lmc::schedule::convex(problem, epsilon),
            Self::Klmc => zo_klmc::schedule::convex(problem, epsilon),
            Self::Rmp => zo_rmp::schedule::convex(problem, epsilon),
        }
    }

    /// This sampler with the friction or inverse mass that the theorems take for `problem`.
    pub fn discretiser(self, step_size: f64, problem: &Problem) -> Discretiser {
        match self {
            Self::Lmc => Discretiser::Lmc { step_size },
            Self::Klmc => {
                Discretiser::Klmc { step_size, friction: zo_klmc::schedule::friction(problem) }
            }
            Self::Rmp => Discretiser::Rmp {
                step_size,
                inverse_mass: zo_rmp::schedule::inverse_mass(problem),
            },
        }
    }

    /// Gradient estimates in a step.
    pub fn gradients_per_step(self) -> u64 {
        if self == Self::Rmp { 2 } else { 1 }
    }
}

impl std::str::FromStr for Family {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        let known = Self::ALL.into_iter().find(|family| family.to_string() == text);
        known.ok_or_else(|| {
            SettingError::new("the sampler", format_args!("{text:?}"), "lmc, klmc or rmp")
        })
    }
}

impl std::fmt::Display for Family {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Lmc => "lmc",
            Self::Klmc => "klmc",
            Self::Rmp => "rmp",
        })
    }
}

/// A [`Family`] with its settings, for programs that choose the sampler at run time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Discretiser {
    /// See [`Lmc`].
    Lmc {
        /// h.
        step_size: f64,
    },
    /// See [`Klmc`].
    Klmc {
        /// h.
        step_size: f64,
        /// γ.
        friction: f64,
    },
    /// See [`Rmp`].
    Rmp {
        /// h.
        step_size: f64,
        /// u.
        inverse_mass: f64,
    },
}

impl Discretiser {
    /// Which sampler this is.
    pub fn family(&self) -> Family {
        match self {
            Self::Lmc { .. } => Family::Lmc,
            Self::Klmc { .. } => Family::Klmc,
            Self::Rmp { .. } => Family::Rmp,
        }
    }

    /// The step size h.
    pub fn step_size(&self) -> f64 {
        let (Self::Lmc { step_size } | Self::Klmc { step_size, .. } | Self::Rmp { step_size, .. }) =
            *self;
        step_size
    }

    /// Checks the settings without running.
    pub fn check(&self) -> Result<(), SettingError> {
        match *self {
            Self::Lmc { step_size } => Lmc::new(step_size).map(drop),
            Self::Klmc { step_size, friction } => Klmc::new(step_size, friction).map(drop),
            Self::Rmp { step_size, inverse_mass } => Rmp::new(step_size, inverse_mass).map(drop),
        }
    }

    /// [`Driver::run_observed`] with this kernel. Pass `&mut ()` for no observer.
    pub fn run(
        &self,
        driver: &Driver,
        source: &dyn GradientSource,
        chains: &mut Chains,
        observer: &mut dyn Observer,
    ) -> Result<Stop, ChainError> {
        match *self {
            Self::Lmc { step_size } => {
                driver.run_observed(&Lmc::new(step_size)?, source, chains, observer)
            }
            Self::Klmc { step_size, friction } => {
                driver.run_observed(&Klmc::new(step_size, friction)?, source, chains, observer)
            }
            Self::Rmp { step_size, inverse_mass } => {
                driver.run_observed(&Rmp::new(step_size, inverse_mass)?, source, chains, observer)
            }
        }
    }

    /// One step of every chain. Gives their draws, or `None` if the budget does not allow it.
    #[doc(hidden)]
    pub fn step(
        &self,
        source: &dyn GradientSource,
        chains: &mut Chains,
    ) -> Result<Option<Vec<Vec<f64>>>, ChainError> {
        let mut latest = Latest(Vec::new());
        let stop = self.run(&Driver::new(1).moments_only(), source, chains, &mut latest)?;
        Ok((stop == Stop::Finished).then_some(latest.0))
    }
}

struct Latest(Vec<Vec<f64>>);

impl Observer for Latest {
    fn draw(&mut self, _chain: usize, _step: u64, position: &[f64]) {
        self.0.push(position.to_vec());
    }
}
