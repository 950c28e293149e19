//! Each batch is predicted before it is paid for. The record says how far the regression's own doubts can be believed.

use crate::process::{Forecast, Mark, Process};
use crate::values::Values;

/// The latest so many marks count, or this share of all.
const RECENT: (usize, f64) = (12, 1.0 / 6.0);
/// A few lucky marks do not make the regression better than this share of its doubts.
const LEAST_FACTOR: f64 = 0.7;
/// Noise hides from the marks what the regression's settings have got wrong. Its errors were measured to be larger by this.
const UNDER_NOISE: f64 = 1.2;
/// Noise may have a heavy tail, which says nothing of the fit.
const MOST_NOISY_MARK: f64 = 4.0;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Exam {
    set: Vec<(Vec<f64>, Forecast)>,
    marks: Vec<Mark>,
    /// The size of the last batch, all of which counts.
    latest: usize,
}

impl Exam {
    pub(crate) fn set(&mut self, process: &Process, points: &[Vec<f64>]) {
        let z: Vec<_> = points.iter().map(|point| process.view().z(point)).collect();
        let belief = process.belief(&z);
        self.set.clear();
        for (m, point) in points.iter().enumerate() {
            if self.set.iter().all(|(other, _)| other != point) {
                self.set.push((point.clone(), belief.forecast(m)));
            }
        }
    }

    pub(crate) fn mark(&mut self, values: &Values) {
        let before = self.marks.len();
        for (point, forecast) in self.set.drain(..) {
            let site = values.at(&point).filter(|site| site.count > 0);
            self.marks.extend(site.map(|site| forecast.mark(site.mean, site.count)));
        }
        if self.marks.len() > before {
            self.latest = self.marks.len() - before;
        }
    }

    /// By which the regression has understated its errors.
    pub(crate) fn factor(&self, is_noisy: bool) -> f64 {
        let count = RECENT.0.max((RECENT.1 * self.marks.len() as f64) as usize).max(self.latest);
        let recent = &self.marks[self.marks.len().saturating_sub(count)..];
        let most = if is_noisy { MOST_NOISY_MARK } else { f64::INFINITY };
        let sum =
            |of: &dyn Fn(&Mark) -> f64| recent.iter().map(|own| own.weight * of(own)).sum::<f64>();
        let mean_square = sum(&|own| own.surprise.abs().min(most).powi(2)) / sum(&|_| 1.0);
        let least = if is_noisy { UNDER_NOISE } else { LEAST_FACTOR };
        if mean_square.is_nan() { least.max(1.0) } else { mean_square.sqrt().max(least) }
    }
}
