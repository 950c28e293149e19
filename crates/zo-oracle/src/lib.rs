//! The black box: a batch of points goes in, and the potential f = −log density comes out.
//!
//! ```
//! use zo_oracle::{Noise, OracleExt, from_log_density};
//!
//! let model = from_log_density(2, |x| -0.5 * (x[0] * x[0] + x[1] * x[1]));
//! let noisy = model.with_noise(Noise::additive(0.5)?).counted();
//! assert_eq!(noisy.potential(&[1.0, 1.0], 7)?, noisy.potential(&[1.0, 1.0], 7)?);
//! assert_eq!(noisy.evaluations(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A query is a point and a 64-bit seed, and the seed is the noise ξ. A potential of +∞ or NaN
//! means "no density here". An `Err` means that the oracle is broken, and stops a run.
//!
//! Features: `rayon` adds threads, and `serde` serialises the settings.

mod batch;
mod bounds;
mod closure;
mod counted;
mod error;
mod finite_sum;
mod journal;
mod noise;
mod oracle;
#[cfg(feature = "rayon")]
mod threaded;

pub use batch::Batch;
pub use bounds::{Bound, Bounded};
pub use closure::{
    from_batch, from_batch_log_density, from_lipschitz_potential, from_log_density,
    from_log_density_with_extras, from_potential, from_seeded_log_density, from_seeded_potential,
};
pub use counted::Counted;
pub use error::{OracleError, SettingError};
pub use finite_sum::from_finite_sum;
pub use journal::Journal;
pub use noise::{Noise, Noisy};
pub use oracle::{Feedback, Oracle, OracleExt, WithFeedback};
#[cfg(feature = "rayon")]
pub use threaded::Threaded;
