//! The draws that a run keeps, within a limit on memory, and whether they meet its goal.

use serde::{Deserialize, Serialize};

use crate::{Draws, Settings};

/// Kept numbers beyond which the draws are thinned, as far as the goal allows: 100 MB.
const MOST_KEPT: f64 = 1.25e7;
/// In each chain, before the diagnostics mean anything.
const LEAST_DRAWS: usize = 25;

/// Shared with the paper's samplers in `zo-langevin`.
#[doc(hidden)]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub draws: Draws,
    /// Rounds for each kept draw, and those since the last.
    pub(crate) thin: usize,
    since_kept: usize,
    /// The length of chain at which to look at the diagnostics again.
    next_look: usize,
    /// The least ESS at the last look.
    pub ess: f64,
    pub meets_goal: bool,
}

impl Record {
    /// For chains whose autocorrelation time is about `time`.
    pub fn new(dim: usize, settings: &Settings, time: f64) -> Self {
        let is_bulky = time * settings.ess * dim as f64 > MOST_KEPT / 8.0;
        Self {
            draws: Draws::new(dim, settings.chains),
            thin: if is_bulky { (time / 2.0).clamp(1.0, 1e4) as usize } else { 1 },
            since_kept: 0,
            next_look: ((settings.ess / settings.chains as f64) as usize).max(LEAST_DRAWS),
            ess: 0.0,
            meets_goal: false,
        }
    }

    /// Makes the next round look at the diagnostics, as after a change of the goal.
    pub fn look_again(&mut self) {
        (self.meets_goal, self.next_look) =
            (false, self.next_look.min(self.draws.len()).max(LEAST_DRAWS));
    }

    /// Whether this round is one of about four between two kept draws.
    pub(crate) fn is_fresh(&self) -> bool {
        self.since_kept.is_multiple_of(self.thin.min(4))
    }

    /// Takes a round, as [`Draws::push`] does. Returns whether it looked at the diagnostics.
    pub fn observe<'a>(
        &mut self,
        round: impl Iterator<Item = (&'a [f64], f64, &'a [f64])> + Clone,
        goal: f64,
    ) -> bool {
        self.since_kept += 1;
        if self.since_kept < self.thin {
            return false;
        }
        self.since_kept = 0;
        self.draws.push(round);
        let (length, width) = (self.draws.len(), self.draws.dim() + self.draws.extras_per_draw());
        let count = (length * self.draws.chains()) as f64;
        if count * width as f64 > MOST_KEPT
            && count > 8.0 * goal
            && length.is_multiple_of(2)
            && length >= 8 * LEAST_DRAWS
        {
            self.draws.halve();
            (self.thin, self.next_look) = (2 * self.thin, self.next_look / 2);
        }
        let is_due = self.draws.len() >= self.next_look;
        if is_due {
            self.look(goal);
        }
        is_due
    }

    /// Looks are spaced geometrically, so their cost for a draw stays flat.
    fn look(&mut self, goal: f64) {
        let summaries = self.draws.summarise();
        self.ess = zo_convergence::least_ess(&summaries);
        self.meets_goal = summaries.iter().all(|summary| summary.meets(goal, Settings::R_HAT));
        let growth =
            if self.ess < goal { (0.9 * goal / self.ess.max(1.0)).clamp(1.04, 1.6) } else { 1.1 };
        self.next_look = (self.draws.len() as f64 * growth).ceil() as usize;
    }
}
