//! The [`Kernel`] trait, the one [`Driver`], and what the discretisers share.
//!
//! ```
//! use zo_chain::{Chains, Driver, Kernel, Step};
//! use zo_oracle::OracleError;
//!
//! struct Descent;
//! impl Kernel for Descent {
//!     type Scratch = ();
//!     fn step(&self, step: Step<'_>, _: &mut ()) -> Result<(), OracleError> {
//!         let gradients = step.gradients.at(step.positions, step.streams)?;
//!         step.positions.iter_mut().zip(gradients).for_each(|(x, g)| *x -= 0.5 * g);
//!         Ok(())
//!     }
//! }
//!
//! let source = zo_stein::ExactGradient::new(1, |x, g| g[0] = x[0]);
//! let mut chains = Chains::new(&[8.0], 1, 7)?;
//! Driver::new(3).run(&Descent, &source, &mut chains)?;
//! assert_eq!(chains.draws(0), [8.0, 4.0, 2.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Draws
//!
//! A step's draw is the position at which it *began*, because the oracle has seen that point. A
//! chain that steps to where there is no density goes back and reverses its velocity, so such a point
//! is never a draw. That bounce is only approximately right: declare bounds where you know them.
//!
//! Features: `rayon` adds `Driver::threads`, and `serde` serialises [`Chains`].

mod chains;
mod driver;
mod error;
mod friction;
mod group;
mod kernel;
mod moments;
mod observer;
mod schedule;
mod step_size;
#[cfg(feature = "rayon")]
mod threads;

pub use chains::Chains;
pub use driver::{Driver, Stop};
pub use error::ChainError;
pub use friction::FrictionFlow;
pub use kernel::{Gradients, Kernel, Step};
pub use moments::Moments;
pub use observer::{CancelToken, Observer, Progress};
pub use schedule::{Problem, Schedule, ScheduleError};
pub use step_size::StepSize;
