#![doc = include_str!("../README.md")]

mod allowance;
mod audit;
mod brief;
mod chains;
mod chart;
mod checks;
mod choice;
mod climb;
mod cloud;
mod doubt;
mod emulator;
mod exam;
mod fit;
mod jumps;
mod kinetic;
mod learn;
mod learner;
mod level;
mod local;
mod look;
mod objective;
mod opening;
mod outcome;
mod parting;
mod process;
mod profile;
mod prospects;
mod reach;
mod refine;
mod relabel;
mod scouts;
mod trail;
mod values;
mod walls;
mod weights;

pub use emulator::Emulator;
pub use learn::{Learnt, learn};
pub use learner::MAX_DIM;
pub use outcome::{EmulateError, Ending, MOST_BIAS};
pub use zo_ledger::NoiseContract;
pub use zo_oracle::{Oracle, OracleError, SettingError, from_log_density, from_seeded_log_density};
pub use zo_space::{Bound, Parameters, Prior};

// What the samplers of this workspace build on.
#[doc(hidden)]
pub use {
    brief::Brief,
    chains::Chains,
    learner::{Learner, Report},
};
