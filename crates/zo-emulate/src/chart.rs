//! The coordinates in which the function is regressed: each parameter itself, or a logarithm or logit of it.
//!
//! The free coordinates of the other samplers would bend a straight ridge in a loose box. Here a bound that
//! the scale does not use only stands as a fence.

use std::f64::consts::TAU;

use faer::Mat;
use zo_space::{Bound, Parameters, wrap};
use zo_transport::Frame;

/// A pole further than so many deviations makes no difference, and would round digits away.
const FURTHEST_POLE: f64 = 300.0;
/// A function may be smooth at its bound and still change fastest there. Its pole is so many deviations beyond.
const SOFT_POLE: f64 = 1.0;

/// Of the way to a fence, at which a function may be singular.
const TO_A_FENCE: f64 = 0.97;

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Axis {
    /// Its free coordinate is this axis.
    scale: Bound,
    /// For an angle, the turn that is used, which may differ from the declared one.
    range: Bound,
    declared_turn: Option<Bound>,
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Chart(Vec<Axis>);

/// A chart, and a frame in it whose standardised coordinates are z.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct View {
    pub(crate) chart: Chart,
    pub(crate) frame: Frame,
}

/// The squared distance.
pub(crate) fn apart(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

impl Chart {
    /// Logarithms where there is one bound near the starts, and the parameters themselves elsewhere.
    pub(crate) fn first(parameters: &Parameters) -> Self {
        let near = parameters.without_far_ends();
        let axis = |j: usize| {
            let (range, own) = (parameters.whole_range(j), near.bounds()[j]);
            let is_one_sided = own.lower().is_finite() != own.upper().is_finite();
            let scale = if is_one_sided { own } else { Bound::FREE };
            Axis { scale, range, declared_turn: parameters.is_periodic(j).then_some(range) }
        };
        Self((0..parameters.dim()).map(axis).collect())
    }

    pub(crate) fn dim(&self) -> usize {
        self.0.len()
    }

    /// With each seam opposite `point`.
    pub(crate) fn facing(mut self, point: &[f64]) -> Self {
        for (axis, x) in self.0.iter_mut().zip(point) {
            if let Some(turn) = axis.declared_turn {
                let half = 0.5 * (turn.upper() - turn.lower());
                axis.range = Bound::new(x - half, x + half).unwrap_or(turn);
                axis.scale = Bound::FREE;
            }
        }
        self
    }

    /// The parameters, with each angle in the turn that is used.
    pub(crate) fn unwrapped(&self, point: &[f64]) -> Vec<f64> {
        let one = |(axis, &x): (&Axis, &f64)| axis.declared_turn.map_or(x, |_| wrap(x, axis.range));
        self.0.iter().zip(point).map(one).collect()
    }

    pub(crate) fn coordinates(&self, point: &[f64]) -> Vec<f64> {
        self.0
            .iter()
            .zip(self.unwrapped(point))
            .map(|(axis, x)| axis.scale.unconstrain(x))
            .collect()
    }

    /// The nearest point that is strictly inside the bounds.
    pub(crate) fn point(&self, coordinates: &[f64]) -> Vec<f64> {
        let one = |(axis, &t): (&Axis, &f64)| {
            let x = axis.scale.constrain(t);
            let inside = || x.clamp(axis.range.lower().next_up(), axis.range.upper().next_down());
            axis.declared_turn.map_or_else(inside, |turn| wrap(x, turn))
        };
        self.0.iter().zip(coordinates).map(one).collect()
    }

    /// The ends of each axis.
    pub(crate) fn fences(&self) -> Vec<[f64; 2]> {
        let ends = |axis: &Axis| {
            let fence = |end: f64, open: f64| {
                if end.is_finite() { axis.scale.unconstrain(end) } else { open }
            };
            [fence(axis.range.lower(), f64::NEG_INFINITY), fence(axis.range.upper(), f64::INFINITY)]
        };
        self.0.iter().map(ends).collect()
    }

    pub(crate) fn contains(&self, coordinates: &[f64]) -> bool {
        self.fences().iter().zip(coordinates).all(|([lower, upper], t)| lower < t && t < upper)
    }

    pub(crate) fn is_curved(&self, j: usize) -> bool {
        self.0[j].scale != Bound::FREE
    }

    /// log |dx/dt|.
    pub(crate) fn log_jacobian(&self, coordinates: &[f64]) -> f64 {
        self.0.iter().zip(coordinates).map(|(axis, &t)| axis.scale.log_jacobian(t)).sum()
    }

    /// Its term for one axis.
    pub(crate) fn log_stretch(&self, j: usize, t: f64) -> f64 {
        self.0[j].scale.log_jacobian(t)
    }

    /// Subtracts the log-Jacobian's gradient, over `unit`, from one in the z of a frame with these `columns`.
    pub(crate) fn subtract_jacobian_slopes(
        &self,
        coordinates: &[f64],
        columns: &Mat<f64>,
        unit: f64,
        gradient: &mut [f64],
    ) {
        for j in (0..self.dim()).filter(|&j| self.is_curved(j)) {
            let slope = self.jacobian_slope(j, coordinates[j]) / unit;
            gradient.iter_mut().zip(columns.row(j).iter()).for_each(|(g, x)| *g -= slope * x);
        }
    }

    fn jacobian_slope(&self, j: usize, t: f64) -> f64 {
        let scale = self.0[j].scale;
        match (scale.lower().is_finite(), scale.upper().is_finite()) {
            (true, true) => -(0.5 * t).tanh(),
            (lower, upper) => f64::from(lower) - f64::from(upper),
        }
    }

    /// The other charts that may suit mass with these means and deviations. Each differs in one parameter, except that
    /// a power law needs all logarithms at once, and a sum none.
    pub(crate) fn rivals(&self, means: &[f64], widths: &[f64]) -> Vec<Vec<(usize, Bound)>> {
        let choices: Vec<_> =
            (0..self.dim()).map(|j| self.0[j].scales(means[j], widths[j])).collect();
        let natural = (0..self.dim()).map(|j| (j, Bound::FREE)).collect();
        let logarithm = |(j, scales): (usize, &Vec<Bound>)| {
            let at_zero = |scale: &&Bound| scale.lower() == 0.0 && scale.upper().is_infinite();
            Some((j, *scales.iter().find(at_zero)?))
        };
        let logarithms = choices.iter().enumerate().filter_map(logarithm).collect();
        let single = choices
            .iter()
            .enumerate()
            .flat_map(|(j, scales)| scales.iter().map(move |&scale| vec![(j, scale)]));
        [natural, logarithms].into_iter().chain(single).collect()
    }

    /// Each parameter as it is.
    pub(crate) fn natural(&self) -> Self {
        Self(self.0.iter().map(|axis| Axis { scale: Bound::FREE, ..*axis }).collect())
    }

    pub(crate) fn with_scales(&self, scales: &[(usize, Bound)]) -> Self {
        let mut chart = self.clone();
        scales.iter().for_each(|&(j, scale)| chart.0[j].scale = scale);
        chart
    }
}

impl Axis {
    fn scales(&self, mean: f64, width: f64) -> Vec<Bound> {
        let (lower, upper, open) = (self.range.lower(), self.range.upper(), f64::INFINITY);
        let mut ends = vec![(-open, open)];
        if self.declared_turn.is_none() {
            let is_felt = |end: f64| (end - mean).abs() < 5.0 * width;
            ends.extend((lower >= 0.0).then_some((0.0, open)));
            ends.extend((upper <= 0.0).then_some((-open, 0.0)));
            if is_felt(lower) {
                ends.extend([(lower, open), (lower - SOFT_POLE * width, open)]);
            }
            if is_felt(upper) {
                ends.extend([(-open, upper), (-open, upper + SOFT_POLE * width)]);
            }
            ends.extend((is_felt(lower) || is_felt(upper)).then_some((lower, upper)));
        }
        let is_near = |end: f64| end.is_infinite() || (end - mean).abs() < FURTHEST_POLE * width;
        let near = ends.into_iter().filter(|&(lower, upper)| is_near(lower) && is_near(upper));
        let mut scales = Vec::new();
        for scale in near.filter_map(|(lower, upper)| Bound::new(lower, upper).ok()) {
            if !scales.contains(&scale) {
                scales.push(scale);
            }
        }
        scales
    }
}

impl View {
    pub(crate) fn dim(&self) -> usize {
        self.chart.dim()
    }

    pub(crate) fn z(&self, point: &[f64]) -> Vec<f64> {
        self.frame.standardise(&self.chart.coordinates(point))
    }

    pub(crate) fn point(&self, z: &[f64]) -> Vec<f64> {
        self.chart.point(&self.frame.place(z))
    }

    /// Whether it is as long and thin as only a ridge without an end makes it.
    pub(crate) fn is_endless(&self) -> bool {
        const THINNEST: f64 = 2e-7;
        self.frame
            .thicknesses()
            .iter()
            .zip(self.frame.widths())
            .any(|(thickness, width)| *thickness < THINNEST * width)
    }

    /// log |dx/dz|.
    pub(crate) fn log_volume(&self, z: &[f64]) -> f64 {
        self.chart.log_jacobian(&self.frame.place(z)) + self.frame.log_volume()
    }

    /// Of a Gaussian with this frame, whose summit is at `z` and has this `potential`.
    pub(crate) fn log_mass(&self, z: &[f64], potential: f64) -> f64 {
        self.log_volume(z) + 0.5 * self.dim() as f64 * TAU.ln() - potential
    }

    /// `z` with each coordinate in turn cut back to its fences, which keeps to a ridge and reaches a box's corners.
    pub(crate) fn clamped(&self, mut z: Vec<f64>) -> Vec<f64> {
        let (fences, columns, centre) =
            (self.chart.fences(), self.frame.columns(), self.frame.centre());
        for (k, &j) in self.frame.order().iter().enumerate() {
            let offset: f64 = (0..=k).map(|i| columns[(j, i)] * z[i]).sum();
            let [lower, upper] = fences[j].map(|end| TO_A_FENCE * (end - centre[j]));
            z[k] += (offset.max(lower).min(upper) - offset) / columns[(j, k)];
        }
        z
    }

    /// `z`, drawn back towards `inside` until it is within the fences.
    pub(crate) fn fenced(&self, z: &[f64], inside: &[f64]) -> Vec<f64> {
        let (from, to) = (self.frame.place(inside), self.frame.place(z));
        let room = |(j, [lower, upper]): (usize, [f64; 2])| {
            let way = to[j] - from[j];
            (TO_A_FENCE * (if way < 0.0 { lower } else { upper } - from[j]) / way).abs()
        };
        let share = self.chart.fences().into_iter().enumerate().map(room).fold(1.0, f64::min);
        inside.iter().zip(z).map(|(from, to)| from + share * (to - from)).collect()
    }
}
