//! Exact moments of the three chains on f = ½Σaⱼxⱼ², with the paper's estimator.
//!
//! The chains are linear up to the estimator's error, whose variance is linear in the second moments.
//! So a step is an affine map of the moments, and repeated squaring reaches any number of steps.

use faer::{Col, Mat};
use zo_langevin::chain::FrictionFlow;
use zo_langevin::rmp::Midpoint;
use zo_langevin::{Discretiser, Family, Feedback};

/// Coordinates that share a curvature and a start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Block {
    /// The curvature a.
    pub curvature: f64,
    /// How many coordinates have it.
    pub count: usize,
    /// Where each of them starts.
    pub start: f64,
}

/// The estimator. An infinite batch gives the exact gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Probing {
    /// ν.
    pub smoothing: f64,
    /// b.
    pub batch: f64,
    /// Two-point feedback has linear noise, and one-point feedback additive noise.
    pub feedback: Feedback,
    /// σ.
    pub sigma: f64,
}

impl Probing {
    /// The part of one probe's variance that does not come from the gradient, in a coordinate of
    /// curvature `a`, given the sums of all `dim` curvatures and of their squares.
    pub fn fixed_variance(&self, a: f64, [trace, trace_of_square]: [f64; 2], dim: f64) -> f64 {
        let noise = match self.feedback {
            Feedback::Exact => 0.0,
            Feedback::TwoPoint => self.sigma.powi(2) * (1.0 + 2.0 / dim),
            Feedback::OnePoint => 2.0 * (self.sigma / self.smoothing).powi(2),
        };
        noise
            + self.smoothing.powi(2) / 4.0
                * (trace * trace + 2.0 * trace_of_square + 4.0 * a * trace + 8.0 * a * a)
    }
}

/// For each block: E x, E v, E x², E xv, E v². A last entry of 1 makes the step linear.
const SLOTS: usize = 5;
const MOST_DOUBLINGS: usize = 60;

/// A variable as a combination of x, v, the two estimates' errors and four standard normals.
type Form = [f64; 8];

fn unit(index: usize) -> Form {
    std::array::from_fn(|i| f64::from(i == index))
}

fn combine(terms: &[(f64, Form)]) -> Form {
    std::array::from_fn(|i| terms.iter().map(|(weight, form)| weight * form[i]).sum())
}

/// The point of the second estimate, the next position and the next velocity.
fn step_forms(discretiser: Discretiser, a: f64, fraction: f64) -> [Form; 3] {
    let (x, v) = (unit(0), unit(1));
    let g = combine(&[(a, x), (1.0, unit(2))]);
    match discretiser {
        Discretiser::Lmc { step_size: h } => {
            [x, combine(&[(1.0, x), (-h, g), ((2.0 * h).sqrt(), unit(4))]), [0.0; 8]]
        }
        Discretiser::Klmc { step_size, friction } => {
            let flow = FrictionFlow::new(friction, step_size);
            let ((v1, x1), (v2, x2)) = (flow.noise(1.0, 0.0), flow.noise(0.0, 1.0));
            let next_x =
                combine(&[(1.0, x), (flow.psi1, v), (-flow.psi2, g), (x1, unit(4)), (x2, unit(5))]);
            [x, next_x, combine(&[(flow.psi0, v), (-flow.psi1, g), (v1, unit(4)), (v2, unit(5))])]
        }
        Discretiser::Rmp { step_size: h, inverse_mass: u } => {
            let [before, after, whole] =
                [fraction, 1.0 - fraction, 1.0].map(|share| FrictionFlow::new(2.0, share * h));
            let cut = Midpoint::new(h, fraction);
            let loadings =
                [0, 1, 2, 3].map(|k| cut.noise(std::array::from_fn(|i| f64::from(i == k))));
            let w =
                |i: usize| combine(&[0, 1, 2, 3].map(|k| (u.sqrt() * loadings[k][i], unit(4 + k))));
            let y = combine(&[(1.0, x), (before.psi1, v), (-u * before.psi2, g), (1.0, w(0))]);
            let g = combine(&[(a, y), (1.0, unit(3))]);
            let next_x =
                combine(&[(1.0, x), (whole.psi1, v), (-u * h * after.psi1, g), (1.0, w(1))]);
            [y, next_x, combine(&[(whole.psi0, v), (-u * h * after.psi0, g), (2.0, w(2))])]
        }
    }
}

/// Nodes and weights on \[0, 1\] for the average over RMP's α: three Gauss points on each of eight pieces.
fn fractions(family: Family) -> Vec<(f64, f64)> {
    let side = 0.15f64.sqrt();
    let gauss = [(0.5 - side, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + side, 5.0 / 18.0)];
    match family {
        Family::Rmp => (0..8)
            .flat_map(|piece| {
                gauss.map(|(node, weight)| ((f64::from(piece) + node) / 8.0, weight / 8.0))
            })
            .collect(),
        Family::Lmc | Family::Klmc => vec![(0.5, 1.0)],
    }
}

/// The variance of the estimate's error in each block, given E x² there. `one` scales the constant part.
fn error_variances(blocks: &[Block], probing: Probing, squares: &[f64], one: f64) -> Vec<f64> {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        blocks
            .iter()
            .zip(squares)
            .map(|(b, &square)| b.count as f64 * term(b.curvature, square))
            .sum::<f64>()
    };
    let (dim, trace, trace_of_square) = (sum(&|_, _| 1.0), sum(&|a, _| a), sum(&|a, _| a * a));
    let gradient = sum(&|a, square| a * a * square);
    let variance = |(block, square): (&Block, &f64)| {
        let a = block.curvature;
        (gradient + a * a * square + one * probing.fixed_variance(a, [trace, trace_of_square], dim))
            / probing.batch
    };
    blocks.iter().zip(squares).map(variance).collect()
}

