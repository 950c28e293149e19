//! All that has been paid for.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use zo_oracle::{Batch, Feedback, Journal, Oracle, OracleError};

use crate::archive::Archive;
use crate::{Costs, Evaluation, Phase, Query, Watched};

/// A potential this large is somebody's way to write "no density".
const WALL: f64 = 1e100;

/// The evaluations of one function, with their cost.
///
/// It keeps them all up to 16,384 points or 2²⁰ coordinates. Past that it keeps a random half, then a
/// quarter and so on, chosen by their places in the run alone. The best one is always kept.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Ledger {
    books: Books,
    /// The answers to a transaction that has not been completed.
    journal: Journal,
    /// Transactions that are complete, and the evaluations up to the end of the last.
    transactions: u64,
    settled: u64,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Books {
    archive: Archive,
    costs: Costs,
    failures: Failures,
}

/// Evaluations that gave NaN.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Failures {
    /// How many.
    pub count: u64,
    /// The latest such point.
    pub example: Vec<f64>,
}

impl Ledger {
    /// Runs `work`, which reads `oracle` through an [`Account`]. A batch that would take the ledger past
    /// `budget` evaluations is refused.
    ///
    /// If the work fails, its answers are kept. Work that then asks the same questions gets them for free. Only
    /// those that show a broken function are not kept: an infinite density, or NaN even where it has worked.
    pub fn transact<T, E>(
        &mut self,
        oracle: &dyn Oracle,
        phase: Phase,
        budget: u64,
        work: impl FnOnce(&Account<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        // Any earlier point that had density will do, as long as work that is tried again gets the same.
        let earlier = self.evaluations().iter().find(|paid| paid.potential.is_some());
        let working = earlier
            .filter(|paid| paid.index < self.settled)
            .map(|paid| (paid.point.clone(), paid.seed));
        let (outcome, is_broken) = {
            let bookkeeper = Bookkeeper { oracle, phase, books: Mutex::new(&mut self.books) };
            let replay = self.journal.replay(&bookkeeper, budget);
            let (watched, spent) = (&Watched::new(&replay, working), self.settled.into());
            let account =
                Account { oracle: watched, watched: Some(watched), spent, budget, sharers: None };
            (work(&account), watched.is_broken())
        };
        if is_broken {
            self.journal.forget_the_outage();
            self.books
                .archive
                .kept
                .retain(|paid| paid.potential.is_some() || paid.index < self.settled);
        }
        let outcome = outcome?;
        self.journal.clear();
        (self.transactions, self.settled) = (self.transactions + 1, self.journal.evaluations());
        Ok(outcome)
    }

    /// Forgets the answers of work that has failed, so that it asks again. Returns whether there were any.
    pub fn drop_the_transaction(&mut self) -> bool {
        let had_answers = !self.journal.is_empty();
        self.journal.clear();
        had_answers
    }

    /// Forgets the points without density, for a function that has been mended.
    pub fn forget_the_failures(&mut self) {
        self.books.archive.kept.retain(|paid| paid.potential.is_some());
        self.books.failures = Failures::default();
        self.journal.clear();
    }

    /// Transactions that are complete. As the number of a random stream, it makes work that is tried
    /// again ask the same questions.
    pub fn transactions(&self) -> u64 {
        self.transactions
    }

    /// What the evaluations have cost.
    pub fn costs(&self) -> Costs {
        self.books.costs
    }

    /// The evaluations that are kept, the oldest first.
    pub fn evaluations(&self) -> &[Evaluation] {
        &self.books.archive.kept
    }

    /// The evaluation with the highest density.
    pub fn best(&self) -> Option<&Evaluation> {
        self.books.archive.best.as_ref()
    }

    /// The evaluations that gave NaN.
    pub fn failures(&self) -> &Failures {
        &self.books.failures
    }

    /// Counts single points that were asked about outside a transaction.
    #[doc(hidden)]
    pub fn count_others(&mut self, phase: Phase, count: u64) {
        self.journal.count_others(count);
        (0..count).for_each(|_| self.books.costs.charge_batch(phase, 1));
    }

    /// Counts the cost of sampling so far as warm-up, because its draws are given up.
    #[doc(hidden)]
    pub fn write_off_sampling(&mut self) {
        let costs = &mut self.books.costs;
        costs.warm_up += std::mem::take(&mut costs.sampling);
    }

    /// For a run that was stored without a ledger. Of its evaluations, only those `known` are left: points
    /// in the user's coordinates with their potentials.
    #[doc(hidden)]
    pub fn carried_over(
        journal: Journal,
        [transactions, settled]: [u64; 2],
        costs: Costs,
        failures: Failures,
        known: impl Iterator<Item = (Vec<f64>, f64)>,
    ) -> Self {
        let mut archive = Archive::default();
        for (point, potential) in known.filter(|(_, potential)| potential.is_finite()) {
            archive.add(Phase::WarmUp, &point, 0, Some(potential));
        }
        Self { books: Books { archive, costs, failures }, journal, transactions, settled }
    }
}

/// The function during a transaction. Its potential is +∞ wherever there is no density.
pub struct Account<'a> {
    oracle: &'a dyn Oracle,
    watched: Option<&'a Watched<'a>>,
    spent: AtomicU64,
    budget: u64,
    /// The pieces of work that share each round, if this is one of several, and the account that they divide.
    sharers: Option<(&'a AtomicUsize, &'a Account<'a>)>,
}

impl Account<'_> {
    /// One that goes on from here, for one of several pieces of work.
    pub(crate) fn through<'b>(
        &'b self,
        oracle: &'b dyn Oracle,
        sharers: &'b AtomicUsize,
    ) -> Account<'b> {
        Account {
            oracle,
            watched: None,
            spent: self.spent().into(),
            budget: self.budget,
            sharers: Some((sharers, self)),
        }
    }

    pub(crate) fn sharers(&self) -> usize {
        self.sharers.map_or(1, |(sharers, whole)| sharers.load(Relaxed) * whole.sharers())
    }

    /// The same function with its failures left as NaN, unless this is one of several pieces of work.
    pub fn watched(&self) -> Option<&Watched<'_>> {
        self.watched
    }

    /// The queries that have given NaN since the last call.
    pub fn take_failures(&self) -> Vec<Query> {
        self.watched.map(Watched::take_failures).unwrap_or_default()
    }

    /// The evaluations up to this point of the work, however often it has been tried.
    pub fn spent(&self) -> u64 {
        self.spent.load(Relaxed)
    }

    /// The most evaluations that the ledger may come to.
    pub fn budget(&self) -> u64 {
        self.budget
    }
}

impl Oracle for Account<'_> {
    fn dim(&self) -> usize {
        self.oracle.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.oracle.evaluate(batch.reborrow())?;
        self.spent.fetch_add(batch.len() as u64, Relaxed);
        for potential in batch.potentials().iter_mut().filter(|f| f.is_nan() || **f >= WALL) {
            *potential = f64::INFINITY;
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.oracle.feedback()
    }
}

/// It sits below the journal, and so sees each evaluation once: when it is paid for.
struct Bookkeeper<'a> {
    oracle: &'a dyn Oracle,
    phase: Phase,
    books: Mutex<&'a mut Books>,
}

impl Oracle for Bookkeeper<'_> {
    fn dim(&self) -> usize {
        self.oracle.dim()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        self.oracle.evaluate(batch.reborrow())?;
        let mut books = self.books.lock().unwrap_or_else(PoisonError::into_inner);
        books.costs.charge_batch(self.phase, batch.len() as u64);
        for (point, seed, &mut potential) in batch.queries() {
            if potential.is_nan() {
                books.failures =
                    Failures { count: books.failures.count + 1, example: point.to_vec() };
            }
            books.archive.add(self.phase, point, seed, Some(potential).filter(|f| f.abs() < WALL));
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.oracle.feedback()
    }
}
