//! Choosing the regression's settings.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::shape::{AMPLITUDES, Kernel, ROUGHNESS, Shape};
use super::training::{Solved, Training};

/// The first step of each logarithm, as a share of its prior's deviation, and the factors by which steps change.
const FIRST_STEP: f64 = 0.1;
const STEP_FACTORS: (f64, f64) = (1.3, 0.5);
const LONGEST_STEP: f64 = 1.5;
/// The settings are to predict the points near the mass, given the high ones. So this share of the high ones' own
/// log-likelihood is taken out.
const FOCUS: f64 = 0.9;
/// In its prior's deviations. Further out, rounding would eat the variances.
const FURTHEST: f64 = 4.0;
const DIFFERENCE: f64 = 1e-5;

impl Training {
    /// The settings' log-posterior, and its gradient in the logarithms (Rasmussen and Williams, 2006, equation 5.9).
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
        assert_eq!(slopes.len(), ROUGHNESS + 1 + self.view.dim());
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

    /// The same, of the points near the mass given the `high` ones.
    fn focused_slopes(&self, high: Option<&Self>, shape: &Shape) -> Option<(f64, Vec<f64>)> {
        let (mut log_posterior, mut slopes) = self.slopes(shape)?;
        if let Some((own, others)) = high.and_then(|high| high.slopes(shape)) {
            log_posterior -= FOCUS * own;
            for (k, (mean, sd)) in shape.priors().into_iter().enumerate() {
                let off = (shape.logs[k] - mean) / sd;
                log_posterior -= FOCUS * 0.5 * off * off;
                slopes[k] -= FOCUS * (others[k] + off / sd);
            }
        }
        Some((log_posterior, slopes))
    }

    /// The best settings that so many resilient steps from `shape` meet (Riedmiller and Braun, 1993).
    pub(crate) fn tuned(&self, shape: &Shape, steps: usize) -> Shape {
        let priors = shape.priors();
        let high = Some(self.high_part()).filter(|high| high.inputs.len() > 1);
        let mut lengths: Vec<f64> = priors.iter().map(|prior| FIRST_STEP * prior.1).collect();
        let (mut shape, mut best) = (shape.clone(), (f64::NEG_INFINITY, shape.clone()));
        let mut last = vec![0.0; lengths.len()];
        for _ in 0..steps {
            let Some((log_posterior, slopes)) = self.focused_slopes(high.as_ref(), &shape) else {
                break;
            };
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
                let (mean, room) = (priors[k].0, FURTHEST * priors[k].1);
                shape.logs[k] =
                    (shape.logs[k] + lengths[k] * slope.signum()).clamp(mean - room, mean + room);
                last[k] = slope;
            }
        }
        best.1
    }
}
