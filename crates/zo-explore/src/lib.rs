#![doc = include_str!("../README.md")]

mod ascent;
mod differences;
mod endless;
mod error;
mod find;
mod foresight;
mod in_map;
mod mode;
mod noise;
mod scales;
mod scan;
mod search;
mod section;
mod sign;
mod start;
mod stencil;
mod surroundings;
mod sweep;
mod watch;

pub use error::{ExploreError, Symptom};
pub use find::{Found, Peak, find_modes};
pub use zo_ledger::NoiseContract;
pub use zo_oracle::{Oracle, OracleError, SettingError, from_log_density, from_seeded_log_density};
pub use zo_random::Stream;
pub use zo_space::{Bound, Parameters, Prior};

// What the samplers of this workspace build on.
#[doc(hidden)]
pub use ascent::{Mass, reframe};
#[doc(hidden)]
pub use scan::scan;
#[doc(hidden)]
pub use {
    endless::Pursuits,
    in_map::InMap,
    mode::Mode,
    noise::{calibrate, measure_trend},
    search::{Progress, Search},
    section::measure_sections,
    surroundings::Surroundings,
    sweep::{Breadth, Site, Sweep},
    watch::{Witness, recheck},
};
