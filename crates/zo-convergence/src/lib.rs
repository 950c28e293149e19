//! Convergence diagnostics for anyone's draws, as Vehtari and others (2021) define them and ArviZ
//! computes them.
//!
//! ```
//! let wave = |shift: f64| (0..500).map(|i| (f64::from(i * i) + shift).sin()).collect::<Vec<_>>();
//! let summary = zo_convergence::summarise(&[wave(0.0), wave(1.0)])?;
//! assert!(summary.meets(400.0, 1.01));
//! assert_eq!(zo_convergence::summarise(&[[3.0; 100]])?.ess_bulk, None);
//! # Ok::<(), zo_convergence::ShapeError>(())
//! ```
//!
//! A diagnostic is `None`, "not available", for constant draws, for any draw that is not finite, and
//! for chains of fewer than [`LEAST_DRAWS`].
//!
//! Feature: `serde` serialises [`Summary`].

mod column;
mod ess;
mod ranks;
mod summary;

pub use column::{LEAST_DRAWS, ShapeError};
pub use summary::{
    Summary, ess_mean, mcse_mean, quantile, quantile_mcse, summarise, summarise_rows,
};
