#![doc = include_str!("../README.md")]

mod kernel;
pub mod schedule;

pub use kernel::Lmc;
pub use zo_chain::*;
