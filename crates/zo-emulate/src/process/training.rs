//! The values that a regression is given, and how likely its settings make them.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Col, Mat, Side};
use zo_ledger::NoiseContract;
use zo_transport::linear::squared_norm;

use super::inputs::{Inputs, marginals};
use super::shape::{AMPLITUDES, Kernel, ROUGHNESS, Shape};
use crate::chart::View;
use crate::values::Site;

/// Of each variance, which keeps the matrix regular. The later ones are tried if that fails.
const JITTERS: [f64; 3] = [1e-12, 1e-9, 1e-6];
/// The first step of each logarithm, as a share of its prior's deviation, and the factors by which steps change.
const FIRST_STEP: f64 = 0.1;
const STEP_FACTORS: (f64, f64) = (1.3, 0.5);
const LONGEST_STEP: f64 = 1.5;
const DIFFERENCE: f64 = 1e-5;
/// The mean of a logarithm is half its variance too low, but no sample shows that past this deviation.
const NORMAL_UP_TO: f64 = 3.0;

pub(crate) struct Training {
    pub(super) view: View,
    pub(super) inputs: Inputs,
    /// Above `least`, in `unit`s.
    heights: Vec<f64>,
    pub(super) least: f64,
    pub(super) unit: f64,
    /// Whether the values were those of an unbiased density.
    pub(super) is_lifted: bool,
    pub(super) counts: Vec<f64>,
    scatters: Vec<f64>,
}

/// What is regressed at each point, its variance, and what else that adds to the log-likelihood.
struct Targets {
    values: Col<f64>,
    variances: Vec<f64>,
    rest: f64,
}

pub(super) struct Solved {
    pub(super) factor: Llt<f64>,
    pub(super) weights: Col<f64>,
    log_posterior: f64,
}

/// A height as it is regressed, and the derivative of that.
pub(super) fn compress(height: f64, knee: f64) -> (f64, f64) {
    (knee * (height / knee).asinh(), (height / knee).hypot(1.0).recip())
}

/// How far noise of this variance raises the mean potential of an unbiased density.
pub(super) fn lift(variance: f64) -> f64 {
    let normal = variance.sqrt().min(NORMAL_UP_TO);
    normal * (variance.sqrt() - 0.5 * normal)
}

impl Training {
    /// `sites` have density. Heights are taken in `unit`s, in which the frame's Gaussian is the prior mean.
    pub(crate) fn new(
        sites: &[&Site],
        view: &View,
        unit: f64,
        (shape, contract): (&Shape, NoiseContract),
    ) -> Self {
        let points: Vec<_> = sites.iter().map(|site| view.z(&site.point)).collect();
        let inputs = Inputs::new(&points, marginals(view).as_ref());
        let potential = |(n, site): (usize, &&Site)| match contract {
            NoiseContract::UnbiasedDensity => site.mean - lift(inputs.noise_variance(n, shape)),
            _ => site.mean,
        };
        let potentials: Vec<f64> = sites.iter().enumerate().map(potential).collect();
        let least = potentials.iter().copied().fold(f64::INFINITY, f64::min);
        Self {
            view: view.clone(),
            heights: potentials.iter().map(|f| (f - least) / unit).collect(),
            counts: sites.iter().map(|site| site.count as f64).collect(),
            scatters: sites.iter().map(|site| site.scatter).collect(),
            is_lifted: contract == NoiseContract::UnbiasedDensity,
            inputs,
            least,
            unit,
        }
    }

    /// The number of parameters, halved.
    fn half_dim(&self) -> f64 {
        0.5 * self.view.dim() as f64
    }

    fn targets(&self, shape: &Shape) -> Targets {
        let (count, knee) = (self.heights.len(), shape.knee(self.unit));
        let mut targets = Targets { values: Col::zeros(count), variances: Vec::new(), rest: 0.0 };
        for n in 0..count {
            let ((value, slope), noise) =
                (compress(self.heights[n], knee), self.inputs.noise_variance(n, shape));
            targets.values[n] = value - compress(self.half_dim() * self.inputs.radii[n], knee).0;
            let of_the_mean = noise / self.counts[n] * (slope / self.unit).powi(2);
            targets.variances.push(of_the_mean + shape.slack(value));
            targets.rest +=
                slope.ln() - 0.5 * (self.scatters[n] / noise + (self.counts[n] - 1.0) * noise.ln());
        }
        targets
    }

    pub(super) fn solve(&self, shape: &Shape) -> Option<Solved> {
        self.solve_with(self.inputs.covariances(&self.inputs, shape), &self.targets(shape), shape)
    }

    fn solve_with(&self, mut matrix: Mat<f64>, targets: &Targets, shape: &Shape) -> Option<Solved> {
        let diagonal: Vec<f64> = (0..matrix.nrows()).map(|n| matrix[(n, n)]).collect();
        let factor = JITTERS.into_iter().find_map(|jitter| {
            for (n, own) in diagonal.iter().enumerate() {
                matrix[(n, n)] = own * (1.0 + jitter) + targets.variances[n];
            }
            matrix.llt(Side::Lower).ok()
        })?;
        let weights = factor.solve(&targets.values);
        let log_root: f64 = (0..diagonal.len()).map(|n| factor.L()[(n, n)].ln()).sum();
        let off: Vec<f64> = shape
            .logs
            .iter()
            .zip(shape.priors())
            .map(|(log, (mean, sd))| (log - mean) / sd)
            .collect();
        let misfit = targets.values.transpose() * &weights + squared_norm(&off);
        let log_posterior = targets.rest - log_root - 0.5 * misfit;
        log_posterior.is_finite().then_some(Solved { factor, weights, log_posterior })
    }

