use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result};
use faer::{Col, Mat, Side};
use zo_langevin::{Batch, Draws, Feedback, Options, Oracle, OracleError, OracleExt};

use super::{Attempt, Case, Goal};

/// A Gaussian in free coordinates, with draws that are typical of the case.
pub(super) struct Shape {
    centre: Col<f64>,
    factor: Mat<f64>,
    typical: Mat<f64>,
    noise_sd: f64,
}

/// The mean and the Cholesky factor of the covariance of the columns.
pub(super) fn moments(points: &Mat<f64>) -> Option<(Col<f64>, Mat<f64>)> {
    let count = points.ncols() as f64;
    let centre = Col::from_fn(points.nrows(), |j| points.row(j).sum() / count);
    let centred = Mat::from_fn(points.nrows(), points.ncols(), |j, k| {
        (points[(j, k)] - centre[j]) / count.sqrt()
    });
    Some((centre, (&centred * centred.transpose()).llt(Side::Lower).ok()?.L().to_owned()))
}

/// The help that every sampler but `auto` gets for free: the case without bounds, in coordinates where
/// it has about mean zero and unit covariance, and starts inside it. They come from a run of `auto`.
pub struct Whitened<'a> {
    case: &'a Case,
    shape: &'a Shape,
    evaluations: AtomicU64,
    rounds: AtomicU64,
}

impl<'a> Whitened<'a> {
    /// With no evaluation counted yet.
    pub fn new(case: &'a Case) -> Result<Self> {
        if case.shape.get().is_none() {
            let mut options = Options::default();
            (options.noise, options.ess, options.seed) = (case.noise, 1000.0, u64::MAX);
            let pilot = zo_langevin::sample(case.oracle(), case.parameters.clone(), options)?;
            let free: Vec<_> =
                pilot.draws.iter().map(|draw| case.parameters.unconstrain(draw)).collect();
            let mut typical = Mat::from_fn(case.parameters.dim(), free.len(), |j, k| free[k][j]);
            let (centre, factor) =
                moments(&typical).context("the pilot run found no covariance")?;
            typical.col_iter_mut().for_each(|mut point| point -= &centre);
            factor.solve_lower_triangular_in_place(&mut typical);
            let values = (0..64)
                .map(|seed| case.oracle().potential(&case.parameters.constrain(&free[0]), seed))
                .collect::<Result<Vec<_>, _>>()?;
            let _ = case.shape.set(Shape {
                centre,
                factor,
                typical,
                noise_sd: zo_targets::Answer::from_draws(&values, 1).sd()[0],
            });
        }
        Ok(Self {
            case,
            shape: case.shape.get().context("no shape")?,
            evaluations: AtomicU64::new(0),
            rounds: AtomicU64::new(0),
        })
    }

    /// `count` typical points.
    pub fn starts(&self, count: usize) -> Vec<Vec<f64>> {
        (0..count)
            .map(|k| {
                self.shape.typical.col_as_slice(k * self.shape.typical.ncols() / count).to_vec()
            })
            .collect()
    }

    /// The standard deviation of one value.
    pub fn noise_sd(&self) -> f64 {
        self.shape.noise_sd
    }

    fn free(&self, white: &[f64]) -> Vec<f64> {
        (0..white.len())
            .map(|j| {
                self.shape.centre[j]
                    + (0..=j).map(|k| self.shape.factor[(j, k)] * white[k]).sum::<f64>()
            })
            .collect()
    }

    /// Keeps the positions that each call of `advance` returns, one for each of `chains`, until the goal is
    /// met. The evaluations so far count as warm-up. `None` from `advance` ends the run.
    pub fn collect(
        &self,
        chains: usize,
        goal: Goal,
        mut advance: impl FnMut() -> Result<Option<Vec<Vec<f64>>>>,
    ) -> Result<Attempt> {
        let (mut draws, warm_up) = (Draws::new(self.dim(), chains), self.evaluations.load(Relaxed));
        let (mut next_look, mut converged) = (100, false);
        while !converged
            && self.evaluations.load(Relaxed) < goal.max_evaluations
            && let Some(positions) = advance()?
        {
            let points: Vec<_> = positions
                .iter()
                .map(|white| self.case.parameters.constrain(&self.free(white)))
                .collect();
            draws.push(points.iter().map(|point| (point.as_slice(), f64::NAN, &[][..])));
            if draws.len() >= next_look {
                let ess = zo_langevin::convergence::least_ess(&draws.summarise());
                (converged, next_look) = (
                    ess >= goal.ess,
                    (draws.len() as f64 * (0.9 * goal.ess / ess).clamp(1.05, 2.0)) as usize,
                );
            }
        }
        Ok(Attempt {
            waves: None,
            draws,
            evaluations: self.evaluations.load(Relaxed),
            warm_up,
            rounds: self.rounds.load(Relaxed),
            converged,
        })
    }
}

impl Oracle for Whitened<'_> {
    fn dim(&self) -> usize {
        self.case.parameters.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.evaluations.fetch_add(batch.len() as u64, Relaxed);
        self.rounds.fetch_add(1, Relaxed);
        let free: Vec<f64> =
            batch.points().chunks_exact(self.dim()).flat_map(|white| self.free(white)).collect();
        self.case
            .oracle()
            .bounded(self.case.parameters.bounds())?
            .evaluate(batch.with_points(self.dim(), &free)?)
    }

    fn feedback(&self) -> Feedback {
        self.case.oracle().feedback()
    }
}
