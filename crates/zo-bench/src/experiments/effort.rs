//! How much to simulate. No clock decides anything, so a seed fixes every number.

use zo_langevin::random::derive_seed;

/// How much to simulate, and from which seed.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    is_quick: bool,
    seed: u64,
}

impl Effort {
    /// Minutes for all experiments.
    pub fn full(seed: u64) -> Self {
        Self { is_quick: false, seed }
    }

    /// Seconds, with shorter ranges and wider intervals.
    pub fn quick(seed: u64) -> Self {
        Self { is_quick: true, seed }
    }

    pub(super) fn pick<T>(&self, full: T, quick: T) -> T {
        if self.is_quick { quick } else { full }
    }

    /// Allowed for one run, in units of about a nanosecond.
    pub(super) fn work(&self) -> f64 {
        self.pick(4e10, 4e8)
    }

    /// Each measurement has its own, so that the points of a curve are independent.
    pub(super) fn seed_for(&self, measurement: impl std::fmt::Display) -> u64 {
        measurement.to_string().bytes().map(u64::from).fold(self.seed, derive_seed)
    }
}

/// `first`, then each `ratio` times the last.
pub(super) fn ladder(first: f64, ratio: f64, count: i32) -> Vec<f64> {
    (0..count).map(|i| first * ratio.powi(i)).collect()
}
