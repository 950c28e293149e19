use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Batch, Feedback, Oracle, OracleError};

/// See [`OracleExt::counted`](crate::OracleExt::counted).
#[derive(Debug)]
pub struct Counted<O> {
    inner: O,
    budget: u64,
    evaluations: AtomicU64,
    failures: AtomicU64,
}

impl<O> Counted<O> {
    pub(crate) fn new(inner: O, budget: u64) -> Self {
        Self { inner, budget, evaluations: AtomicU64::new(0), failures: AtomicU64::new(0) }
    }

    /// Points sent to the inner oracle so far.
    pub fn evaluations(&self) -> u64 {
        self.evaluations.load(Relaxed)
    }

    /// How many of them gave +∞ or NaN.
    pub fn failures(&self) -> u64 {
        self.failures.load(Relaxed)
    }
}

impl<O: Oracle> Oracle for Counted<O> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        let reserve = |spent: u64| {
            spent.checked_add(batch.len() as u64).filter(|&total| total <= self.budget)
        };
        self.evaluations
            .fetch_update(Relaxed, Relaxed, reserve)
            .map_err(|_| OracleError::BudgetSpent { budget: self.budget })?;
        self.inner.evaluate(batch.reborrow())?;
        let failures =
            batch.potentials().iter().filter(|f| f.is_nan() || **f == f64::INFINITY).count();
        self.failures.fetch_add(failures as u64, Relaxed);
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.inner.feedback()
    }

    fn gains_from_batches(&self) -> bool {
        self.inner.gains_from_batches()
    }
}
