//! A triangular map from free coordinates to z, in which the target should be a standard normal.
//!
//! After the frame, each coordinate is shifted and scaled by functions of the earlier ones, then warped:
//! zᵢ = warp((uᵢ − mean)/scale − shift), all three being functions of u₁…uᵢ₋₁.
//! The shift lets the mean stay exact in the neck of a funnel. Only the first few coordinates, the
//! *drivers*, enter nonlinearly. They are the scales and other hyperparameters that bend a posterior.

use serde::{Deserialize, Serialize};

use super::Frame;
use super::warp::{STEPS, Warp};
use crate::linear::dot;

/// Inputs are laid out as 1, then u, then two bounded-slope functions of each driver.
pub(super) type Term = (u16, u16);

/// The terms of one coordinate. Its weights are those of `mean`, of the logarithm of `scale`, of `shift`, then of the warp.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Row {
    pub(super) mean: Vec<Term>,
    pub(super) scale: Vec<Term>,
    pub(super) shift: Vec<Term>,
    pub(super) warped: bool,
}

impl Row {
    pub(super) fn len(&self) -> usize {
        self.mean.len() + self.scale.len() + self.shift.len() + if self.warped { STEPS } else { 0 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Map {
    pub(crate) frame: Frame,
    pub(crate) drivers: usize,
    /// Empty if the map is the frame alone.
    pub(super) rows: Vec<Row>,
    pub(super) weights: Vec<f64>,
}

/// A row with its weights, ready to be used on many points.
struct Line<'a> {
    row: &'a Row,
    weights: &'a [f64],
    warp: Option<Warp>,
}

impl Line<'_> {
    /// The mean, the logarithm of the scale, and the shift.
    fn parts(&self, inputs: &[f64]) -> (f64, f64, f64) {
        let sum = |terms: &[Term], weights: &[f64]| {
            terms
                .iter()
                .zip(weights)
                .map(|(&(a, b), weight)| weight * inputs[a as usize] * inputs[b as usize])
                .sum::<f64>()
        };
        let (Row { mean, scale, shift, .. }, weights) = (self.row, self.weights);
        (
            sum(mean, weights),
            sum(scale, &weights[mean.len()..]),
            sum(shift, &weights[mean.len() + scale.len()..]),
        )
    }
}

pub(crate) struct Prepared<'a> {
    map: &'a Map,
    lines: Vec<Line<'a>>,
    log_volume: f64,
}

impl Map {
    pub(crate) fn gaussian(frame: Frame) -> Self {
        Self { frame, drivers: 0, rows: Vec::new(), weights: Vec::new() }
    }

    pub(crate) fn driving_parameters(&self) -> &[usize] {
        &self.frame.order()[..self.drivers]
    }

    /// How much each driver changes the other coordinates: the norm of the weights that it is a factor of.
    pub(crate) fn influences(&self) -> Vec<f64> {
        let (dim, mut squares) = (self.frame.dim(), vec![0.0; self.drivers]);
        for line in self.prepare().lines {
            let terms = line.row.mean.iter().chain(&line.row.scale).chain(&line.row.shift);
            for (index, (&(a, b), weight)) in terms.zip(line.weights).enumerate() {
                let input = usize::from(if a == 0 { b } else { a });
                let is_linear = a == 0 && input <= dim && index < line.row.mean.len();
                let driver =
                    if input > dim { Some((input - dim - 1) / 2) } else { input.checked_sub(1) };
                if let Some(square) =
                    driver.filter(|_| !is_linear).and_then(|driver| squares.get_mut(driver))
                {
                    *square += weight * weight;
                }
            }
        }
        squares.into_iter().map(f64::sqrt).collect()
    }

    pub(crate) fn prepare(&self) -> Prepared<'_> {
        let mut rest = self.weights.as_slice();
        let mut lines = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            let weights = rest.split_off(..row.len()).unwrap_or_default();
            lines.push(Line {
                row,
                weights,
                warp: row.warped.then(|| Warp::new(&weights[row.len() - STEPS..])),
            });
        }
        Prepared { map: self, lines, log_volume: self.frame.log_volume() }
    }

    /// The index of a driver's even input; its odd one follows.
    pub(super) fn even_input(dim: usize, driver: usize) -> usize {
        1 + dim + 2 * driver
    }

    fn set_input(&self, inputs: &mut [f64], position: usize, u: f64) {
        inputs[1 + position] = u;
        if position < self.drivers {
            let (even, squashed) =
                (Self::even_input(self.frame.dim(), position), u / (1.0 + u * u / 16.0).sqrt());
            (inputs[even], inputs[even + 1]) = (0.5 * squashed * squashed, squashed);
        }
    }

    pub(super) fn inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut inputs = vec![1.0; Self::even_input(point.len(), self.drivers)];
        self.frame
            .standardise(point)
            .into_iter()
            .enumerate()
            .for_each(|(position, u)| self.set_input(&mut inputs, position, u));
        inputs
    }

    /// The Gaussian that agrees with this map at one deviation from its centre, with `first` ahead.
    pub(super) fn secant_frame(&self, first: &[usize]) -> Option<Frame> {
        let (dim, prepared) = (self.frame.dim(), self.prepare());
        let at = |axis: usize, z: f64| {
            prepared
                .to_point(&(0..dim).map(|i| if i == axis { z } else { 0.0 }).collect::<Vec<_>>())
                .0
        };
        let ends: Vec<_> = (0..dim).map(|axis| (at(axis, 1.0), at(axis, -1.0))).collect();
        Frame::spanning(
            &at(0, 0.0),
            faer::Mat::from_fn(dim, dim, |j, axis| (ends[axis].0[j] - ends[axis].1[j]) / 2.0)
                .as_ref(),
            first,
        )
    }
}

