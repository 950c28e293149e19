#![doc = include_str!("../README.md")]

mod client;
mod error;
mod protocol;
mod remote;
mod server;

pub use error::UmbridgeError;
pub use remote::Remote;
pub use server::Server;
pub use zo_oracle::{Oracle, OracleError, OracleExt, SettingError};
