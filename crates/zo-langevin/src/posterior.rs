use zo_auto::{Costs, Draws, Warning};
use zo_convergence::Summary;

use crate::Options;

/// What a run found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Posterior {
    /// The sampled parameters: all, or those that variable selection kept.
    pub names: Vec<String>,
    /// Each one's place among all parameters.
    pub indices: Vec<usize>,
    /// The draws in the user's own coordinates, with the function's extra outputs.
    pub draws: Draws,
    /// Each parameter's estimates and diagnostics.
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
    /// for the paper's samplers with explicit tuning.
    pub bias: Option<f64>,
    /// What was asked for.
    pub options: Options,
}
