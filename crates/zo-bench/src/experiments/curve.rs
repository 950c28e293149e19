//! Measured points, and the exponent that they show.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};
use zo_langevin::Feedback;

use super::number;

/// Added to each side of an interval: no finite range tells exponents apart more finely.
const RESOLUTION: f64 = 0.05;
/// Student's 95% for the ten degrees of freedom that a curve's replicates have at least.
const ERRORS: f64 = 2.2;
/// An interval that is wider cannot tell whole exponents apart.
const WIDEST: f64 = 1.0;

/// The kind of evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The real sampler, with real batches.
    Simulated,
    /// The real kernel, with one real probe whose error is scaled to a batch's.
    Approximated,
    /// A formula, or the exact recursion of the moments on a Gaussian.
    Computed,
    /// Points of several kinds.
    Mixed,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) x: f64,
    /// Infinite if ε was never reached, and NaN if no run was made.
    pub(super) value: f64,
    pub(super) error: f64,
    pub(super) method: Method,
    /// What the measurement gives when the truth is zero.
    pub(super) floor: f64,
    pub(super) bound: Option<f64>,
    /// The theorem's logarithmic factors, divided out before fitting.
    pub(super) logarithms: f64,
}

impl Point {
    pub(super) fn measured(x: f64, value: f64, error: f64, method: Method) -> Self {
        Self { x, value, error, method, floor: 0.0, bound: None, logarithms: 1.0 }
    }

    pub(super) fn computed(x: f64, value: f64) -> Self {
        Self::measured(x, value, 0.0, Method::Computed)
    }

    pub(super) fn not_run(x: f64) -> Self {
        Self::measured(x, f64::NAN, f64::NAN, Method::Simulated)
    }

    /// The mean of simulated replicates, with its standard error.
    pub(super) fn replicated(x: f64, values: &[f64]) -> Self {
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let variance = values.iter().map(|v| (v - value).powi(2)).sum::<f64>() / (count - 1.0);
        Self::measured(x, value, (variance / count).sqrt(), Method::Simulated)
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        let [value, error, floor] = [self.value, self.error, self.floor].map(|own| own * factor);
        Self { value, error, floor, ..self }
    }

    pub(super) fn above_floor(&self) -> bool {
        self.value.is_finite() && self.value > 2.0 * self.floor
    }
}

#[derive(Clone, Debug)]
pub(super) struct Curve {
    pub(super) figure: String,
    pub(super) theorem: &'static str,
    pub(super) sampler: String,
    pub(super) feedback: Feedback,
    pub(super) target: &'static str,
    pub(super) quantity: &'static str,
    pub(super) variable: &'static str,
    pub(super) fit: Fit,
    pub(super) points: Vec<Point>,
}

/// What is planned for a curve's slope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fit {
    None,
    /// With the exponent of the theorem's upper bound, if it has one.
    Against(Option<f64>),
}

/// How an [`Exponent`] compares with the theorem's. Every variable is one that the theorems let grow, so less is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Growth {
    /// The interval lies above it.
    #[serde(rename = "contradicts")]
    Contradicts,
    /// The interval lies below it.
    #[serde(rename = "better than the bound")]
    Better,
    /// The interval has it.
    #[serde(rename = "matches")]
    Matches,
    /// The interval is wider than 1, or there are under three points, or a run never reached ε.
    #[serde(rename = "inconclusive")]
    Inconclusive,
    /// The theorem has no such exponent.
    #[serde(rename = "no claim")]
    NoClaim,
}

