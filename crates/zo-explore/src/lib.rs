#![doc = include_str!("../README.md")]

mod ascent;
mod differences;
mod endless;
mod error;
mod find;
mod foresight;
mod in_map;
mod mode;
mod neck;
mod noise;
mod scales;
mod scan;
mod scatter;
mod search;
mod section;
mod sign;
mod start;
mod stencil;
mod survey;
mod walls;
mod watch;
mod wide;
mod window;

pub use error::{ExploreError, Symptom};
pub use find::{Found, Peak, find_modes};
pub use zo_ledger::NoiseContract;
pub use zo_oracle::{Oracle, OracleError, SettingError, from_log_density, from_seeded_log_density};
pub use zo_random::Stream;
pub use zo_space::{Bound, Parameters, Prior};

// What the samplers of this workspace build on.
#[doc(hidden)]
pub use ascent::reframe;
#[doc(hidden)]
pub use scan::scan;
#[doc(hidden)]
pub use {
    in_map::InMap,
    mode::Mode,
    neck::Necks,
    noise::{calibrate, measure_trend},
    search::{Progress, Search},
    section::measure_sections,
    walls::Sightings,
    watch::{Witness, find_doors, inferred_walls, recheck},
    wide::{Report, Scouts, Wide, read_sites, sweep},
    window::Window,
};
