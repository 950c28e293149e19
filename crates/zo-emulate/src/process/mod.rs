//! Gaussian-process regression of the potential: its best guess anywhere, and the covariance of its errors.

mod belief;
mod inputs;
mod shape;
mod sweep;
mod training;
mod tuning;

use faer::Mat;
use faer::linalg::solvers::Llt;
use zo_transport::linear::{dot, squared_norm};

pub(crate) use self::belief::{Belief, Forecast, Mark};
use self::inputs::marginals;
use self::shape::Kernel;
pub(crate) use self::shape::{Shape, edge};
use self::sweep::{Block, LANES, Lanes, Sweep};
pub(crate) use self::training::Training;
use self::training::compress;
use crate::chart::View;

/// How often it is solved again, to fill wells.
const FILLINGS: usize = 3;
/// Of a compressed height over its knee. The hyperbolic sine of more would overflow.
const HIGHEST: f64 = 200.0;
/// The tether: from each point that is known, the potential is taken to rise by at least this times the squared
/// distance in z, after falling by at most so much. A normal law rises by a half.
const TETHER: (f64, f64) = (0.08, 3.0);

pub(crate) struct Process {
    training: Training,
    shape: Shape,
    kernel: Kernel,
    knee: f64,
    factor: Llt<f64>,
    marginals: Mat<f64>,
    metric: Mat<f64>,
    blocks: Vec<Block>,
    /// For each block, its z coordinate by coordinate.
    centres: Vec<Lanes>,
}

/// The regression's guess at a point, and the least that its tether allows.
#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub(crate) potential: f64,
    pub(crate) tether: f64,
}

impl Process {
    pub(crate) fn new(mut training: Training, shape: &Shape) -> Option<Self> {
        let (mut solved, dim) = (training.solve(shape)?, training.view.dim());
        for _ in 0..FILLINGS {
            if !training.fill_the_wells(&solved, shape) {
                break;
            }
            solved = training.solve(shape)?;
        }
        let (marginals, weights) = (marginals(&training.view), shape.weights());
        let metric = Mat::from_fn(dim, dim, |a, b| {
            let along = |j: usize| weights[1 + j] * marginals[(j, a)] * marginals[(j, b)];
            (0..dim).map(along).sum::<f64>() + if a == b { weights[0] } else { 0.0 }
        });
        let (inputs, pulled) = (&training.inputs, &training.inputs.z * &metric);
        let firsts = || (0..inputs.len()).step_by(LANES);
        let lanes = |first: usize, of: &dyn Fn(usize) -> f64| {
            std::array::from_fn(
                |lane| if first + lane < inputs.len() { of(first + lane) } else { 0.0 },
            )
        };
        let block = |first| Block {
            weights: lanes(first, &|n| solved.weights[n]),
            radii: lanes(first, &|n| inputs.radii[n]),
            squares: lanes(first, &|n| pulled.row(n) * inputs.z.row(n).transpose()),
            potentials: [f64::INFINITY; LANES],
        };
        let mut process = Self {
            blocks: firsts().map(block).collect(),
            centres: firsts()
                .flat_map(|first| (0..dim).map(move |k| lanes(first, &|n| inputs.z[(n, k)])))
                .collect(),
            shape: shape.clone(),
            kernel: shape.kernel(),
            knee: shape.knee(training.unit),
            factor: solved.factor,
            marginals,
            metric,
            training,
        };
        for n in 0..process.len() {
            let z: Vec<f64> = process.training.inputs.z.row(n).iter().copied().collect();
            process.blocks[n / LANES].potentials[n % LANES] =
                process.potential(&z).max(process.training.floor(n, shape));
        }
        Some(process)
    }

    /// The known points.
    pub(crate) fn len(&self) -> usize {
        self.training.inputs.len()
    }

    pub(crate) fn view(&self) -> &View {
        &self.training.view
    }

    /// The least fitted potential at a known point.
    pub(crate) fn least(&self) -> f64 {
        self.blocks.iter().flat_map(|block| block.potentials).fold(f64::INFINITY, f64::min)
    }

    /// The known point that has it, in the user's coordinates.
    pub(crate) fn best_point(&self) -> Option<&[f64]> {
        let potentials = self.blocks.iter().flat_map(|block| block.potentials);
        Some(potentials.zip(&self.training.points).min_by(|a, b| a.0.total_cmp(&b.0))?.1)
    }

