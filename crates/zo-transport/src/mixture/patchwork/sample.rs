//! The points of a pool that matter to one fit.

use faer::Mat;
use zo_random::Stream;

use crate::linear::{outer_radius_squared, squared_norm};
use crate::mixture::patch::{rows_of, standardise};
use crate::mixture::radial::Radial;
use crate::mixture::{Basis, Part, Pool, Site, Weighed};

/// About so many points are taken, and a tenth more for each dimension, which bounds the time of a fit.
const POINTS: f64 = 4_000.0;
/// Points where only the mixture has mass count this much beside those of the target.
const NEAR: f64 = 0.5;
/// A part reaches so many times the squared radius that holds nearly all of a normal.
const EDGE: f64 = 1.6;
/// Beyond this dimension a pool is too small for a patch's d²/2 entries, and only the weights are fitted.
const MOST_MOVED: usize = 100;

pub(super) struct Sample<'a> {
    pub(super) basis: &'a Basis,
    pub(super) sites: Vec<&'a Site>,
    points: Mat<f64>,
    /// The target's mass that each stands for, and the logarithm of its volume.
    pub(super) masses: Vec<f64>,
    log_volumes: Vec<f64>,
    pub(super) effective: f64,
}

/// The points that a part reaches, with its mass at each, and their coordinates in it if it is a patch.
pub(super) struct Footprint {
    pub(super) at: Vec<usize>,
    pub(super) masses: Vec<f64>,
    pub(super) z: Mat<f64>,
}

impl<'a> Sample<'a> {
    pub(super) fn new(
        basis: &'a Basis,
        pool: &'a Pool,
        target: &Weighed,
        near: &Weighed,
        stream: &mut Stream,
    ) -> Self {
        // A point's volume may be anything without biasing the fit, so the d + 2 heaviest are given less.
        let mut sorted = target.weights.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let alive = sorted.partition_point(|weight| *weight > 0.0);
        let cap =
            sorted.get((basis.dim() + 2).min(alive.saturating_sub(1))).copied().unwrap_or(0.0);
        let total: f64 = sorted.iter().map(|weight| weight.min(cap)).sum();
        let relevance = |n: usize| target.weights[n].min(cap) / total + NEAR * near.weights[n];
        let wanted = POINTS * (1.0 + basis.dim() as f64 / 10.0);
        // No chance exceeds 1, so the scale that gives the wanted number is found in a few passes.
        let mut scale = wanted;
        for _ in 0..4 {
            scale *= (wanted
                / (0..pool.len()).map(|n| (scale * relevance(n)).min(1.0)).sum::<f64>())
            .min(4.0);
        }
        let (mut sites, mut masses, mut log_volumes) = (Vec::new(), Vec::new(), Vec::new());
        for n in 0..pool.len() {
            let chance = (scale * relevance(n)).min(1.0);
            if stream.uniform() < chance {
                let factor = (cap / target.weights[n]).min(1.0) / chance;
                sites.push(&pool.sites[n]);
                masses.push(factor * target.weights[n] / total);
                log_volumes.push(factor.ln() - pool.log_crowding[n]);
            }
        }
        let squares = squared_norm(&masses);
        let effective = if squares > 0.0 { squares.recip() } else { 0.0 };
        let points = rows_of(sites.iter().copied(), basis.dim());
        Self { basis, sites, points, masses, log_volumes, effective }
    }

    /// Whether there can be points enough to move a patch.
    pub(super) fn can_move(dim: usize) -> bool {
        dim <= MOST_MOVED
    }

    pub(super) fn footprint(&self, part: &Part) -> Footprint {
        let (dim, count) = (self.basis.dim(), self.sites.len());
        let (unit, edge) = (Radial::log_unit(dim), EDGE * outer_radius_squared(dim));
        let mass = |n: usize, square: f64, log_volume: f64| {
            (unit - 0.5 * square - log_volume + self.log_volumes[n]).exp()
        };
        let (at, masses) = match part {
            Part::Patch(frame) => {
                let (mut z, mut squares) = (Mat::zeros(count, dim), vec![0.0; count]);
                standardise(frame, &self.basis.direct, &self.points, &mut z, &mut squares);
                let at: Vec<usize> = (0..count).filter(|&n| squares[n] < edge).collect();
                let log_volume = frame.log_volume();
                let masses = at.iter().map(|&n| mass(n, squares[n], log_volume)).collect();
                let mut near = Mat::zeros(at.len(), dim);
                for j in 0..dim {
                    let column = z.col_as_slice(j);
                    near.col_as_slice_mut(j).iter_mut().zip(&at).for_each(|(z, &n)| *z = column[n]);
                }
                return Footprint { at, masses, z: near };
            }
            Part::Map(index) => (0..count)
                .map(|n| (n, self.sites[n].in_maps[*index]))
                .filter(|(_, (square, _))| *square < edge)
                .map(|(n, (square, log_volume))| (n, mass(n, square, log_volume)))
                .unzip(),
            Part::Reference => (0..count)
                .map(|n| (n, (self.sites[n].log_reference + self.log_volumes[n]).exp()))
                .unzip(),
        };
        Footprint { at, masses, z: Mat::new() }
    }
}
