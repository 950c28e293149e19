#![doc = include_str!("../README.md")]

mod chart;
mod columns;
mod error;
mod extras;
mod identity;
mod method;
mod model;
mod options;
mod plain;
mod posterior;
mod run;
mod stored;
mod tuning;

pub use chart::Chart;
pub use error::Error;
pub use extras::Extras;
pub use method::Method;
pub use options::Options;
pub use posterior::Posterior;
pub use run::{Run, Status, sample, select};
pub use tuning::Tuning;
pub use zo_auto::{
    self as auto, AutoError, Costs, Coverage, Declaration, Discretiser, Draws, Ending, Family,
    LogEvidence, Mode, NoiseContract, Parameters, Phase, Prior, Settings, Symptom, Warning,
};
pub use zo_chain::{self as chain, CancelToken, Chains, Driver, Problem, Stop};
pub use zo_convergence as convergence;
pub use zo_emulate as emulate;
pub use zo_explore as explore;
pub use zo_klmc::{self as klmc, Klmc};
pub use zo_ledger as ledger;
pub use zo_lmc::{self as lmc, Lmc};
pub use zo_lsi as lsi;
pub use zo_oracle::{
    self as oracle, Batch, Bound, Feedback, Oracle, OracleError, OracleExt, SettingError,
    from_log_density, from_potential, from_seeded_log_density,
};
pub use zo_random as random;
pub use zo_rmp::{self as rmp, Rmp};
pub use zo_select as select;
pub use zo_space as space;
pub use zo_stein::{self as stein, Directions, Estimator};
pub use zo_surrogate as surrogate;
pub use zo_transport as transport;
