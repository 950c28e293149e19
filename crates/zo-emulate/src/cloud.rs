//! Weighted draws from the emulator, which follow it from fit to fit. They are drawn hot, so that its tails have some too.

use std::f64::consts::FRAC_PI_2;

use crate::kinetic::{Glide, Glider};
use zo_random::Stream;
use zo_transport::Frame;
use zo_transport::linear::squared_norm;

use crate::chart::{Chart, View, apart};
use crate::emulator::Emulator;
use crate::jumps::Jumps;
use crate::process::edge;
use crate::weights::{normalised, resampled};

pub(crate) const SIZE: usize = 800;
/// The share of the draws that their weights should leave.
const EFFECTIVE: f64 = 0.4;
/// A move has at most so many steps of at most this length, and is tuned to be accepted so often.
const MOST_STEPS: f64 = 12.0;
const LONGEST_LEAP: f64 = 0.6;
const SHORTEST_LEAP: f64 = 0.003;
const ACCEPTED: f64 = 0.65;
/// The draws move until their squared jumps come to so many variances, or so often.
const TRAVEL: f64 = 3.0;
const MOST_SWEEPS: usize = 6;
/// Before these sweeps each draw tries so many jumps: before the first only if known mass lies apart.
const JUMPS: ([usize; 2], usize) = ([0, 3], 3);
/// Jumps go to so many of the draws, and to at most so many known points that lie apart from them.
const ANCHORS: (usize, usize) = (50, 25);
/// Such a point is further from every draw than this in z, for the root of each dimension.
const APART: f64 = 0.7;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Cloud {
    /// In the user's coordinates.
    pub(crate) points: Vec<Vec<f64>>,
    /// Those of the law that they are drawn from, in the same coordinates.
    potentials: Vec<f64>,
    /// They sum to 1.
    pub(crate) weights: Vec<f64>,
    heat: f64,
    pub(crate) stride: Stride,
}

/// The length of a step of the kinetic kernel.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Stride(f64);

impl Stride {
    /// Its length is random, so that some moves suit a narrow place.
    pub(crate) fn glide(
        self,
        glider: &mut Glider,
        heat: f64,
        emulator: &Emulator,
        stream: &mut Stream,
    ) -> bool {
        let steps = (FRAC_PI_2 / self.0).ceil().min(MOST_STEPS);
        let duration = (steps * self.0).min(FRAC_PI_2) * (1.2 - 0.9 * stream.uniform().powi(2));
        let glide = Glide { duration, steps: steps as usize, heat };
        glider.glide(glide, |z, gradient| emulator.correction(z, gradient), stream)
    }
}

/// That at which a normal law leaves the weights their effective share.
fn usual_heat(dim: usize) -> f64 {
    let share = EFFECTIVE.powf(2.0 / dim as f64);
    ((1.0 + (1.0 - share).sqrt()) / share).min(3.0)
}

/// Some of the `draws`, and the lowest known points of the mass that lie apart from them all. Both are in z.
pub(crate) fn anchors(emulator: &Emulator, draws: &[Vec<f64>]) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
    let (process, dim) = (&emulator.process, emulator.view().dim());
    let (highest, gap) = (process.least() + edge(dim), APART * APART * dim as f64);
    let is_apart = |z: &[f64]| draws.iter().all(|draw| apart(draw, z) > gap);
    let mut outer: Vec<_> =
        process.known().filter(|(z, potential)| *potential < highest && is_apart(z)).collect();
    outer.sort_by(|a, b| a.1.total_cmp(&b.1));
    let inner = draws.iter().step_by(draws.len() / ANCHORS.0 + 1).cloned().collect();
    (inner, outer.into_iter().take(ANCHORS.1).map(|own| own.0).collect())
}

impl Cloud {
    pub(crate) fn at(point: &[f64]) -> Self {
        Self {
            points: vec![point.to_vec(); SIZE],
            potentials: vec![0.0; SIZE],
            weights: vec![(SIZE as f64).recip(); SIZE],
            heat: usual_heat(point.len()),
            stride: Stride(0.5 * LONGEST_LEAP),
        }
    }

