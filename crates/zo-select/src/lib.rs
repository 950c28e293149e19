//! Which of thousands of inputs matter?
//!
//! ```
//! use zo_select::{Selector, Verdict};
//!
//! let model = zo_oracle::from_potential(10_000, |x| x[7] * x[7] + x[42] * x[9000]);
//! let found = Selector::new().run(&model, &[0.0; 10_000])?;
//! assert_eq!((found.indices.as_slice(), found.verdict), (&[7, 42, 9000][..], Verdict::Sparse));
//! assert!(found.evaluations < 150);
//! # Ok::<(), zo_oracle::OracleError>(())
//! ```
//!
//! [`Selector`] needs to know nothing about the function. [`Threshold`] is the paper's rule.
//! [`Restricted`] is the oracle on the kept inputs, for any sampler.
//!
//! Feature: `serde` serialises [`Selector`] and [`Selection`].

mod path;
mod restricted;
mod search;
mod selection;
mod selector;
mod threshold;

pub use restricted::Restricted;
pub use selection::{Selection, Verdict};
pub use selector::Selector;
pub use threshold::Threshold;

/// The most coordinates sent to the oracle at once: 32 MB.
const BATCH_NUMBERS: usize = 1 << 22;
