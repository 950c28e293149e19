//! The `zo-bench` command and library.

mod command;
mod experiments;
mod stationary;
