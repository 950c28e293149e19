//! What the audits may spend on looking for mass apart from the cloud.

use zo_space::Prior;

use crate::brief::Brief;
use crate::reach::Reach;

/// The scouts for a region that reaches so many deviations, and one more for each parameter. They grow with its reach.
const SCOUTS: (usize, f64) = (8, 8.0);
/// A region that is open, or reaches further, counts as this.
const FURTHEST: f64 = 32.0;
/// Trails get this many times as much, for each such reach past the first.
const FOR_TRAILS: f64 = 0.5;
/// Beside those, the audits may take this share of the other evaluations, and the square of those over the second number:
/// a shape that is hard to learn is likelier to hide something.
const BY_EFFORT: (f64, f64) = (0.1, 500.0);
/// Of that, for further scouts.
const FOR_SCOUTS: f64 = 0.25;
/// Of the budget, at most.
const MOST: f64 = 0.4;

/// In all audits together.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Allowance {
    pub(crate) scouts: usize,
    /// Evaluations, with the scouts.
    pub(crate) total: usize,
}

impl Allowance {
    /// `effort` is the evaluations that the shape has taken. Each of the `alarms` of earlier audits earns as much again.
    pub(crate) fn new(effort: f64, alarms: usize, reach: &Reach<'_>, brief: &Brief<'_>) -> Self {
        let near = brief.parameters.without_far_ends();
        let of_parameter = |j: usize| {
            let (bound, last) = (near.bounds()[j], Prior::LEVELS.len() - 1);
            let of_prior = |prior: &Prior| [prior.quantile(0), prior.quantile(last)];
            let ends = brief.parameters.prior(j).map_or([bound.lower(), bound.upper()], of_prior);
            ends.map(|end| reach.deviations_to(j, end))
        };
        let furthest =
            (0..brief.dim()).flat_map(of_parameter).fold(SCOUTS.1, f64::max).min(FURTHEST);
        let least = ((1 + alarms) * (SCOUTS.0 + brief.dim())) as f64 * furthest / SCOUTS.1;
        let (more, most) =
            (effort * (BY_EFFORT.0 + (effort / BY_EFFORT.1).powi(2)), MOST * brief.budget as f64);
        Self {
            scouts: (least + FOR_SCOUTS * more).min(0.5 * most) as usize,
            total: (least * (1.0 + FOR_TRAILS * (furthest / SCOUTS.1 - 1.0)) + more).min(most)
                as usize,
        }
    }
}