/// One row of `verdicts.csv`: the slope of a quantity against a variable, in logarithms. Missing numbers are NaN.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exponent {
    /// The experiment's name.
    pub experiment: String,
    /// The sampler, estimator or rule.
    pub sampler: String,
    /// The oracle's feedback.
    pub feedback: Feedback,
    /// With the target in brackets.
    pub quantity: String,
    /// What was varied.
    pub variable: String,
    /// The theorem's exponent.
    #[serde(with = "number")]
    pub theory: f64,
    /// The slope of a least-squares line.
    #[serde(with = "number")]
    pub measured: f64,
    /// The lower end of its interval.
    #[serde(with = "number")]
    pub low: f64,
    /// The upper end.
    #[serde(with = "number")]
    pub high: f64,
    /// The outcome.
    pub verdict: Growth,
    /// The kind of the points.
    pub method: Method,
    /// The least value of the variable that was fitted.
    #[serde(with = "number")]
    pub range_low: f64,
    /// The greatest.
    #[serde(with = "number")]
    pub range_high: f64,
    /// The points that were fitted.
    pub points: usize,
    /// Those, and those that were too dear, outside the theorem's range, lost in noise or never within ε.
    pub planned: usize,
    /// By its number in the paper.
    pub theorem: String,
}

/// A line in logarithms.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub(super) centre: (f64, f64),
    slope: f64,
    /// The sum of squares of x.
    spread: f64,
}

impl Line {
    fn through(points: &[Point]) -> Self {
        let logs = || points.iter().map(logarithms);
        let count = points.len() as f64;
        let centre = logs().fold((0.0, 0.0), |sum, p| (sum.0 + p.0 / count, sum.1 + p.1 / count));
        let spread: f64 = logs().map(|p| (p.0 - centre.0).powi(2)).sum();
        let slope = logs().map(|p| (p.0 - centre.0) * (p.1 - centre.1)).sum::<f64>() / spread;
        Self { centre, slope, spread }
    }

    /// The variance of the slope that the points' own errors cause.
    fn noise(&self, points: &[Point]) -> f64 {
        let part =
            |p: &Point| ((p.x.ln() - self.centre.0) * p.error / p.value / self.spread).powi(2);
        points.iter().map(part).sum()
    }

    /// Half of the 95% interval, from the points' own errors and any scatter beyond those. It is widened by how far the
    /// slope drifts over the range, beyond chance.
    fn margin(&self, points: &[Point]) -> Option<f64> {
        let freedom = points.len().checked_sub(2)? as f64;
        let student = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.975);
        let miss =
            |(x, y): (f64, f64)| (y - self.centre.1 - self.slope * (x - self.centre.0)).powi(2);
        let scatter =
            points.iter().map(logarithms).map(miss).sum::<f64>() / (freedom * self.spread);
        let (own, upper) = (self.noise(points), &points[(points.len() - 1) / 2..]);
        let later = Self::through(upper);
        let drift =
            (later.slope - self.slope).abs() - ERRORS * (later.noise(upper) - own).max(0.0).sqrt();
        let chance = (ERRORS * own.sqrt()).hypot(student * (scatter - own).max(0.0).sqrt());
        Some(chance + drift.max(0.0) + RESOLUTION)
    }
}

fn logarithms(point: &Point) -> (f64, f64) {
    (point.x.ln(), (point.value / point.logarithms).ln())
}

impl Curve {
    pub(super) fn fitted_points(&self) -> Vec<Point> {
        self.points.iter().copied().filter(Point::above_floor).collect()
    }

    pub(super) fn line(&self) -> Line {
        Line::through(&self.fitted_points())
    }

