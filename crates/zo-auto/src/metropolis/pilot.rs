//! The burn-in, during which the lengths of the moves are still tuned.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

use super::kernel::{Kernel, Move};
use crate::warm_up::GOOD_TIME;

const MOST_ROUNDS: f64 = 20_000.0;
/// A little more than a quarter period makes successive draws antithetic, which offsets the rejections.
const OVERSHOOT: f64 = 0.2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Pilot {
    /// Whether the surrogate is so good that there is nothing to tune.
    is_trusted: bool,
    /// The autocorrelation time that the warm-up predicted.
    predicted: f64,
    rounds: f64,
    /// For kinetic moves and for walks: how many were made, and their expected squared jumps in a coordinate.
    moves: [f64; 2],
    jumps: [f64; 2],
}

impl Pilot {
    /// `least_time` is what the noise alone would cause.
    pub(super) fn new(kernel: &mut Kernel, predicted: f64, least_time: f64) -> Self {
        let is_trusted = predicted < GOOD_TIME * least_time;
        if is_trusted && kernel.surrogate.is_normal() {
            kernel.duration += OVERSHOOT;
        }
        kernel.walk_share =
            if is_trusted { (0.02 * predicted / least_time).min(0.06) } else { 0.3 };
        Self { is_trusted, predicted, ..Self::default() }
    }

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
        self.jumps[slot] += chance * jump;
        // Noise rejects even the shortest move, so the aim falls with it.
        let nudge = ((chance - 0.27 / least_time.powf(0.35)) * 3.0
            / (10.0 + self.moves[slot]).powf(0.6))
        .exp();
        match kind {
            _ if self.is_trusted => {}
            Move::Tuned => kernel.duration = (kernel.duration * nudge).clamp(1e-6, FRAC_PI_2),
            Move::Walk => kernel.walk_step = (kernel.walk_step * nudge).clamp(1e-9, 1e3),
            Move::Long => {}
        }
    }

    /// The autocorrelation time that the jumps so far imply.
    pub(super) fn time(&self) -> f64 {
        let jump = (self.jumps[0] + self.jumps[1]) / (self.moves[0] + self.moves[1]);
        if self.is_trusted { self.predicted } else { (4.0 / jump.max(1e-9) - 1.0).max(1.0) }
    }

    /// Ends a round. Returns whether the kernel is now to be frozen.
    pub(super) fn end_round(&mut self, kernel: &mut Kernel) -> bool {
        self.rounds += 1.0;
        if self.is_trusted {
            return self.rounds >= 2.0 * self.predicted;
        }
        let is_done =
            self.moves[0] >= 200.0 && self.rounds >= (5.0 * self.time()).clamp(30.0, MOST_ROUNDS);
        if is_done {
            let [kinetic, walk] = [0, 1].map(|slot| self.jumps[slot] / self.moves[slot].max(1.0));
            kernel.walk_share = (walk / (kinetic + walk).max(1e-300)).clamp(0.15, 0.6);
        }
        is_done
    }
}
