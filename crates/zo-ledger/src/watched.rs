//! Tells a point at which the function fails from a function that has stopped working.

use std::sync::{Mutex, MutexGuard, PoisonError};

use zo_oracle::{Batch, Feedback, Oracle, OracleError};

/// Further tries at a point that has worked. A function that fails four calls in five passes them all but once in 40,000.
const TRIES: u64 = 47;
/// Of the failed points that are kept.
const MOST_NUMBERS: usize = 1 << 20;

/// A point and its seed.
pub type Query = (Vec<f64>, u64);

/// An oracle whose failures, which are NaN, are noted. After a batch that ends in one, a point that has worked must still do so.
pub struct Watched<'a> {
    oracle: &'a dyn Oracle,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    working: Option<Query>,
    failed: Vec<Query>,
    is_broken: bool,
}

impl<'a> Watched<'a> {
    /// `working` is known to have density.
    pub fn new(oracle: &'a dyn Oracle, working: Option<Query>) -> Self {
        Self { oracle, state: Mutex::new(State { working, ..State::default() }) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The queries that have failed since the last call.
    pub fn take_failures(&self) -> Vec<Query> {
        std::mem::take(&mut self.state().failed)
    }

    /// Whether its latest answers have stopped the work, and must not be kept.
    pub fn is_broken(&self) -> bool {
        self.state().is_broken
    }

    fn answers(&self, point: &[f64], seeds: &[u64]) -> Result<bool, OracleError> {
        let (points, mut potentials) = (point.repeat(seeds.len()), vec![0.0; seeds.len()]);
        self.oracle.evaluate(Batch::new(point.len(), &points, seeds, &mut potentials)?)?;
        Ok(potentials.iter().any(|potential| !potential.is_nan()))
    }
}

impl Oracle for Watched<'_> {
    fn dim(&self) -> usize {
        self.oracle.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.oracle.evaluate(batch.reborrow())?;
        let state = &mut *self.state();
        batch.check_density_is_finite().inspect_err(|_| state.is_broken = true)?;
        let (mut working, mut ends_in_a_failure) = (None, false);
        for (point, seed, potential) in batch.queries() {
            ends_in_a_failure = potential.is_nan();
            if potential.is_finite() {
                working = Some((point, seed));
            } else if ends_in_a_failure && state.failed.len() * point.len() < MOST_NUMBERS {
                state.failed.push((point.to_vec(), seed));
            }
        }
        if let Some((point, seed)) = working {
            state.working = Some((point.to_vec(), seed));
        }
        let Some((point, seed)) = state.working.as_ref().filter(|_| ends_in_a_failure) else {
            return Ok(());
        };
        let others = || (0..TRIES).map(|k| zo_random::derive_seed(*seed, k)).collect::<Vec<_>>();
        if self.answers(point, &[*seed])? || self.answers(point, &others())? {
            return Ok(());
        }
        state.is_broken = true;
        Err(OracleError::Outage { point: point.clone() })
    }

    fn feedback(&self) -> Feedback {
        self.oracle.feedback()
    }
}

#[cfg(test)]
mod tests {
    use zo_oracle::{OracleExt, from_log_density};

    use super::*;

    #[test]
    fn a_failure_costs_one_more_call_and_an_outage_is_an_error() {
        let model = from_log_density(1, |x| x[0].ln()).counted();
        let watched = Watched::new(&model, None);
        assert!([1.0, -1.0].map(|x| watched.potential(&[x], 7).unwrap())[1].is_nan());
        assert_eq!((model.evaluations(), watched.take_failures()), (3, vec![(vec![-1.0], 7)]));

        let broken = Watched::new(&model, Some((vec![-2.0], 0)));
        assert!(matches!(broken.potential(&[-1.0], 0), Err(OracleError::Outage { .. })));
        assert!(broken.is_broken() && !watched.is_broken());
    }
}
