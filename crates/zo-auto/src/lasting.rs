//! The part of a run that outlives its tuning.

use serde::{Deserialize, Serialize};
use zo_ledger::{Ledger, Phase, Record, Summary};
use zo_space::Parameters;

use crate::findings::{Faults, Findings, Halt};
use crate::safeguards::{Earlier, Safeguards};
use crate::{Family, Settings};

/// Chains that have hardly left where they began have a larger R-hat. That leaves them less ESS, for each chain.
const STUCK: (f64, f64) = (1.2, 25.0);

/// They are judged from so many evaluations on, and up to so many numbers, past which that takes too long.
const JUDGED: (u64, usize) = (2_000, 1_000_000);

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
    pub(crate) faults: Option<Faults>,
    pub(crate) halt: Option<Halt>,
    /// See [`spent_stuck`](Self::spent_stuck), for draws that were given up.
    #[serde(default)]
    pub(crate) stuck_before: u64,
    #[serde(default)]
    pub(crate) are_chains_stuck: bool,
    /// What was found by a tuning that is gone.
    pub(crate) inherited: Findings,
    /// Stored after the tuning, since version 3.
    #[serde(skip)]
    pub(crate) safeguards: Safeguards,
}

impl Lasting {
    /// The evaluations behind stuck chains, since the last ones that mixed.
    pub(crate) fn spent_stuck(&self) -> u64 {
        self.stuck_before + if self.are_chains_stuck { self.ledger.costs().sampling } else { 0 }
    }

    /// Whenever the evaluations behind the draws have doubled.
    pub(crate) fn judge_the_chains(&mut self) {
        let (draws, has_mixed) =
            (&self.record.draws, self.record.ess > STUCK.1 * self.settings.chains as f64);
        if self.family.is_some() || self.ledger.costs().sampling < JUDGED.0 {
            return;
        }
        let is_apart = |own: &Summary| own.r_hat.is_none_or(|r_hat| r_hat > STUCK.0);
        if has_mixed || draws.len() * draws.chains() * draws.dim() < JUDGED.1 {
            self.are_chains_stuck =
                !has_mixed && draws.summarise_as(&self.parameters).iter().any(is_apart);
        }
        self.stuck_before *= u64::from(self.are_chains_stuck);
    }

    /// Counts the draws so far as warm-up. They are shown until better ones replace them.
    pub(crate) fn give_up_the_draws(&mut self) {
        (self.stuck_before, self.are_chains_stuck) = (self.spent_stuck(), false);
        self.ledger.write_off_sampling();
        let record =
            std::mem::replace(&mut self.record, self.settings.record(self.parameters.dim(), 1.0));
        let emulated =
            self.settings.emulate.then_some((self.inherited.bias, self.inherited.evidence));
        let latest = Earlier::of(record).map(|own| own.of_an_emulator(emulated));
        self.safeguards.earlier = self.safeguards.earlier.take().or(latest);
        self.safeguards.failures.reopen();
        self.inherited = std::mem::take(&mut self.inherited).without_draws();
    }
}
