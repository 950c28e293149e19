//! The part of a run that outlives its tuning.

use serde::{Deserialize, Serialize};
use zo_ledger::{Ledger, Phase, Record};
use zo_space::Parameters;

use crate::findings::Findings;
use crate::{Family, Settings};

/// What was asked for and what was paid for. Every later release reads this.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lasting {
    pub(crate) parameters: Parameters,
    pub(crate) settings: Settings,
    /// One of the paper's samplers, in place of the Metropolis chains.
    pub(crate) family: Option<Family>,
    pub(crate) ledger: Ledger,
    pub(crate) record: Record,
    pub(crate) phase: Phase,
    pub(crate) is_out_of_budget: bool,
    /// What was found by a tuning that is gone.
    pub(crate) inherited: Findings,
}

impl Lasting {
    /// Counts the draws so far as warm-up.
    pub(crate) fn give_up_the_draws(&mut self) {
        self.ledger.write_off_sampling();
        self.record = self.settings.record(self.parameters.dim(), 1.0);
        self.inherited = std::mem::take(&mut self.inherited).without_draws();
    }
}
