//! An outside program as an oracle, on Linux and other Unix systems.
//!
//! The program reads one point a line and answers one line: the log-density, then any extra outputs.
//!
//! ```
//! use zo_oracle::OracleExt;
//!
//! let script = "while read x y; do echo -1.5; done";
//! let model = zo_process::Program::new(["sh", "-c", script]).workers(2).start(2)?;
//! assert_eq!(model.potential(&[0.5, 2.0], 0)?, 1.5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A worker that exits or times out is restarted and its point is tried again. A point that fails twice
//! gives NaN. If even a point that worked before fails, the run stops.

#[cfg(not(unix))]
compile_error!("zo-process needs a Unix system. On Windows, use WSL or the Python package.");

mod error;
mod log;
mod pool;
mod program;
mod reply;
mod worker;

pub use error::ProcessError;
pub use pool::Pool;
pub use program::Program;
