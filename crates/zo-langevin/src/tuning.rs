use serde::{Deserialize, Serialize};
use zo_chain::Problem;
use zo_oracle::{Feedback, SettingError};
use zo_stein::{Directions, Estimator};

use crate::{Discretiser, Family};

/// Settings of the paper's samplers, as people type them. What is left out has a default that suits
/// the curvatures m and M. These are 1 unless a [`Problem`] gives them. If nothing at all is given, a
/// [`Run`](crate::Run) tunes the sampler itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(
    feature = "clap",
    derive(clap::Args),
    command(
        next_help_heading = "Explicit tuning of lmc, klmc and rmp (m and M are 1 unless the target is built in)"
    )
)]
#[serde(default)]
#[non_exhaustive]
pub struct Tuning {
    /// Step size h; by default 0.05/M for lmc, 0.1/√M for klmc and 0.2 for rmp
    #[cfg_attr(feature = "clap", arg(long, allow_negative_numbers = true))]
    pub step_size: Option<f64>,
    /// Friction γ of klmc; by default √(m + M)
    #[cfg_attr(feature = "clap", arg(long, allow_negative_numbers = true))]
    pub friction: Option<f64>,
    /// Inverse mass u of rmp; by default 1/M
    #[cfg_attr(feature = "clap", arg(long, allow_negative_numbers = true))]
    pub inverse_mass: Option<f64>,
    /// Probe radius ν; by default 0.01/√M, or 0.5/√M under one-point feedback
    #[cfg_attr(feature = "clap", arg(long, allow_negative_numbers = true))]
    pub smoothing: Option<f64>,
    /// Directions b in a gradient estimate; by default the dimension
    #[cfg_attr(feature = "clap", arg(long))]
    pub batch: Option<u64>,
    /// Law of the directions: gaussian (default), signs, orthonormal, ball, second-order-kernel or fourth-order-kernel
    #[cfg_attr(feature = "clap", arg(long))]
    pub directions: Option<Directions>,
    /// Use central differences
    #[cfg_attr(feature = "clap", arg(long))]
    pub central: bool,
    /// Steps of each chain, burn-in included
    #[cfg_attr(feature = "clap", arg(long))]
    pub steps: Option<u64>,
    /// Steps to discard; by default a tenth of the steps, or 1,000 if the run goes on to its goal
    #[cfg_attr(feature = "clap", arg(long))]
    pub burn_in: Option<u64>,
}

impl Tuning {
    /// What can be checked before the dimension is known.
    pub(crate) fn check(&self, family: Family) -> Result<(), SettingError> {
        SettingError::require(self.steps != Some(0), "steps", 0, "at least 1")?;
        Self { directions: None, ..*self }
            .resolve(family, &Problem::new(1, Feedback::Exact))
            .map(drop)
    }

    /// Fills in the defaults and checks the result. A setting of another sampler is an error.
    pub fn resolve(
        &self,
        family: Family,
        problem: &Problem,
    ) -> Result<(Discretiser, Estimator), SettingError> {
        for (name, value, owner) in [
            ("friction", self.friction, Family::Klmc),
            ("inverse_mass", self.inverse_mass, Family::Rmp),
        ] {
            if let Some(value) = value.filter(|_| family != owner) {
                return Err(SettingError::new(
                    name,
                    value,
                    format_args!("left out: it belongs to {owner}, not {family}"),
                ));
            }
        }
        if let (Some(steps), Some(burn_in)) = (self.steps, self.burn_in) {
            SettingError::require(
                burn_in < steps,
                "burn_in",
                burn_in,
                format_args!("below the steps, {steps}"),
            )?;
        }
        let length = problem.smoothness.sqrt().recip();
        let step_size = self.step_size.unwrap_or(match family {
            Family::Lmc => 0.05 * length * length,
            Family::Klmc => 0.1 * length,
            Family::Rmp => 0.2,
        });
        let discretiser = match (self.friction, self.inverse_mass) {
            (Some(friction), _) => Discretiser::Klmc { step_size, friction },
            (_, Some(inverse_mass)) => Discretiser::Rmp { step_size, inverse_mass },
            (None, None) => family.discretiser(step_size, problem),
        };
        discretiser.check()?;
        let radius = if problem.feedback == Feedback::OnePoint { 0.5 } else { 0.01 };
        let estimator = Estimator::new(
            self.smoothing.unwrap_or(radius * length),
            self.batch.unwrap_or(problem.dim as u64),
        )?
        .with_directions(self.directions.unwrap_or_default());
        Ok((discretiser, if self.central { estimator.central() } else { estimator }))
    }
}
