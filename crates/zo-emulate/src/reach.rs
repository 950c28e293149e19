//! Where the cloud is. Mass anywhere else is missing from the draws, whatever the regression holds of it.

use zo_convergence::describe::quantile;
use zo_space::Parameters;

use crate::chart::{View, apart};
use crate::cloud::Cloud;
use crate::relabel::images;

/// This share of the cloud's own points would count as within its reach, by so many of them.
const COVERED: (f64, usize) = (0.97, 200);

pub(crate) struct Reach<'a> {
    pub(crate) view: &'a View,
    z: Vec<Vec<f64>>,
    /// A squared distance.
    gap: f64,
    /// Of each parameter.
    means: Vec<f64>,
    widths: Vec<f64>,
}

impl<'a> Reach<'a> {
    pub(crate) fn new(cloud: &Cloud, view: &'a View) -> Self {
        let z: Vec<_> = cloud.points.iter().map(|point| view.z(point)).collect();
        let gaps = z.iter().step_by(z.len() / COVERED.1 + 1).map(|own| {
            let others = z.iter().map(|other| apart(own, other)).filter(|gap| *gap > 0.0);
            others.fold(f64::INFINITY, f64::min)
        });
        let gap = quantile(gaps.filter(|gap| gap.is_finite()), COVERED.0).unwrap_or(0.0);
        let (means, widths) = cloud.moments(&view.chart);
        Self { view, z, gap, means, widths }
    }

    pub(crate) fn covers(&self, point: &[f64]) -> bool {
        self.is_within(self.gap, point)
    }

    /// Whether no valley can lie between it and the cloud.
    pub(crate) fn adjoins(&self, point: &[f64]) -> bool {
        /// A squared distance in z.
        const NEAR: f64 = 6.0;
        self.is_within(self.gap.max(NEAR), point)
    }

    fn is_within(&self, gap: f64, point: &[f64]) -> bool {
        let own = self.view.z(point);
        self.z.iter().any(|z| apart(z, &own) <= gap)
    }

    /// Where the mass would go on, if a parameter that it presses against one bound were an angle that nobody declared.
    pub(crate) fn across_the_seams(
        &self,
        parameters: &Parameters,
        potential: impl Fn(&[f64]) -> f64,
    ) -> Vec<Vec<f64>> {
        /// In deviations: a point that is so near a bound presses against it, and its image lies so far inside.
        const NEAR: (f64, f64) = (0.3, 0.01);
        let points: Vec<_> = self.z.iter().map(|z| (self.view.point(z), z)).collect();
        let image = |side: usize| {
            let (j, bound) = (side / 2, parameters.bounds()[side / 2]);
            let (ends, inwards) = ([bound.lower(), bound.upper()], [-1.0, 1.0][side % 2]);
            let near = points
                .iter()
                .filter(|own| (own.0[j] - ends[side % 2]).abs() < NEAR.0 * self.widths[j]);
            let mut point = near
                .map(|(point, z)| (point, potential(z)))
                .min_by(|a, b| a.1.total_cmp(&b.1))?
                .0
                .clone();
            point[j] = ends[1 - side % 2] + inwards * NEAR.1 * self.widths[j];
            let is_inside = ends[0] < point[j] && point[j] < ends[1];
            (is_inside && !self.covers(&point)).then_some(point)
        };
        let near = parameters.without_far_ends();
        let is_a_box = |side: &usize| {
            let bound = near.bounds()[side / 2];
            (bound.upper() - bound.lower()).is_finite() && !parameters.is_periodic(side / 2)
        };
        (0..2 * parameters.dim()).filter(is_a_box).filter_map(image).collect()
    }

    /// Where `point` would lie with other labels, if that is out of reach.
    pub(crate) fn relabelled(&self, point: &[f64], parameters: &Parameters) -> Vec<Vec<f64>> {
        let all = images(point, &self.widths, parameters);
        all.into_iter().filter(|image| !self.covers(image)).collect()
    }

    /// From the mean of one parameter to this value.
    pub(crate) fn deviations_to(&self, j: usize, value: f64) -> f64 {
        (value - self.means[j]).abs() / self.widths[j]
    }

    /// How far the worst mean or deviation would move, in deviations, if the mass were joined by these shares of itself
    /// at these points.
    pub(crate) fn shift_by<'p>(&self, masses: impl Iterator<Item = (&'p [f64], f64)>) -> f64 {
        let (mut total, mut sums) = (1.0, vec![[0.0, 1.0]; self.means.len()]);
        for (point, share) in masses.map(|(point, share)| (point, share.min(f64::MAX.cbrt()))) {
            total += share;
            for (j, x) in self.view.chart.unwrapped(point).into_iter().enumerate() {
                let standard = (x - self.means[j]) / self.widths[j];
                sums[j] = [sums[j][0] + share * standard, sums[j][1] + share * standard * standard];
            }
        }
        let moved = |[first, second]: [f64; 2]| {
            let mean = first / total;
            mean.abs().max((second / total - mean * mean).max(0.0).sqrt() - 1.0)
        };
        sums.into_iter().map(moved).fold(0.0, f64::max)
    }
}
