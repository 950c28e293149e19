use std::sync::{Mutex, PoisonError};

use crate::{Batch, Feedback, Oracle, OracleError};

/// The answers given to a computation that may be interrupted.
///
/// A seeded computation asks the same questions when it is run again, so the journal answers them and
/// no evaluation is paid for twice. If the questions differ, the rest of the journal is dropped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Journal {
    entries: Vec<Entry>,
    evaluations: u64,
    rounds: u64,
}

/// Doubles are kept as bits, because JSON has no infinity.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Entry {
    key: u64,
    potentials: Vec<u64>,
    extras: Vec<Vec<u64>>,
}

impl Entry {
    fn has(&self, is_wanted: impl Fn(f64) -> bool) -> bool {
        self.potentials.iter().any(|&bits| is_wanted(f64::from_bits(bits)))
    }
}

impl Journal {
    /// A 64-bit digest of queries.
    pub fn key(points: &[f64], seeds: &[u64]) -> u64 {
        let words = points.iter().map(|x| x.to_bits()).chain(seeds.iter().copied());
        let mixed = words.fold(0, |key: u64, word| {
            (key ^ word ^ word >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
        });
        zo_random::derive_seed(mixed, points.len() as u64)
    }

    /// `oracle`, answered from the journal's beginning. A new batch that would take
    /// [`evaluations`](Self::evaluations) past `budget` is refused.
    pub fn replay<'a>(&'a mut self, oracle: &'a dyn Oracle, budget: u64) -> impl Oracle + 'a {
        Replay { oracle, budget, state: Mutex::new((self, 0)) }
    }

    /// Forgets the answers, once the computation is done. The counts go on.
    pub fn clear(&mut self) {
        self.entries.clear();
    }

    /// Whether it holds no answer.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Forgets the last batches, as far back as each has a failure.
    pub fn forget_the_outage(&mut self) {
        while self.entries.pop_if(|entry| entry.has(f64::is_nan)).is_some() {}
    }

    /// Counts single points that were asked about past the journal.
    pub fn count_others(&mut self, count: u64) {
        (self.evaluations, self.rounds) = (self.evaluations + count, self.rounds + count);
    }

    /// Points that the oracle has answered.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// Batches that the oracle has answered.
    pub fn rounds(&self) -> u64 {
        self.rounds
    }
}

struct Replay<'a> {
    oracle: &'a dyn Oracle,
    budget: u64,
    /// The journal, and the next entry.
    state: Mutex<(&'a mut Journal, usize)>,
}

impl Oracle for Replay<'_> {
    fn dim(&self) -> usize {
        self.oracle.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        let (journal, next) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let key = Journal::key(batch.points(), batch.seeds());
        // An infinite density has stopped the run, and the model may since have been mended.
        let is_known = |entry: &&Entry| entry.key == key && !entry.has(|f| f == f64::NEG_INFINITY);
        if let Some(entry) = journal.entries.get(*next).filter(is_known) {
            batch
                .potentials()
                .iter_mut()
                .zip(&entry.potentials)
                .for_each(|(f, &bits)| *f = f64::from_bits(bits));
            for (extras, bits) in batch.extras().into_iter().flatten().zip(&entry.extras) {
                extras.extend(bits.iter().map(|&bits| f64::from_bits(bits)));
            }
        } else {
            if batch.len() as u64 > self.budget.saturating_sub(journal.evaluations) {
                return Err(OracleError::BudgetSpent { budget: self.budget });
            }
            self.oracle.evaluate(batch.reborrow())?;
            let bits = |values: &[f64]| values.iter().map(|x| x.to_bits()).collect();
            let given =
                batch.extras().filter(|extras| extras.iter().any(|extras| !extras.is_empty()));
            let extras = given.into_iter().flatten().map(|extras| bits(extras)).collect();
            journal.entries.truncate(*next);
            journal.entries.push(Entry { key, potentials: bits(batch.potentials()), extras });
            journal.evaluations += batch.len() as u64;
            journal.rounds += 1;
        }
        *next += 1;
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.oracle.feedback()
    }
}
