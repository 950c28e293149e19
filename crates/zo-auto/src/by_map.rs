//! The cheap surrogate: a triangular map under which the posterior is nearly a standard normal. Its states are in that z.

use std::f64::consts::{FRAC_PI_2, TAU};

use serde::{Deserialize, Serialize};
use zo_random::Stream;
use zo_transport::linear::{add_scaled, log_add, outer_radius_squared, squared_norm};
use zo_transport::{Aims, Evidence, MOST_DENSE, Map, improve};

use crate::surrogate::{Lesson, Probe, Surrogate};

/// Of the proposal law, the share that is hot. That is wider by the second over √d, which moves its radius by under two of
/// its deviations.
const HOT_SHARE: f64 = 0.1;
const WIDENING: f64 = 1.2;
/// The conditioning variables are at least this wide in it, since the map is least sure in their tails.
const LEADING_WIDTH: f64 = 1.7;
/// Of the probes: draws of the proposal law, and hotter ones. The others are pulled.
const SHARES: [f64; 2] = [0.55, 0.2];
/// A pull moves one coordinate to so many deviations.
const PULLS: std::ops::Range<f64> = 2.0..5.0;
/// Of the pulls, for the conditioning variables, whose tails matter most.
const LEADING_SHARE: f64 = 0.5;
/// Of the pulls, those that also bring the other coordinates nearer to zero.
const CHILLED_SHARE: f64 = 0.5;
/// Each stall in a row halves the trust region of a fit, up to so often.
const MOST_HALVINGS: usize = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ByMap {
    pub(crate) map: Map,
    /// Whether to fit a simpler map, and whether the function is exact, so that profiles can tell which parameters need a warp.
    pub(crate) is_frugal: bool,
    pub(crate) is_exact: bool,
}

impl ByMap {
    fn dim(&self) -> usize {
        self.map.frame.dim()
    }

    /// Of one coordinate, in the cool or the hot normal of the proposal law. Weighted points tell a mean best if their
    /// variance is larger than the target's by about 2/(d + 2).
    fn deviation(&self, is_hot: bool, index: usize) -> f64 {
        let dim = self.dim() as f64;
        match is_hot {
            false => (1.0 + 1.5 / (dim + 2.0)).sqrt(),
            true if index < self.map.drivers => (1.0 + WIDENING / dim.sqrt()).max(LEADING_WIDTH),
            true => 1.0 + WIDENING / dim.sqrt(),
        }
    }

    /// The logarithms of those two densities at `z`, times their shares.
    fn log_parts(&self, z: &[f64]) -> [f64; 2] {
        [(false, 1.0 - HOT_SHARE), (true, HOT_SHARE)].map(|(is_hot, share): (bool, f64)| {
            let part = |(first, z): (usize, &[f64])| {
                let deviation = self.deviation(is_hot, first);
                0.5 * squared_norm(z) / (deviation * deviation)
                    + z.len() as f64 * (deviation * TAU.sqrt()).ln()
            };
            let (leading, others) = z.split_at(self.map.drivers);
            share.ln() - part((0, leading)) - part((leading.len(), others))
        })
    }

    fn proposal_potential(&self, z: &[f64]) -> f64 {
        let [cool, hot] = self.log_parts(z);
        -log_add(cool, hot)
    }

    /// A draw of one of them, times `factor`.
    fn normals(&self, is_hot: bool, factor: f64, stream: &mut Stream) -> Vec<f64> {
        let [leading, other] =
            [0, self.map.drivers].map(|index| factor * self.deviation(is_hot, index));
        (0..)
            .zip(stream.normals(self.dim()))
            .map(|(j, z)| z * if j < self.map.drivers { leading } else { other })
            .collect()
    }
}

impl Surrogate for ByMap {
    fn fit(&mut self, lesson: Lesson<'_>, _: &mut Stream) -> f64 {
        if self.dim() > MOST_DENSE {
            return 0.0;
        }
        let mut evidence = Evidence::default();
        lesson.training.sites.iter().for_each(|(point, f)| evidence.push(point.clone(), *f));
        let aims = Aims {
            noise_variance: lesson.recipe.reading_variance(),
            is_frugal: self.is_frugal,
            has_profiles: self.is_exact,
            has_stalled: lesson.stalls % 2 == 1,
            reach: 0.5f64.powi(lesson.stalls.min(MOST_HALVINGS) as i32),
        };
        if let Some(map) = improve(&self.map, &evidence, lesson.parameters, aims) {
            self.map = map;
        }
        0.0
    }

