//! Points thrown far past the cloud, from laws that are known, so that their values weigh the mass out there.

use std::f64::consts::TAU;

use zo_random::Stream;
use zo_space::{Parameters, Prior};
use zo_transport::linear::{log_add, squared_norm};

use crate::chart::View;
use crate::reach::Reach;
use crate::values::Values;

/// Half of the scouts come from the frame's Gaussian, at one of these widths.
const LADDER: [f64; 6] = [1.8, 2.6, 3.7, 5.3, 7.7, 11.0];
/// The others come from the bounds and priors, or where there are none from a Gaussian of so many deviations.
const OPEN_WIDTH: f64 = 8.0;
/// Throws for each scout. Those outside the bounds or within the cloud's reach cost nothing.
const MOST_THROWS: usize = 50;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Scout {
    pub(crate) point: Vec<f64>,
    /// Of its law, in the user's coordinates.
    log_density: f64,
    law: usize,
    pub(crate) is_followed: bool,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Scouts {
    pub(crate) all: Vec<Scout>,
    /// From each law.
    throws: [usize; 2],
}

impl Scouts {
    /// Returns the new points.
    pub(crate) fn throw(
        &mut self,
        count: usize,
        reach: &Reach<'_>,
        parameters: &Parameters,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let before = self.all.len();
        for law in (0..count).map(|k| k % 2) {
            for _ in 0..MOST_THROWS {
                self.throws[law] += 1;
                let thrown = match law {
                    0 => from_the_ladder(reach.view, stream),
                    _ => from_the_region(reach.view, parameters, stream),
                };
                let is_new = |own: &(Vec<f64>, f64)| own.1.is_finite() && !reach.covers(&own.0);
                if let Some((point, log_density)) = thrown.filter(is_new) {
                    self.all.push(Scout { point, log_density, law, is_followed: false });
                    break;
                }
            }
        }
        self.all[before..].iter().map(|scout| scout.point.clone()).collect()
    }

    /// Points that no law has thrown. They may be followed, but stand for no mass.
    pub(crate) fn place(&mut self, points: &[Vec<f64>]) {
        let scout = |point| Scout { point, log_density: f64::MAX, law: 0, is_followed: false };
        self.all.extend(points.iter().cloned().map(scout));
    }

    /// The mass that each stands for, over that whose logarithm is `level`.
    pub(crate) fn shares<'a>(
        &'a self,
        values: &'a Values,
        level: f64,
    ) -> impl Iterator<Item = (&'a [f64], f64)> {
        self.all.iter().map(move |scout| {
            let log = -values.potential_at(&scout.point) - scout.log_density - level;
            (scout.point.as_slice(), log.exp() / (2 * self.throws[scout.law].max(1)) as f64)
        })
    }
}

fn log_normal(z: &[f64], width: f64) -> f64 {
    -0.5 * squared_norm(z) / (width * width) - z.len() as f64 * (width * TAU.sqrt()).ln()
}

fn from_the_ladder(view: &View, stream: &mut Stream) -> Option<(Vec<f64>, f64)> {
    let width = LADDER[stream.index(LADDER.len())];
    let z: Vec<f64> = (0..view.dim()).map(|_| width * stream.normal()).collect();
    let sum = LADDER.iter().map(|&width| log_normal(&z, width)).reduce(log_add)?;
    let log_density = sum - (LADDER.len() as f64).ln() - view.log_volume(&z);
    view.chart.contains(&view.frame.place(&z)).then(|| (view.point(&z), log_density))
}

fn from_the_region(
    view: &View,
    parameters: &Parameters,
    stream: &mut Stream,
) -> Option<(Vec<f64>, f64)> {
    let (near, widths) = (parameters.without_far_ends(), view.frame.widths());
    let (mut coordinates, mut log_density) = (view.frame.centre(), 0.0);
    let mut placed = Vec::new();
    for (j, bound) in near.bounds().iter().enumerate() {
        if let Some(prior) = parameters.prior(j) {
            let (k, levels) = (stream.index(Prior::LEVELS.len() - 1), Prior::LEVELS.len() - 1);
            placed.push((j, prior.quantile(k), prior.quantile(k + 1)));
            log_density -= (levels as f64).ln();
        } else if (bound.upper() - bound.lower()).is_finite() {
            placed.push((j, bound.lower(), bound.upper()));
        } else {
            let (z, width) = (stream.normal(), OPEN_WIDTH * widths[j]);
            coordinates[j] += width * z;
            log_density +=
                log_normal(&[width * z], width) - view.chart.log_stretch(j, coordinates[j]);
        }
    }
    let mut point = view.chart.contains(&coordinates).then(|| view.chart.point(&coordinates))?;
    for (j, lower, upper) in placed {
        point[j] = (lower + (upper - lower) * stream.uniform())
            .max(lower.next_up())
            .min(upper.next_down());
        log_density -= (upper - lower).ln();
    }
    Some((point, log_density))
}
