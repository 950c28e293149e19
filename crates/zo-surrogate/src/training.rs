//! Fitting the network to values.

use zo_convergence::describe::quantile;
use zo_random::Stream;

use crate::network::{Passes, SCALE_GAIN};
use crate::soap::Soap;
use crate::{Gaussian, Network, Potential};

/// Steps over which the rate rises, while the optimiser's moments are still rough.
const RAMP: f64 = 30.0;
/// Of the compression of heights, the share that never levels off, so that any point has some pull.
const UNBOUNDED_SHARE: f64 = 0.15;
/// A larger error, after compression, counts only in proportion (Huber's loss).
const HUBER: f64 = 1.0;
/// A point is missed if the fit is too high there by this. Those are repeated so often, up to one row in the second number.
const MISSED: f64 = 2.0;
const REPEATS: (usize, usize) = (8, 8);
/// For each dimension.
const POINTS_TO_WHITEN: usize = 4;
/// Points in a minibatch, and the highest rate.
const BATCH: usize = 128;
const RATE: f64 = 0.018;
/// The weight decay of an exact function, against the sum of the squared errors. Noise adds its variance.
const DECAY: f64 = 0.02;
/// A usual fit takes so many steps, and one more for each so many points. A shorter one has a lower rate, too.
const STEPS: (usize, usize) = (500, 10);

/// A point and its potential.
pub(crate) type Row<'a> = (&'a [f64], f64);

/// What a [`Network`] is fitted to.
#[derive(Clone, Copy, Debug)]
pub struct Training<'a> {
    /// The points, one after another.
    pub points: &'a [f64],
    /// Their potentials, which are +∞ where there is no density.
    pub potentials: &'a [f64],
    /// The variance of those.
    pub noise_variance: f64,
    /// Points that are spread a little wider than the mass, one after another. They whiten the inputs.
    pub cloud: &'a [f64],
    /// Steps of the optimiser.
    pub steps: usize,
    /// Whether a point that had no density may have some at another call.
    pub has_random_zeros: bool,
}

impl<'a> Training<'a> {
    /// Of an exact function, with no cloud, and with the usual steps.
    pub fn new(points: &'a [f64], potentials: &'a [f64]) -> Self {
        let steps = STEPS.0 + potentials.len() / STEPS.1;
        Self { points, potentials, noise_variance: 0.0, cloud: &[], steps, has_random_zeros: false }
    }
}

impl Network {
    /// Goes on from the present weights. Errors count less the higher a point is above the least value.
    pub fn fit(&mut self, training: Training<'_>, stream: &mut Stream) {
        let dim = self.region.dim();
        let rows = || training.points.chunks_exact(dim).zip(training.potentials.iter().copied());
        let finite: Vec<_> = rows().filter(|(_, potential)| potential.is_finite()).collect();
        if finite.is_empty() || self.experts.is_empty() {
            return;
        }
        self.least = finite.iter().map(|own| own.1).fold(f64::MAX, f64::min);
        let scale = self.follow(training.cloud).max(self.knee());
        self.lower_the_levels(&finite);
        let finite = self.with_the_missed_repeated(finite, 2.0 * scale, training.noise_variance);
        self.fit_the_experts(&finite, scale, training, stream);
        if training.potentials.iter().any(|potential| !potential.is_finite()) {
            self.fit_the_support(rows().collect(), training, stream);
        }
    }

    /// Whitens each expert by its part of the `cloud`. Returns about the height up to which there is mass.
    fn follow(&mut self, cloud: &[f64]) -> f64 {
        let (dim, mut work) = (self.region.dim(), Passes::default());
        let mut heights = vec![0.0; cloud.len() / dim];
        if heights.is_empty() {
            return 0.0;
        }
        self.heights(cloud, &mut work, &mut heights);
        for (expert, shares) in self.experts.iter_mut().zip(work.shares.chunks(heights.len())) {
            let own: Vec<_> = cloud
                .chunks_exact(dim)
                .zip(shares.iter().copied())
                .filter(|own| own.1 > 0.01)
                .collect();
            let near = &expert.perceptron.whitening.mean;
            // Chains find an expert by its whitening, so one that has too few of them goes back to where it began.
            let is_enough = shares.iter().sum::<f64>() > (POINTS_TO_WHITEN * dim) as f64;
            let whitening =
                is_enough.then(|| Gaussian::of_weighted(&own, near, &self.region)).flatten();
            expert
                .perceptron
                .rewhiten(whitening.unwrap_or_else(|| expert.home.0.clone()), &self.region);
        }
        quantile(heights.into_iter(), 0.5).unwrap_or(0.0)
    }

