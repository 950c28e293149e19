//! The first probes around a start: two along each parameter, moved until they are of a useful size.

use zo_convergence::describe::median;
use zo_space::{Parameters, Prior};
use zo_transport::Frame;

use crate::chart::{Chart, View};
use crate::values::Values;

/// The first guess at a probe's length, as a share of the start and of a box. The first is not round, so that no probe lands on zero.
const FIRST_LENGTH: (f64, f64) = (0.37, 0.15);
/// Values at the start, which tell whether an exact function is so, or how noisy another is.
const REPEATS: (usize, usize) = (2, 4);
const MOST_ROUNDS: usize = 12;
/// A probe is too short if it changes the potential by less than this, plus so many deviations of the noise.
const LEAST_CHANGE: (f64, f64) = (0.02, 3.0);
/// It is too long if both sides rise by so many times what any probe has gained, or one by so many times more than the other.
const TOO_STEEP: (f64, f64) = (100.0, 1e4);
/// By what factors a length changes, if nothing tells how far it is off.
const BLIND_FACTORS: (f64, f64) = (0.1, 10.0);

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Opening {
    pub(crate) start: Vec<f64>,
    chart: Chart,
    lengths: Vec<f64>,
    /// Whether each has been too long, after which it never grows.
    has_shrunk: Vec<bool>,
    rounds: usize,
}

pub(crate) enum Opened {
    Ask(Vec<Vec<f64>>),
    NoDensity,
    /// A frame whose typical points are as far out as the probes, their typical change, and the noise.
    Ready {
        view: View,
        change: f64,
        noise: f64,
    },
}

impl Opening {
    pub(crate) fn new(parameters: &Parameters, start: &[f64]) -> Self {
        let (start, near) = (start.to_vec(), parameters.without_far_ends());
        let chart = Chart::first(parameters).facing(&start);
        let length = |(j, t): (usize, f64)| {
            let span = |prior: &Prior| {
                let at = |level: usize| {
                    let mut point = start.clone();
                    point[j] = prior.quantile(level);
                    chart.coordinates(&point)[j]
                };
                at(Prior::LEVELS.len() - 3) - at(2)
            };
            let width = near.bounds()[j].upper() - near.bounds()[j].lower();
            let width = parameters.prior(j).filter(|_| !near.is_periodic(j)).map_or(width, span);
            if width.is_normal() {
                FIRST_LENGTH.1 * width
            } else {
                FIRST_LENGTH.0 * t.abs().max(1.0)
            }
        };
        let lengths = chart.coordinates(&start).into_iter().enumerate().map(length).collect();
        let mut opening =
            Self { has_shrunk: vec![false; start.len()], start, chart, lengths, rounds: 0 };
        (0..parameters.dim()).for_each(|j| _ = opening.stretch(j, 1.0));
        opening
    }

    /// Returns whether the length has changed much, which a fence may prevent.
    fn stretch(&mut self, j: usize, factor: f64) -> bool {
        let (t, [lower, upper]) = (self.chart.coordinates(&self.start)[j], self.chart.fences()[j]);
        let room = 0.5 * (t - lower).max(upper - t);
        let most = if self.chart.is_curved(j) { room.min(2.0) } else { room };
        let length = (self.lengths[j] * factor).min(most);
        let ratio = length / std::mem::replace(&mut self.lengths[j], length);
        !(0.5..2.0).contains(&ratio)
    }

    /// A probe stops short of a fence.
    fn probes(&self, j: usize) -> [Vec<f64>; 2] {
        let (centre, [lower, upper]) =
            (self.chart.coordinates(&self.start), self.chart.fences()[j]);
        [lower - centre[j], upper - centre[j]].map(|way| {
            let mut moved = centre.clone();
            moved[j] += self.lengths[j].min(0.7 * way.abs()).copysign(way);
            self.chart.point(&moved)
        })
    }

    pub(crate) fn next(&mut self, values: &Values, is_noisy: bool) -> Opened {
        let dim = self.start.len();
        self.rounds += 1;
        if self.rounds == 1 {
            let repeats = vec![self.start.clone(); if is_noisy { REPEATS.1 } else { REPEATS.0 }];
            return Opened::Ask(
                [repeats, (0..dim).flat_map(|j| self.probes(j)).collect()].concat(),
            );
        }
        let Some(centre) = values.at(&self.start).filter(|site| site.count > 0) else {
            return Opened::NoDensity;
        };
        let noise = (centre.scatter / (centre.count as f64 - 1.0).max(1.0)).sqrt();
        let changes: Vec<[f64; 2]> = (0..dim)
            .map(|j| self.probes(j).map(|point| values.potential_at(&point) - centre.mean))
            .collect();
        let least = LEAST_CHANGE.0 + LEAST_CHANGE.1 * noise;
        let gain =
            changes.iter().flatten().fold(dim as f64 + least, |gain, change| gain.max(-change));
        let (mut again, mut sizes) = (Vec::new(), Vec::new());
        for (j, [a, b]) in changes.into_iter().enumerate() {
            let (low, high) = (a.min(b), a.max(b));
            let size = if high.is_finite() { high.max(-low) } else { low.abs() };
            let factor = match () {
                _ if low.is_infinite() => BLIND_FACTORS.0,
                _ if low > TOO_STEEP.0 * gain => (gain / low).sqrt().max(BLIND_FACTORS.0.powi(3)),
                _ if size > TOO_STEEP.1 * gain.max(low) => 3.0 * BLIND_FACTORS.0,
                _ if size < least && high.is_finite() && !self.has_shrunk[j] => BLIND_FACTORS.1,
                _ => 1.0,
            };
            self.has_shrunk[j] |= factor < 1.0;
            if self.rounds <= MOST_ROUNDS && self.stretch(j, factor) {
                again.extend(self.probes(j));
            }
            sizes.extend(size.is_finite().then_some(size));
        }
        if !again.is_empty() {
            return Opened::Ask(again);
        }
        let widths: Vec<f64> =
            self.lengths.iter().map(|length| length / (dim as f64).sqrt()).collect();
        let frame = Frame::diagonal(&self.chart.coordinates(&self.start), &widths);
        let change = median(sizes.into_iter()).unwrap_or(0.0);
        Opened::Ready { view: View { chart: self.chart.clone(), frame }, change, noise }
    }
}
