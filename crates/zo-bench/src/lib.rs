#![doc = include_str!("../README.md")]

pub mod compare;
#[doc(hidden)]
pub mod plot;
#[doc(hidden)]
pub mod recursion;
