//! What an emulator has learnt, in the form of evaluations that cost nothing.

use serde::{Deserialize, Serialize};
use zo_space::Parameters;
use zo_transport::Evidence;

/// Draws from a hotter emulator with its potentials, in the user's coordinates. They shape the proposals only, so the
/// draws stay exact however wrong they are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Primer {
    pub(crate) points: Vec<Vec<f64>>,
    pub(crate) potentials: Vec<f64>,
    /// Whether they are good enough for the later fits too.
    pub(crate) is_evidence: bool,
}

impl Primer {
    pub(super) fn evidence(&self, parameters: &Parameters) -> Evidence {
        in_free_coordinates(self.points.iter().zip(self.potentials.iter().copied()), parameters)
    }
}

/// From points and potentials in the user's coordinates.
pub(super) fn in_free_coordinates<'a>(
    known: impl Iterator<Item = (&'a Vec<f64>, f64)>,
    parameters: &Parameters,
) -> Evidence {
    let mut evidence = Evidence::default();
    for (point, potential) in known {
        let free = parameters.unconstrain(point);
        let potential = potential - parameters.log_jacobian(&free);
        evidence.push(free, potential);
    }
    evidence
}
