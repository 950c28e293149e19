#![doc = include_str!("../README.md")]

mod advice;
mod backlog;
mod by_map;
mod by_network;
mod checks;
mod coordinates;
mod discretiser;
mod emulation;
mod exact;
mod faults;
mod findings;
mod floor;
mod guarded;
mod handover;
mod holds;
mod lasting;
mod learning;
mod measured;
mod outcome;
mod prospects;
mod rounding;
mod safeguards;
mod sampler;
mod score;
mod settings;
mod stored;
mod surrogate;
mod tilt;
mod training;
mod tuning;
mod unadjusted;
mod verdict;
mod warning;

pub use discretiser::{Discretiser, Family};
pub use outcome::{Coverage, LogEvidence, Mode};
pub use sampler::Sampler;
pub use settings::Settings;
pub use warning::Warning;
pub use zo_emulate::Ending;
/// Why the sampler cannot go on.
pub use zo_explore::ExploreError as AutoError;
pub use zo_explore::Symptom;
pub use zo_ledger::{Costs, Draws, Evaluation, Ledger, NoiseContract, Phase};
pub use zo_oracle::{Oracle, OracleError, SettingError, from_log_density};
pub use zo_space::{Bound, Declaration, Parameters, Prior};

// What `zo-langevin` builds on.
#[doc(hidden)]
pub use {
    safeguards::{Earlier, Safeguards},
    stored::ByName,
};
