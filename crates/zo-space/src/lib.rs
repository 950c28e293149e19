#![doc = include_str!("../README.md")]

mod parameters;

pub use parameters::Parameters;
pub use zo_oracle::{Bound, SettingError};
