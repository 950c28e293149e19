//! Where the evidence ends a fit is a guess, so one fit may take the map only so far.

use crate::Map;
use crate::linear::dot;

/// The most by which a conditional scale may grow, and shrink.
const WIDENING: f64 = 5.0;
const NARROWING: f64 = 200.0;
/// The most by which a leading parameter's centre moves, in its old deviations.
const SHIFT: f64 = 6.0;
/// The old centre stays within this squared radius of the new one, and so much more for each dimension.
const RADIUS_SQUARED: (f64, f64) = (25.0, 2.0);

/// A new map must still have the old centre within reach, at about the old scales. That leaves it free
/// to follow a ridge or a funnel, along which a short way is many of the old deviations.
pub(crate) struct TrustRegion {
    centre: Vec<f64>,
    /// One deviation either way along each axis.
    ends: Vec<[Vec<f64>; 2]>,
    widths: Vec<f64>,
    reach: f64,
}

impl TrustRegion {
    pub(crate) fn around(map: &Map, reach: f64) -> Self {
        let prepared = map.prepare();
        let ends = |axis: usize| [-1.0, 1.0].map(|side| prepared.on_axis(axis, side));
        Self {
            centre: prepared.on_axis(0, 0.0),
            ends: (0..map.frame.dim()).map(ends).collect(),
            widths: map.frame.widths(),
            reach,
        }
    }

    /// For a map with the same order.
    pub(crate) fn contains(&self, map: &Map) -> bool {
        let prepared = map.prepare();
        let (z, moved) = (prepared.to_normal(&self.centre).0, prepared.on_axis(0, 0.0));
        let keeps_its_scale = |(axis, ends): (usize, &[Vec<f64>; 2])| {
            ends.iter().all(|end| {
                (WIDENING.powf(-self.reach)..NARROWING)
                    .contains(&(prepared.to_normal(end).0[axis] - z[axis]).abs())
            })
        };
        let is_close =
            |&j: &usize| (moved[j] - self.centre[j]).abs() < SHIFT * self.reach * self.widths[j];
        let leaders = if map.drivers > 0 { map.driving_parameters() } else { map.frame.order() };
        dot(&z, &z) < self.reach * (RADIUS_SQUARED.0 + RADIUS_SQUARED.1 * z.len() as f64)
            && leaders.iter().all(is_close)
            && self.ends.iter().enumerate().all(keeps_its_scale)
    }
}
