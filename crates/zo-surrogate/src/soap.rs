//! SOAP (Vyas and others, 2024): Adam in the eigenvectors of each layer's gradient covariances. It has much of the
//! accuracy of a Gauss–Newton step at about the cost of a gradient, whatever the number of points.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par, Side, unzip, zip};

use crate::perceptron::{Layer, Pass, Perceptron};

/// The memories of the gradient and of its square.
const MOMENTUM: f32 = 0.9;
const MEMORY: f32 = 0.98;
/// Steps between two additions to the covariances, and between two decompositions of them.
const SAMPLING: usize = 2;
const REFRESH: usize = 64;

/// The state for one layer. The moments are in the rotated basis.
struct Moments {
    /// Of each row. A thin ridge needs a large output, which then moves in proportion to its size.
    gains: Vec<f32>,
    covariances: [Mat<f32>; 2],
    bases: [Mat<f32>; 2],
    first: Mat<f32>,
    second: Mat<f32>,
    gradient: Mat<f32>,
    halfway: Mat<f32>,
}

pub(crate) struct Soap {
    layers: Vec<Moments>,
    steps: usize,
    /// The weights of the affine path at the start. They decay towards these, since few points do not fix them.
    affine: Vec<f32>,
}

impl Soap {
    pub(crate) fn new(perceptron: &Perceptron) -> Self {
        let moments = |(depth, layer): (usize, &Layer)| {
            let (sides, zeros) =
                ([layer.outputs, layer.inputs], Mat::zeros(layer.outputs, layer.inputs));
            let size = |i: usize| {
                layer
                    .weights
                    .iter()
                    .skip(i)
                    .step_by(layer.outputs)
                    .map(|w| w * w)
                    .sum::<f32>()
                    .sqrt()
            };
            Moments {
                gains: (0..layer.outputs)
                    .map(|i| if depth == 2 { (0.5 * size(i)).max(1.0) } else { 1.0 })
                    .collect(),
                covariances: sides.map(|side| Mat::zeros(side, side)),
                bases: sides.map(|side| Mat::identity(side, side)),
                first: zeros.clone(),
                second: zeros.clone(),
                gradient: zeros.clone(),
                halfway: zeros,
            }
        };
        let [first, _, last] = &perceptron.layers;
        let affine = last.weights[..first.inputs * last.outputs].to_vec();
        Self {
            layers: perceptron.layers.iter().enumerate().map(moments).collect(),
            steps: 0,
            affine,
        }
    }

    /// One step down the loss whose derivatives `pass` holds, plus `decay`/2 times the squares of the hidden units' weights.
    pub(crate) fn step(&mut self, perceptron: &mut Perceptron, pass: &Pass, rate: f32, decay: f32) {
        self.steps += 1;
        let debias = |memory: f32| 1.0 - memory.powi(self.steps as i32);
        let rate = rate * debias(MEMORY).sqrt() / debias(MOMENTUM);
        for (depth, own) in
            self.layers.iter_mut().enumerate().filter(|(_, own)| !own.gains.is_empty())
        {
            perceptron.weight_gradient(depth, pass, own.gradient.as_mut());
            let layer = &mut perceptron.layers[depth];
            for (j, weights) in layer.weights.chunks_exact(layer.outputs).enumerate() {
                let home = self
                    .affine
                    .get(j * layer.outputs..(j + 1) * layer.outputs)
                    .filter(|_| depth == 2);
                for (i, (slope, gain)) in
                    own.gradient.col_as_slice_mut(j).iter_mut().zip(&own.gains).enumerate()
                {
                    *slope = *slope * gain
                        + decay * (weights[i] - home.map_or(0.0, |home| home[i])) / gain;
                }
            }
            if !own.gradient.norm_max().is_finite() {
                continue;
            }
            own.precondition(self.steps);
            for (j, weights) in layer.weights.chunks_exact_mut(layer.outputs).enumerate() {
                for ((weight, step), gain) in
                    weights.iter_mut().zip(own.gradient.col_as_slice(j)).zip(&own.gains)
                {
                    *weight -= rate * gain * step;
                }
            }
        }
    }
}

impl Moments {
    /// Replaces the gradient by the direction of the step.
    fn precondition(&mut self, steps: usize) {
        let Self { covariances: [rows, columns], gradient, .. } = self;
        if steps.is_multiple_of(SAMPLING) {
            matmul(rows, Accum::Add, &*gradient, gradient.transpose(), 1.0, Par::Seq);
            matmul(columns, Accum::Add, gradient.transpose(), &*gradient, 1.0, Par::Seq);
        }
        if steps.is_multiple_of(REFRESH) || steps == REFRESH / 4 {
            self.refresh();
        }
        let Self { bases: [left, right], first, second, gradient, halfway, .. } = self;
        matmul(&mut *halfway, Accum::Replace, left.transpose(), &*gradient, 1.0, Par::Seq);
        matmul(&mut *gradient, Accum::Replace, &*halfway, &*right, 1.0, Par::Seq);
        zip!(&mut *gradient, first, second).for_each(|unzip!(slope, first, second)| {
            *first += (1.0 - MOMENTUM) * (*slope - *first);
            *second += (1.0 - MEMORY) * (*slope * *slope - *second);
            *slope = *first / (*second + f32::EPSILON * f32::EPSILON).sqrt();
        });
        matmul(&mut *halfway, Accum::Replace, &*left, &*gradient, 1.0, Par::Seq);
        matmul(gradient, Accum::Replace, &*halfway, right.transpose(), 1.0, Par::Seq);
    }

    /// Turns the bases to the covariances' eigenvectors, and the moments with them.
    fn refresh(&mut self) {
        let [Ok(left), Ok(right)] =
            self.covariances.each_ref().map(|own| own.self_adjoint_eigen(Side::Lower))
        else {
            return;
        };
        let bases = [left.U().to_owned(), right.U().to_owned()];
        let turns = [0, 1].map(|side| bases[side].transpose() * &self.bases[side]);
        let squares = turns.each_ref().map(|turn| zip!(turn).map(|unzip!(entry)| entry * entry));
        self.first = &turns[0] * &self.first * turns[1].transpose();
        self.second = &squares[0] * &self.second * squares[1].transpose();
        self.bases = bases;
        self.covariances.iter_mut().for_each(|own| *own *= faer::Scale(0.5));
    }
}
