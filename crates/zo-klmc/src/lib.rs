#![doc = include_str!("../README.md")]

mod kernel;
pub mod schedule;

pub use kernel::Klmc;
pub use zo_chain::{ChainError, Chains, Driver, Problem, Schedule, ScheduleError, StepSize, Stop};
pub use zo_oracle::{
    Feedback, Oracle, OracleError, OracleExt, SettingError, from_log_density, from_potential,
};
pub use zo_stein::Estimator;
