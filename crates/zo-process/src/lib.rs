#![doc = include_str!("../README.md")]

#[cfg(not(unix))]
compile_error!("zo-process needs a Unix system. On Windows, use WSL or the Python package.");

mod error;
mod guardian;
mod log;
mod pool;
mod program;
mod reply;
mod worker;

pub use error::ProcessError;
pub use pool::Pool;
pub use program::Program;
