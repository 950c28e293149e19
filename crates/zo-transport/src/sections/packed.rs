//! A Gaussian as numbers that change smoothly with it, and of which any blend is a Gaussian too.

use faer::Mat;

use crate::Frame;
use crate::linear::{add_scaled, dot};

/// The centre; the logarithm of each coordinate's deviation given the earlier ones; and its slopes on those, by rows.
pub(super) fn packed(frame: &Frame) -> Vec<f64> {
    let (dim, mut numbers) = (frame.dim(), frame.centre());
    let mut inverse = Mat::identity(dim, dim);
    frame.whiten(&mut inverse);
    numbers.extend((0..dim).map(|i| -inverse[(i, i)].ln()));
    (0..dim).for_each(|i| numbers.extend((0..i).map(|j| -inverse[(j, i)] / inverse[(i, i)])));
    numbers
}

pub(super) struct Packed {
    pub(super) dim: usize,
    pub(super) numbers: Vec<f64>,
}

impl Packed {
    pub(super) fn log_deviations(&self) -> &[f64] {
        &self.numbers[self.dim..2 * self.dim]
    }

    fn slopes(&self, i: usize) -> &[f64] {
        &self.numbers[2 * self.dim + i * i.saturating_sub(1) / 2..][..i]
    }

    pub(super) fn place(&self, standard: &[f64]) -> Vec<f64> {
        let mut offsets = Vec::with_capacity(self.dim);
        for (i, (z, log_deviation)) in standard.iter().zip(self.log_deviations()).enumerate() {
            offsets.push(dot(self.slopes(i), &offsets) + log_deviation.exp() * z);
        }
        add_scaled(&mut offsets, 1.0, &self.numbers);
        offsets
    }

    pub(super) fn standardise(&self, mut point: Vec<f64>) -> Vec<f64> {
        add_scaled(&mut point, -1.0, &self.numbers);
        let own = |(i, log_deviation): (usize, &f64)| {
            (point[i] - dot(self.slopes(i), &point)) * (-log_deviation).exp()
        };
        self.log_deviations().iter().enumerate().map(own).collect()
    }

    pub(super) fn frame(&self) -> Option<Frame> {
        let (centre, unit) = (
            &self.numbers[..self.dim],
            Frame::diagonal(&vec![0.0; self.dim], &vec![1.0; self.dim]),
        );
        let ends: Vec<_> = (0..self.dim).map(|axis| self.place(&unit.along(axis, 1.0))).collect();
        Frame::spanning(
            centre,
            Mat::from_fn(self.dim, self.dim, |j, axis| ends[axis][j] - centre[j]).as_ref(),
            &[],
        )
    }
}
