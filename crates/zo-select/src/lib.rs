#![doc = include_str!("../README.md")]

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
