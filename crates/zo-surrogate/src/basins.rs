//! The modes of a surrogate, by hill–valley clustering of its chains (Maree and others, 2018).

use zo_convergence::describe::variance;

use crate::{Potential, Region};

/// A chain is tried against so many of its nearest lower ones, at so many points of the line to each.
const NEIGHBOURS: usize = 4;
const STOPS: usize = 8;
/// A barrier rises this far above the higher end of a line, and two modes are one if a pass between them is as low.
const BARRIER: f64 = 2.0;

/// Tells which mode a point belongs to: that of the nearest chain.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Basins {
    /// The chains, the lowest first, each with the place of the lowest one of its mode.
    chains: Vec<(Vec<f64>, usize)>,
    /// Each coordinate's precision.
    metric: Vec<f64>,
}

impl Basins {
    /// From chains at flat `points`.
    pub fn new(potential: &dyn Potential, points: &[f64]) -> Self {
        let (region, dim) = (potential.region(), potential.region().dim());
        let precision = |j: usize| {
            variance(&points.iter().skip(j).step_by(dim).copied().collect::<Vec<_>>()).recip()
        };
        let mut sorted: Vec<_> =
            potential.values(points).into_iter().zip(points.chunks_exact(dim)).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut basins = Self { chains: Vec::new(), metric: (0..dim).map(precision).collect() };
        for &(value, point) in &sorted {
            let (own, mut near) = (basins.chains.len(), basins.distances(region, point));
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            let summits = (0..own).filter(|&k| basins.chains[k].1 == k);
            let others: Vec<usize> =
                near.iter().take(NEIGHBOURS).map(|own| own.1).chain(summits).collect();
            basins.chains.push((point.to_vec(), own));
            for other in others {
                let labels = [basins.chains[own].1, basins.chains[other].1];
                let (lower, higher) = (labels[0].min(labels[1]), labels[0].max(labels[1]));
                if lower != higher
                    && value < sorted[higher].0 + BARRIER
                    && highest_between(potential, point, sorted[other].1) < value + BARRIER
                {
                    basins
                        .chains
                        .iter_mut()
                        .filter(|chain| chain.1 == higher)
                        .for_each(|chain| chain.1 = lower);
                }
            }
        }
        basins
    }

    /// Whether there is only one mode.
    pub fn is_single(&self) -> bool {
        self.chains.iter().all(|chain| chain.1 == 0)
    }

    /// For each of the flat `points`, a number that it shares with the others of its mode.
    pub fn labels(&self, region: &Region, points: &[f64]) -> Vec<usize> {
        let nearest = |point: &[f64]| {
            self.distances(region, point).into_iter().min_by(|a, b| a.0.total_cmp(&b.0))
        };
        points
            .chunks_exact(region.dim())
            .map(|point| nearest(point).map_or(0, |(_, k)| self.chains[k].1))
            .collect()
    }

    /// The squared distance to each chain, with its place.
    fn distances(&self, region: &Region, point: &[f64]) -> Vec<(f64, usize)> {
        let mut offsets = vec![0.0; point.len()];
        let distance = |(k, (chain, _)): (usize, &(Vec<f64>, usize))| {
            region.offsets(chain, point, &mut offsets);
            (
                offsets
                    .iter()
                    .zip(&self.metric)
                    .map(|(offset, precision)| offset * offset * precision)
                    .sum(),
                k,
            )
        };
        self.chains.iter().enumerate().map(distance).collect()
    }
}

fn highest_between(potential: &dyn Potential, from: &[f64], to: &[f64]) -> f64 {
    let (region, mut offsets) = (potential.region(), vec![0.0; from.len()]);
    region.offsets(from, to, &mut offsets);
    let stop = |k: usize| {
        let mut point: Vec<f64> = from
            .iter()
            .zip(&offsets)
            .map(|(x, by)| x + by * k as f64 / (STOPS + 1) as f64)
            .collect();
        region.wrap(&mut point);
        point
    };
    potential
        .values(&(1..=STOPS).flat_map(stop).collect::<Vec<_>>())
        .into_iter()
        .fold(f64::MIN, f64::max)
}
