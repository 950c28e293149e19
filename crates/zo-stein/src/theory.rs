//! The paper's bounds on the error of its estimator.

use zo_oracle::Feedback;

/// What the bounds depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ErrorBounds {
    dim: f64,
    smoothness: f64,
    smoothing: f64,
    batch: f64,
    feedback: Feedback,
    sigma: f64,
}

impl ErrorBounds {
    /// For an exact oracle whose gradient is `smoothness`-Lipschitz (M). `batch` may be astronomical.
    pub fn new(dim: usize, smoothness: f64, smoothing: f64, batch: f64) -> Self {
        Self {
            dim: dim as f64,
            smoothness,
            smoothing,
            batch,
            feedback: Feedback::Exact,
            sigma: 0.0,
        }
    }

    /// With noise of size σ: in the gradient for two-point feedback, and additive for one-point.
    pub fn with_noise(self, feedback: Feedback, sigma: f64) -> Self {
        Self { feedback, sigma, ..self }
    }

    /// Bounds ‖E g − ∇f‖ by Mν√d.
    pub fn bias(&self) -> f64 {
        self.smoothness * self.smoothing * self.dim.sqrt()
    }

    /// Bounds E‖g − E g‖² at a point where ‖∇f‖ is `gradient_norm`.
    pub fn variance(&self, gradient_norm: f64) -> f64 {
        let noise = match self.feedback {
            Feedback::Exact => 0.0,
            Feedback::TwoPoint => 2.0 * (self.dim + 5.0) * self.sigma.powi(2),
            Feedback::OnePoint => 2.0 * self.dim * (self.sigma / self.smoothing).powi(2),
        };
        (2.0 * (self.dim + 5.0) * gradient_norm.powi(2) + self.curvature() / 2.0 + noise)
            / self.batch
    }

    /// Bounds E‖g − ∇f‖² at a point where ‖∇f‖ is `gradient_norm`.
    pub fn mean_square_error(&self, gradient_norm: f64) -> f64 {
        let noise = match self.feedback {
            Feedback::Exact => 0.0,
            Feedback::TwoPoint => 4.0 * (self.dim + 5.0) * self.sigma.powi(2),
            Feedback::OnePoint => {
                4.0 * (2.0 * self.dim + 5.0) * (self.sigma / self.smoothing).powi(2)
            }
        };
        (4.0 * (self.dim + 5.0) * gradient_norm.powi(2) + noise) / self.batch
            + 1.5 * self.curvature()
    }

    fn curvature(&self) -> f64 {
        (self.smoothing * self.smoothness).powi(2) * (self.dim + 3.0).powi(3)
    }
}
