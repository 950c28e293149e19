#![doc = include_str!("../README.md")]

mod kernel;
mod midpoint;
pub mod schedule;

pub use kernel::Rmp;
pub use midpoint::Midpoint;
pub use zo_chain::*;
