#![doc = include_str!("../README.md")]

mod chains;
mod driver;
mod error;
mod friction;
mod group;
mod kernel;
mod moments;
mod observer;
mod schedule;
mod step_size;
#[cfg(feature = "rayon")]
mod threads;

pub use chains::Chains;
pub use driver::{Driver, Stop};
pub use error::ChainError;
pub use friction::FrictionFlow;
pub use kernel::{Gradients, Kernel, Step, advance};
pub use moments::Moments;
pub use observer::{CancelToken, Observer, Progress};
pub use schedule::{Problem, Schedule, ScheduleError};
pub use step_size::StepSize;
// What it takes to plug in a model, its noise, or a source of gradients.
pub use zo_oracle::{
    self as oracle, Batch, Bound, Feedback, Noise, Oracle, OracleError, OracleExt, SettingError,
    from_log_density, from_potential, from_seeded_log_density,
};
pub use zo_random::Stream;
pub use zo_stein::{
    self as stein, ControlVariate, Directions, Estimator, ExactGradient, GradientSource, Request,
    Tally, Workspace, descend,
};
