//! What a run tells beside its draws.

use serde::{Deserialize, Serialize};

/// A region of the posterior that a valley parts from the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mode {
    /// Its highest known point, in the user's coordinates.
    pub point: Vec<f64>,
    /// Its share of the mass that was found.
    pub share: f64,
}

/// The logarithm of the integral of the density, or of the likelihood times the priors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LogEvidence {
    /// The estimate.
    pub value: f64,
    /// Its standard error, which knows nothing of mass that the search missed.
    pub error: f64,
}

/// How far a run has looked for mass. It displays as a sentence that also says what that could have missed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Evaluations in climbs from the starts and from scattered points.
    pub climbed: u64,
    /// Points far around the modes.
    pub scouts: usize,
    /// Points spread over the whole region.
    pub swept: usize,
    /// Whether every parameter has a box or a prior, so that the region is the user's own.
    pub is_confined: bool,
    /// The settings store this.
    #[serde(skip)]
    pub(crate) is_emulated: bool,
}

impl std::fmt::Display for Coverage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        /// A basin in which so many points are expected is missed once in fifty runs.
        const EXPECTED: usize = 4;
        let Self { climbed, scouts, swept, is_confined, is_emulated } = *self;
        if is_emulated {
            write!(
                f,
                "The search climbed for {climbed} evaluations and threw {scouts} scouts past the mass; it could have missed a distant mode or a thin arm, which the auto sampler looks harder for."
            )
        } else if swept > 0 && is_confined {
            let odds = (swept / EXPECTED).max(1);
            write!(
                f,
                "The search spread {swept} points over all that the bounds and priors allow; it could have missed a mode whose basin is under 1/{odds} of that region."
            )
        } else if swept + scouts > 0 {
            write!(
                f,
                "The search climbed for {climbed} evaluations and tried {} points beyond the mass; it could have missed a distant mode or a thin arm. With bounds or a prior for every parameter, it covers all that they allow.",
                swept + scouts
            )
        } else {
            write!(
                f,
                "The search only climbed, for {climbed} evaluations; it could have missed any mass that lies apart from the modes that it found."
            )
        }
    }
}
