//! Checks of the model and care for the draws, whichever way they are made. Nothing here knows a sampler's tuning.

mod earlier;
mod edges;
mod failures;
mod logarithm;
mod volume;

use serde::{Deserialize, Serialize};
use zo_ledger::Draws;

pub use self::earlier::Earlier;
pub use self::failures::Failures;
pub use self::logarithm::Values;
pub(crate) use self::volume::Volume;
use crate::Warning;

/// Their state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Safeguards {
    /// Of the function.
    pub failures: Failures,
    /// Of the function, in case that it is no logarithm.
    pub values: Values,
    /// Draws from before a restart, until better ones replace them.
    pub earlier: Option<Earlier>,
    pub(crate) volume: Volume,
    /// The largest that the default budget has been.
    pub(crate) budget: u64,
}

impl Safeguards {
    /// Adds theirs to the `warnings` of a sampler, which has made these `draws` since its last restart.
    pub fn amend(&self, warnings: &mut Vec<Warning>, draws: &Draws, spent_budget: Option<u64>) {
        if let Some(earlier) = &self.earlier {
            // They are of draws that are not shown.
            warnings
                .retain(|own| !matches!(own, Warning::LowEss { .. } | Warning::HighRHat { .. }));
            warnings.push(Warning::EarlierDraws);
            warnings.extend(earlier.emulated.map(|(bias, _)| Warning::Approximate { bias }));
        }
        let is_a_density = !draws.is_empty() && self.values.look_like_a_density();
        warnings.extend(is_a_density.then_some(Warning::NotALogarithm));
        warnings.extend(self.failures.loss());
        if self.failures.are_open(draws) && !warnings.iter().any(Warning::is_serious) {
            warnings.extend(Warning::of_unfinished(&[], &[], 0.0, spent_budget));
        }
    }
}
