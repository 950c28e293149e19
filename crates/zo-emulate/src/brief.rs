//! What every stage is told of the run.

use zo_ledger::{Account, NoiseContract};
use zo_space::Parameters;

/// Smaller batches would save few evaluations, and cost many rounds and fits.
const LEAST_BATCH: usize = 4;
/// However many evaluations can run at once, the budget must last for so many batches.
const LEAST_ROUNDS: usize = 16;
/// Far more than it ever spends, and a `usize` everywhere.
const MOST_COUNTED: u64 = 1 << 30;

/// The run that a [`Learner`](crate::Learner) works for.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Brief<'a> {
    pub parameters: &'a Parameters,
    pub contract: NoiseContract,
    /// The evaluations that can run at once.
    pub width: Option<usize>,
    /// Whether the log evidence must be as precise as the summaries.
    pub wants_evidence: bool,
    pub budget: usize,
    pub spent: usize,
}

impl<'a> Brief<'a> {
    pub fn new(parameters: &'a Parameters, contract: NoiseContract, account: &Account<'_>) -> Self {
        let brief = Self::within(parameters, contract, account.budget());
        Self { spent: account.spent().min(MOST_COUNTED) as usize, ..brief }
    }

    pub fn within(parameters: &'a Parameters, contract: NoiseContract, budget: u64) -> Self {
        let budget = budget.min(MOST_COUNTED) as usize;
        Self { parameters, contract, width: None, wants_evidence: false, budget, spent: 0 }
    }

    pub(crate) fn dim(&self) -> usize {
        self.parameters.dim()
    }

    pub(crate) fn is_noisy(&self) -> bool {
        self.contract != NoiseContract::Exact
    }

    pub(crate) fn left(&self) -> usize {
        self.budget.saturating_sub(self.spent)
    }

    /// At least `count`, in whole waves.
    pub(crate) fn batch(&self, count: usize) -> usize {
        let wave = self.width.unwrap_or(1).min(self.budget / LEAST_ROUNDS).max(1);
        count.max(LEAST_BATCH).next_multiple_of(wave)
    }
}