    /// A row for every curve whose slope was planned, whatever became of its points.
    pub(super) fn exponent(&self, experiment: &str) -> Option<Exponent> {
        let Fit::Against(theory) = self.fit else { return None };
        let (points, line) = (self.fitted_points(), self.line());
        let margin = line.margin(&points).unwrap_or(f64::NAN);
        let is_sharp = 2.0 * margin <= WIDEST && !self.points.iter().any(|p| p.value.is_infinite());
        let verdict = match theory {
            _ if !is_sharp => Growth::Inconclusive,
            None => Growth::NoClaim,
            Some(theory) if line.slope + margin < theory => Growth::Better,
            Some(theory) if line.slope - margin > theory => Growth::Contradicts,
            Some(_) => Growth::Matches,
        };
        let method = points.first().or(self.points.first()).map_or(Method::Simulated, |p| p.method);
        let rounded = |x: f64| (x * 1000.0).round() / 1000.0 + 0.0;
        let end = |point: Option<&Point>| point.map_or(f64::NAN, |point| rounded(point.x));
        Some(Exponent {
            experiment: experiment.into(),
            sampler: self.sampler.clone(),
            feedback: self.feedback,
            quantity: format!("{} ({})", self.quantity, self.target),
            variable: self.variable.into(),
            theory: rounded(theory.unwrap_or(f64::NAN)),
            measured: rounded(line.slope),
            low: rounded(line.slope - margin),
            high: rounded(line.slope + margin),
            verdict,
            method: if points.iter().all(|p| p.method == method) { method } else { Method::Mixed },
            range_low: end(points.first()),
            range_high: end(points.last()),
            points: points.len(),
            planned: self.points.len(),
            theorem: self.theorem.into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exponent(theory: f64, point: impl Fn(f64) -> Point) -> Exponent {
        let curve = Curve {
            figure: String::new(),
            theorem: "",
            sampler: String::new(),
            feedback: Feedback::Exact,
            target: "",
            quantity: "",
            variable: "",
            fit: Fit::Against(Some(theory)),
            points: super::super::effort::ladder(1.0, 2.0, 8).into_iter().map(point).collect(),
        };
        curve.exponent("").unwrap()
    }

    #[test]
    fn each_verdict_can_be_reached_and_the_floor_is_not_fitted() {
        let point = |x: f64| Point { floor: 10.0, ..Point::computed(x, (x * x).max(10.0)) };
        let found = [1.8, 2.0, 2.2].map(|theory| exponent(theory, point));
        let Exponent { measured, points, planned, range_low, .. } = found[0];
        assert_eq!((measured, points, planned, range_low), (2.0, 5, 8, 8.0));
        assert_eq!(
            found.map(|own| own.verdict),
            [Growth::Contradicts, Growth::Matches, Growth::Better]
        );
    }

    #[test]
    fn poor_evidence_keeps_its_row_and_is_inconclusive() {
        let noisy = |x: f64| Point::measured(x, x * x, 2.0 * x * x, Method::Simulated);
        let lost = |x: f64| Point::computed(x, if x < 100.0 { x * x } else { f64::INFINITY });
        let few = |x: f64| if x < 3.0 { Point::computed(x, x * x) } else { Point::not_run(x) };
        for found in [
            exponent(2.0, noisy),
            exponent(2.0, lost),
            exponent(2.0, few),
            exponent(2.0, Point::not_run),
        ] {
            assert_eq!((found.verdict, found.planned), (Growth::Inconclusive, 8));
        }
    }

    #[test]
    fn the_interval_has_the_true_slope_nineteen_times_in_twenty() {
        const CURVES: u64 = 2_000;
        let is_missed = |seed: &u64| {
            let found = exponent(1.0, |x| {
                let mut stream = zo_langevin::random::Stream::numbered(*seed, x as u64);
                Point::replicated(x, &[(); 3].map(|()| x * (0.3 * stream.normal()).exp()))
            });
            (found.measured - 1.0).abs() > found.high - found.measured - RESOLUTION
        };
        let missed = (0..CURVES).filter(is_missed).count() as f64 / CURVES as f64;
        assert!(missed > 0.0 && missed < 0.05 + 3.0 * (0.05 / CURVES as f64).sqrt(), "{missed}");
    }

    #[test]
    fn points_of_two_kinds_are_called_mixed() {
        let method = |x: f64| if x < 5.0 { Method::Simulated } else { Method::Approximated };
        assert_eq!(exponent(1.0, |x| Point::measured(x, x, 0.0, method(x))).method, Method::Mixed);
    }
}
