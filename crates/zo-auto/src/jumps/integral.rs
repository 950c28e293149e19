//! The integral of the density, by importance sampling from the frozen mixture.

use serde::{Deserialize, Serialize};
use zo_transport::linear::log_add;

use crate::LogEvidence;

/// Fewer proposals say too little about the spread of their weights.
const LEAST_PROPOSALS: f64 = 100.0;
/// A kind of point that is expected so often may not have come, and is then missing from the weights' spread.
const UNSEEN: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Integral {
    /// Proposals, and the logarithms of the sums of their weights and of the squares of those.
    count: f64,
    log_sums: [f64; 2],
    /// Tries of the mixture, and those that were inside the box.
    tries: f64,
    successes: f64,
}

impl Integral {
    pub(super) fn new() -> Self {
        Self { count: 0.0, log_sums: [f64::NEG_INFINITY; 2], tries: 0.0, successes: 0.0 }
    }

    pub(super) fn proposals(&self) -> f64 {
        self.count
    }

    pub(super) fn add(&mut self, log_weight: f64) {
        let [sum, squares] = self.log_sums;
        self.log_sums = [log_add(sum, log_weight), log_add(squares, 2.0 * log_weight)];
        self.count += 1.0;
    }

    pub(super) fn add_tries(&mut self, tries: usize, successes: usize) {
        (self.tries, self.successes) =
            (self.tries + tries as f64, self.successes + successes as f64);
    }

    pub(super) fn estimate(&self) -> Option<LogEvidence> {
        let ([sum, squares], inside) = (self.log_sums, self.successes / self.tries);
        let of_weights = ((squares - 2.0 * sum).exp() - self.count.recip()).max(0.0);
        let value = sum - self.count.ln() + inside.ln();
        let error =
            (of_weights + (UNSEEN / self.count).powi(2) + (1.0 - inside) / self.successes).sqrt();
        (self.count >= LEAST_PROPOSALS && value.is_finite()).then_some(LogEvidence { value, error })
    }
}
