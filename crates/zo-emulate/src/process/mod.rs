//! Gaussian-process regression of the potential: its best guess anywhere, and the covariance of its errors.

mod inputs;
mod shape;
mod training;

use faer::linalg::solvers::Llt;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};
use zo_random::Simd;
use zo_transport::linear::{dot, squared_norm};

use self::inputs::{Inputs, marginals};
use self::shape::Kernel;
pub(crate) use self::shape::{Shape, edge};
pub(crate) use self::training::Training;
use self::training::compress;
use crate::chart::View;

const LANES: usize = 8;
/// Of a compressed height over its knee. The hyperbolic sine of more would overflow.
const HIGHEST: f64 = 200.0;
/// The tether: from each point that is known, the potential is taken to rise by at least this times the squared
/// distance in z, after falling by at most so much. A normal law rises by a half.
const TETHER: (f64, f64) = (0.08, 3.0);

/// Eight known points.
struct Block {
    weights: [f64; LANES],
    radii: [f64; LANES],
    /// zᵀMz, where D = (z − z′)ᵀM(z − z′).
    squares: [f64; LANES],
    /// The fitted potential.
    potentials: [f64; LANES],
}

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
    centres: Vec<[f64; LANES]>,
}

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
    mean: f64,
    variance: f64,
    noise: f64,
}

impl Forecast {
    /// The error of the mean `potential` of so many values, in deviations.
    pub(crate) fn surprise(&self, potential: f64, count: usize) -> f64 {
        let error = compress(potential - self.least, self.knee).0 - self.mean;
        error / (self.variance + self.noise / count as f64).sqrt()
    }
}

/// The regression's guess at a point, and the least that its tether allows.
#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub(crate) potential: f64,
    pub(crate) tether: f64,
}

impl Process {
    pub(crate) fn new(training: Training, shape: &Shape) -> Option<Self> {
        let (solved, dim) = (training.solve(shape)?, training.view.dim());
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
            process.blocks[n / LANES].potentials[n % LANES] = process.potential(&z);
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

    /// Of the known points.
    pub(crate) fn count_below(&self, potential: f64) -> usize {
        self.blocks.iter().flat_map(|block| block.potentials).filter(|own| *own < potential).count()
    }

    /// An unbiased density's logarithm is too low by half its variance, whose slope n values tell to about √(2/n).
    pub(crate) fn doubt_of_the_lift(&self) -> f64 {
        let lift = training::lift(self.shape.noise_sd().powi(2));
        f64::from(self.training.is_lifted)
            * lift
            * (2.0 / self.training.counts.iter().sum::<f64>()).sqrt()
    }

    pub(crate) fn potential(&self, z: &[f64]) -> f64 {
        self.guess(z, &mut vec![0.0; z.len()], false).potential
    }

    /// The potential for a compressed height, and its derivative.
    fn expand(&self, compressed: f64) -> (f64, f64) {
        let (ratio, unit) = ((compressed / self.knee).clamp(-HIGHEST, HIGHEST), self.training.unit);
        (self.training.least + unit * self.knee * ratio.sinh(), unit * ratio.cosh())
    }

    /// Writes the gradient of the potential, or of the tether if that is to be obeyed and is higher.
    pub(crate) fn guess(&self, z: &[f64], gradient: &mut [f64], is_tethered: bool) -> Guess {
        let (dim, square, kernel) = (z.len(), squared_norm(z), self.kernel);
        let (inverse, radius) = ((dim as f64).recip(), square / dim as f64);
        let pulled: Vec<f64> = (0..dim).map(|k| dot(self.metric.col_as_slice(k), z)).collect();
        let own_square = dot(&pulled, z);
        let [mut sum, mut by_radius, mut by_distance] = [[0.0; LANES]; 3];
        let (mut tethers, mut anchors) = ([f64::INFINITY; LANES], [0.0; LANES]);
        // The sums of the known z, weighted by the derivatives in p and in D.
        let mut weighted = vec![[[0.0; LANES]; 2]; dim];
        Simd::best().run(
            #[inline(always)]
            || {
                let blocks = self.blocks.iter().zip(self.centres.chunks_exact(dim));
                for (index, (block, centres)) in blocks.enumerate() {
                    let [mut products, mut crossed, mut in_p, mut in_distance] = [[0.0; LANES]; 4];
                    for ((centre, z), pulled) in centres.iter().zip(z).zip(&pulled) {
                        for lane in 0..LANES {
                            products[lane] += centre[lane] * z;
                            crossed[lane] += centre[lane] * pulled;
                        }
                    }
                    for lane in 0..LANES {
                        let (p, other, weight) =
                            (products[lane] * inverse, block.radii[lane], block.weights[lane]);
                        let (decay, slope) =
                            Kernel::decay(own_square + block.squares[lane] - 2.0 * crossed[lane]);
                        let Kernel { fixed, changing } = &kernel;
                        let changed = Kernel::sum(changing, p, radius * other);
                        sum[lane] +=
                            weight * (Kernel::sum(fixed, p, radius * other) + changed * decay);
                        in_p[lane] = weight
                            * (fixed[1]
                                + decay * changing[1]
                                + 2.0 * p * (fixed[2] + decay * changing[2]));
                        in_distance[lane] = weight * changed * slope;
                        by_distance[lane] += in_distance[lane];
                        by_radius[lane] += weight * other * (fixed[3] + decay * changing[3]);
                        let apart = square + other * dim as f64 - 2.0 * products[lane];
                        let tether = block.potentials[lane] + TETHER.0 * apart;
                        anchors[lane] =
                            if tether < tethers[lane] { index as f64 } else { anchors[lane] };
                        tethers[lane] = if tether < tethers[lane] { tether } else { tethers[lane] };
                    }
                    for (sums, centre) in weighted.iter_mut().zip(centres) {
                        for lane in 0..LANES {
                            sums[0][lane] += in_p[lane] * centre[lane];
                            sums[1][lane] += in_distance[lane] * centre[lane];
                        }
                    }
                }
            },
        );
        let total = |lanes: &[f64; LANES]| lanes.iter().sum::<f64>();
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
            mean,
            variance: self.variances[m] + shape.slack(mean.max(0.0)),
            noise: self.noise(m) / self.process.expand(mean).1.powi(2),
        }
    }

    /// The variance of one value's potential.
    pub(crate) fn noise(&self, m: usize) -> f64 {
        self.inputs.noise_variance(m, &self.process.shape)
    }

    /// The variance that the regression would give the mean of so many values there.
    pub(crate) fn blur(&self, m: usize, repeats: usize) -> f64 {
        let stretch = self.process.expand(self.compressed[m]).1;
        self.noise(m) / (repeats as f64 * stretch * stretch)
            + self.process.shape.slack(self.compressed[m].max(0.0))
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
