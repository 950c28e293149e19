//! Evaluated points from many mixtures. Each is weighted against all of them together (Owen and Zhou, 2000;
//! Cornuet, Marin, Mira and Robert, 2012), so none is wasted.

use faer::Mat;

use super::patch::{rows_of, standardise};
use super::{Basis, Mixture, Site, Weighed};
use crate::Frame;
use crate::linear::{dot, log_add};

/// Beyond a squared distance of the first, in a parameter's deviations, a point counts in proportion to it,
/// up to the second times its mass.
const TAIL_LIFT: (f64, f64) = (4.0, 50.0);

/// Evaluated draws of one mixture, and the tries that they took.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Haul {
    pub sites: Vec<Site>,
    pub log_densities: Vec<f64>,
    pub tries: usize,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Pool {
    pub sites: Vec<Site>,
    /// In direct coordinates; −∞ where there is no density.
    pub log_densities: Vec<f64>,
    /// The logarithm of the number of points that were to be expected in a unit of volume there.
    pub log_crowding: Vec<f64>,
    /// With the logarithm of each one's tries.
    sources: Vec<(Mixture, f64)>,
}

impl Pool {
    pub fn len(&self) -> usize {
        self.sites.len()
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    pub fn add(&mut self, basis: &Basis, source: &Mixture, haul: Haul) {
        let Haul { sites, log_densities, tries } = haul;
        let crowd = |crowding: &mut [f64], sites: &[Site], (source, log_tries): &(Mixture, f64)| {
            for (sum, log_density) in crowding.iter_mut().zip(source.log_densities(basis, sites)) {
                *sum = log_add(*sum, log_tries + log_density);
            }
        };
        let mut crowding = vec![f64::NEG_INFINITY; sites.len()];
        self.sources.iter().for_each(|source| crowd(&mut crowding, &sites, source));
        self.sites.extend(sites);
        self.log_densities.extend(log_densities);
        self.log_crowding.extend(crowding);
        let source = (source.clone(), (tries as f64).ln());
        crowd(&mut self.log_crowding, &self.sites, &source);
        self.sources.push(source);
    }

    /// The points as draws of the density to a `power`, times the reference to the rest of 1.
    pub fn weighed(&self, power: f64) -> Weighed {
        let log_weight = |n: usize| {
            power * self.log_densities[n] + (1.0 - power) * self.sites[n].log_reference
                - self.log_crowding[n]
        };
        Weighed::from_logs((0..self.len()).map(log_weight))
    }

    /// Far tails carry much of a variance, so they are worth more than their mass.
    pub fn with_heavier_tails(&self, basis: &Basis, weighed: &Weighed) -> Weighed {
        let mut squares = vec![0f64; self.len()];
        for j in (0..basis.dim()).filter(|&j| basis.direct.period(j).is_none()) {
            let column: Vec<f64> = self.sites.iter().map(|site| site.point[j]).collect();
            let mean = dot(&column, &weighed.weights);
            let column: Vec<f64> = column.iter().map(|x| (x - mean).powi(2)).collect();
            let variance = dot(&column, &weighed.weights);
            squares.iter_mut().zip(column).for_each(|(most, own)| *most = most.max(own / variance));
        }
        let lift = |square: f64| (square / TAIL_LIFT.0).clamp(1.0, TAIL_LIFT.1);
        let lifted = weighed.weights.iter().zip(squares);
        Weighed::from_logs(lifted.map(|(weight, square)| (weight * lift(square)).ln()))
    }

    /// The autocorrelation time of a chain that proposes from `mixture`, with the tails lifted.
    pub fn time_with(&self, basis: &Basis, mixture: &Mixture) -> f64 {
        let target = self.weighed(1.0);
        let times = target.holding_times(&self.weighed_as(basis, mixture));
        dot(&self.with_heavier_tails(basis, &target).weights, &times)
    }

    /// The draws of `mixture` after which no part of the mass that matters is likely to be without one.
    pub fn least_proposals(&self, basis: &Basis, mixture: &Mixture) -> f64 {
        /// A part with this share, tails lifted, should expect so many.
        const MATTERS: (f64, f64) = (0.03, 5.0);
        let worth = self.with_heavier_tails(basis, &self.weighed(1.0)).weights;
        let chances = self.weighed_as(basis, mixture).weights;
        let mut order: Vec<usize> = (0..self.len()).filter(|&n| worth[n] > 0.0).collect();
        order.sort_by(|&a, &b| (chances[a] / worth[a]).total_cmp(&(chances[b] / worth[b])));
        let (mut share, mut chance) = (0.0, 0.0);
        for n in order {
            (share, chance) = (share + worth[n], chance + chances[n]);
            if share >= MATTERS.0 {
                break;
            }
        }
        MATTERS.1 / chance
    }

    /// At each point, the highest log-density of some Gaussians, each given with that at its centre, and whose it is.
    pub fn highest_of(&self, basis: &Basis, gaussians: &[(Frame, f64)]) -> Vec<(f64, usize)> {
        let points = rows_of(self.sites.iter(), basis.dim());
        let (mut z, mut squares) = (points.clone(), vec![0.0; self.len()]);
        let mut highest = vec![(f64::NEG_INFINITY, 0); self.len()];
        for (k, (frame, top)) in gaussians.iter().enumerate() {
            standardise(frame, &basis.direct, &points, &mut z, &mut squares);
            for (highest, square) in highest.iter_mut().zip(&squares) {
                if top - 0.5 * square > highest.0 {
                    *highest = (top - 0.5 * square, k);
                }
            }
        }
        highest
    }

    /// For each of some points, the places among them of the `count` nearest, on the scale of the reference.
    pub fn neighbours(&self, basis: &Basis, among: &[usize], count: usize) -> Vec<Vec<usize>> {
        let Some(region) = basis.reference.gaussian() else { return Vec::new() };
        let points = rows_of(among.iter().map(|&n| &self.sites[n]), basis.dim());
        let (mut z, mut squares) = (Mat::zeros(among.len(), basis.dim()), vec![0.0; among.len()]);
        standardise(&region, &basis.direct, &points, &mut z, &mut squares);
        let nearest = |k: usize| {
            let products = &z * z.row(k).transpose();
            let mut best: Vec<(f64, usize)> = Vec::with_capacity(count + 1);
            for (other, (square, product)) in squares.iter().zip(products.iter()).enumerate() {
                let distance = square - 2.0 * product;
                if (best.len() < count || distance < best[count - 1].0) && other != k {
                    best.insert(best.partition_point(|near| near.0 < distance), (distance, other));
                    best.truncate(count);
                }
            }
            best.into_iter().map(|(_, other)| other).collect()
        };
        (0..among.len()).map(nearest).collect()
    }

    /// The points as draws of a mixture.
    pub fn weighed_as(&self, basis: &Basis, mixture: &Mixture) -> Weighed {
        let logs = mixture.log_densities(basis, &self.sites).into_iter().zip(&self.log_crowding);
        Weighed::from_logs(logs.map(|(log_density, crowding)| log_density - crowding))
    }
}