    /// With their mean and covariance.
    pub(crate) fn view_in(&self, chart: Chart) -> Option<View> {
        let weighted: Vec<_> = self
            .points
            .iter()
            .map(|point| chart.coordinates(point))
            .zip(self.weights.iter().copied())
            .collect();
        Some(View { frame: Frame::of_weighted(&weighted)?, chart })
    }

    /// Each parameter's mean and deviation.
    pub(crate) fn moments(&self, chart: &Chart) -> (Vec<f64>, Vec<f64>) {
        let points: Vec<_> = self.points.iter().map(|point| chart.unwrapped(point)).collect();
        let mean = |of: &dyn Fn(&[f64]) -> f64| {
            points.iter().zip(&self.weights).map(|(x, w)| w * of(x)).sum::<f64>()
        };
        let moments = |j: usize| {
            let centre = mean(&|x| x[j]);
            (centre, mean(&|x| (x[j] - centre).powi(2)).sqrt())
        };
        (0..chart.dim()).map(moments).unzip()
    }

    /// The weights that would make them draws from `emulator` at this `heat`.
    pub(crate) fn weights_for(&self, emulator: &Emulator, heat: f64) -> Vec<f64> {
        normalised(self.points.iter().zip(&self.potentials).map(|(point, own)| {
            let z = emulator.view().z(point);
            own - emulator.potential(&z) / heat - emulator.view().log_volume(&z)
        }))
    }

    /// `None` if the emulator has no density at any of them.
    pub(crate) fn following(&self, emulator: &Emulator, stream: &mut Stream) -> Option<Self> {
        let (view, mut stride) = (emulator.view(), self.stride);
        let excess =
            (self.heat - 1.0) * (squared_norm(&self.weights) * SIZE as f64 * EFFECTIVE).powf(-0.5);
        let most = usual_heat(view.dim()) - 1.0;
        let heat = 1.0 + excess.clamp(0.3 * most, most);
        let start = |place: usize| emulator.glider(view.z(&self.points[place]));
        let places = resampled(&self.weights_for(emulator, heat), SIZE, stream);
        let mut gliders: Vec<Glider> = places.into_iter().map(start).collect();
        let mut travel = 0.0;
        for sweep in 0..MOST_SWEEPS {
            if JUMPS.0.contains(&sweep) {
                let z: Vec<_> = gliders.iter().map(|own| own.z.clone()).collect();
                let (inner, outer) = anchors(emulator, &z);
                if (sweep > JUMPS.0[0] || !outer.is_empty())
                    && let Some(jumps) =
                        Jumps::new(emulator, &[inner, outer].concat(), heat, stream)
                {
                    gliders.iter_mut().for_each(|own| jumps.jump(own, JUMPS.1, emulator, stream));
                }
            }
            for group in gliders.chunks_mut(SIZE / 8) {
                let mut accepted = 0.0;
                for glider in group.iter_mut() {
                    let before = glider.z.clone();
                    accepted += f64::from(stride.glide(glider, heat, emulator, stream));
                    travel +=
                        before.iter().zip(&glider.z).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
                }
                let change = (accepted / group.len() as f64 - ACCEPTED).exp();
                stride = Stride((stride.0 * change).clamp(SHORTEST_LEAP, LONGEST_LEAP));
            }
            if travel > TRAVEL * heat * (SIZE * view.dim()) as f64 {
                break;
            }
        }
        (!gliders.is_empty()).then(|| Self {
            points: gliders.iter().map(|glider| view.point(&glider.z)).collect(),
            potentials: gliders
                .iter()
                .map(|own| own.potential() / heat + emulator.view().log_volume(&own.z))
                .collect(),
            weights: normalised(gliders.iter().map(|own| own.potential() * (heat.recip() - 1.0))),
            heat,
            stride,
        })
    }
}
