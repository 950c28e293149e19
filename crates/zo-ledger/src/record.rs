//! The draws that a run keeps, within a limit on memory, and whether they meet its goal.

use zo_space::Parameters;

use crate::Draws;

/// The greatest R-hat of a converged run (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).
#[doc(hidden)]
pub const R_HAT: f64 = 1.01;

/// Kept numbers beyond which the draws are thinned, as far as the goal allows: 100 MB.
const MOST_KEPT: f64 = 1.25e7;
/// In each chain, before the diagnostics mean anything.
const LEAST_DRAWS: usize = 25;
/// Draws are halved only while this many times the least needed are kept, so that no ESS is lost.
const SPARE: usize = 8;
/// Extras can be far more than the parameters. Past so many of their numbers, only this many times the goal are kept.
const BULKY_EXTRAS: (f64, f64) = (4e7, 3.0);
/// Thinning by half the predicted autocorrelation time costs little ESS. A wilder prediction is not believed.
const MOST_FIRST_THINNING: f64 = 1e4;
/// The next look comes a little before the goal should be met, because the estimate of the ESS is rough.
const EARLY: f64 = 0.9;
/// The least and the most by which the chains grow between looks, and by how much when only R-hat is lacking.
const GROWTH: (f64, f64) = (1.04, 1.6);
const GROWTH_FOR_R_HAT: f64 = 1.1;

/// Draws, with the state of their thinning and of the looks at their diagnostics.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Record {
    pub draws: Draws,
    /// Rounds for each kept draw, and those since the last.
    thin: usize,
    since_kept: usize,
    /// The length of chain at which to look at the diagnostics again.
    next_look: usize,
    /// The least ESS at the last look.
    pub ess: f64,
    pub meets_goal: bool,
}

impl Record {
    /// For chains whose autocorrelation time is about `time`, and an ESS of `goal`.
    pub fn new(dim: usize, chains: usize, goal: f64, time: f64) -> Self {
        let is_bulky = time * goal * dim as f64 > MOST_KEPT / SPARE as f64;
        Self {
            draws: Draws::new(dim, chains),
            thin: if is_bulky { (time / 2.0).clamp(1.0, MOST_FIRST_THINNING) as usize } else { 1 },
            since_kept: 0,
            next_look: ((goal / chains as f64) as usize).max(LEAST_DRAWS),
            ess: 0.0,
            meets_goal: false,
        }
    }

    /// Makes the next round look at the diagnostics, as after a change of the goal.
    pub fn look_again(&mut self) {
        (self.meets_goal, self.next_look) =
            (false, self.next_look.min(self.draws.len()).max(LEAST_DRAWS));
    }

    /// Makes the chains go on to the next look, since something else than their diagnostics is lacking.
    pub fn go_on(&mut self) {
        self.meets_goal = false;
    }

    /// Takes a round, as [`Draws::push`] does. Returns whether it looked at the diagnostics.
    pub fn observe<'a>(
        &mut self,
        round: impl Iterator<Item = (&'a [f64], f64, &'a [f64])> + Clone,
        goal: f64,
        parameters: &Parameters,
    ) -> bool {
        self.keep(round, goal) && self.look_within(0, goal, parameters)
    }

    /// Those before the next look.
    pub fn rounds_left(&self) -> usize {
        (self.next_look.saturating_sub(self.draws.len()) * self.thin)
            .saturating_sub(self.since_kept)
    }

    /// Looks at the diagnostics if that is due within so many `rounds`. Returns whether it did.
    pub fn look_within(&mut self, rounds: usize, goal: f64, parameters: &Parameters) -> bool {
        let is_due = self.rounds_left() <= rounds && self.draws.len() >= LEAST_DRAWS;
        if is_due {
            self.look(goal, parameters);
        }
        is_due
    }

    /// The same, with no look. Returns whether the round was kept.
    pub fn keep<'a>(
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
        let is_bulky = count * self.draws.extras_per_draw() as f64 > BULKY_EXTRAS.0;
        if count * width as f64 > MOST_KEPT
            && count > if is_bulky { BULKY_EXTRAS.1 } else { SPARE as f64 } * goal
            && length.is_multiple_of(2)
            && length >= SPARE * LEAST_DRAWS
        {
            self.draws.halve();
            (self.thin, self.next_look) = (2 * self.thin, self.next_look / 2);
        }
        true
    }

    /// Looks are spaced geometrically, so their cost for a draw stays flat.
    fn look(&mut self, goal: f64, parameters: &Parameters) {
        let summaries = self.draws.summarise_as(parameters);
        self.ess = zo_convergence::least_ess(&summaries);
        self.meets_goal = summaries.iter().all(|summary| summary.meets(goal, R_HAT));
        let growth = if self.ess < goal {
            (EARLY * goal / self.ess.max(1.0)).clamp(GROWTH.0, GROWTH.1)
        } else {
            GROWTH_FOR_R_HAT
        };
        self.next_look = (self.draws.len() as f64 * growth).ceil() as usize;
    }
}
