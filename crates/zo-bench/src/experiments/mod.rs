//! The experiments behind `cargo xtask reproduce`, for the paper's samplers or for one of your own.
//!
//! ```
//! use zo_bench::experiments::{Effort, Sampler, Verdict, test_theorem};
//! use zo_langevin::{Directions, Family, Feedback};
//!
//! let sampler = Sampler::paper(Family::Lmc).named("lmc on signs").with_directions(Directions::Signs);
//! let found = test_theorem(&sampler, Feedback::TwoPoint, &Effort::quick(1))?;
//! assert!(found.claims().iter().any(|claim| claim.verdict == Verdict::Holds));
//! Ok::<(), anyhow::Error>(())
//! ```
//!
//! `examples/own_sampler.rs` does so with a kernel and an estimator that the workspace does not have.

mod case;
mod claim;
mod curve;
mod effort;
mod ensemble;
mod figures;
mod findings;
mod large_batch;
mod number;
mod report;
mod ruler;
mod sampler;
mod search;
mod studies;
mod subject;
mod theory;
mod trial;

pub use claim::{Claim, Verdict};
pub use curve::{Exponent, Growth, Method};
pub use effort::Effort;
pub use findings::Findings;
pub use report::Report;
pub use sampler::Sampler;
pub use studies::{EXPERIMENTS, Experiment, find_limits, test_theorem};
