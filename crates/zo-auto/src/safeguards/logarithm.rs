//! A density in place of its logarithm. It is never negative, and levels off at zero where a logarithm falls without end.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use zo_oracle::{Oracle, OracleExt, from_batch};

/// The latest values stand for the mass, since a run ends by asking about that.
const LATEST: usize = 256;
/// A density is nearly zero below this share of its highest value or of 1, and that must hold for this share of the mass.
const NEARLY_ZERO: (f64, f64) = (0.1, 1.0 / 3.0);
/// It levels off: below this share of that limit lies this share of those values. A logarithm that only touches zero has fewer.
const LEVEL: (f64, f64) = (0.2, 0.5);
/// A tall density draws all the mass to its peak. It has vanished below this share of that, as it must at this share of
/// all points and at least so many.
const VANISHED: (f64, f64, u64) = (1e-12, 0.02, 20);

/// The function's own values, without the priors, for as long as none is negative.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Values {
    has_been_negative: bool,
    highest: f64,
    latest: VecDeque<f64>,
    count: u64,
    vanished: u64,
}

impl Values {
    /// `oracle`, whose answers are noted.
    pub fn watch<'a>(&'a mut self, oracle: &'a dyn Oracle) -> impl Oracle + 'a {
        let values = Mutex::new(self);
        let watched = from_batch(oracle.dim(), move |mut batch| {
            oracle.evaluate(batch.reborrow())?;
            let mut values = values.lock().unwrap_or_else(PoisonError::into_inner);
            batch.potentials().iter().for_each(|potential| values.note(-potential));
            Ok(())
        });
        watched.with_feedback(oracle.feedback())
    }

    fn note(&mut self, value: f64) {
        /// Below this, a value is somebody's way to write "no density".
        const WALL: f64 = -1e8;
        if self.has_been_negative || !(WALL..f64::INFINITY).contains(&value) {
            return;
        }
        (self.has_been_negative, self.highest) = (value < 0.0, self.highest.max(value));
        self.count += 1;
        self.vanished += u64::from(value < VANISHED.0 * self.highest);
        self.latest.push_front(value);
        self.latest.truncate(LATEST);
    }

    pub(crate) fn look_like_a_density(&self) -> bool {
        let limit = NEARLY_ZERO.0 * self.highest.min(1.0);
        let [low, lower] = [limit, LEVEL.0 * limit]
            .map(|own| self.latest.iter().filter(|value| **value < own).count() as f64);
        let is_level = low > NEARLY_ZERO.1 * self.latest.len() as f64 && lower > LEVEL.1 * low;
        let has_vanished =
            self.vanished >= VANISHED.2 && self.vanished as f64 > VANISHED.1 * self.count as f64;
        !self.has_been_negative && (is_level || has_vanished)
    }
}
