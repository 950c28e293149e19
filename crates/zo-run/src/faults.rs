//! Errors of a model at single points, which need not end a run.

use zo_langevin::{OracleError, Run};

use crate::Model;
use crate::answers::Record;

/// The error of a [`Model`] that could not answer these points of a batch, of which there is at least one. It is
/// asked again about any others that it has left out.
#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
#[error("{}", self.0[0].cause)]
pub struct Faults(pub Vec<Fault>);

#[doc(hidden)]
#[derive(Debug)]
pub struct Fault {
    /// The point's place in the batch.
    pub index: usize,
    /// In a line.
    pub cause: String,
    pub error: OracleError,
    /// Whether it counts as no density even where the mass is.
    pub is_harmless: bool,
}

impl Faults {
    /// Gives back any other error.
    pub fn of(error: OracleError) -> Result<Self, OracleError> {
        match error {
            OracleError::Model(cause) => {
                cause.downcast().map(|faults| *faults).map_err(OracleError::Model)
            }
            other => Err(other),
        }
    }
}

/// A fault with the question that caused it.
pub(crate) struct Unanswered {
    pub(crate) key: u64,
    pub(crate) point: Vec<f64>,
    pub(crate) seed: u64,
    pub(crate) fault: Fault,
}

impl Unanswered {
    /// The failure that takes the fault's place, by its key. If that is where the mass is, its error.
    pub(crate) fn pardoned(self, run: &mut Run, model: &dyn Model) -> Result<Record, OracleError> {
        let ask = |point: &[f64]| {
            let mut answer = f64::NEG_INFINITY;
            let outcome =
                model.evaluate_each(point, &[self.seed], &mut |_, value, _| answer = value);
            outcome.or_else(|error| Faults::of(error).map(drop)).map(|()| answer)
        };
        let is_pardoned =
            run.pardons(&self.point, (&self.fault.cause, self.fault.is_harmless), ask)?;
        if is_pardoned { Ok((self.key, vec![f64::NAN])) } else { Err(self.fault.error) }
    }
}
