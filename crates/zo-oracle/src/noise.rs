use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};

use crate::{Batch, Feedback, Oracle, OracleError, SettingError};

/// A form of noise, with its size σ as a standard deviation. E F = f unless stated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    form: Form,
    sd: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Additive,
    HeavyTailed { law: StudentT<f64>, unit: f64 },
    Multiplicative,
    Linear,
    Lipschitz,
    UnbiasedDensity,
}

impl Noise {
    /// The names that [`FromStr`](std::str::FromStr) reads, as in `additive:0.5`.
    pub const NAMES: &[&str] =
        &["additive", "heavy-tailed", "multiplicative", "linear", "lipschitz", "unbiased-density"];

    fn new(form: Form, sd: f64) -> Result<Self, SettingError> {
        Ok(Self { form, sd: SettingError::non_negative("the noise's standard deviation", sd)? })
    }

    /// F = f + ξ with Gaussian ξ. Two-point feedback cancels it.
    pub fn additive(sd: f64) -> Result<Self, SettingError> {
        Self::new(Form::Additive, sd)
    }

    /// F = f + ξ with Student's t, scaled to the standard deviation `sd`. `heavy-tailed:SD` has 3
    /// degrees of freedom.
    pub fn heavy_tailed(sd: f64, degrees_of_freedom: f64) -> Result<Self, SettingError> {
        let law = StudentT::new(degrees_of_freedom)
            .ok()
            .filter(|_| degrees_of_freedom > 2.0 && degrees_of_freedom.is_finite())
            .ok_or_else(|| {
                SettingError::new("degrees_of_freedom", degrees_of_freedom, "finite and above 2")
            })?;
        Self::new(Form::HeavyTailed { law, unit: (1.0 - 2.0 / degrees_of_freedom).sqrt() }, sd)
    }

    /// F = ξ·f with log-normal ξ of mean 1.
    pub fn multiplicative(sd: f64) -> Result<Self, SettingError> {
        Self::new(Form::Multiplicative, sd)
    }

    /// F = f + ξᵀx with ξ ~ N(0, σ²I/d), whose gradient noise is exactly σ².
    pub fn linear(sd: f64) -> Result<Self, SettingError> {
        Self::new(Form::Linear, sd)
    }

    /// F = f + sin(ξ + t) − E sin(ξ + t) with t = Σxⱼ/√d: 1-Lipschitz in ξ, and not additive.
    pub fn lipschitz(sd: f64) -> Result<Self, SettingError> {
        Self::new(Form::Lipschitz, sd)
    }

    /// F = f + ξ + σ²/2 with Gaussian ξ, so that E exp(−F) = exp(−f), as from a particle filter.
    pub fn unbiased_density(sd: f64) -> Result<Self, SettingError> {
        Self::new(Form::UnbiasedDensity, sd)
    }

    /// The size σ.
    pub fn sd(&self) -> f64 {
        self.sd
    }

    fn apply(&self, potential: f64, x: &[f64], seed: u64) -> f64 {
        // A stream of its own, so that noise added to a seeded model is independent of the model's.
        let mut rng = zo_random::scalar_rng(zo_random::derive_seed(seed, self.sd.to_bits()));
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        let (sd, variance) = (self.sd, self.sd * self.sd);
        let root_dim = || (x.len() as f64).sqrt();
        match self.form {
            Form::Additive => potential + sd * normal(),
            Form::HeavyTailed { law, unit } => potential + sd * unit * rng.sample(law),
            Form::Multiplicative => {
                let log_variance = variance.ln_1p();
                potential * (log_variance.sqrt() * normal() - 0.5 * log_variance).exp()
            }
            Form::Linear => {
                potential + sd * x.iter().map(|x| x * normal()).sum::<f64>() / root_dim()
            }
            Form::Lipschitz => {
                let phase = x.iter().sum::<f64>() / root_dim();
                potential + (sd * normal() + phase).sin() - (-0.5 * variance).exp() * phase.sin()
            }
            Form::UnbiasedDensity => potential + sd * normal() + 0.5 * variance,
        }
    }
}

impl std::str::FromStr for Noise {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        let unreadable = || {
            let forms = Self::NAMES.join(", ");
            SettingError::new(
                "the noise",
                format_args!("{text:?}"),
                format_args!("FORM:SD, as in additive:0.5, with a form among {forms}"),
            )
        };
        let (name, sd) = text.split_once(':').ok_or_else(unreadable)?;
        let sd = sd.trim().parse().map_err(|_| unreadable())?;
        match name.trim().to_ascii_lowercase().as_str() {
            "additive" => Self::additive(sd),
            "heavy-tailed" => Self::heavy_tailed(sd, 3.0),
            "multiplicative" => Self::multiplicative(sd),
            "linear" => Self::linear(sd),
            "lipschitz" => Self::lipschitz(sd),
            "unbiased-density" => Self::unbiased_density(sd),
            _ => Err(unreadable()),
        }
    }
}

/// See [`OracleExt::with_noise`](crate::OracleExt::with_noise).
#[derive(Clone, Debug)]
pub struct Noisy<O> {
    inner: O,
    noise: Noise,
}

impl<O> Noisy<O> {
    pub(crate) fn new(inner: O, noise: Noise) -> Self {
        Self { inner, noise }
    }
}

impl<O: Oracle> Oracle for Noisy<O> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.inner.evaluate(batch.reborrow())?;
        batch.queries().for_each(|(x, seed, answer)| *answer = self.noise.apply(*answer, x, seed));
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        match self.inner.feedback() {
            Feedback::OnePoint => Feedback::OnePoint,
            Feedback::Exact | Feedback::TwoPoint => Feedback::TwoPoint,
        }
    }

    fn gains_from_batches(&self) -> bool {
        self.inner.gains_from_batches()
    }
}
