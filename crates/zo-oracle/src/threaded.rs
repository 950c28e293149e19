use crate::{Batch, Feedback, Oracle, OracleError};

/// Pieces for each thread, so that points of unequal cost even out.
const PIECES_PER_THREAD: usize = 16;

/// See [`OracleExt::threaded`](crate::OracleExt::threaded).
#[derive(Clone, Debug)]
pub struct Threaded<O> {
    inner: O,
}

impl<O: Oracle> Threaded<O> {
    pub(crate) fn new(inner: O) -> Self {
        Self { inner }
    }

    fn spread(&self, batch: Batch<'_>, piece: usize) -> Result<(), OracleError> {
        if batch.len() <= piece {
            return self.inner.evaluate(batch);
        }
        let half = batch.len() / 2;
        let (front, back) = batch.split_at(half);
        let (front, back) = rayon::join(|| self.spread(front, piece), || self.spread(back, piece));
        front.and(back)
    }
}

impl<O: Oracle> Oracle for Threaded<O> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn evaluate(&self, batch: Batch<'_>) -> Result<(), OracleError> {
        let pieces = if self.inner.gains_from_batches() { 1 } else { PIECES_PER_THREAD };
        let piece = batch.len().div_ceil(pieces * rayon::current_num_threads());
        self.spread(batch, piece)
    }

    fn feedback(&self) -> Feedback {
        self.inner.feedback()
    }
}
