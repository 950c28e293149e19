//! Seeded random streams, one for each chain, with vectorised bulk normals.
//!
//! ```
//! let mut stream = zo_random::Stream::numbered(7, 0);
//! let mut normals = [0.0; 100];
//! stream.fill_normal(&mut normals);
//! assert_eq!(normals[0], zo_random::Stream::numbered(7, 0).normal());
//! ```
//!
//! A seed gives the same bits with AVX-512, with AVX2 and on the portable path, however the
//! requests are split. Normals come from 52-bit uniforms, so none exceeds 8.5 in size.

mod box_muller;
mod simd;
mod stream;

pub use simd::Simd;
pub use stream::{Stream, derive_seed, scalar_rng};
