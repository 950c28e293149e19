use zo_oracle::{Batch, Feedback, Oracle, OracleError, SettingError};

use crate::{Estimator, GradientSource, Request, Stein, Workspace};

/// ∇s(x) plus the estimate for f − s, where s is a cheap approximation of f.
///
/// The closer s is to f, the smaller both the variance and the smoothing bias.
#[derive(Clone, Debug)]
pub struct ControlVariate<O, S, G> {
    residual: Stein<Residual<O, S>>,
    add_gradient: G,
}

#[derive(Clone, Debug)]
struct Residual<O, S> {
    oracle: O,
    surrogate: S,
}

impl<O, S, G> ControlVariate<O, S, G>
where
    O: Oracle,
    S: Fn(&[f64]) -> f64 + Sync,
    G: Fn(&[f64], &mut [f64]) + Sync,
{
    /// `surrogate` gives the potential s, and `add_gradient` *adds* ∇s to its second argument.
    pub fn new(
        estimator: Estimator,
        oracle: O,
        surrogate: S,
        add_gradient: G,
    ) -> Result<Self, SettingError> {
        Ok(Self { residual: estimator.on(Residual { oracle, surrogate })?, add_gradient })
    }
}

impl<O: Oracle, S: Fn(&[f64]) -> f64 + Sync> Oracle for Residual<O, S> {
    fn dim(&self) -> usize {
        self.oracle.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.oracle.evaluate(batch.reborrow())?;
        batch.queries().for_each(|(x, _, answer)| *answer -= (self.surrogate)(x));
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.oracle.feedback()
    }

    fn gains_from_batches(&self) -> bool {
        self.oracle.gains_from_batches()
    }
}

impl<O, S, G> GradientSource for ControlVariate<O, S, G>
where
    O: Oracle,
    S: Fn(&[f64]) -> f64 + Sync,
    G: Fn(&[f64], &mut [f64]) + Sync,
{
    fn dim(&self) -> usize {
        self.residual.dim()
    }

    fn cost(&self) -> u64 {
        self.residual.cost()
    }

    fn gradients(
        &self,
        mut request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        self.residual.gradients(request.reborrow(), workspace)?;
        let rows = request
            .points
            .chunks_exact(self.dim())
            .zip(request.gradients.chunks_exact_mut(self.dim()));
        for ((x, gradient), _) in rows.zip(request.found).filter(|(_, found)| **found) {
            (self.add_gradient)(x, gradient);
        }
        Ok(())
    }

    fn reach(&self) -> f64 {
        self.residual.reach()
    }
}
