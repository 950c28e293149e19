//! Runs and measures samplers on targets with known answers.

pub mod plot;
pub mod recursion;
