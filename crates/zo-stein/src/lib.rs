//! Gradients from function values.
//!
//! ```
//! use zo_stein::{Estimator, GradientSource};
//!
//! let bowl = zo_oracle::from_potential(2, |x| x[0] * x[0] + x[1] * x[1]);
//! let source = Estimator::new(0.01, 10_000)?.on(bowl)?;
//! let gradient = source.gradient(&[1.0, 0.0], &mut zo_random::Stream::new(1))?.unwrap();
//! assert!((gradient[0] - 2.0).abs() < 0.2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Setting | Symbol | Default | Range |
//! |---|---|---|---|
//! | `smoothing` | ν | required | positive |
//! | `batch` | b | required | 1 to 10¹⁵; at most d for orthonormal directions |
//! | `directions` | u | Gaussian | see [`Directions`] |
//! | `central` | | forward differences | |
//!
//! # Probes without density
//!
//! A difference that meets +∞ or NaN is left out, the others are averaged, and the value is counted
//! in the [`Tally`]. If none is left, the estimate is zero, and it is marked as *not found* unless the
//! point itself was seen to have density. A potential of −∞ is an error.

mod control;
mod descent;
mod directions;
mod estimator;
mod source;
mod stein;
pub mod theory;

pub use control::ControlVariate;
pub use descent::descend;
pub use directions::Directions;
pub use estimator::Estimator;
pub use source::{ExactGradient, GradientSource, Request, Tally, Workspace};
pub use stein::Stein;
