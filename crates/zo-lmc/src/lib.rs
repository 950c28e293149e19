//! ZO-LMC: x⁺ = x − h·g(x) + √(2h)·z.
//!
//! ```
//! use zo_lmc::{Chains, Driver, Estimator, Lmc, from_log_density};
//!
//! let source = Estimator::new(0.01, 4)?.on(from_log_density(1, |x| -0.5 * x[0] * x[0]))?;
//! let mut chains = Chains::new(&[0.0], 4, 7)?;
//! Driver::new(20_000).burn_in(1_000).run(&Lmc::new(0.05)?, &source, &mut chains)?;
//! assert!((chains.moments().variance()[0] - 1.0).abs() < 0.2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Setting | Symbol | Range |
//! |---|---|---|
//! | `step_size` | h | positive; the chain blows up from 2/M, or sooner with a small batch |

mod kernel;
pub mod schedule;

pub use kernel::Lmc;
pub use zo_chain::{Chains, Driver, Problem, Schedule, StepSize};
pub use zo_oracle::{Feedback, from_log_density, from_potential};
pub use zo_stein::Estimator;
