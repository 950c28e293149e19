#![doc = include_str!("../README.md")]

mod box_muller;
mod simd;
mod stream;

pub use simd::Simd;
pub use stream::{Stream, derive_seed, scalar_rng, short_seed};