impl Prepared<'_> {
    /// The point at `z`, and log |dy/dz| there.
    pub(crate) fn to_point(&self, z: &[f64]) -> (Vec<f64>, f64) {
        if self.lines.is_empty() {
            return (self.map.frame.place(z), self.log_volume);
        }
        let (mut inputs, mut log_volume) =
            (vec![1.0; Map::even_input(z.len(), self.map.drivers)], self.log_volume);
        for (position, line) in self.lines.iter().enumerate() {
            let (mean, log_scale, shift) = line.parts(&inputs);
            let (unwarped, slope) = line
                .warp
                .as_ref()
                .map(|warp| warp.invert(z[position]))
                .map_or((z[position], 1.0), |(x, at)| (x, at.slope));
            self.map.set_input(&mut inputs, position, mean + log_scale.exp() * (unwarped + shift));
            log_volume += log_scale - slope.ln();
        }
        (self.map.frame.place(&inputs[1..=z.len()]), log_volume)
    }

    /// z at a point, and the potential that the map stands for: ‖z‖²/2 + log |dy/dz|.
    pub(crate) fn to_normal(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let inputs = self.map.inputs(point);
        let mut z = inputs[1..=point.len()].to_vec();
        let potential = if self.lines.is_empty() {
            0.5 * dot(&z, &z) + self.log_volume
        } else {
            self.potential(&inputs, &mut z, None)
        };
        (z, potential)
    }

    /// The potential at `inputs`. Also writes z, and the potential's derivative in each weight.
    pub(super) fn potential(
        &self,
        inputs: &[f64],
        z: &mut [f64],
        mut sensitivities: Option<&mut [f64]>,
    ) -> f64 {
        let (mut potential, mut slopes) = (self.log_volume, 1.0);
        for (position, line) in self.lines.iter().enumerate() {
            let (mean, log_scale, shift) = line.parts(inputs);
            let shrink = (-log_scale).exp();
            let unwarped = (inputs[1 + position] - mean) * shrink - shift;
            let warped = line.warp.as_ref().map(|warp| warp.at(unwarped));
            let (value, slope, bend) =
                warped.as_ref().map_or((unwarped, 1.0, 0.0), |at| (at.value, at.slope, at.bend));
            z[position] = value;
            potential += 0.5 * value * value + log_scale;
            slopes *= slope;
            if let Some(out) =
                sensitivities.as_mut().and_then(|rest| rest.split_off_mut(..line.weights.len()))
            {
                let pull = value * slope - bend / slope;
                let terms = line
                    .row
                    .mean
                    .iter()
                    .map(|term| (term, -pull * shrink))
                    .chain(
                        line.row.scale.iter().map(|term| (term, 1.0 - pull * (unwarped + shift))),
                    )
                    .chain(line.row.shift.iter().map(|term| (term, -pull)));
                out.iter_mut().zip(terms).for_each(|(out, (&(a, b), factor))| {
                    *out = factor * inputs[a as usize] * inputs[b as usize]
                });
                if let Some((warp, warped)) = line.warp.as_ref().zip(warped) {
                    warp.sensitivities(&warped, &mut out[line.weights.len() - STEPS..]);
                }
            }
        }
        potential - slopes.ln()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::fit::Design;
    use super::*;
    use crate::linear::normals;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_map_inverts_and_its_volume_and_derivatives_are_right(seed: u64) {
            let mut stream = zo_random::Stream::new(seed);
            let frame = Frame::spanning(&[1.0, 2.0, 3.0], faer::Mat::from_fn(3, 9, |_, _| stream.normal()).as_ref(), &[2]).unwrap();
            let mut map = Design { drivers: vec![2, 0], correlations: true, warps: true, coupling: 2 }.blank(frame);
            map.weights.fill_with(|| 0.1 * stream.normal());
            let (z, prepared) = (normals(&mut stream, 3), map.prepare());
            let (point, log_volume) = prepared.to_point(&z);
            let (back, potential) = prepared.to_normal(&point);
            prop_assert!(back.iter().zip(&z).all(|(a, b)| (a - b).abs() < 1e-7));
            prop_assert!((potential - 0.5 * dot(&z, &z) - log_volume).abs() < 1e-6);

            let nudged = |axis: usize, by: f64| prepared.to_point(&[0, 1, 2].map(|i| z[i] + by * f64::from(i == axis))).0;
            let jacobian = faer::Mat::from_fn(3, 3, |j, axis| (nudged(axis, 1e-4)[j] - nudged(axis, -1e-4)[j]) / 2e-4);
            prop_assert!((jacobian.determinant().abs().ln() - log_volume).abs() < 1e-3);

            let mut sensitivities = vec![0.0; map.weights.len()];
            prepared.potential(&map.inputs(&point), &mut [0.0; 3], Some(&mut sensitivities));
            for (p, sensitivity) in sensitivities.into_iter().enumerate() {
                let mut other = map.clone();
                other.weights[p] += 1e-7;
                let found = (other.prepare().to_normal(&point).1 - potential) / 1e-7;
                prop_assert!((found - sensitivity).abs() < 1e-3 * (1.0 + sensitivity.abs()));
            }
        }
    }
}
