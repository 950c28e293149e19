//! The flexible surrogate: a mixture of experts, each a sum of squares, with a classifier for the support.
//!
//! An expert's potential is level + (c + |r|²/2)·exp(s/c) − c, where r and s are the outputs of a small network with an
//! affine path. So a Gaussian is exact, a thin bent ridge is where a smooth r is zero, and s can be a noise scale.

use zo_random::Stream;

use crate::perceptron::{Pass, Perceptron};
use crate::{Gaussian, Potential, Region};

/// The potential is floored this far below the least value, so that a false pit cannot swallow the chains.
const FLOOR: f64 = 1.5;
/// s over its output unit.
pub(crate) const SCALE_GAIN: f64 = 3.0;
/// The most that s/c counts for, which keeps a far point within single precision.
const MOST_LOG_SCALE: f64 = 30.0;
/// The log-odds of no density over its output unit, since a boundary is sharp.
pub(crate) const ODDS_GAIN: f64 = 8.0;
/// It is added there, so that a point with density is seen as a surprise.
const BEYOND_A_LIMIT: f64 = 30.0;
/// An expert is lost if the potential at its first mean is too high by this.
const LOST: f64 = 4.0;
/// Points in one pass, which then stays in the cache.
const CHUNK: usize = 128;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Expert {
    pub(crate) perceptron: Perceptron,
    pub(crate) level: f64,
    /// The Gaussian that it began as, and the potential at its mean.
    pub(crate) home: (Gaussian, f64),
}

impl Expert {
    fn new(home: (Gaussian, f64), width: usize, stream: &mut Stream) -> Self {
        let dim = home.0.mean.len();
        let mut perceptron = Perceptron::new(home.0.clone(), width, dim + 2, stream);
        (0..dim).for_each(|j| *perceptron.layers[2].weight(j + 2, j) = 1.0);
        // At zero, the spare residual would have no gradient.
        *perceptron.layers[2].weight(1, dim) = 0.3;
        Self { perceptron, level: home.1, home }
    }
}

/// A regression of a potential on its values. See [`fit`](Self::fit).
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Network {
    pub(crate) region: Region,
    pub(crate) experts: Vec<Expert>,
    /// The log-odds that a point has no density, once some have had none.
    pub(crate) support: Option<Perceptron>,
    /// The least value so far.
    pub(crate) least: f64,
}

/// The experts' passes over the same points.
#[derive(Default)]
pub(crate) struct Passes {
    pub(crate) passes: Vec<Pass>,
    /// For each expert and point: the height above the least value, then the share of the density there.
    pub(crate) shares: Vec<f64>,
    /// For each expert and point: the derivative by |r|²/2, and c + |r|²/2.
    factors: Vec<(f64, f64)>,
}

impl Network {
    /// With no expert yet, and so no density.
    pub fn new(region: Region) -> Self {
        Self { region, experts: Vec::new(), support: None, least: f64::MAX }
    }

    /// Adds an expert with two layers of `width` units, rounded up to a multiple of 8. It begins as `shape`, with
    /// `potential` at its mean.
    pub fn add_expert(
        &mut self,
        shape: Gaussian,
        potential: f64,
        width: usize,
        stream: &mut Stream,
    ) {
        let dim = self.region.dim();
        for side in [-3.0, 3.0] {
            let corner: Vec<f64> =
                (0..dim).map(|j| shape.mean[j] + side * shape.deviation(j)).collect();
            self.region.include(&corner);
        }
        self.least = self.least.min(potential);
        self.experts.push(Expert::new((shape, potential), width.next_multiple_of(8), stream));
    }

    /// Begins again each expert that a fit has driven from its first mean, and that has none of the `chains`. It would have
    /// no gradient to come back by. Returns their means.
    pub fn revive(&mut self, chains: &[f64], stream: &mut Stream) -> Vec<Vec<f64>> {
        let (mut work, mut heights) =
            (Passes::default(), vec![0.0; chains.len() / self.region.dim()]);
        self.heights(chains, &mut work, &mut heights);
        let is_lost = |&k: &usize| {
            let (shape, potential) = &self.experts[k].home;
            let share = work.shares.iter().skip(k * heights.len()).take(heights.len()).sum::<f64>();
            share < 1.0 && self.values(&shape.mean)[0] > potential + LOST
        };
        let lost: Vec<usize> = (0..self.experts.len()).filter(is_lost).collect();
        let revive = |k: usize| {
            let own = &mut self.experts[k];
            *own = Expert::new(own.home.clone(), own.perceptron.layers[0].outputs, stream);
            own.home.0.mean.clone()
        };
        lost.into_iter().map(revive).collect()
    }

    /// Widens the region's open sides to a point with mass.
    pub fn include(&mut self, point: &[f64]) {
        self.region.include(point);
    }

    /// The Gaussians that whiten the experts' inputs, which follow their parts of the mass.
    pub fn shapes(&self) -> impl Iterator<Item = &Gaussian> {
        self.experts.iter().map(|expert| &expert.perceptron.whitening)
    }

    /// The c of the formula: a little above the height of a Gaussian's typical point.
    pub(crate) fn knee(&self) -> f64 {
        0.5 * self.region.dim() as f64 + 4.0
    }

