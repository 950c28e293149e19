use zo_auto::{Costs, Coverage, Draws, LogEvidence, Mode, Warning};
use zo_convergence::Summary;

use crate::{Bound, Options};

/// What a run found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Posterior {
    /// The sampled parameters: all, or those that variable selection kept and the fixed ones.
    pub names: Vec<String>,
    /// Each one's place among all parameters.
    pub indices: Vec<usize>,
    /// Each one's bounds, which are equal if it is fixed.
    pub bounds: Vec<Bound>,
    /// Whether each is periodic.
    pub periodic: Vec<bool>,
    /// The draws in the user's own coordinates, with the function's extra outputs.
    pub draws: Draws,
    /// The names of the extra outputs; none if they have not been named.
    pub extra_names: Vec<String>,
    /// Each parameter's estimates and diagnostics. A periodic one is measured around its circular mean.
    pub summaries: Vec<Summary>,
    /// Evaluations by phase.
    pub costs: Costs,
    /// Whether the goal was met with no serious warning.
    pub converged: bool,
    /// What you should know, each with what to do.
    pub warnings: Vec<Warning>,
    /// The measured standard deviation of the function's noise.
    pub noise_sd: Option<f64>,
    /// The estimated shift of the means in standard deviations: zero in the corrected modes, and unknown
    /// for the paper's samplers with explicit tuning. An emulator's covers the deviations and the outer quantiles too.
    pub bias: Option<f64>,
    /// The modes that were found with their shares, the heaviest first. Explicit tuning looks for none.
    pub modes: Vec<Mode>,
    /// How far the search looked, and what it could have missed.
    pub coverage: Option<Coverage>,
    /// The share of the proposals that were accepted. The paper's samplers have none.
    pub acceptance_rate: Option<f64>,
    /// The point with the highest value of all that were evaluated, and that log-density.
    pub best: Option<(Vec<f64>, f64)>,
    /// The evidence, if it was asked for or the run emulates.
    pub log_evidence: Option<LogEvidence>,
    /// What was asked for.
    pub options: Options,
    pub(crate) is_approximate: bool,
}

impl Posterior {
    /// Whether the draws are an emulator's. Their log-densities are then the emulator's too, and they have no extras.
    pub fn is_approximate(&self) -> bool {
        self.is_approximate
    }
}
