use zo_chain::Problem;
use zo_oracle::{Feedback, Oracle};
use zo_random::Stream;
use zo_stein::{ExactGradient, GradientSource};

use crate::Answer;

/// The constants that the theorems ask about.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constants {
    /// The least curvature m; negative if the potential is not convex.
    pub convexity: f64,
    /// The greatest curvature M.
    pub smoothness: f64,
    /// A log-Sobolev constant λ.
    pub log_sobolev: f64,
}

impl Constants {
    /// From m, M and λ.
    pub fn new(convexity: f64, smoothness: f64, log_sobolev: f64) -> Self {
        Self { convexity, smoothness, log_sobolev }
    }

    /// For a strongly convex potential, where λ = m.
    pub fn convex(convexity: f64, smoothness: f64) -> Self {
        Self::new(convexity, smoothness, convexity)
    }
}

/// A density ∝ exp(−f) about which more is known than a sampler may use.
pub trait Target: Sync {
    /// Coordinates in a point.
    fn dim(&self) -> usize;

    /// f at `x`, which must have [`dim`](Self::dim) coordinates.
    fn potential(&self, x: &[f64]) -> f64;

    /// Writes ∇f at `x`.
    fn gradient(&self, x: &[f64], out: &mut [f64]);

    /// m, M and λ.
    fn constants(&self) -> Constants;

    /// The exact marginals, if known.
    fn answer(&self) -> Option<Answer> {
        None
    }

    /// log ∫exp(−f), if known.
    fn log_normaliser(&self) -> Option<f64> {
        None
    }

    /// An exact draw, if one can be made.
    fn draw(&self, _stream: &mut Stream) -> Option<Vec<f64>> {
        None
    }

    /// This target's constants, as a schedule takes them.
    fn problem(&self, feedback: Feedback) -> Problem {
        let constants = self.constants();
        let mut problem = Problem::new(self.dim(), feedback)
            .with_curvature(constants.convexity, constants.smoothness);
        problem.log_sobolev = Some(constants.log_sobolev);
        problem
    }
}

/// The target as a black box.
pub fn oracle<T: Target + ?Sized>(target: &T) -> impl Oracle {
    zo_oracle::from_potential(target.dim(), |x| target.potential(x))
}

/// The target's true gradient as a source.
pub fn exact_gradient<T: Target + ?Sized>(target: &T) -> impl GradientSource {
    ExactGradient::new(target.dim(), |x, out| target.gradient(x, out))
}
