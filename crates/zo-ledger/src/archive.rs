//! The evaluations themselves, thinned once there are too many.

use crate::Phase;

/// With these limits an archive stays near 8 MB, which a checkpoint writes in milliseconds.
const MOST_POINTS: usize = 1 << 14;
const MOST_NUMBERS: usize = 1 << 20;

/// One answer of the function.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Evaluation {
    /// Its place among all evaluations, from zero.
    pub index: u64,
    /// What the run was doing.
    pub phase: Phase,
    /// In the user's own coordinates.
    pub point: Vec<f64>,
    /// The seed that the function was given.
    pub seed: u64,
    /// `None` where there is no density.
    pub potential: Option<f64>,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Archive {
    pub(crate) kept: Vec<Evaluation>,
    pub(crate) best: Option<Evaluation>,
    seen: u64,
    /// One evaluation in 2^`halvings` is kept.
    halvings: u32,
}

/// By a hash of the index, because a fixed stride would keep only one chain, or one half of each pair.
fn survives(index: u64, halvings: u32) -> bool {
    halvings == 0 || zo_random::derive_seed(0, index).trailing_zeros() >= halvings
}

impl Archive {
    pub(crate) fn add(&mut self, phase: Phase, point: &[f64], seed: u64, potential: Option<f64>) {
        let index = self.seen;
        self.seen += 1;
        let evaluation = || Evaluation { index, phase, point: point.to_vec(), seed, potential };
        let least = self.best.as_ref().and_then(|best| best.potential);
        if potential.is_some_and(|potential| least.is_none_or(|least| potential < least)) {
            self.best = Some(evaluation());
        }
        if survives(index, self.halvings) {
            self.kept.push(evaluation());
        }
        if self.kept.len() > MOST_POINTS.min(MOST_NUMBERS / point.len().max(1)) {
            self.halvings += 1;
            self.kept.retain(|kept| survives(kept.index, self.halvings));
        }
    }
}
