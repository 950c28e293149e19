//! What a run has learnt about the posterior and about its own errors.

use serde::{Deserialize, Serialize};

use zo_emulate::Ending;

use crate::{Coverage, LogEvidence};

/// A mode with less of the mass moves no summary by more than its Monte Carlo error.
pub(crate) const LEAST_SHARE: f64 = 0.02;

/// It is stored beside the tuning, so that no warning is lost with that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Findings {
    pub(crate) noise_sd: f64,
    /// Evaluations in a reading.
    pub(crate) reading_cost: u64,
    pub(crate) bias: f64,
    /// Where it is, in the user's coordinates, and its share of the mass.
    pub(crate) missed_mode: Option<(Vec<f64>, f64)>,
    /// The parameter in whose tail the draws lack mass.
    pub(crate) funnel: Option<usize>,
    /// Whether the draws may lack mass that the run has met.
    pub(crate) lacks_mass: bool,
    /// Whether the search ended while it was still finding modes.
    pub(crate) is_cut_short: bool,
    /// Whether the budget made it skimp.
    pub(crate) is_hurried: bool,
    pub(crate) modes: Vec<crate::Mode>,
    pub(crate) coverage: Option<Coverage>,
    pub(crate) evidence: Option<LogEvidence>,
    pub(crate) acceptance_rate: Option<f64>,
    /// Where the function would have its mode with the other sign, if it looks like a cost.
    pub(crate) trough: Option<Vec<f64>>,
    /// The function's value, if it seems to have only one.
    pub(crate) level: Option<f64>,
}

/// The function's errors that counted as no density.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Faults {
    pub(crate) count: u64,
    /// Evaluations that it took to judge them.
    pub(crate) asked: u64,
    /// The first one's point and error.
    pub(crate) point: Vec<f64>,
    pub(crate) cause: String,
}

/// Why a run has stopped that cannot succeed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Halt {
    UpsideDown,
    Noise,
    Stuck,
    Emulation(Ending),
}

impl Findings {
    /// What still holds once the draws are given up.
    pub(crate) fn without_draws(self) -> Self {
        Self { bias: 0.0, funnel: None, lacks_mass: false, acceptance_rate: None, ..self }
    }
}
