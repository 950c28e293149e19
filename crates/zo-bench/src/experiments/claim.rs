//! A measured number, held against what the paper says of it.

use serde::{Deserialize, Serialize};
use zo_langevin::Feedback;

use super::curve::{Method, Point};
use super::number;

/// A claim holds if the measurement is so many of its errors below the bound, and fails if it is so many above.
const MARGINS: (f64, f64) = (2.0, 4.0);

/// What became of a [`Claim`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The measurement is below the bound, by twice its error.
    Holds,
    /// It is above, by four times its error.
    Fails,
    /// It is too near, or was too dear to make, or the bound says nothing.
    Inconclusive,
}

/// One row of `claims.csv`: `measured` should be at most `bound`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Claim {
    /// By its number in the paper.
    pub theorem: String,
    /// The sampler, estimator or rule.
    pub sampler: String,
    /// The oracle's feedback.
    pub feedback: Feedback,
    /// The target's name.
    pub target: String,
    /// How it was measured.
    pub method: Method,
    /// What the paper allows.
    #[serde(with = "number")]
    pub bound: f64,
    /// Infinite for a chain that blew up, and NaN for a run that was too dear to make.
    #[serde(with = "number")]
    pub measured: f64,
    /// The outcome.
    pub verdict: Verdict,
    /// Whether something was broken on purpose, so that it must fail.
    pub control: bool,
    /// The error of `measured`.
    #[serde(with = "number")]
    pub error: f64,
    /// Whether the paper proves it of this very setting, so that a failure is a fault of ours or of the proof.
    pub proved: bool,
    /// The inequality.
    pub claim: String,
    /// The problem and the sampler's settings.
    pub setting: String,
}

/// What claims are about.
#[derive(Clone, Copy)]
pub(super) struct Topic<'a> {
    pub(super) theorem: &'a str,
    pub(super) sampler: &'a str,
    pub(super) feedback: Feedback,
    pub(super) target: &'a str,
}

impl Topic<'_> {
    pub(super) fn claim(self, claim: &str, found: Point, bound: f64, setting: String) -> Claim {
        let verdict = match found.value - bound {
            excess if excess + MARGINS.0 * found.error <= 0.0 => Verdict::Holds,
            excess if excess > MARGINS.1 * found.error => Verdict::Fails,
            _ => Verdict::Inconclusive,
        };
        Claim {
            theorem: self.theorem.into(),
            sampler: self.sampler.into(),
            feedback: self.feedback,
            target: self.target.into(),
            method: found.method,
            bound,
            measured: found.value,
            verdict,
            control: false,
            error: found.error,
            proved: true,
            claim: claim.into(),
            setting: if found.value.is_nan() {
                format!("{setting}; too dear to run")
            } else {
                setting
            },
        }
    }

    /// For the `points` of a run, each with its bound: the first that fails, or else the last. A bound above the first
    /// point is met by chains that stand still, and so shows nothing.
    pub(super) fn claim_along(self, claim: &str, points: &[Point], setting: &str) -> Option<Claim> {
        let at = |point: &Point| {
            let setting = format!("{setting}, n = {}", point.x);
            Some(self.claim(claim, *point, point.bound?, setting))
        };
        let failed = points.iter().filter_map(at).find(|own| own.verdict == Verdict::Fails);
        let mut found = failed.or(at(points.last()?))?;
        if found.verdict == Verdict::Holds && found.bound >= points[0].value {
            found.verdict = Verdict::Inconclusive;
            found.setting += "; the start is already within the bound";
        }
        Some(found)
    }
}

impl Claim {
    /// The one that comes nearest to its bound.
    pub(super) fn tightest(claims: Vec<Self>) -> Option<Self> {
        claims.into_iter().max_by(|a, b| (a.measured / a.bound).total_cmp(&(b.measured / b.bound)))
    }

    /// For a setting that goes beyond the paper's proof.
    pub(super) fn unproved(self) -> Self {
        Self { proved: false, ..self }
    }

    pub(super) fn into_control(self) -> Self {
        Self { control: true, ..self.unproved() }
    }

    /// Whether it is a control that has not failed, or a proved claim that has.
    pub fn is_alarming(&self) -> bool {
        if self.verdict == Verdict::Fails { self.proved } else { self.control }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub(in super::super) const TOPIC: Topic<'_> =
        Topic { theorem: "Theorem 2.1", sampler: "lmc", feedback: Feedback::Exact, target: "t" };

    fn point(value: f64) -> Point {
        Point::measured(1.0, value, 0.1, Method::Simulated)
    }

    #[test]
    fn a_verdict_needs_a_margin_and_a_measurement() {
        use Verdict::*;
        let verdict = |value| TOPIC.claim("", point(value), 1.0, String::new()).verdict;
        assert_eq!(
            [0.7, 0.9, 1.3, 1.5, f64::INFINITY, f64::NAN].map(verdict),
            [Holds, Inconclusive, Inconclusive, Fails, Fails, Inconclusive]
        );
    }

    #[test]
    fn a_run_fails_wherever_it_passes_its_bound_and_cannot_hold_by_standing_still() {
        let verdict = |run: [(f64, f64); 3]| {
            let points = run.map(|(value, bound)| Point { bound: Some(bound), ..point(value) });
            TOPIC.claim_along("", &points, "").unwrap().verdict
        };
        assert_eq!(verdict([(9.0, 10.0), (4.0, 5.0), (1.0, 2.0)]), Verdict::Holds);
        assert_eq!(verdict([(9.0, 10.0), (6.0, 5.0), (1.0, 2.0)]), Verdict::Fails);
        assert_eq!(verdict([(9.0, 20.0), (4.0, 15.0), (1.0, 12.0)]), Verdict::Inconclusive);
    }
}