    /// Of the settings, up to a constant that the view does not change.
    pub(crate) fn log_posterior(&self, shape: &Shape) -> f64 {
        self.solve(shape).map_or(f64::NEG_INFINITY, |solved| solved.log_posterior)
    }

    /// That, and its gradient in the logarithms (Rasmussen and Williams, 2006, equation 5.9).
    pub(super) fn slopes(&self, shape: &Shape) -> Option<(f64, Vec<f64>)> {
        let (inputs, kernel, targets) = (&self.inputs, shape.kernel(), self.targets(shape));
        let (products, distances) = (inputs.products(inputs), inputs.distances(inputs, shape));
        let mut matrix = distances.clone();
        inputs.fill_in(inputs, &products, kernel, &mut matrix);
        let Solved { factor, weights, log_posterior } = self.solve_with(matrix, &targets, shape)?;

        // It begins as the inverse, and each entry becomes the derivative in that pair's distance.
        let (mut pulls, mut sums) = (factor.inverse(), [0.0; AMPLITUDES]);
        let by_variance: Vec<f64> =
            (0..inputs.len()).map(|n| 0.5 * (weights[n] * weights[n] - pulls[(n, n)])).collect();
        let own_weights: Vec<f64> = weights.iter().copied().collect();
        for m in 0..inputs.len() {
            let (products, distances) = (products.col_as_slice(m), distances.col_as_slice(m));
            for (n, pull) in pulls.col_as_slice_mut(m).iter_mut().enumerate() {
                let by_entry = 0.5 * (own_weights[n] * own_weights[m] - *pull);
                let (p, radii) = (products[n], inputs.radii[n] * inputs.radii[m]);
                let (terms, (decay, slope)) =
                    (Kernel::terms(p, radii), Kernel::decay(distances[n]));
                (0..2).for_each(|k| sums[k] += by_entry * terms[2 + k]);
                (0..4).for_each(|k| sums[2 + k] += by_entry * decay * terms[k]);
                *pull = by_entry * Kernel::sum(&kernel.changing, p, radii) * slope;
            }
        }
        let totals: Vec<f64> = pulls.col_iter().map(|column| column.sum()).collect();
        let along = |columns: &Mat<f64>| -> Vec<f64> {
            let pulled = &pulls * columns;
            let one = |k: usize, n: usize| {
                2.0 * columns[(n, k)] * (totals[n] * columns[(n, k)] - pulled[(n, k)])
            };
            (0..columns.ncols()).map(|k| (0..totals.len()).map(|n| one(k, n)).sum()).collect()
        };
        let mut slopes = Vec::from(sums);
        slopes.push(along(&inputs.z).iter().sum());
        slopes.extend(along(&inputs.u));
        debug_assert_eq!(slopes.len(), ROUGHNESS + 1 + self.view.dim());
        slopes.iter_mut().zip(&shape.logs).for_each(|(slope, log)| *slope *= log.exp());

        for place in shape.of_values()..shape.logs.len() {
            let mut moved = shape.clone();
            moved.logs[place] += DIFFERENCE;
            let other = self.targets(&moved);
            let change = |n: usize| {
                by_variance[n] * (other.variances[n] - targets.variances[n])
                    - weights[n] * (other.values[n] - targets.values[n])
            };
            let total = (0..inputs.len()).map(change).sum::<f64>() + other.rest - targets.rest;
            slopes.push(total / DIFFERENCE);
        }
        for ((slope, log), (mean, sd)) in slopes.iter_mut().zip(&shape.logs).zip(shape.priors()) {
            *slope -= (log - mean) / (sd * sd);
        }
        Some((log_posterior, slopes))
    }

    /// The best settings that so many resilient steps from `shape` meet (Riedmiller and Braun, 1993).
    pub(crate) fn tuned(&self, shape: &Shape, steps: usize) -> Shape {
        let mut lengths: Vec<f64> =
            shape.priors().iter().map(|prior| FIRST_STEP * prior.1).collect();
        let (mut shape, mut best) = (shape.clone(), (f64::NEG_INFINITY, shape.clone()));
        let mut last = vec![0.0; lengths.len()];
        for _ in 0..steps {
            let Some((log_posterior, slopes)) = self.slopes(&shape) else { break };
            if log_posterior > best.0 {
                best = (log_posterior, shape.clone());
            }
            for (k, slope) in slopes.into_iter().enumerate().filter(|(_, slope)| slope.is_finite())
            {
                if slope * last[k] < 0.0 {
                    (lengths[k], last[k]) = (lengths[k] * STEP_FACTORS.1, 0.0);
                    continue;
                }
                if last[k] != 0.0 {
                    lengths[k] = (lengths[k] * STEP_FACTORS.0).min(LONGEST_STEP);
                }
                shape.logs[k] += lengths[k] * slope.signum();
                last[k] = slope;
            }
        }
        best.1
    }
}
