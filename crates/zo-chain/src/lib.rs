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
pub use kernel::{Gradients, Kernel, Step};
pub use moments::Moments;
pub use observer::{CancelToken, Observer, Progress};
pub use schedule::{Problem, Schedule, ScheduleError};
pub use step_size::StepSize;
