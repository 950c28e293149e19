//! The values that a regression is given, and how likely its settings make them.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Col, Mat, Side};
use zo_ledger::NoiseContract;
use zo_transport::linear::squared_norm;

use super::inputs::{Inputs, marginals};
use super::shape::{Shape, edge};
use crate::chart::View;
use crate::values::Site;

/// Of each variance, which keeps the matrix regular. The later ones are tried if that fails.
const JITTERS: [f64; 3] = [1e-12, 1e-9, 1e-6];
/// A point is high past so many times the height of the mass.
const CEILING: f64 = 2.5;
/// The mean of a logarithm is half its variance too low, but no sample shows that past this deviation.
const NORMAL_UP_TO: f64 = 4.0;

pub(crate) struct Training {
    pub(super) view: View,
    /// In the user's coordinates.
    pub(super) points: Vec<Vec<f64>>,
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
pub(super) struct Targets {
    pub(super) values: Col<f64>,
    pub(super) variances: Vec<f64>,
    pub(super) rest: f64,
}

pub(super) struct Solved {
    pub(super) factor: Llt<f64>,
    pub(super) weights: Col<f64>,
    pub(super) log_posterior: f64,
}

/// A height as it is regressed, and the derivative of that.
pub(super) fn compress(height: f64, knee: f64) -> (f64, f64) {
    (knee * (height / knee).asinh(), (height / knee).hypot(1.0).recip())
}

/// How far noise of this variance raises the mean potential of an unbiased density.
pub(super) fn lift(variance: f64) -> f64 {
    let most = NORMAL_UP_TO * NORMAL_UP_TO;
    0.5 * variance / (variance / most).hypot(1.0)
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
        let is_exact = contract == NoiseContract::Exact;
        let potentials: Vec<f64> = sites.iter().enumerate().map(potential).collect();
        let least = potentials.iter().copied().fold(f64::INFINITY, f64::min);
        Self {
            view: view.clone(),
            points: sites.iter().map(|site| site.point.clone()).collect(),
            heights: potentials.iter().map(|f| (f - least) / unit).collect(),
            counts: sites
                .iter()
                .map(|site| if is_exact { 1.0 } else { site.count as f64 })
                .collect(),
            scatters: sites.iter().map(|site| if is_exact { 0.0 } else { site.scatter }).collect(),
            is_lifted: contract == NoiseContract::UnbiasedDensity,
            inputs,
            least,
            unit,
        }
    }

    /// Of each point given the others, in deviations (Rasmussen and Williams, 2006, equation 5.12).
    pub(crate) fn residuals(&self, shape: &Shape) -> Option<Vec<f64>> {
        let Solved { factor, weights, .. } = self.solve(shape)?;
        let inverse = factor.inverse();
        Some((0..weights.nrows()).map(|n| weights[n] / inverse[(n, n)].sqrt()).collect())
    }

    /// The points that lie far above the mass.
    pub(super) fn high_part(&self) -> Self {
        let lowest = CEILING * edge(self.view.dim());
        let kept: Vec<usize> =
            (0..self.heights.len()).filter(|&n| self.heights[n] > lowest).collect();
        let pick = |all: &[f64]| kept.iter().map(|&n| all[n]).collect();
        let z: Vec<Vec<f64>> =
            kept.iter().map(|&n| self.inputs.z.row(n).iter().copied().collect()).collect();
        Self {
            view: self.view.clone(),
            points: Vec::new(),
            inputs: Inputs::new(&z, marginals(&self.view).as_ref()),
            heights: pick(&self.heights),
            counts: pick(&self.counts),
            scatters: pick(&self.scatters),
            ..*self
        }
    }

    /// The least that the potential can be at a known point.
    pub(super) fn floor(&self, n: usize, shape: &Shape) -> f64 {
        let noise = self.inputs.noise_variance(n, shape) / self.counts[n];
        self.least + self.unit * self.heights[n].min(CEILING * edge(self.view.dim()))
            - 3.0 * noise.sqrt()
    }

    /// A very high point has so much slack that the fit may leave a well there. Where it has, the point counts as one
    /// that is only well above the mass. Returns whether there were any.
    pub(super) fn fill_the_wells(&mut self, solved: &Solved, shape: &Shape) -> bool {
        let (targets, ceiling) = (self.targets(shape), CEILING * edge(self.view.dim()));
        let (knee, mut has_filled) = (shape.knee(self.unit), false);
        for (n, height) in self.heights.iter_mut().enumerate().filter(|own| *own.1 > ceiling) {
            let fitted = compress(*height, knee).0 - targets.variances[n] * solved.weights[n];
            if fitted < 0.7 * compress(ceiling, knee).0 {
                (*height, has_filled) = (ceiling, true);
            }
        }
        has_filled
    }

    /// The number of parameters, halved.
    fn half_dim(&self) -> f64 {
        0.5 * self.view.dim() as f64
    }

    pub(super) fn targets(&self, shape: &Shape) -> Targets {
        let (count, knee) = (self.heights.len(), shape.knee(self.unit));
        let mut targets = Targets { values: Col::zeros(count), variances: Vec::new(), rest: 0.0 };
        for n in 0..count {
            let ((value, slope), noise) =
                (compress(self.heights[n], knee), self.inputs.noise_variance(n, shape));
            targets.values[n] = value - compress(self.half_dim() * self.inputs.radii[n], knee).0;
            let of_the_mean = noise / self.counts[n] * (slope / self.unit).powi(2);
            targets.variances.push(of_the_mean + shape.slack(value));
            // Noise often grows with the height, as a particle filter's does.
            let noise = noise + shape.slack(value) * (self.unit / slope).powi(2);
            targets.rest +=
                slope.ln() - 0.5 * (self.scatters[n] / noise + (self.counts[n] - 1.0) * noise.ln());
        }
        targets
    }

    pub(super) fn solve(&self, shape: &Shape) -> Option<Solved> {
        self.solve_with(self.inputs.covariances(&self.inputs, shape), &self.targets(shape), shape)
    }

    pub(super) fn solve_with(
        &self,
        mut matrix: Mat<f64>,
        targets: &Targets,
        shape: &Shape,
    ) -> Option<Solved> {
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
}
