//! How far are draws of a law ρ from the target π ∝ exp(−f)?
//!
//! ```
//! use zo_lsi::{Draws, Normal, kl, log_normaliser};
//!
//! let target = zo_oracle::from_potential(1, |x| 0.5 * x[0] * x[0]);
//! let shifted = Normal::diagonal(&[1.0], &[1.0])?.draw(20_000, 1);
//! let draws = Draws::new(&[shifted], 1)?;
//! let log_z = log_normaliser(&draws, &target, 4_000, 2)?;
//! let divergence = kl::by_gaussian_fit(&draws, &target, log_z, 3)?;
//! assert!((divergence.value - 0.5).abs() < 4.0 * divergence.standard_error);
//! # Ok::<(), zo_lsi::LsiError>(())
//! ```
//!
//! Every [`Estimate`] has a standard error that allows for autocorrelation, and a [`Kind`] that says on
//! which side of the truth it lies.

mod draws;
mod estimate;
pub mod fisher;
pub mod inequality;
pub mod kl;
mod neighbours;
mod normal;
mod normaliser;
pub mod w2;

pub use draws::Draws;
pub use estimate::{Estimate, Kind, LsiError};
pub use normal::Normal;
pub use normaliser::log_normaliser;
