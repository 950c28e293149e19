#![doc = include_str!("../README.md")]

mod circle;
mod declaration;
mod direct;
mod far_ends;
mod parameters;
mod prior;
mod prior_text;
#[cfg(feature = "serde")]
mod stored;

pub use declaration::Declaration;
pub use parameters::Parameters;
pub use prior::Prior;
pub use zo_oracle::{Bound, SettingError};

#[doc(hidden)]
pub use {
    circle::{unwrap_column, wrap},
    direct::Direct,
};
