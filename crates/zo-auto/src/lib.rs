#![doc = include_str!("../README.md")]

mod climb;
mod draws;
mod error;
mod kernel;
mod linear;
mod meter;
mod noise;
mod parameters;
mod sampler;
mod sampling;
mod settings;
mod surrogate;
mod warm_up;
mod warning;

pub use draws::Draws;
pub use error::AutoError;
pub use parameters::Parameters;
pub use sampler::{Costs, Phase, Sampler};
pub use settings::{NoiseContract, Settings};
pub use warning::Warning;
