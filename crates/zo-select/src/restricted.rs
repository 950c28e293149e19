use zo_oracle::{Batch, Feedback, Oracle, OracleError, SettingError};

use crate::BATCH_NUMBERS;

/// An oracle of some inputs only, with the others held fixed.
#[derive(Clone, Debug)]
pub struct Restricted<O> {
    inner: O,
    anchor: Vec<f64>,
    indices: Vec<usize>,
}

impl<O: Oracle> Restricted<O> {
    /// Varies the inputs at `indices`, which must rise, and holds the rest as in `anchor`.
    pub fn new(inner: O, anchor: &[f64], indices: &[usize]) -> Result<Self, SettingError> {
        let dim = inner.dim();
        SettingError::require(anchor.len() == dim, "the anchor's length", anchor.len(), dim)?;
        SettingError::within("the number of kept inputs", indices.len(), 1, dim)?;
        let in_order = indices.is_sorted_by(|a, b| a < b) && indices[indices.len() - 1] < dim;
        SettingError::require(
            in_order,
            "the list of kept inputs",
            "out of order or range",
            format_args!("rising and below {dim}"),
        )?;
        Ok(Self { inner, anchor: anchor.to_vec(), indices: indices.to_vec() })
    }

    /// The kept coordinates of the anchor.
    pub fn start(&self) -> Vec<f64> {
        self.indices.iter().map(|&index| self.anchor[index]).collect()
    }

    /// The full points of one or more restricted ones, such as a chain's draws.
    pub fn expand(&self, points: &[f64]) -> Vec<f64> {
        let mut full = self.anchor.repeat(points.len() / self.indices.len());
        for (full, point) in
            full.chunks_exact_mut(self.anchor.len()).zip(points.chunks_exact(self.indices.len()))
        {
            self.indices.iter().zip(point).for_each(|(&index, &x)| full[index] = x);
        }
        full
    }
}

impl<O: Oracle> Oracle for Restricted<O> {
    fn dim(&self) -> usize {
        self.indices.len()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        OracleError::check_len("coordinates in a point", self.dim(), batch.dim())?;
        while !batch.is_empty() {
            let (mut front, rest) = batch.split_at((BATCH_NUMBERS / self.anchor.len()).max(1));
            let full = self.expand(front.points());
            self.inner.evaluate(front.with_points(self.anchor.len(), &full)?)?;
            batch = rest;
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.inner.feedback()
    }

    fn gains_from_batches(&self) -> bool {
        self.inner.gains_from_batches()
    }
}
