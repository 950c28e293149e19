//! The user's function in a map's coordinates, where it should be nearly a standard normal's potential.

use zo_oracle::{Batch, Feedback, Oracle, OracleError};
use zo_space::Parameters;
use zo_transport::{Map, Prepared};

/// The potential f(T(z)) − log |T′(z)|, where T is the map followed by the parameters' bounds.
#[doc(hidden)]
pub struct InMap<'a> {
    oracle: &'a dyn Oracle,
    parameters: &'a Parameters,
    map: Prepared<'a>,
    feedback: Feedback,
}

impl<'a> InMap<'a> {
    pub fn new(
        oracle: &'a dyn Oracle,
        parameters: &'a Parameters,
        map: &'a Map,
        feedback: Feedback,
    ) -> Self {
        Self { oracle, parameters, map: map.prepare(), feedback }
    }
}

impl Oracle for InMap<'_> {
    fn dim(&self) -> usize {
        self.parameters.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        let (mut points, mut log_volumes) = (Vec::with_capacity(batch.points().len()), Vec::new());
        for z in batch.points().chunks_exact(self.dim()) {
            let (free, log_volume) = self.map.to_point(z);
            let (free, log_jacobian) = self.parameters.within_reach(free);
            points.extend(self.parameters.constrain(&free));
            log_volumes.push(log_volume + log_jacobian);
        }
        self.oracle.evaluate(batch.with_points(self.dim(), &points)?)?;
        for (potential, log_volume) in batch.potentials().iter_mut().zip(log_volumes) {
            *potential =
                if log_volume.is_finite() { *potential - log_volume } else { f64::INFINITY };
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.feedback
    }
}