fn step(blocks: &[Block], probing: Probing, forms: &[[Form; 3]], state: &[f64]) -> Vec<f64> {
    let (moments, one) = (state.as_chunks::<SLOTS>().0, state[state.len() - 1]);
    let product = |p: &Form, q: &Form, m: &[f64; SLOTS], errors: [f64; 2]| {
        let phase = p[0] * q[0] * m[2] + (p[0] * q[1] + p[1] * q[0]) * m[3] + p[1] * q[1] * m[4];
        phase
            + p[2] * q[2] * errors[0]
            + p[3] * q[3] * errors[1]
            + one * (4..8).map(|k| p[k] * q[k]).sum::<f64>()
    };
    let first =
        error_variances(blocks, probing, &moments.iter().map(|m| m[2]).collect::<Vec<_>>(), one);
    let at_midpoint: Vec<f64> = (0..blocks.len())
        .map(|i| product(&forms[i][0], &forms[i][0], &moments[i], [first[i], 0.0]))
        .collect();
    let second = error_variances(blocks, probing, &at_midpoint, one);
    let next = (0..blocks.len()).flat_map(|i| {
        let ([_, x, v], m, errors) = (&forms[i], &moments[i], [first[i], second[i]]);
        let mean = |form: &Form| form[0] * m[0] + form[1] * m[1];
        [
            mean(x),
            mean(v),
            product(x, x, m, errors),
            product(x, v, m, errors),
            product(v, v, m, errors),
        ]
    });
    next.chain([one]).collect()
}

/// One sampler's moments on one Gaussian.
#[derive(Clone, Debug)]
pub struct Recursion {
    blocks: Vec<Block>,
    start: Col<f64>,
    /// The maps of 1, 2, 4, … steps, less the identity, which keeps tiny steps accurate.
    powers: Vec<Mat<f64>>,
}

impl Recursion {
    /// The chain that starts at the blocks' points, with the velocity that its kernel gives it.
    pub fn new(blocks: &[Block], discretiser: Discretiser, probing: Probing) -> Self {
        let size = SLOTS * blocks.len() + 1;
        let mut change = Mat::<f64>::zeros(size, size);
        for (fraction, weight) in fractions(discretiser.family()) {
            let forms: Vec<_> = blocks
                .iter()
                .map(|block| step_forms(discretiser, block.curvature, fraction))
                .collect();
            for column in 0..size {
                let basis: Vec<f64> = (0..size).map(|i| f64::from(i == column)).collect();
                for (row, next) in step(blocks, probing, &forms, &basis).into_iter().enumerate() {
                    change[(row, column)] += weight * (next - basis[row]);
                }
            }
        }
        let doubled = |change: &Mat<f64>| Some(change * change + change + change);
        let powers = std::iter::successors(Some(change), doubled).take(MOST_DOUBLINGS).collect();
        let speed = f64::from(discretiser.family() == Family::Klmc);
        let start = blocks
            .iter()
            .flat_map(|b| [b.start, 0.0, b.start * b.start, 0.0, speed])
            .chain([1.0])
            .collect();
        Self { blocks: blocks.to_vec(), start, powers }
    }

    /// Each block's mean and variance after `steps` steps, up to 2⁶⁰. They are not finite if the chain blows up.
    pub fn moments(&self, steps: u64) -> Vec<(f64, f64)> {
        let (mut state, steps) = (self.start.clone(), steps.min((1 << MOST_DOUBLINGS) - 1));
        for (_, change) in self.powers.iter().enumerate().filter(|(bit, _)| steps >> bit & 1 == 1) {
            state += change * &state;
        }
        (0..self.blocks.len())
            .map(|i| (state[SLOTS * i], state[SLOTS * i + 2] - state[SLOTS * i].powi(2)))
            .collect()
    }

    /// The Gaussian formula for W₂ to the target after `steps` steps; infinite if the chain blows up.
    pub fn w2(&self, steps: u64) -> f64 {
        let term = |(block, (mean, variance)): (&Block, (f64, f64))| {
            block.count as f64
                * (mean * mean + (variance.abs().sqrt() - block.curvature.sqrt().recip()).powi(2))
        };
        let squared: f64 = self.blocks.iter().zip(self.moments(steps)).map(term).sum();
        if squared.is_nan() { f64::INFINITY } else { squared.sqrt() }
    }

    /// The first step at which [`w2`](Self::w2) is at most `epsilon`, if the chain also ends there.
    /// A chain that only passes the target on its way to a worse law has not reached it.
    pub fn first_step_within(&self, epsilon: f64) -> Option<u64> {
        if self.w2(u64::MAX) > epsilon {
            return None;
        }
        let mut within =
            (0..MOST_DOUBLINGS).map(|bit| 1u64 << bit).find(|&steps| self.w2(steps) <= epsilon)?;
        let mut outside = within / 2;
        while within - outside > 1 {
            let middle = outside.midpoint(within);
            *(if self.w2(middle) <= epsilon { &mut within } else { &mut outside }) = middle;
        }
        Some(within)
    }
}
