//! Draws that a restart has set aside.

use serde::{Deserialize, Serialize};
use zo_ledger::{Draws, Record};

use crate::LogEvidence;

/// Draws that are shown until better ones replace them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Earlier {
    /// The draws.
    pub draws: Draws,
    ess: f64,
    /// If they are an emulator's: its bias, and its evidence.
    pub(crate) emulated: Option<(f64, Option<LogEvidence>)>,
}

impl Earlier {
    /// The record's draws, if it has any.
    pub fn of(record: Record) -> Option<Self> {
        let Record { draws, ess, .. } = record;
        (!draws.is_empty()).then_some(Self { draws, ess, emulated: None })
    }

    pub(crate) fn of_an_emulator(self, emulated: Option<(f64, Option<LogEvidence>)>) -> Self {
        Self { emulated, ..self }
    }

    /// Whether the record's draws are worth as much as these, or as the ESS `goal`.
    pub fn is_bettered_by(&self, record: &Record, goal: f64) -> bool {
        let is_known = record.ess > 0.0 || record.draws.len() >= self.draws.len();
        is_known && record.ess >= self.ess.min(goal)
    }
}