    /// Writes the mixture's heights above the least value.
    pub(crate) fn heights(&self, points: &[f64], work: &mut Passes, heights: &mut [f64]) {
        let (knee, count) = (self.knee(), heights.len());
        work.passes.resize_with(self.experts.len(), Pass::default);
        work.shares.clear();
        work.factors.clear();
        heights.fill(f64::INFINITY);
        for (expert, pass) in self.experts.iter().zip(&mut work.passes) {
            expert.perceptron.forward(&self.region, points, pass);
            for ((outputs, _), lowest) in expert.perceptron.outputs(pass).zip(&mut *heights) {
                let size = knee + 0.5 * f64::from(outputs[1..].iter().map(|r| r * r).sum::<f32>());
                let scale = SCALE_GAIN * f64::from(outputs[0]);
                let grown = f64::from(((scale / knee).min(MOST_LOG_SCALE) as f32).exp());
                // Below its level an expert goes on linearly in s, so that a false pit still has a gradient to leave by.
                let (own, factor) = match size * grown - knee {
                    own @ 0.0.. => (own, grown),
                    _ => (knee * (size / knee).ln() + scale, knee / size),
                };
                let height = (expert.level - self.least) + own;
                work.factors.push((factor, size));
                work.shares.push(height);
                *lowest = lowest.min(height);
            }
        }
        if self.experts.len() == 1 {
            return work.shares.fill(1.0);
        }
        for (k, height) in heights.iter_mut().enumerate() {
            let mut total = 0.0;
            for share in work.shares.iter_mut().skip(k).step_by(count) {
                *share = if *share - *height < 20.0 { (*height - *share).exp() } else { 0.0 };
                total += *share;
            }
            work.shares.iter_mut().skip(k).step_by(count).for_each(|share| *share /= total);
            *height -= total.ln();
        }
    }

    /// Carries the `slopes` of some function by those heights back through each expert.
    pub(crate) fn backward(&self, work: &mut Passes, slopes: &[f64]) {
        let (knee, mut terms) = (self.knee(), work.shares.iter().zip(&work.factors));
        for (expert, pass) in self.experts.iter().zip(&mut work.passes) {
            for (((outputs, by_outputs), slope), (share, (factor, size))) in
                expert.perceptron.outputs(pass).zip(slopes).zip(&mut terms)
            {
                let by_size = slope * share * factor;
                // Numbers near the end of single precision are slow, and add nothing.
                let by_size = if by_size.abs() > 1e-15 { by_size } else { 0.0 };
                by_outputs.iter_mut().zip(outputs).for_each(|(by_r, r)| *by_r = by_size as f32 * r);
                by_outputs[0] = (by_size * size * SCALE_GAIN / knee) as f32;
            }
            expert.perceptron.backward(pass);
        }
    }

    /// The surrogate with only the expert at `index`, if there is one.
    pub fn expert(&self, index: usize) -> Self {
        let experts = self.experts.get(index).into_iter().cloned().collect();
        Self {
            region: self.region.clone(),
            experts,
            support: self.support.clone(),
            least: self.least,
        }
    }

    /// The same surrogate without what it has learnt of the support, which shows where the mass would be if all had density.
    pub fn without_boundaries(&self) -> Self {
        let mut open = Self { support: None, ..self.clone() };
        open.region.lift_the_limits();
        open
    }

    fn evaluate_chunk(
        &self,
        points: &[f64],
        values: &mut [f64],
        mut gradients: Option<&mut [f64]>,
        work: &mut Passes,
    ) {
        self.heights(points, work, values);
        let mut slopes = [0.0; CHUNK];
        for (value, slope) in values.iter_mut().zip(&mut slopes) {
            let (soft, rise) = softplus(2.0 * (*value + FLOOR));
            (*value, *slope) = (self.least + (0.5 * soft - FLOOR), rise);
        }
        for (value, point) in values.iter_mut().zip(points.chunks_exact(self.region.dim())) {
            *value += if self.region.contains(point) { 0.0 } else { BEYOND_A_LIMIT };
        }
        if let Some(gradients) = &mut gradients {
            self.backward(work, &slopes[..values.len()]);
            for (expert, pass) in self.experts.iter().zip(&mut work.passes) {
                expert.perceptron.add_gradients(pass, gradients);
            }
        }
        let (Some(support), Some(pass)) = (&self.support, work.passes.first_mut()) else { return };
        support.forward(&self.region, points, pass);
        // The best proposal for a point that has density with chance p is in proportion to √p.
        for ((odds, by_odds), value) in support.outputs(pass).zip(values) {
            let (soft, rise) = softplus(ODDS_GAIN * f64::from(odds[0]));
            (*value, by_odds[0]) = (*value + 0.5 * soft, (0.5 * ODDS_GAIN * rise) as f32);
        }
        if let Some(gradients) = gradients {
            support.backward(pass);
            support.add_gradients(pass, gradients);
        }
    }
}

impl Potential for Network {
    fn region(&self) -> &Region {
        &self.region
    }

    fn evaluate(&self, points: &[f64], values: &mut [f64], gradients: Option<&mut [f64]>) {
        let size = CHUNK * self.region.dim();
        let mut gradients = gradients.map(|own| {
            own.fill(0.0);
            own.chunks_mut(size)
        });
        WORK.with_borrow_mut(|work| {
            for (points, values) in points.chunks(size).zip(values.chunks_mut(CHUNK)) {
                self.evaluate_chunk(
                    points,
                    values,
                    gradients.as_mut().and_then(Iterator::next),
                    work,
                );
            }
        });
    }
}

thread_local! {
    /// Buffers, which would cost a few chains as much to make as to fill.
    static WORK: std::cell::RefCell<Passes> = Default::default();
}

/// log(1 + eˣ), and its derivative.
pub(crate) fn softplus(x: f64) -> (f64, f64) {
    match x {
        ..-15.0 => (0.0, 0.0),
        15.0.. => (x, 1.0),
        _ => {
            let grown = x.exp();
            ((1.0 + grown).ln(), grown / (1.0 + grown))
        }
    }
}
