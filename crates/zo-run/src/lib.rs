#![doc = include_str!("../README.md")]

mod answers;
mod chain_files;
mod checkpoint;
mod error;
mod faults;
mod folder;
mod parameter_table;
mod recorder;
mod report;
mod role;
mod session;
mod spreadsheet;
mod summary;

pub use chain_files::Table;
pub use error::RunError;
pub use faults::{Fault, Faults};
pub use parameter_table::read_parameters;
pub use recorder::{Model, OnAnswer};
pub use report::report;
pub use session::{Session, load};
pub use summary::{Row, Summary};
