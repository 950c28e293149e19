//! The step h, the radius ν and the batch b.
//!
//! One number τ sets the step of all three kernels. On a standard normal each then has an autocorrelation
//! time of 2/τ steps, and standard deviations that are too large by τ(D + V)/4. D is the kernel's own
//! error, and V the variance of a coordinate of the gradient's estimate.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};
use zo_oracle::SettingError;
use zo_stein::{Directions, Estimator};

use super::refusal::refusal;
use crate::{AutoError, Discretiser, Family};

/// The bias to aim at: a little below the Monte Carlo error of a mean at an ESS of 1,000.
const AIM: f64 = 0.028;
/// By how much the second set of chains has longer steps. More would measure the bias better, but
/// leave the range in which it is in proportion to the step.
pub(super) const COARSENING: f64 = 3.0;
/// The radii that the pilot tries. The second is about half of a move, so that no chain steps over a
/// feature that its probes have not felt. At the last, the coarse chains' probes lie a deviation away.
/// The first is for a posterior between walls, which every larger one would push inwards.
pub(super) const RADII: [f64; 4] = [0.05, 0.2, 0.35, 0.6];
/// A radius meets walls if it loses this share more of its probes than the first does.
const WALLED_SHARE: f64 = 0.05;
/// If even the first loses more than this, the function is nothing like what the theorems assume.
const MOST_LOST: f64 = 0.5;
/// A smaller radius has less bias, and is taken if it costs at most this much more than the cheapest.
const THRIFT: f64 = 1.25;
/// The cost of a draw goes as b·D + V₁, where V₁ is for one probe. So a batch that leaves this variance
/// costs a quarter more than single probes, and takes far fewer rounds.
const BATCH_VARIANCE: f64 = 4.0;
/// A gradient's estimate is clipped where its kick would be this many times that of the kernel's own
/// noise (Brosse, Durmus, Moulines and Sabanis, 2019). The limit grows as the step shrinks.
const TAMING: f64 = 2.0;
/// KLMC's friction. Between 1 and 2 both the means and the variances of a standard normal mix fast.
const FRICTION: f64 = SQRT_2;
/// RMP's friction is 2, so this inverse mass gives it the same damping.
const INVERSE_MASS: f64 = 2.0;
/// The least and the most by which one refinement shortens the step. Less would not repay the lost draws,
/// and a large bias is out of proportion to the step.
pub(super) const SLOWDOWN: (f64, f64) = (2.0, 4.0);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Pace {
    tau: f64,
    smoothing: f64,
    batch: u64,
    /// V₁ at this radius: what the map misses, and what one-point noise adds.
    misfit: f64,
    noise: f64,
}

/// What pairs of probes showed at one radius.
pub(super) struct Slopes {
    pub(super) radius: f64,
    /// V₁: the mean square of the slope, which is the variance of each coordinate of an estimate from one pair.
    pub(super) variance: f64,
    /// The share of the pairs that met a wall, or no density.
    pub(super) lost: f64,
}

/// D. RMP has no error of the first order; this keeps its higher ones below the aim.
fn own_error(family: Family) -> f64 {
    if family == Family::Rmp { 0.4 } else { 1.0 }
}

/// By how much to shorten the step, for a `bias` that goes as its power `order`.
pub(super) fn slowdown_for(bias: f64, order: f64) -> f64 {
    (bias.max(0.0) / AIM).powf(order.recip()).clamp(SLOWDOWN.0, SLOWDOWN.1)
}

impl Pace {
    /// From what was `tried` at each radius, and the variance of a value that its pair does not share.
    pub(super) fn choose(
        family: Family,
        tried: &[Slopes],
        one_point_variance: f64,
    ) -> Result<Self, AutoError> {
        if tried[0].lost > MOST_LOST {
            return Err(refusal(
                family,
                "no map was found in which it is smooth, and most probes meet a wall",
            ));
        }
        let clear = || tried[1..].iter().filter(|wider| wider.lost <= tried[0].lost + WALLED_SHARE);
        let cost = |slopes: &Slopes| own_error(family) + slopes.variance;
        let least = clear().map(cost).fold(f64::INFINITY, f64::min);
        let &Slopes { radius: smoothing, variance, .. } =
            clear().find(|slopes| cost(slopes) <= THRIFT * least).unwrap_or(&tried[0]);
        let noise = one_point_variance / (2.0 * smoothing.powi(2));
        let mut batch = (variance / BATCH_VARIANCE).round().max(1.0);
        if noise > 0.5 * variance && batch > 1.0 {
            batch = COARSENING * (batch / COARSENING).round().max(1.0);
        }
        let misfit = (variance - noise).max(0.0);
        let tau = 4.0 * AIM / (own_error(family) + (misfit + noise) / batch);
        Ok(Self { tau, smoothing, batch: batch as u64, misfit, noise })
    }

    /// With a step and a smoothing bias that are `factor` times as large.
    fn scaled(self, factor: f64) -> Self {
        let (tau, smoothing) = (self.tau * factor, self.smoothing * factor.sqrt());
        Self { tau, smoothing, noise: self.noise / factor, ..self }
    }

    /// With every error `slowdown` times smaller. A smaller radius meets more noise, which a larger
    /// batch takes back.
    pub(super) fn slowed(self, slowdown: f64) -> Self {
        let slowed = self.scaled(slowdown.recip());
        let growth = (self.misfit + slowed.noise) / (self.misfit + self.noise);
        Self { batch: (self.batch as f64 * growth).round().max(1.0) as u64, ..slowed }
    }

    /// With every error `COARSENING` times as large, as far as a whole batch allows.
    pub(super) fn coarsened(self) -> Self {
        let shrinks = if self.noise > self.misfit { COARSENING } else { 1.0 };
        let batch = (self.batch as f64 / shrinks).ceil() as u64;
        Self { batch, ..self.scaled(COARSENING) }
    }

    /// With a shorter step alone, for the errors that a smaller radius would add to.
    pub(super) fn shortened(self, slowdown: f64) -> Self {
        Self { tau: self.tau / slowdown, ..self }
    }

    pub(super) fn tau(self) -> f64 {
        self.tau
    }

    pub(super) fn smoothing(self) -> f64 {
        self.smoothing
    }

    pub(super) fn predicted_bias(self, family: Family) -> f64 {
        self.tau * (own_error(family) + (self.misfit + self.noise) / self.batch as f64) / 4.0
    }

    pub(super) fn steps_per_time(self) -> f64 {
        2.0 / self.tau
    }

    /// The most that a coordinate of the estimate may be, in the root mean square.
    pub(super) fn steepest(self) -> f64 {
        TAMING * (2.0 / self.tau).sqrt()
    }

    pub(super) fn discretiser(self, family: Family) -> Discretiser {
        match family {
            Family::Lmc => Discretiser::Lmc { step_size: self.tau },
            Family::Klmc => {
                Discretiser::Klmc { step_size: FRICTION * self.tau, friction: FRICTION }
            }
            Family::Rmp => Discretiser::Rmp {
                step_size: 2.0 * self.tau / INVERSE_MASS,
                inverse_mass: INVERSE_MASS,
            },
        }
    }

    /// Central differences have no bias on a quadratic, and signs the least variance (Spall, 1992).
    pub(super) fn estimator(self) -> Result<Estimator, SettingError> {
        Ok(Estimator::new(self.smoothing, self.batch)?.with_directions(Directions::Signs).central())
    }
}
