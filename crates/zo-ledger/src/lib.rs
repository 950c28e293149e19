#![doc = include_str!("../README.md")]

mod archive;
#[cfg(feature = "serde")]
#[doc(hidden)]
pub mod bits;
mod calibration;
mod contract;
mod costs;
mod draws;
mod ladder;
mod ledger;
mod lockstep;
mod priors;
mod reader;
mod recipe;
mod record;
mod trend;
mod version;
mod watched;

pub use archive::Evaluation;
pub use calibration::{NEGLIGIBLE_NOISE, grain, noise_variance};
pub use contract::NoiseContract;
pub use costs::{Costs, Phase};
pub use draws::Draws;
pub use ledger::{Account, Failures, Ledger};
pub use priors::WithPriors;
pub use reader::{Reader, View};
pub use recipe::{Reading, Recipe, Seeds};
pub use record::{R_HAT, Record};
pub use trend::Trend;
pub use version::Version;
pub use watched::{Query, Watched};
pub use zo_convergence::Summary;
pub use zo_oracle::{
    Feedback, Oracle, OracleError, SettingError, from_log_density, from_seeded_log_density,
};
pub use zo_random::Stream;
pub use zo_space::{Bound, Parameters, Prior};
