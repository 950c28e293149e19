use std::f64::consts::LN_2;

use zo_oracle::{Oracle, OracleError, SettingError};
use zo_random::Stream;
use zo_stein::{Estimator, GradientSource};

/// The paper's rule: estimate the gradient once, and keep the inputs whose entry is at least τ in size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Threshold {
    least_slope: f64,
    sparsity: f64,
    gradient_norm: f64,
    smoothness: f64,
}

fn c2() -> f64 {
    (LN_2 * (1.0 - LN_2)).sqrt().recip()
}

impl Threshold {
    /// For `sparsity` (s) inputs whose slopes at the query point are at least `least_slope` (a) in size,
    /// with ‖∇f‖ ≤ `gradient_norm` (R) and an M-Lipschitz gradient.
    pub fn new(
        least_slope: f64,
        sparsity: usize,
        gradient_norm: f64,
        smoothness: f64,
    ) -> Result<Self, SettingError> {
        Ok(Self {
            least_slope: SettingError::positive("least_slope", least_slope)?,
            sparsity: SettingError::within("sparsity", sparsity, 1, usize::MAX)? as f64,
            gradient_norm: SettingError::positive("gradient_norm", gradient_norm)?,
            smoothness: SettingError::positive("smoothness", smoothness)?,
        })
    }

    /// ν = min(a/(2M√s), R/(MC₂√s)), the largest that the theorem allows.
    pub fn smoothing(&self) -> f64 {
        (self.least_slope / 2.0).min(self.gradient_norm / c2())
            / (self.smoothness * self.sparsity.sqrt())
    }

    /// τ = (a − Mν√s)/2 at the radius `smoothing`.
    pub fn threshold(&self, smoothing: f64) -> f64 {
        (self.least_slope - self.smoothness * smoothing * self.sparsity.sqrt()) / 2.0
    }

    /// The theorem's n for a wrong support with probability `error_rate`. The paper leaves the
    /// `constants` K₁ and K₂ open; its last term, q⁴, is usually the largest by far.
    pub fn probes(
        &self,
        dim: usize,
        error_rate: f64,
        constants: [f64; 2],
    ) -> Result<f64, SettingError> {
        SettingError::within("error_rate", error_rate, f64::MIN_POSITIVE, 1.0)?;
        let (k1, k2) = (
            SettingError::positive("K₁", constants[0])?,
            SettingError::positive("K₂", constants[1])?,
        );
        let q = 8.0 * self.gradient_norm * (8.0f64 / 3.0).sqrt() * c2() * self.sparsity.sqrt()
            / self.least_slope;
        Ok((q * ((4.0 * dim as f64 / error_rate).ln() / k2).powf(1.5))
            .max(k1 * q)
            .max(q.powi(4))
            .ceil())
    }

    /// The inputs kept after `probes` probes of radius `smoothing` around `point`. A radius below
    /// [`smoothing`](Self::smoothing) raises τ towards a/2, and needs fewer probes.
    pub fn select(
        &self,
        oracle: &dyn Oracle,
        point: &[f64],
        smoothing: f64,
        probes: u64,
        seed: u64,
    ) -> Result<Vec<usize>, OracleError> {
        SettingError::within("smoothing", smoothing, 0.0, self.smoothing())?;
        let gradient = Estimator::new(smoothing, probes)?
            .on(oracle)?
            .gradient(point, &mut Stream::new(seed))?;
        let gradient = gradient.ok_or_else(|| {
            SettingError::new("the log-density at the point", "-inf or NaN", "finite")
        })?;
        Ok((0..gradient.len())
            .filter(|&j| gradient[j].abs() >= self.threshold(smoothing))
            .collect())
    }
}
