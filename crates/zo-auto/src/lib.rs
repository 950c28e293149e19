#![doc = include_str!("../README.md")]

mod climb;
mod draws;
mod error;
mod kernel;
mod linear;
mod meter;
mod noise;
mod parameters;
mod record;
mod sampler;
mod sampling;
mod settings;
mod surrogate;
mod version;
mod walls;
mod warm_up;
mod warning;

pub use draws::Draws;
pub use error::AutoError;
pub use parameters::Parameters;
pub use record::Record;
pub use sampler::{Costs, Phase, Sampler};
pub use settings::{NoiseContract, Settings};
pub use version::Version;
pub use warning::Warning;
