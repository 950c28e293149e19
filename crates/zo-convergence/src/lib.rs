#![doc = include_str!("../README.md")]

mod column;
#[doc(hidden)]
pub mod describe;
mod ess;
mod pareto;
mod ranks;
mod summary;

pub use column::{LEAST_DRAWS, ShapeError};
pub use pareto::pareto_k;
pub use summary::{
    Summary, ess_mean, least_ess, mcse_mean, quantile, quantile_mcse, summarise, summarise_rows,
};
