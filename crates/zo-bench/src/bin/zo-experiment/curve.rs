//! Measured points, and the exponent that they show.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use zo_langevin::Feedback;

/// Added to each side of an interval: no finite range tells exponents apart more finely.
const RESOLUTION: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The exact moment recursion.
    Computed,
    /// The real sampler.
    Simulated,
    /// The real sampler, with each batch replaced by its Gaussian limit.
    Approximated,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub value: f64,
    pub error: f64,
    pub method: Method,
    /// What the measurement gives when the truth is zero.
    pub floor: f64,
    /// The lemma's bound, if there is one.
    pub bound: Option<f64>,
    /// The theorem's logarithmic factors, divided out before fitting.
    pub logarithms: f64,
}

impl Point {
    pub fn computed(x: f64, value: f64) -> Self {
        Self {
            x,
            value,
            error: 0.0,
            method: Method::Computed,
            floor: 0.0,
            bound: None,
            logarithms: 1.0,
        }
    }

    /// The mean of replicates, with its standard error.
    pub fn replicated(x: f64, values: &[f64], method: Method) -> Self {
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let variance = values.iter().map(|v| (v - value).powi(2)).sum::<f64>() / (count - 1.0);
        Self { error: (variance / count).sqrt(), method, ..Self::computed(x, value) }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            error: self.error * factor,
            floor: self.floor * factor,
            ..self
        }
    }

    pub fn above_floor(&self) -> bool {
        self.value.is_finite() && self.value > 2.0 * self.floor
    }
}

#[derive(Clone, Debug)]
pub struct Curve {
    pub figure: String,
    pub sampler: String,
    pub feedback: Feedback,
    pub target: &'static str,
    pub quantity: &'static str,
    pub variable: &'static str,
    /// The exponent of the theorem's upper bound.
    pub theory: Option<f64>,
    pub points: Vec<Point>,
}

pub struct Exponent {
    pub measured: f64,
    pub low: f64,
    pub high: f64,
    /// Where the fitted line passes, in logarithms.
    pub centre: (f64, f64),
}

impl Curve {
    /// One point for each x: the least noisy.
    pub fn fitted_points(&self) -> Vec<Point> {
        let mut points: Vec<Point> =
            self.points.iter().copied().filter(Point::above_floor).collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x).then((a.method as u8).cmp(&(b.method as u8))));
        points.dedup_by_key(|point| point.x);
        points
    }

    /// Least squares in logarithms. The interval is the 95% one, from the scatter or from the points' own
    /// errors if those are larger, widened by how far the slope drifts over the range.
    pub fn exponent(&self) -> Option<Exponent> {
        let logs: Vec<_> = self
            .fitted_points()
            .iter()
            .map(|p| (p.x.ln(), (p.value / p.logarithms).ln(), p.error / p.value))
            .collect();
        let freedom = logs.len().checked_sub(2).filter(|&freedom| freedom > 0)? as f64;
        let (centre, slope, spread) = line(&logs);
        let scatter = logs
            .iter()
            .map(|(x, y, _)| (y - centre.1 - slope * (x - centre.0)).powi(2))
            .sum::<f64>()
            / freedom;
        let own =
            logs.iter().map(|(x, _, error)| ((x - centre.0) * error / spread).powi(2)).sum::<f64>();
        let student = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.975);
        let drift = (line(&logs[(logs.len() - 1) / 2..]).1 - slope).abs();
        let margin =
            (student * (scatter / spread).sqrt()).max(2.0 * own.sqrt()) + drift + RESOLUTION;
        Some(Exponent { measured: slope, low: slope - margin, high: slope + margin, centre })
    }
}

impl Exponent {
    /// Every variable is one that the theorems let grow, so a smaller exponent is better.
    pub fn verdict(&self, theory: f64) -> &'static str {
        match theory {
            _ if self.high < theory => "better than the bound",
            _ if self.low > theory => "contradicts",
            _ => "matches",
        }
    }
}

/// The centre, the slope, and the sum of squares of x.
fn line(points: &[(f64, f64, f64)]) -> ((f64, f64), f64, f64) {
    let count = points.len() as f64;
    let centre =
        points.iter().fold((0.0, 0.0), |sum, p| (sum.0 + p.0 / count, sum.1 + p.1 / count));
    let spread: f64 = points.iter().map(|p| (p.0 - centre.0).powi(2)).sum();
    (
        centre,
        points.iter().map(|p| (p.0 - centre.0) * (p.1 - centre.1)).sum::<f64>() / spread,
        spread,
    )
}

#[test]
fn each_verdict_can_be_reached_and_the_floor_is_not_fitted() {
    let point = |x: f64| Point { floor: 10.0, ..Point::computed(x, (x * x).max(10.0)) };
    let points = crate::ladder(1.0, 2.0, 8).into_iter().map(point).collect();
    let curve = Curve {
        figure: String::new(),
        sampler: String::new(),
        feedback: Feedback::Exact,
        target: "",
        quantity: "",
        variable: "",
        theory: None,
        points,
    };
    let exponent = curve.exponent().unwrap();
    assert!((exponent.measured - 2.0).abs() < 1e-12);
    assert_eq!(
        [1.8, 2.0, 2.2].map(|theory| exponent.verdict(theory)),
        ["contradicts", "matches", "better than the bound"]
    );
}
