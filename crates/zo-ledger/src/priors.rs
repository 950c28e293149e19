//! A likelihood with the parameters' priors.

use zo_oracle::{Batch, Feedback, Oracle, OracleError};
use zo_space::Parameters;

/// An oracle whose potential has the priors of `parameters` added.
#[derive(Clone, Copy)]
pub struct WithPriors<'a> {
    likelihood: &'a dyn Oracle,
    parameters: &'a Parameters,
}

impl<'a> WithPriors<'a> {
    /// Without priors it gives the same values.
    pub fn new(likelihood: &'a dyn Oracle, parameters: &'a Parameters) -> Self {
        Self { likelihood, parameters }
    }
}

impl Oracle for WithPriors<'_> {
    fn dim(&self) -> usize {
        self.likelihood.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.likelihood.evaluate(batch.reborrow())?;
        batch
            .queries()
            .for_each(|(point, _, potential)| *potential -= self.parameters.log_prior(point));
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.likelihood.feedback()
    }

    fn gains_from_batches(&self) -> bool {
        self.likelihood.gains_from_batches()
    }
}
