//! The paper's estimator with a batch too large to run.

use zo_langevin::OracleError;
use zo_langevin::stein::{GradientSource, Request, Workspace};
use zo_targets::Target;

/// The error of one real probe, scaled to a batch's variance. The estimate has the mean of a batch, and its covariance
/// but for a term of order ν⁴.
pub(super) struct LargeBatch<'a> {
    pub(super) target: &'a dyn Target,
    pub(super) one_probe: &'a dyn GradientSource,
    pub(super) smoothing: f64,
    pub(super) batch: f64,
}

impl GradientSource for LargeBatch<'_> {
    fn dim(&self) -> usize {
        self.target.dim()
    }

    fn cost(&self) -> u64 {
        self.one_probe.cost()
    }

    fn gradients(
        &self,
        mut request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        self.one_probe.gradients(request.reborrow(), workspace)?;
        let (dim, share) = (self.dim(), self.batch.sqrt().recip());
        let [mut way, mut moved, mut slope] = std::array::from_fn(|_| vec![0.0; dim]);
        let rows = request.points.chunks_exact(dim).zip(request.gradients.chunks_exact_mut(dim));
        for ((x, gradient), stream) in rows.zip(request.streams) {
            gradient.iter_mut().for_each(|g| *g *= share);
            // The true gradients on both sides have the smoothed one as their mean.
            stream.fill_normal(&mut way);
            for length in [self.smoothing, -self.smoothing] {
                (0..dim).for_each(|j| moved[j] = x[j] + length * way[j]);
                self.target.gradient(&moved, &mut slope);
                gradient
                    .iter_mut()
                    .zip(&slope)
                    .for_each(|(g, own)| *g += 0.5 * (1.0 - share) * own);
            }
        }
        Ok(())
    }
}
