#![doc = include_str!("../README.md")]

mod density;
mod design;
mod drivers;
mod evidence;
mod fit;
mod frame;
mod growth;
mod imitation;
mod improve;
mod inputs;
#[doc(hidden)]
pub mod linear;
mod loss;
mod map;
mod plan;
mod profile;
mod regression;
mod sections;
mod table;
mod trust;
mod warp;
mod weighed;

pub use density::Density;
pub use zo_random::Stream;
pub use zo_space::{Bound, Parameters, SettingError};

// What the samplers of this workspace build on.
#[doc(hidden)]
pub use {
    evidence::Evidence,
    frame::{Frame, MOST_DENSE},
    improve::{Aims, improve},
    map::{Map, Prepared},
    plan::Plan,
    sections::Section,
    weighed::Weighed,
};
