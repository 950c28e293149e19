//! A gradient and a Hessian from the same probes, in coordinates where the function is about a standard normal's.

use faer::Mat;

use crate::stencil::pairs;

/// In deviations. It is well above a solver's jitter.
const STEP: f64 = 0.3;

/// Those for a gradient come first.
pub(crate) struct Probes {
    dim: usize,
    pairs: Vec<[usize; 2]>,
}

impl Probes {
    pub(crate) fn new(dim: usize) -> Self {
        Self { dim, pairs: pairs(dim).collect() }
    }

    pub(crate) fn for_a_gradient(&self) -> usize {
        2 * self.dim
    }

    pub(crate) fn for_a_hessian(&self) -> usize {
        2 * self.dim + self.pairs.len()
    }

    /// The axes along which the `k`th lies from the centre, and how far along each.
    pub(crate) fn moves(&self, k: usize) -> (Vec<usize>, f64) {
        match k.checked_sub(2 * self.dim) {
            Some(pair) => (self.pairs[pair].to_vec(), STEP),
            None => (vec![k % self.dim], if k < self.dim { STEP } else { -STEP }),
        }
    }

    /// `rises` has the potential at each probe, less that at the centre. Along a wall the slope is zero.
    pub(crate) fn gradient(&self, rises: &[f64]) -> Vec<f64> {
        let slopes = (0..self.dim).map(|a| (rises[a] - rises[self.dim + a]) / (2.0 * STEP));
        slopes.map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect()
    }

    /// Its lower triangle. Where a wall is in the way, the entry is a standard normal's.
    pub(crate) fn hessian(&self, rises: &[f64]) -> Mat<f64> {
        let mut hessian = Mat::identity(self.dim, self.dim);
        let diagonal = (0..self.dim).map(|a| ([a, a], rises[a] + rises[self.dim + a]));
        let corners = self.pairs.iter().zip(&rises[2 * self.dim..]);
        let mixed = corners.map(|(&[a, b], corner)| ([a, b], corner - rises[a] - rises[b]));
        for ([a, b], difference) in diagonal.chain(mixed).filter(|entry| entry.1.is_finite()) {
            hessian[(a, b)] = difference / (STEP * STEP);
        }
        hessian
    }
}
