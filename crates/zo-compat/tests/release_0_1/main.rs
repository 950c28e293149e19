//! Written against release 0.1, where all of it passes.

mod paths;
mod programs;
mod signatures;
