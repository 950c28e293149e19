//! Each batch is predicted before it is paid for. The record says how far the regression's own doubts can be believed.

use crate::brief::Brief;
use crate::process::{Forecast, Mark, Process, Shape};
use crate::values::Values;

/// The latest so many marks count, or this share of all.
const RECENT: (usize, f64) = (12, 1.0 / 6.0);
/// A few lucky marks do not make the regression better than this share of its doubts.
const LEAST_FACTOR: f64 = 0.7;
/// A noisy mark is mostly chance. So more of them count, and beside so many that would agree with the regression.
const RECENT_UNDER_NOISE: f64 = 0.5;
const PRIOR_MARKS: f64 = 10.0;
/// Noise hides from the marks what the regression's settings have got wrong. On the generated targets its errors were
/// larger by this factor, and each setting added the second number to their variance, over the number of values.
const UNDER_NOISE: (f64, f64) = (1.05, 12.0);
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
    pub(crate) fn factor(&self, brief: &Brief<'_>) -> f64 {
        if !brief.is_noisy() {
            let (mean_square, _) = self.mean_square(RECENT.1, f64::INFINITY);
            return if mean_square.is_nan() { 1.0 } else { mean_square.sqrt().max(LEAST_FACTOR) };
        }
        let (mean_square, count) = self.mean_square(RECENT_UNDER_NOISE, MOST_NOISY_MARK);
        let excess = ((mean_square - 1.0) * count / (count + PRIOR_MARKS)).max(0.0);
        let settings = Shape::new(brief.dim(), true).count() as f64;
        UNDER_NOISE.0 * (1.0 + excess + UNDER_NOISE.1 * settings / brief.spent as f64).sqrt()
    }

    /// Of this `share` of the marks, none counted as above `most`, and how many equal marks they are worth.
    fn mean_square(&self, share: f64, most: f64) -> (f64, f64) {
        let count = RECENT.0.max((share * self.marks.len() as f64) as usize).max(self.latest);
        let recent = &self.marks[self.marks.len().saturating_sub(count)..];
        let sum =
            |of: &dyn Fn(&Mark) -> f64| recent.iter().map(|own| own.weight * of(own)).sum::<f64>();
        let total = sum(&|_| 1.0);
        let mean_square = sum(&|own| own.surprise.abs().min(most).powi(2)) / total;
        (mean_square, total * total / sum(&|own| own.weight))
    }
}

#[cfg(test)]
mod tests {
    use zo_ledger::NoiseContract;
    use zo_random::Stream;
    use zo_space::Parameters;

    use super::*;

    /// Under noise, after `spent` values.
    fn factor(surprises: impl Iterator<Item = f64>, spent: usize) -> f64 {
        let parameters = Parameters::new(&[0.0; 3]).unwrap();
        let brief = Brief { spent, ..Brief::within(&parameters, NoiseContract::UnbiasedLog, 1) };
        let marks = surprises.map(|surprise| Mark { surprise, weight: 0.3 }).collect();
        Exam { marks, ..Exam::default() }.factor(&brief) / UNDER_NOISE.0
    }

    #[test]
    fn many_noisy_marks_tell_how_far_the_errors_were_understated() {
        const COUNT: usize = 20_000;
        let mut stream = Stream::new(1);
        let found = factor((0..COUNT).map(|_| 1.2 * stream.normal()), 1 << 30);
        let standard_error = 1.2 / (2.0 * RECENT_UNDER_NOISE * COUNT as f64).sqrt();
        assert!((found - 1.2).abs() < 4.0 * standard_error, "{found}");
    }

    #[test]
    fn few_noisy_marks_are_believed_in_part_and_never_lessen_the_doubt() {
        let of = |surprise: f64, spent| factor(std::iter::repeat_n(surprise, 10), spent);
        assert!((of(2.0, 1 << 30).powi(2) - 2.5).abs() < 1e-3);
        assert!((of(0.1, 1 << 30) - 1.0).abs() < 1e-3);
        assert!(of(0.1, 100) > 1.3 && of(0.1, 100) > of(0.1, 1_000));
    }
}
