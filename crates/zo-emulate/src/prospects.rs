//! Whether the bias falls fast enough to reach its goal.

use crate::brief::Brief;
use crate::local::terms;
use crate::outcome::MOST_BIAS;

/// The regression takes time as the cube of its points.
pub(crate) const MOST_POINTS: usize = 3_000;
/// It is judged after so many evaluations, and so many for each coefficient of a quadratic.
const JUDGED_FROM: (usize, usize) = (400, 2);
/// At best the bias falls as this power of the evaluations: the second under noise.
const FASTEST: (f64, f64) = (2.0, 1.0);
/// A budget is not given up on while this many times as much might do, nor one below the second number.
const OUT_OF_REACH: (f64, usize) = (1.5, 2_000);

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Prospects {
    /// The evaluations of the climb.
    began_at: usize,
    /// The evaluations and the bias at each fit.
    history: Vec<(usize, f64)>,
}

impl Prospects {
    pub(crate) fn after(spent: usize) -> Self {
        Self { began_at: spent, history: Vec::new() }
    }

    /// Given the `bias` of a fit to so many `points`, and the evaluations of the audits.
    pub(crate) fn are_hopeless(
        &mut self,
        bias: f64,
        [points, audited]: [usize; 2],
        brief: &Brief<'_>,
    ) -> bool {
        let spent = brief.spent.saturating_sub(self.began_at + audited);
        self.history.push((spent, bias));
        let recent = self.history.iter().filter(|(then, _)| 2 * then >= spent);
        let best = recent.map(|(_, bias)| *bias).fold(f64::INFINITY, f64::min);
        let (most, power) = match brief.is_noisy() {
            true => (brief.budget.max(OUT_OF_REACH.1), FASTEST.1),
            false => (brief.budget.clamp(OUT_OF_REACH.1, MOST_POINTS), FASTEST.0),
        };
        let needed = spent as f64 * (best / MOST_BIAS).powf(power.recip());
        let is_judged = spent >= JUDGED_FROM.0 + JUDGED_FROM.1 * terms(brief.dim());
        points >= MOST_POINTS || (is_judged && needed > OUT_OF_REACH.0 * most as f64)
    }
}
