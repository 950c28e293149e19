//! A potential with a nearly unbiased value, from a function whose *density* is unbiased.
//!
//! The paper's estimator needs the first. By the cumulant series, −log E exp(−F) = κ₁ − κ₂/2 + κ₃/6 − ….
//! A few repeats estimate two terms without bias, which is exact for lognormal noise. The third is too
//! noisy to follow, so it goes into the estimate of the bias.

use std::sync::{Mutex, PoisonError};

use zo_oracle::{Batch, Feedback, Oracle, OracleError};

use crate::tilt::Tilt;

/// The fewest with which κ₃ is not all noise.
const REPEATS: usize = 4;
/// Estimates that are zero at a larger share of the probes are the model's nature, and no rare failure.
const MOST_ZEROS: f64 = 0.02;

pub(super) struct LogMean<O> {
    oracle: O,
    /// If not, values pass as they are.
    is_of_densities: bool,
    notes: Mutex<Notes>,
}

#[derive(Default)]
struct Notes {
    /// Points, with κ₃/6 there.
    tilts: Vec<(Vec<f64>, f64)>,
    /// Points at which only some repeats had density.
    with_zeros: usize,
}

impl<O: Oracle> LogMean<O> {
    pub(super) fn new(oracle: O, is_of_densities: bool) -> Self {
        Self { oracle, is_of_densities, notes: Mutex::default() }
    }

    /// The variance of its value, if one of the function's is normal with `variance`.
    pub(super) fn variance(&self, variance: f64) -> f64 {
        let count = REPEATS as f64;
        let of_two_terms = variance / count + variance * variance / (2.0 * (count - 1.0));
        if self.is_of_densities { of_two_terms } else { variance }
    }

    pub(super) fn has_met_zeros(&self) -> bool {
        let notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        notes.with_zeros as f64 > MOST_ZEROS * (notes.with_zeros + notes.tilts.len()) as f64
    }

    pub(super) fn add_tilts_to(&self, tilt: &mut Tilt) {
        let notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        notes.tilts.iter().for_each(|(z, size)| tilt.observe(z, *size));
    }
}

impl<O: Oracle> Oracle for LogMean<O> {
    fn dim(&self) -> usize {
        self.oracle.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        if !self.is_of_densities {
            return self.oracle.evaluate(batch);
        }
        let (mut points, mut seeds) = (Vec::new(), Vec::new());
        for (point, seed, _) in batch.queries() {
            points.extend(point.repeat(REPEATS));
            seeds.extend((0..REPEATS as u64).map(|repeat| zo_random::derive_seed(seed, repeat)));
        }
        let mut values = vec![0.0; seeds.len()];
        self.oracle.evaluate(Batch::new(self.dim(), &points, &seeds, &mut values)?)?;
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        for ((point, _, potential), values) in batch.queries().zip(values.chunks_exact(REPEATS)) {
            let finite = || values.iter().filter(|f| f.is_finite());
            let count = finite().count() as f64;
            let mean = finite().sum::<f64>() / count;
            let moment = |power| finite().map(|f| (f - mean).powi(power)).sum::<f64>();
            let variance = moment(2) / (count - 1.0).max(1.0);
            *potential = if count > 0.0 { mean - variance / 2.0 } else { f64::INFINITY };
            if count == REPEATS as f64 {
                let third = count * moment(3) / ((count - 1.0) * (count - 2.0));
                notes.tilts.push((point.to_vec(), third / 6.0));
            } else if count > 0.0 {
                notes.with_zeros += 1;
            }
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.oracle.feedback()
    }
}
