#![doc = include_str!("../README.md")]

mod bumps;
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
mod kinetic;
#[doc(hidden)]
pub mod linear;
mod loss;
mod map;
mod mixture;
mod moments;
mod plan;
mod profile;
mod regression;
mod sections;
mod surrogate;
mod table;
mod trust;
mod warp;

pub use density::Density;
pub use zo_random::Stream;
pub use zo_space::{Bound, Parameters, SettingError};

// What the samplers of this workspace build on.
#[doc(hidden)]
pub use {
    bumps::Bumps,
    evidence::Evidence,
    frame::{Frame, MOST_DENSE},
    improve::{Aims, improve},
    kinetic::{Glide, Glider},
    map::{Map, Prepared},
    mixture::{
        Basin, Basis, Haul, Mixture, Part, Patchwork, Pool, Reference, Site, Weighed, basins,
    },
    moments::blend_moments,
    plan::Plan,
    sections::Section,
    surrogate::Surrogate,
};
