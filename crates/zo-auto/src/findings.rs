//! What a run has learnt about the posterior and about its own errors.

use serde::{Deserialize, Serialize};

use zo_emulate::Ending;
use zo_explore::Mode;
use zo_ledger::Draws;
use zo_space::Parameters;

use crate::{Coverage, LogEvidence};

/// A mode with less of the mass moves no summary by more than its Monte Carlo error.
pub(crate) const LEAST_SHARE: f64 = 0.02;
/// A mode is missed if it has less than this of its share of the draws. Its Gaussian is too rough to ask for more.
const LEAST_VISITED: f64 = 0.3;
/// Draws that are looked at, which tell a share of 2% to a tenth of itself.
const DRAWS_LOOKED_AT: usize = 4_000;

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
    /// Whether the draws may lack mass that a wide search met.
    pub(crate) lacks_mass: bool,
    /// Whether that search ended while it was still finding modes.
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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Acceptance {
    proposed: u64,
    accepted: u64,
}

impl Acceptance {
    pub(crate) fn observe(&mut self, is_accepted: bool) {
        (self.proposed, self.accepted) =
            (self.proposed + 1, self.accepted + u64::from(is_accepted));
    }

    pub(crate) fn rate(&self) -> Option<f64> {
        (self.proposed > 0).then(|| self.accepted as f64 / self.proposed as f64)
    }
}

impl Findings {
    /// What still holds once the draws are given up.
    pub(crate) fn without_draws(self) -> Self {
        Self { bias: 0.0, funnel: None, lacks_mass: false, acceptance_rate: None, ..self }
    }
}

/// A mode that the draws lack, and that the moves do not reach: its place, and its share of the mass.
pub(crate) fn missed_mode(
    modes: &[Mode],
    draws: &Draws,
    parameters: &Parameters,
    is_reached: impl Fn(&[f64]) -> bool,
) -> Option<(Vec<f64>, f64)> {
    if modes.len() < 2 || draws.is_empty() {
        return None;
    }
    let count = draws.len() * draws.chains();
    let stride = count / DRAWS_LOOKED_AT + 1;
    let is_missed = |mode: &Mode, share: f64| {
        let looked_at = draws.iter().step_by(stride);
        let visits = looked_at.filter(|draw| mode.covers(&parameters.unconstrain(draw))).count();
        ((visits * stride) as f64) < LEAST_VISITED * share * count as f64
    };
    let (mode, share) = modes.iter().zip(Mode::shares(modes)).find(|&(mode, share)| {
        share > LEAST_SHARE && !is_reached(&mode.frame.centre()) && is_missed(mode, share)
    })?;
    Some((parameters.constrain(&mode.frame.centre()), share))
}
