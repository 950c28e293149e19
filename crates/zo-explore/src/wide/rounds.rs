//! How large a round of the search is, and when another would not pay.

/// A batch has the first, plus the second times (d + 2)(1 + d/20), up to a limit: enough to place a few
/// more patches. At full power each is larger by this share of that.
const BATCH: (f64, f64) = (200.0, 40.0);
const LARGEST_BATCH: f64 = 3_000.0;
const BATCH_GROWTH: f64 = 0.15;
/// A round at full power is taken to remove this share of what the chains would waste above the least time that
/// a mixture with heavy tails can have. There are at most so many.
const SAVING: f64 = 0.2;
const BEST_TIME: f64 = 1.5;
const MOST_ROUNDS: usize = 25;

pub(super) fn first_batch(dim: usize) -> f64 {
    let dim = dim as f64;
    (BATCH.0 + BATCH.1 * (dim + 2.0) * (1.0 + dim / 20.0)).min(LARGEST_BATCH)
}

/// The rounds at full power.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Rounds {
    /// The autocorrelation time that each found for the mixture before it.
    times: Vec<f64>,
    /// Those that must still come, as after a new mode.
    owed: usize,
}

impl Rounds {
    pub(super) fn owe(&mut self, rounds: usize) {
        self.owed = self.owed.max(rounds);
    }

    pub(super) fn owed(&self) -> usize {
        self.owed
    }

    pub(super) fn are_owed(&self) -> bool {
        self.owed > 0
    }

    /// A round before the first fit has no time.
    pub(super) fn count(&mut self, time: Option<f64>) {
        self.times.extend(time);
        self.owed = self.owed.saturating_sub(1);
    }

    pub(super) fn have_a_time(&self) -> bool {
        !self.times.is_empty()
    }

    pub(super) fn time(&self) -> f64 {
        self.times.last().copied().unwrap_or(BEST_TIME)
    }

    pub(super) fn batch(&self, dim: usize) -> f64 {
        first_batch(dim) * (1.0 + BATCH_GROWTH * self.times.len().min(MOST_ROUNDS) as f64)
    }

    /// Whether another would cost more than it saves chains with an ESS of `goal`, whose noise alone has `least_time`.
    pub(super) fn have_settled(&self, dim: usize, goal: f64, least_time: f64) -> bool {
        let [.., before, time] = self.times[..] else { return false };
        // A time that has just halved may do so again.
        let saving = SAVING * goal * (time.max(0.5 * before) - BEST_TIME * least_time);
        !self.are_owed() && (saving < self.batch(dim) || self.times.len() >= MOST_ROUNDS)
    }
}
