//! ZO-KLMC: the kinetic Langevin diffusion, integrated exactly with the gradient held fixed.
//!
//! ```
//! use zo_klmc::{Chains, Driver, Estimator, Klmc, from_log_density};
//!
//! let model = from_log_density(2, |x| -0.5 * (x[0] * x[0] + x[1] * x[1]));
//! let mut chains = Chains::new(&[0.0, 0.0], 4, 7)?;
//! Driver::new(20_000).run(&Klmc::new(0.1, 2.0)?, &Estimator::new(0.01, 4)?.on(model)?, &mut chains)?;
//! assert!((chains.moments().variance()[1] - 1.0).abs() < 0.2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Setting | Symbol | Range |
//! |---|---|---|
//! | `step_size` | h | positive; keep it well below γ/M |
//! | `friction` | γ | positive; the theorem takes γ ≥ √(m + M) |

mod kernel;
pub mod schedule;

pub use kernel::Klmc;
pub use zo_chain::{Chains, Driver, Problem, Schedule, StepSize};
pub use zo_oracle::{Feedback, from_log_density, from_potential};
pub use zo_stein::Estimator;
