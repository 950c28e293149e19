//! The next power of the density to fit.

use zo_transport::Pool;

/// The first power is in this range, where the points keep this share of their effective number.
const FIRST: (f64, f64) = (1e-30, 0.1);
const FIRST_KEPT: f64 = 0.5;
/// A step multiplies the power by at least the first and at most the second. An arm that is thin at full
/// power is lost in a longer one.
const STEP: (f64, f64) = (1.05, 2.0);
/// Below this power the density is still far from its own shape, and the limit grows as a fourth root.
const FAR_POWER: f64 = 0.03;
/// Where the effective number stays short of what is wanted, a step keeps this share of it. That falls to
/// nothing over so many rounds, so that the cooling ends.
const KEPT: f64 = 0.9;
const MOST_ROUNDS: f64 = 60.0;
/// A power is found to within this factor.
const PRECISION: f64 = 1.03;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Cooling {
    pub(super) power: f64,
    rounds: f64,
    /// The share of the remaining rounds that is skipped.
    haste: f64,
}

impl Cooling {
    pub(super) fn from(power: f64) -> Self {
        Self { power, rounds: 0.0, haste: 0.0 }
    }

    /// Goes to the highest power at which the pool is worth `wanted` independent points. When `is_late`, the
    /// rounds that are left halve with each. Returns whether that has lengthened the step.
    pub(super) fn advance(&mut self, pool: &Pool, wanted: f64, is_late: bool) -> bool {
        let calm = next_power(pool, self.power, self.rounds, wanted);
        self.haste = if is_late { self.haste.midpoint(1.0) } else { 0.0 };
        let rounds = self.rounds + self.haste * (MOST_ROUNDS - self.rounds);
        self.power = if is_late { next_power(pool, self.power, rounds, wanted) } else { calm };
        self.rounds += 1.0;
        self.power > calm
    }
}

fn next_power(pool: &Pool, power: f64, rounds: f64, wanted: f64) -> f64 {
    let effective = |power: f64| pool.weighed(power).effective();
    let (mut low, mut high, kept) = if power == 0.0 {
        (FIRST.0, FIRST.1, FIRST_KEPT)
    } else {
        let most = STEP.1 * (FAR_POWER / power).powf(0.25).max(1.0);
        (STEP.0 * power, (most * power).min(1.0), KEPT * (1.0 - rounds / MOST_ROUNDS))
    };
    let enough = wanted.min(kept * effective(low));
    if low >= high || effective(high) >= enough {
        return high;
    }
    while high > PRECISION * low {
        let middle = (low * high).sqrt();
        *if effective(middle) >= enough { &mut low } else { &mut high } = middle;
    }
    low
}
