//! The paper's estimator in the limit of a large batch, on a product target.

use zo_bench::recursion::Probing;
use zo_langevin::OracleError;
use zo_langevin::stein::{GradientSource, Request, Workspace};
use zo_targets::Target;

/// A Gaussian with the estimator's mean, and with its covariance where f is locally quadratic.
pub struct GaussianLimit<'a> {
    pub target: &'a dyn Target,
    pub probing: Probing,
}

impl GradientSource for GaussianLimit<'_> {
    fn dim(&self) -> usize {
        self.target.dim()
    }

    fn cost(&self) -> u64 {
        1
    }

    fn gradients(&self, request: Request<'_>, _: &mut Workspace) -> Result<(), OracleError> {
        let (dim, shift) = (self.dim(), 3f64.sqrt() * self.probing.smoothing.max(1e-6));
        let [mut moved, mut below, mut above, mut curvatures] =
            std::array::from_fn(|_| vec![0.0; dim]);
        let rows = request.points.chunks_exact(dim).zip(request.gradients.chunks_exact_mut(dim));
        for ((x, gradient), stream) in rows.zip(request.streams) {
            // Three Gauss–Hermite nodes smooth every coordinate at once.
            for (out, shift) in [(&mut *gradient, 0.0), (&mut below, -shift), (&mut above, shift)] {
                moved.iter_mut().zip(x).for_each(|(moved, x)| *moved = x + shift);
                self.target.gradient(&moved, out);
            }
            for j in 0..dim {
                gradient[j] = (4.0 * gradient[j] + below[j] + above[j]) / 6.0;
                curvatures[j] = (above[j] - below[j]) / (2.0 * shift);
            }
            let squares = |values: &[f64]| values.iter().map(|x| x * x).sum::<f64>();
            let (norm, traces) =
                (squares(gradient), [curvatures.iter().sum(), squares(&curvatures)]);
            let along = 1.0 + stream.normal() / self.probing.batch.sqrt();
            for (g, &curvature) in gradient.iter_mut().zip(&curvatures) {
                let variance = (norm + self.probing.fixed_variance(curvature, traces, dim as f64))
                    / self.probing.batch;
                *g = *g * along + variance.sqrt() * stream.normal();
            }
        }
        request.found.fill(true);
        Ok(())
    }
}
