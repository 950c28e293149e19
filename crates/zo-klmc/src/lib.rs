#![doc = include_str!("../README.md")]

mod kernel;
pub mod schedule;

pub use kernel::Klmc;
pub use zo_chain::{Chains, Driver, Problem, Schedule, StepSize};
pub use zo_oracle::{Feedback, from_log_density, from_potential};
pub use zo_stein::Estimator;
