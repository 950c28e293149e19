//! What all the mixtures of one search share, and points as that sees them.

use faer::{Mat, Side};
use zo_space::Direct;

use super::Reference;
use super::radial::Radial;
use crate::linear::dot;
use crate::{Frame, MOST_DENSE, Map, Prepared};

#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Basis {
    pub direct: Direct,
    pub reference: Reference,
    /// In free coordinates.
    pub maps: Vec<Map>,
}

/// A point in direct coordinates, with what is dear to compute there.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Site {
    pub point: Vec<f64>,
    pub log_reference: f64,
    /// For each map: the squared radius in z, and log |dx/dz|.
    pub(super) in_maps: Vec<(f64, f64)>,
}

impl Site {
    /// The squared radius in a map's z, and that map's log-density.
    pub fn in_map(&self, index: usize) -> (f64, f64) {
        let (square, log_volume) = self.in_maps[index];
        (square, Radial::log_unit(self.point.len()) - 0.5 * square - log_volume)
    }
}

impl Basis {
    pub fn dim(&self) -> usize {
        self.direct.dim()
    }

    pub(super) fn prepare(&self) -> Vec<Prepared<'_>> {
        self.maps.iter().map(Map::prepare).collect()
    }

    pub fn sites(&self, points: Vec<Vec<f64>>) -> Vec<Site> {
        let prepared = self.prepare();
        let site = |point: Vec<f64>| {
            let free = self.direct.to_free(&point);
            let stretch = self.direct.log_jacobian(&free);
            let in_map = |map: &Prepared<'_>| {
                let (z, potential) = map.to_normal(&free);
                let (square, whole) = (dot(&z, &z), potential + stretch);
                // Past this the volume has lost its digits in the sum, and the map has no density to speak of.
                if whole.is_finite() && square < 1e12 {
                    (square, whole - 0.5 * square)
                } else {
                    (f64::INFINITY, 0.0)
                }
            };
            let log_reference = self.reference.log_density(&point);
            Site { in_maps: prepared.iter().map(in_map).collect(), log_reference, point }
        };
        points.into_iter().map(site).collect()
    }

    /// A Gaussian in free coordinates, as one in direct coordinates by the tangent at its centre.
    pub fn straightened(&self, frame: &Frame) -> Frame {
        let centre = frame.centre();
        let stretch = |j: usize| self.direct.log_stretch(j, centre[j]).exp();
        frame.stretched(&self.direct.of_free(&centre), stretch)
    }

    /// A Gaussian to a `power`, times the reference's Gaussian to the rest of 1.
    pub fn heated(&self, frame: &Frame, power: f64) -> Option<Frame> {
        if power >= 1.0 || self.dim() > MOST_DENSE {
            return Some(frame.scaled(power.sqrt().recip()));
        }
        // In the reference's own coordinates, the product has the axes of the other factor.
        let (wide, dim) = (self.reference.gaussian()?, self.dim());
        let (mut centre, origin) = (frame.centre(), wide.centre());
        let mut axes = frame.columns().transpose().to_owned();
        wide.whiten(&mut axes);
        let eigen = (axes.transpose() * &axes).self_adjoint_eigen(Side::Lower).ok()?;
        let variance = |k: usize| eigen.S()[k].max(0.0);
        let pull = |k: usize| (1.0 - power) * variance(k) / (power + (1.0 - power) * variance(k));
        // A circle has no middle to be pulled to.
        let gap = |j: usize| self.direct.period(j).map_or(centre[j], |_| origin[j]);
        let gap = wide.standardise(&(0..dim).map(gap).collect::<Vec<_>>());
        let along = eigen.U().transpose() * faer::Col::from_fn(dim, |i| gap[i]);
        let turned = wide.columns() * eigen.U();
        let shift = &turned * faer::Col::from_fn(dim, |k| pull(k) * along[k]);
        centre.iter_mut().zip(shift.iter()).for_each(|(x, shift)| *x -= shift);
        let width = |k: usize| (pull(k) / (1.0 - power)).sqrt();
        Frame::spanning(
            &centre,
            Mat::from_fn(dim, dim, |j, k| turned[(j, k)] * width(k)).as_ref(),
            &[],
        )
    }
}