    fn probes(&self, count: usize, stream: &mut Stream) -> Vec<Probe> {
        let (dim, prepared, hot) =
            (self.dim(), self.map.prepare(), self.deviation(true, self.dim()));
        // Among many parameters the pulls only teach the fit, which has no terms to spare for far tails. Under
        // noise those are dear to read, and tell little.
        let is_searching = dim <= Map::MANY && self.is_exact;
        let furthest = if is_searching { PULLS.end } else { PULLS.start.midpoint(PULLS.end) };
        let take = |k: usize| {
            let kind = (k as f64 + 0.5) / count as f64;
            let is_hot = (SHARES[0]..SHARES[0] + SHARES[1]).contains(&kind);
            let mut z = if is_hot {
                self.normals(true, hot.powf(stream.uniform()), stream)
            } else {
                self.states(1, stream).remove(0)
            };
            let mut lost_height = 0.0;
            if kind >= SHARES[0] + SHARES[1] {
                let among = if self.map.drivers > 0 && stream.uniform() < LEADING_SHARE {
                    self.map.drivers
                } else {
                    dim
                };
                let j = stream.index(among);
                // The neck of a funnel is too thin to be met, unless the others are near their means.
                let chill = if is_searching && stream.uniform() < CHILLED_SHARE {
                    stream.uniform().powi(2)
                } else {
                    1.0
                };
                lost_height = 0.5 * (1.0 - chill * chill) * (squared_norm(&z) - z[j] * z[j]);
                z.iter_mut().for_each(|z| *z *= chill);
                z[j] = (PULLS.start + (furthest - PULLS.start) * stream.uniform()).copysign(z[j]);
            }
            let (point, log_volume) = prepared.to_point(&z);
            let proposal = (kind < SHARES[0]).then(|| self.proposal_potential(&z) + log_volume);
            let probe = probe(point, &z, 0.5 * squared_norm(&z) + log_volume);
            Probe { proposal, height: probe.height + lost_height, ..probe }
        };
        (0..count).map(take).collect()
    }

    fn predict(&self, point: &[f64]) -> Probe {
        let (z, potential) = self.map.prepare().to_normal(point);
        probe(point.to_vec(), &z, potential)
    }

    fn states(&self, count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
        (0..count).map(|_| self.normals(stream.uniform() < HOT_SHARE, 1.0, stream)).collect()
    }

    /// Kinetic dynamics, which are a rotation in z, for up to a quarter period.
    fn propose(
        &self,
        states: &mut [Vec<f64>],
        length: f64,
        stream: &mut Stream,
    ) -> Vec<(Vec<f64>, f64)> {
        let (prepared, (sin, cos)) = (self.map.prepare(), (length * FRAC_PI_2).sin_cos());
        let propose = |z: &mut Vec<f64>| {
            let [cool, hot] = self.log_parts(z);
            let chance = if length < 1.0 { 1.0 / (1.0 + (cool - hot).exp()) } else { HOT_SHARE };
            let mut next = self.normals(stream.uniform() < chance, sin, stream);
            add_scaled(&mut next, cos, z);
            *z = next;
            let (point, log_volume) = prepared.to_point(z);
            (point, self.proposal_potential(z) + log_volume)
        };
        states.iter_mut().map(propose).collect()
    }

    fn log_integral(&mut self, _: f64, _: &mut Stream) -> (f64, f64) {
        (0.0, 0.0)
    }
}

fn probe(point: Vec<f64>, z: &[f64], predicted: f64) -> Probe {
    let (height, leverage) = (
        0.5 * (squared_norm(z) - outer_radius_squared(z.len())),
        z.iter().map(|z| z * z).fold(0.0, f64::max),
    );
    Probe { point, predicted, height, leverage, proposal: None }
}
