#![doc = include_str!("../README.md")]

mod control;
mod descent;
mod directions;
mod estimator;
mod source;
mod stein;
pub mod theory;

pub use control::ControlVariate;
pub use descent::descend;
pub use directions::Directions;
pub use estimator::Estimator;
pub use source::{ExactGradient, GradientSource, Request, Tally, Workspace};
pub use stein::Stein;
