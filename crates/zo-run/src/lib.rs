#![doc = include_str!("../README.md")]

mod answers;
mod chain_files;
mod checkpoint;
mod column_names;
mod error;
mod faults;
mod folder;
mod home;
mod lock;
mod parameter_table;
mod recorder;
mod report;
mod report_file;
mod role;
mod rows;
mod session;
mod spreadsheet;
mod summary;
mod table;
mod witnesses;

pub use error::RunError;
pub use faults::{Fault, Faults};
pub use parameter_table::read_parameter_table;
pub use recorder::{Model, OnAnswer};
pub use report::{report, report_fragment};
pub use report_file::write_report;
pub use session::{Session, load_with_model};
pub use summary::{Row, Summary};
pub use table::{Table, Weights};
