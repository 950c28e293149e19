//! What the theorems' schedules take and give.

use zo_oracle::{Feedback, SettingError};
use zo_stein::Estimator;

/// A target's constants, as the theorems use them. Change the fields that you know.
///
/// | Field | Symbol | Default |
/// |---|---|---|
/// | `convexity`, `smoothness` | m, M | 1 |
/// | `sigma` | σ | 0 |
/// | `log_sobolev` | λ | m |
/// | `friction` | γ | √(m + M) |
/// | `step_constant` | C | the largest up to 1 that keeps h ≤ 1/20 |
/// | `initial_distance` | W₂(0) | √(d/m), as from the mode |
/// | `initial_kl` | KL(0) | d |
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The dimension d.
    pub dim: usize,
    /// The feedback. An exact oracle has the two-point schedules.
    pub feedback: Feedback,
    /// The strong convexity m.
    pub convexity: f64,
    /// The gradient's Lipschitz constant M.
    pub smoothness: f64,
    /// The size of the noise σ.
    pub sigma: f64,
    /// The log-Sobolev constant λ.
    pub log_sobolev: Option<f64>,
    /// KLMC's friction γ.
    pub friction: Option<f64>,
    /// RMP's constant C.
    pub step_constant: Option<f64>,
    /// W₂ from the first law to the target.
    pub initial_distance: Option<f64>,
    /// KL from the first law to the target.
    pub initial_kl: Option<f64>,
    /// Whether to give a schedule outside its theorem's range, where it promises nothing.
    pub ignore_range: bool,
}

impl Problem {
    /// A problem with the defaults above.
    pub fn new(dim: usize, feedback: Feedback) -> Self {
        Self {
            dim,
            feedback,
            convexity: 1.0,
            smoothness: 1.0,
            sigma: 0.0,
            log_sobolev: None,
            friction: None,
            step_constant: None,
            initial_distance: None,
            initial_kl: None,
            ignore_range: false,
        }
    }

    /// Sets m and M.
    pub fn with_curvature(self, convexity: f64, smoothness: f64) -> Self {
        Self { convexity, smoothness, ..self }
    }

    /// Sets σ.
    pub fn with_sigma(self, sigma: f64) -> Self {
        Self { sigma, ..self }
    }

    /// Checks ε and every constant but m, which a log-Sobolev target need not have.
    #[doc(hidden)]
    pub fn check(&self, epsilon: f64) -> Result<(), SettingError> {
        SettingError::within("the dimension", self.dim, 1, usize::MAX)?;
        SettingError::positive("epsilon", epsilon)?;
        SettingError::positive("smoothness", self.smoothness)?;
        SettingError::non_negative("sigma", self.sigma)?;
        for (name, value) in [
            ("log_sobolev", self.log_sobolev),
            ("friction", self.friction),
            ("step_constant", self.step_constant),
        ] {
            SettingError::positive(name, value.unwrap_or(1.0))?;
        }
        SettingError::non_negative("initial_distance", self.initial_distance.unwrap_or(0.0))?;
        SettingError::non_negative("initial_kl", self.initial_kl.unwrap_or(0.0)).map(drop)
    }

    /// [`check`](Self::check), and that 0 < m ≤ M.
    #[doc(hidden)]
    pub fn check_convex(&self, epsilon: f64) -> Result<(), SettingError> {
        self.check(epsilon)?;
        let holds = self.convexity > 0.0 && self.convexity <= self.smoothness;
        let allowed = format_args!("above 0 and at most the smoothness, {}", self.smoothness);
        SettingError::require(holds, "convexity", self.convexity, allowed).map(drop)
    }

    /// κ = M/m.
    pub fn condition_number(&self) -> f64 {
        self.smoothness / self.convexity
    }

    /// S = max(1, σ²).
    #[doc(hidden)]
    pub fn noise_factor(&self) -> f64 {
        self.sigma.powi(2).max(1.0)
    }

    /// The σ of the explicit bounds: one-point feedback turns it into σ/ν.
    #[doc(hidden)]
    pub fn gradient_noise(&self, smoothing: f64) -> f64 {
        if self.feedback == Feedback::OnePoint { self.sigma / smoothing } else { self.sigma }
    }

    /// W₂(0), or its default.
    #[doc(hidden)]
    pub fn distance(&self) -> f64 {
        self.initial_distance.unwrap_or_else(|| (self.dim as f64 / self.convexity).sqrt())
    }

    /// Fails unless `value` ≤ `limit`, or the range is ignored.
    #[doc(hidden)]
    pub fn require_at_most(
        &self,
        condition: &'static str,
        value: f64,
        limit: f64,
    ) -> Result<(), ScheduleError> {
        // A few units of rounding, so that a schedule that sits on its limit passes.
        if self.ignore_range || value <= limit * (1.0 + 8.0 * f64::EPSILON) {
            return Ok(());
        }
        Err(ScheduleError::OutsideRange { condition, value, limit })
    }
}

/// Why there is no schedule.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScheduleError {
    /// A constant is invalid, or a result does not fit a double.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The theorem does not cover this case.
    #[error(
        "the theorem needs {condition}, but {value:.4e} exceeds {limit:.4e}; ask for a smaller epsilon, or ignore the range"
    )]
    #[non_exhaustive]
    OutsideRange {
        /// The inequality that fails.
        condition: &'static str,
        /// Its left side.
        value: f64,
        /// Its right side.
        limit: f64,
    },
}

/// Settings for a run. Counts are whole numbers held in doubles, because they can be astronomical.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Schedule {
    /// h.
    pub step_size: f64,
    /// ν.
    pub smoothing: f64,
    /// b.
    pub batch: f64,
    /// N.
    pub steps: f64,
    /// Real evaluations for one chain: 2b an estimate, or b + 1 if the oracle is exact. The paper counts b.
    pub evaluations: f64,
}

impl Schedule {
    /// Rounds b and N up, and counts the evaluations.
    pub fn new(
        problem: &Problem,
        step_size: f64,
        smoothing: f64,
        batch: f64,
        steps: f64,
        gradients_per_step: u64,
    ) -> Result<Self, SettingError> {
        // Rounding must not turn a batch of exactly 100 into 101.
        let whole =
            |count: f64| (count * (1.0 - 8.0 * f64::EPSILON)).ceil().clamp(1.0, f64::INFINITY);
        let (batch, steps) = (whole(batch), whole(steps));
        let cost = if problem.feedback == Feedback::Exact { batch + 1.0 } else { 2.0 * batch };
        Ok(Self {
            step_size: SettingError::positive("the schedule's step size", step_size)?,
            smoothing: SettingError::positive("the schedule's smoothing", smoothing)?,
            batch,
            steps,
            evaluations: SettingError::positive(
                "the schedule's evaluation count",
                steps * cost * gradients_per_step as f64,
            )?,
        })
    }

    /// The paper's estimator with this ν and b, if b is small enough to run.
    pub fn estimator(&self) -> Result<Estimator, SettingError> {
        let runnable = self.batch <= Estimator::MAX_BATCH as f64;
        SettingError::require(
            runnable,
            "the schedule's batch",
            format_args!("{:.2e}", self.batch),
            "at most 1e15 to be run",
        )?;
        Estimator::new(self.smoothing, self.batch as u64)
    }
}
