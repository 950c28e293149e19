//! Oracles made from closures. Each constructor says which sign the closure has.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{Batch, Feedback, Oracle, OracleError, SettingError};

struct Closure<F> {
    dim: usize,
    feedback: Feedback,
    gains_from_batches: bool,
    answer: F,
}

impl<F: Fn(Batch<'_>) -> Result<(), OracleError> + Sync> Oracle for Closure<F> {
    fn dim(&self) -> usize {
        self.dim
    }

    #[inline]
    fn evaluate(&self, batch: Batch<'_>) -> Result<(), OracleError> {
        OracleError::check_len("coordinates in a point", self.dim, batch.dim())?;
        (self.answer)(batch)
    }

    fn feedback(&self) -> Feedback {
        self.feedback
    }

    fn gains_from_batches(&self) -> bool {
        self.gains_from_batches
    }
}

fn pointwise(
    dim: usize,
    feedback: Feedback,
    potential: impl Fn(&[f64], u64) -> f64 + Sync,
) -> impl Oracle {
    let answer = move |mut batch: Batch<'_>| {
        batch.queries().for_each(|(x, seed, answer)| *answer = potential(x, seed));
        Ok(())
    };
    Closure { dim, feedback, gains_from_batches: false, answer }
}

/// An exact oracle from f = −log density.
pub fn from_potential(dim: usize, potential: impl Fn(&[f64]) -> f64 + Sync) -> impl Oracle {
    pointwise(dim, Feedback::Exact, move |x, _| potential(x))
}

/// An exact oracle from a log-density, up to a constant.
pub fn from_log_density(dim: usize, log_density: impl Fn(&[f64]) -> f64 + Sync) -> impl Oracle {
    pointwise(dim, Feedback::Exact, move |x, _| -log_density(x))
}

/// A two-point oracle from a noisy potential whose noise the seed fixes.
pub fn from_seeded_potential(
    dim: usize,
    potential: impl Fn(&[f64], u64) -> f64 + Sync,
) -> impl Oracle {
    pointwise(dim, Feedback::TwoPoint, potential)
}

/// A two-point oracle from a noisy log-density whose noise the seed fixes.
pub fn from_seeded_log_density(
    dim: usize,
    log_density: impl Fn(&[f64], u64) -> f64 + Sync,
) -> impl Oracle {
    pointwise(dim, Feedback::TwoPoint, move |x, seed| -log_density(x, seed))
}

/// A two-point oracle from any potential F(x, ξ), with ξ ~ N(0, `sd`²).
///
/// If F is L-Lipschitz in ξ, one-point feedback behaves as additive noise of size L·`sd`.
pub fn from_lipschitz_potential(
    dim: usize,
    sd: f64,
    potential: impl Fn(&[f64], f64) -> f64 + Sync,
) -> Result<impl Oracle, SettingError> {
    SettingError::non_negative("the noise's standard deviation", sd)?;
    Ok(from_seeded_potential(dim, move |x, seed| {
        potential(x, sd * zo_random::scalar_rng(seed).sample::<f64, _>(StandardNormal))
    }))
}

/// An oracle from a log-density that takes the point and the seed, may fail, and pushes extra
/// outputs. It counts as exact until [`with_feedback`](crate::OracleExt::with_feedback) says otherwise.
pub fn from_log_density_with_extras(
    dim: usize,
    log_density: impl Fn(&[f64], u64, &mut Vec<f64>) -> Result<f64, OracleError> + Sync,
) -> impl Oracle {
    let answer = move |mut batch: Batch<'_>| {
        let mut unwanted = Vec::new();
        for (i, (x, &seed)) in batch.points().chunks_exact(dim).zip(batch.seeds()).enumerate() {
            unwanted.clear();
            let extras = batch.extras().map_or(&mut unwanted, |extras| &mut extras[i]);
            batch.potentials()[i] = -log_density(x, seed, extras)?;
        }
        Ok(())
    };
    Closure { dim, feedback: Feedback::Exact, gains_from_batches: false, answer }
}

/// An exact oracle from a vectorised log-density: flat points in, one value for each out.
pub fn from_batch_log_density(
    dim: usize,
    log_densities: impl Fn(&[f64], &mut [f64]) -> Result<(), OracleError> + Sync,
) -> impl Oracle {
    let answer = move |mut batch: Batch<'_>| {
        log_densities(batch.points(), batch.potentials())?;
        batch.potentials().iter_mut().for_each(|value| *value = -*value);
        Ok(())
    };
    Closure { dim, feedback: Feedback::Exact, gains_from_batches: true, answer }
}

/// An exact oracle from a closure that writes the potentials of a whole batch.
pub fn from_batch(
    dim: usize,
    answer: impl Fn(Batch<'_>) -> Result<(), OracleError> + Sync,
) -> impl Oracle {
    Closure { dim, feedback: Feedback::Exact, gains_from_batches: true, answer }
}
