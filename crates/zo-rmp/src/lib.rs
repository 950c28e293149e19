//! ZO-RMP: Shen and Lee's randomised midpoint method, with two gradient estimates a step.
//!
//! ```
//! use zo_rmp::{Chains, Driver, Estimator, Rmp, Stream, descend, from_potential};
//!
//! let estimator = Estimator::new(0.01, 8)?;
//! let source = estimator.on(from_potential(1, |x| 0.5 * x[0] * x[0]))?;
//! let mut start = [50.0];
//! descend(&source, &mut start, estimator.descent_step(1, 1.0), 20, &mut Stream::new(1))?;
//! let mut chains = Chains::new(&start, 4, 7)?;
//! Driver::new(10_000).run(&Rmp::new(0.2, 1.0)?, &source, &mut chains)?;
//! assert!((chains.moments().variance()[0] - 1.0).abs() < 0.2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Setting | Symbol | Range |
//! |---|---|---|
//! | `step_size` | h | positive; the theorem takes h ≤ 1/20 |
//! | `inverse_mass` | u | positive; the theorem takes 1/M |
//!
//! The friction is 2. Start at a point where f − min f = O(d), which [`descend`] finds.

mod kernel;
mod midpoint;
pub mod schedule;

pub use kernel::Rmp;
pub use midpoint::Midpoint;
pub use zo_chain::{Chains, Driver, Problem, Schedule, StepSize};
pub use zo_oracle::{Feedback, from_log_density, from_potential};
pub use zo_random::Stream;
pub use zo_stein::{Estimator, descend};
