//! Test densities. Each knows its gradient, its constants and, where there is one, its exact answer.
//!
//! ```
//! use zo_oracle::OracleExt;
//! use zo_targets::{Gaussian, Target};
//!
//! let target = Gaussian::new(&[1.0, 4.0])?;
//! assert_eq!(zo_targets::oracle(&target).potential(&[1.0, 1.0], 0)?, 2.5);
//! assert_eq!(target.answer().unwrap().sd(), [1.0, 0.5]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answer;
mod gaussian;
mod logistic;
mod marginal;
mod posteriordb;
mod product;
mod reference;
mod state_space;
mod target;
mod vector;

pub use answer::Answer;
pub use gaussian::Gaussian;
pub use logistic::Logistic;
pub use marginal::Marginal;
pub use posteriordb::{LoadError, RealPosterior};
pub use product::Product;
pub use reference::reference_draws;
pub use state_space::StateSpace;
pub use target::{Constants, Target, exact_gradient, oracle};
pub use vector::log_spaced;
