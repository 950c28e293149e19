#![doc = include_str!("../README.md")]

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
