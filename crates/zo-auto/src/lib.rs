#![doc = include_str!("../README.md")]

mod discretiser;
mod findings;
mod jumps;
mod lasting;
mod metropolis;
mod outcome;
mod sampler;
mod settings;
mod stages;
mod stored;
mod survey;
mod tilt;
mod unadjusted;
mod verdict;
mod warm_up;
mod warning;

pub use discretiser::{Discretiser, Family};
pub use outcome::{Coverage, LogEvidence, Mode};
pub use sampler::Sampler;
pub use settings::Settings;
pub use warning::Warning;
/// Why the sampler cannot go on.
pub use zo_explore::ExploreError as AutoError;
pub use zo_ledger::{Costs, Draws, Evaluation, Ledger, NoiseContract, Phase, Record, Version};
pub use zo_oracle::{Oracle, OracleError, SettingError, from_log_density};
pub use zo_space::{Bound, Declaration, Parameters, Prior};