    /// Of the known points.
    pub(crate) fn count_below(&self, potential: f64) -> usize {
        self.blocks.iter().flat_map(|block| block.potentials).filter(|own| *own < potential).count()
    }

    /// In z, with their fitted potentials.
    pub(crate) fn known(&self) -> impl Iterator<Item = (Vec<f64>, f64)> {
        let z = self.training.inputs.z.row_iter().map(|row| row.iter().copied().collect());
        z.zip(self.blocks.iter().flat_map(|block| block.potentials))
    }

    /// So many known points near the mass, which the others explain worst.
    pub(crate) fn oddest(&self, count: usize) -> Vec<Vec<f64>> {
        let highest = self.least() + 1.5 * edge(self.view().dim());
        let residuals = self.training.residuals(&self.shape).unwrap_or_default();
        let known = self.known().map(|own| own.1).zip(residuals).zip(&self.training.points);
        let mut low: Vec<_> = known.filter(|((potential, _), _)| *potential < highest).collect();
        low.sort_by(|a, b| b.0.1.abs().total_cmp(&a.0.1.abs()));
        low.into_iter().take(count).map(|(_, point)| point.clone()).collect()
    }

    /// An unbiased density's logarithm is too low by half its variance, whose slopes n values tell to about √(2/n).
    /// The worst of them is off by about twice that.
    pub(crate) fn doubt_of_the_lift(&self) -> f64 {
        let lift = training::lift(self.shape.noise_sd().powi(2));
        2.0 * f64::from(self.training.is_lifted)
            * lift
            * (2.0 / self.training.counts.iter().sum::<f64>()).sqrt()
    }

    pub(crate) fn potential(&self, z: &[f64]) -> f64 {
        self.guess(z, &mut vec![0.0; z.len()], false).potential
    }

    /// The potential for a compressed height, and its derivative.
    fn expand(&self, compressed: f64) -> (f64, f64) {
        let (ratio, unit) = ((compressed / self.knee).clamp(-HIGHEST, HIGHEST), self.training.unit);
        // No height is known below zero, so nothing there needs undoing, and an error would become a well.
        let (height, slope) = if ratio < 0.0 { (ratio, 1.0) } else { (ratio.sinh(), ratio.cosh()) };
        (self.training.least + unit * self.knee * height, unit * slope)
    }

    /// Writes the gradient of the potential, or of the tether if that is to be obeyed and is higher.
    pub(crate) fn guess(&self, z: &[f64], gradient: &mut [f64], is_tethered: bool) -> Guess {
        let (dim, square) = (z.len(), squared_norm(z));
        let inverse = (dim as f64).recip();
        let pulled: Vec<f64> = (0..dim).map(|k| dot(self.metric.col_as_slice(k), z)).collect();
        let Sweep { sum, by_radius, by_distance, weighted, tethers, anchors } =
            Sweep::new(&self.blocks, &self.centres, self.kernel, z, &pulled);
        let total = |lanes: &Lanes| lanes.iter().sum::<f64>();
        let (prior, prior_slope) = compress(0.5 * square, self.knee);
        let (potential, stretch) = self.expand(prior + total(&sum));
        let lane = (0..LANES).min_by(|&a, &b| tethers[a].total_cmp(&tethers[b])).unwrap_or(0);
        let tether = tethers[lane] - TETHER.1;
        if is_tethered && tether > potential {
            let anchor = &self.centres[anchors[lane] as usize * dim..];
            (0..dim).for_each(|k| gradient[k] = 2.0 * TETHER.0 * (z[k] - anchor[k][lane]));
        } else {
            let towards: Vec<f64> = weighted.iter().map(|sums| total(&sums[1])).collect();
            let (outwards, by_distance) =
                (prior_slope + 2.0 * inverse * total(&by_radius), total(&by_distance));
            for k in 0..dim {
                let apart = by_distance * pulled[k] - dot(self.metric.col_as_slice(k), &towards);
                gradient[k] =
                    stretch * (outwards * z[k] + inverse * total(&weighted[k][0]) + 2.0 * apart);
            }
        }
        Guess { potential, tether }
    }
}

#[cfg(test)]
mod tests;
