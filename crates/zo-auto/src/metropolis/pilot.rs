//! The burn-in, during which the lengths of the moves are still tuned, by stochastic approximation
//! (Andrieu and Thoms, 2008).

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

use super::kernel::{Kernel, Move};

/// It lasts this many autocorrelation times, within these numbers of rounds, and so many kinetic moves.
const TIMES: f64 = 5.0;
const ROUNDS: (f64, f64) = (30.0, 20_000.0);
const LEAST_MOVES: f64 = 200.0;
/// It begins with this share of walks. It ends with the share of the jumps that walks earned, within limits.
pub(super) const FIRST_WALKS: f64 = 0.3;
const WALKS: (f64, f64) = (0.15, 0.6);
/// The aim for the acceptance rate. Noise rejects even the shortest move, so it falls as this power of the
/// time that the noise causes.
const ACCEPTANCE: (f64, f64) = (0.27, 0.35);
/// The gain after n moves is the first over (the second + n) to the power of the third.
const GAIN: (f64, f64, f64) = (3.0, 10.0, 0.6);
/// Limits from which a length can still recover.
const LEAST_DURATION: f64 = 1e-6;
const WALK_STEPS: (f64, f64) = (1e-9, 1e3);
/// The squared jump in a coordinate is 2 for an independent draw. A longer one than this is a start settling in.
const LONGEST_JUMP: f64 = 8.0;
/// It keeps a ratio of jumps finite when no move was accepted.
const LEAST_JUMP: f64 = 1e-9;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Pilot {
    rounds: f64,
    /// For kinetic moves and for walks: how many were made, and their expected squared jumps in a coordinate.
    moves: [f64; 2],
    jumps: [f64; 2],
}

impl Pilot {
    /// `least_time` is what the noise alone would cause.
    pub(super) fn observe(
        &mut self,
        kernel: &mut Kernel,
        kind: Move,
        chance: f64,
        jump: f64,
        least_time: f64,
    ) {
        let slot = usize::from(kind == Move::Walk);
        self.moves[slot] += 1.0;
        self.jumps[slot] += chance * jump.min(LONGEST_JUMP);
        let miss = chance - ACCEPTANCE.0 / least_time.powf(ACCEPTANCE.1);
        let nudge = (miss * GAIN.0 / (GAIN.1 + self.moves[slot]).powf(GAIN.2)).exp();
        match kind {
            Move::Tuned => {
                kernel.duration = (kernel.duration * nudge).clamp(LEAST_DURATION, FRAC_PI_2)
            }
            Move::Walk => {
                kernel.walk_step = (kernel.walk_step * nudge).clamp(WALK_STEPS.0, WALK_STEPS.1)
            }
            Move::Long => {}
        }
    }

    /// The autocorrelation time that the jumps so far imply, for an autoregression of unit variance.
    pub(super) fn time(&self) -> f64 {
        let jump = (self.jumps[0] + self.jumps[1]) / (self.moves[0] + self.moves[1]);
        (4.0 / jump.max(LEAST_JUMP) - 1.0).max(1.0)
    }

    /// After so many steps of each chain. Returns whether the kernel is now to be frozen.
    pub(super) fn end_rounds(&mut self, rounds: f64, kernel: &mut Kernel) -> bool {
        self.rounds += rounds;

        let is_done = self.moves[0] >= LEAST_MOVES
            && self.rounds >= (TIMES * self.time()).clamp(ROUNDS.0, ROUNDS.1);
        if is_done {
            let [kinetic, walk] = [0, 1].map(|slot| self.jumps[slot] / self.moves[slot].max(1.0));
            kernel.walk_share = (walk / (kinetic + walk).max(LEAST_JUMP)).clamp(WALKS.0, WALKS.1);
        }
        is_done
    }
}
