//! The regression's doubts, and its forecasts of values.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};
use zo_transport::linear::{dot, squared_norm};

use super::Process;
use super::inputs::Inputs;
use super::training::{self, compress};

/// A rise of the potential that leaves none.
const NO_DENSITY: f64 = 6.0;

/// What the regression holds of some points. Variances are of compressed heights.
pub(crate) struct Belief<'a> {
    process: &'a Process,
    inputs: Inputs,
    /// L⁻¹ times the covariances with the known points.
    explained: Mat<f64>,
    pub(crate) variances: Vec<f64>,
    compressed: Vec<f64>,
}

/// What the regression expects of the values at a point, as compressed heights in units of 1.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Forecast {
    least: f64,
    knee: f64,
    /// The height of a typical draw.
    typical: f64,
    mean: f64,
    variance: f64,
    noise: f64,
}

/// How a forecast has fared.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Mark {
    /// Its error, in deviations.
    pub(crate) surprise: f64,
    /// How much errors like this one have to do with the summaries.
    pub(crate) weight: f64,
}

impl Forecast {
    /// By the mean `potential` of so many values.
    pub(crate) fn mark(&self, potential: f64, count: usize) -> Mark {
        let found = compress(potential - self.least, self.knee).0;
        let (lower, variance) = (found.min(self.mean), self.variance + self.noise / count as f64);
        // Once a point has next to no density, it does not matter how much less.
        let error = (found - self.mean).abs().min(NO_DENSITY.max(variance.sqrt()));
        let nearness = (-0.5 * (lower - self.typical).max(0.0)).exp();
        Mark { surprise: error / variance.sqrt(), weight: nearness * variance / (1.0 + variance) }
    }
}

impl Process {
    pub(crate) fn belief(&self, points: &[Vec<f64>]) -> Belief<'_> {
        let inputs = Inputs::new(points, self.marginals.as_ref());
        let mut explained = self.training.inputs.covariances(&inputs, &self.shape);
        let weights: Vec<f64> = self.blocks.iter().flat_map(|block| block.weights).collect();
        let compressed = (0..inputs.len()).map(|m| {
            let prior = compress(0.5 * squared_norm(&points[m]), self.knee).0;
            prior + dot(explained.col_as_slice(m), &weights)
        });
        let compressed = compressed.collect();
        solve_lower_triangular_in_place(self.factor.L(), explained.as_mut(), Par::Seq);
        let variance = |(m, &r): (usize, &f64)| {
            (self.kernel.at(r, r * r, 0.0) - explained.col(m).squared_norm_l2()).max(0.0)
        };
        let variances = inputs.radii.iter().enumerate().map(variance).collect();
        Belief { process: self, inputs, explained, variances, compressed }
    }
}

impl Belief<'_> {
    pub(crate) fn len(&self) -> usize {
        self.variances.len()
    }

    pub(crate) fn potential(&self, m: usize) -> f64 {
        self.process.expand(self.compressed[m]).0
    }

    /// How far the potential falls if the compressed height falls by this.
    pub(crate) fn fall(&self, m: usize, by: f64) -> f64 {
        self.potential(m) - self.process.expand(self.compressed[m] - by).0
    }

    pub(crate) fn forecast(&self, m: usize) -> Forecast {
        let (Process { training, knee, shape, .. }, mean) = (self.process, self.compressed[m]);
        Forecast {
            least: training.least
                + if training.is_lifted { training::lift(self.noise(m)) } else { 0.0 },
            knee: *knee,
            typical: 0.5 * training.view.dim() as f64,
            mean,
            variance: self.variances[m] + shape.slack(mean.max(0.0)),
            noise: self.noise(m) / self.process.expand(mean).1.powi(2),
        }
    }

    /// The variance of one value's potential.
    pub(crate) fn noise(&self, m: usize) -> f64 {
        self.inputs.noise_variance(m, &self.process.shape)
    }

    /// The variance that the regression would give the mean of so many values there: from noise, and from its slack.
    pub(crate) fn blurs(&self, m: usize, repeats: usize) -> [f64; 2] {
        let stretch = self.process.expand(self.compressed[m]).1;
        [
            self.noise(m) / (repeats as f64 * stretch * stretch),
            self.process.shape.slack(self.compressed[m].max(0.0)),
        ]
    }

    /// For each row of `sums`, which weighs these points: its covariance with each of `others`.
    pub(crate) fn covariances_of(&self, sums: &Mat<f64>, others: &Self) -> Mat<f64> {
        sums * self.inputs.covariances(&others.inputs, &self.process.shape)
            - (sums * self.explained.transpose()) * &others.explained
    }

    /// Of each point with the one at `m`.
    pub(crate) fn covariances_with(&self, m: usize) -> Vec<f64> {
        let z: Vec<f64> = self.inputs.z.row(m).iter().copied().collect();
        let one = Inputs::new(&[z], self.process.marginals.as_ref());
        let prior = self.inputs.covariances(&one, &self.process.shape);
        (prior.col(0) - self.explained.transpose() * self.explained.col(m))
            .iter()
            .copied()
            .collect()
    }
}
