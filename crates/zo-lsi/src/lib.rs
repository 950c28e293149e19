#![doc = include_str!("../README.md")]

mod draws;
mod estimate;
pub mod fisher;
pub mod inequality;
pub mod kl;
mod neighbours;
mod normal;
mod normaliser;
pub mod w2;

pub use draws::Draws;
pub use estimate::{Estimate, Kind, LsiError};
pub use normal::Normal;
pub use normaliser::log_normaliser;