    /// An expert cannot go far below its level, so that follows the lowest of its points.
    fn lower_the_levels(&mut self, finite: &[Row<'_>]) {
        let (knee, dim, mut work) = (self.knee(), self.region.dim(), Passes::default());
        let &(point, potential) =
            finite.iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(&finite[0]);
        self.heights(point, &mut work, &mut [0.0]);
        let owner =
            (0..self.experts.len()).max_by(|&a, &b| work.shares[a].total_cmp(&work.shares[b]));
        let Some(expert) =
            owner.map(|k| &mut self.experts[k]).filter(|own| own.level > potential + 1.0)
        else {
            return;
        };
        // Nearly the same function, unless it has proved far too high, when only its shape is kept.
        let rise = 1.0 + (expert.level - potential).min(knee) / knee;
        let last = &mut expert.perceptron.layers[2];
        for column in last.weights.chunks_exact_mut(last.outputs) {
            column[1..].iter_mut().for_each(|weight| *weight /= rise.sqrt() as f32);
        }
        *last.weight(0, dim) += (knee * rise.ln() / SCALE_GAIN) as f32;
        expert.level = potential;
    }

    /// A few points in thousands would teach nothing, so those below `height` that the network misses count several times.
    fn with_the_missed_repeated<'a>(
        &self,
        mut rows: Vec<Row<'a>>,
        height: f64,
        noise_variance: f64,
    ) -> Vec<Row<'a>> {
        let mut missed: Vec<Row<'a>> =
            rows.iter().copied().filter(|row| row.1 < self.least + height).collect();
        let mut fits = self
            .values(&missed.iter().flat_map(|row| row.0).copied().collect::<Vec<_>>())
            .into_iter();
        missed.retain(|row| {
            fits.next()
                .is_some_and(|fit| fit > row.1 + MISSED * (1.0 + 2.0 * noise_variance.sqrt()))
        });
        let count = (REPEATS.0 * missed.len()).min(rows.len() / REPEATS.1);
        rows.extend(missed.into_iter().cycle().take(count));
        rows
    }

    fn fit_the_experts(
        &mut self,
        rows: &[Row<'_>],
        scale: f64,
        training: Training<'_>,
        stream: &mut Stream,
    ) {
        let rows: Vec<_> =
            rows.iter().map(|&(point, f)| (point, compressed(f - self.least, scale).0)).collect();
        let mut optimisers: Vec<_> =
            self.experts.iter().map(|own| Soap::new(&own.perceptron)).collect();
        let (mut work, mut slopes) = (Passes::default(), Vec::new());
        let huber = HUBER + training.noise_variance.sqrt();
        descend(&rows, training, stream, |points, wanted, rate, decay| {
            slopes.resize(wanted.len(), 0.0);
            self.heights(points, &mut work, &mut slopes);
            for (slope, wanted) in slopes.iter_mut().zip(wanted) {
                let (given, rise) = compressed(*slope, scale);
                *slope = (given - wanted).clamp(-huber, huber) * rise;
            }
            self.backward(&mut work, &slopes);
            for ((expert, pass), optimiser) in
                self.experts.iter_mut().zip(&work.passes).zip(&mut optimisers)
            {
                optimiser.step(&mut expert.perceptron, pass, rate, decay);
            }
        });
    }
}

/// Gives `step` one minibatch after another, with the rate and the weight decay for it.
pub(crate) fn descend(
    rows: &[Row<'_>],
    training: Training<'_>,
    stream: &mut Stream,
    mut step: impl FnMut(&[f64], &[f64], f32, f32),
) {
    let size = BATCH.min(rows.len());
    let decay = (DECAY + training.noise_variance) * size as f64 / rows.len() as f64;
    let (mut order, mut points, mut values) = (rows.to_vec(), Vec::new(), Vec::new());
    let (mut next, highest) = (0, RATE * (training.steps as f64 / STEPS.0 as f64).min(1.0));
    for index in 0..training.steps {
        points.clear();
        values.clear();
        // A shuffle, one element at a time, so that each pass has each point once.
        for _ in 0..size {
            order.swap(next, next + stream.index(rows.len() - next));
            points.extend(order[next].0);
            values.push(order[next].1);
            next = (next + 1) % rows.len();
        }
        let rate = highest
            * ((index + 1) as f64 / RAMP).min(1.0)
            * (1.0 - index as f64 / training.steps as f64);
        step(&points, &values, rate as f32, decay as f32);
    }
}

/// A height as the loss sees it, and the derivative of that: itself near zero, and a logarithm far above `scale`.
fn compressed(height: f64, scale: f64) -> (f64, f64) {
    if height < 0.0 {
        return (height, 1.0);
    }
    let fading = scale / (scale + height);
    let (bounded, unbounded) = (1.0 - UNBOUNDED_SHARE, UNBOUNDED_SHARE);
    (
        scale * (bounded * (1.0 - fading) - unbounded * fading.ln()),
        fading * (bounded * fading + unbounded),
    )
}
