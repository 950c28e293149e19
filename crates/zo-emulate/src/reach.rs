//! Where the cloud is. Mass anywhere else is missing from the draws, whatever the regression holds of it.

use zo_convergence::describe::quantile;

use crate::chart::{View, apart};
use crate::cloud::Cloud;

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
        let own = self.view.z(point);
        self.z.iter().any(|z| apart(z, &own) <= self.gap)
    }

    /// Whether no valley can lie between it and the cloud.
    pub(crate) fn adjoins(&self, point: &[f64]) -> bool {
        /// A squared distance in z.
        const NEAR: f64 = 6.0;
        let own = self.view.z(point);
        self.z.iter().any(|z| apart(z, &own) <= self.gap.max(NEAR))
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
