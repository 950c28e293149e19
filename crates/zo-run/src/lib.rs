//! A run on disk, which survives a kill at any moment, and the files that people bring and read.
//!
//! ```
//! use zo_langevin::{Options, Parameters, Run, from_log_density};
//! use zo_run::{Session, Summary};
//!
//! let folder = tempfile::tempdir()?;
//! let model = from_log_density(1, |x| -0.5 * x[0] * x[0]);
//! let run = Run::new(Parameters::new(&[1.0])?, Options::default())?;
//! let mut session = Session::create(folder.path(), run, serde_json::Value::Null, false)?;
//! session.drive(&model, &mut |_| true)?;
//! assert!(Summary::of_folder(folder.path())?.converged);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answers;
mod chain_files;
mod checkpoint;
mod error;
mod folder;
mod parameter_table;
mod recorder;
mod report;
mod session;
mod spreadsheet;
mod summary;

pub use chain_files::Table;
pub use error::RunError;
pub use parameter_table::read_parameters;
pub use recorder::{Answer, Model};
pub use report::report;
pub use session::{Session, load};
pub use summary::{Row, Summary};
