#![doc = include_str!("../README.md")]

pub mod compare;
pub mod experiments;
#[doc(hidden)]
pub mod plot;
#[doc(hidden)]
pub mod recursion;
