//! The self-tuning sampler: right posteriors from function values alone, in few evaluations.
//!
//! ```
//! use zo_auto::{Parameters, Sampler, Settings};
//!
//! let model = zo_oracle::from_log_density(2, |x| -0.5 * (x[0] * x[0] + (x[1] - x[0]).powi(2)));
//! let mut sampler = Sampler::new(Parameters::new(&[1.0, 1.0])?, Settings::default())?;
//! while sampler.step(&model)? {}
//! assert!(sampler.converged() && sampler.costs().total() < 2_000);
//! # Ok::<(), zo_auto::AutoError>(())
//! ```
//!
//! It climbs to the mass, fits a surrogate to its evaluations, freezes it, and then moves by kinetic
//! Langevin steps on the surrogate, each accepted or rejected with one true evaluation.
//! `zo_langevin::sample` is the shorter way to call it.

mod climb;
mod draws;
mod error;
mod kernel;
mod linear;
mod meter;
mod noise;
mod parameters;
mod sampler;
mod sampling;
mod settings;
mod surrogate;
mod warm_up;
mod warning;

pub use draws::Draws;
pub use error::AutoError;
pub use parameters::Parameters;
pub use sampler::{Costs, Phase, Sampler};
pub use settings::{NoiseContract, Settings};
pub use warning::Warning;
