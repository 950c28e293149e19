#![doc = include_str!("../README.md")]

mod kernel;
pub mod schedule;

pub use kernel::Klmc;
pub use zo_chain::*;
