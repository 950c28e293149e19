//! The stages as version 1 stored them. Most fields are never used, but a format without names or types,
//! such as postcard or bincode, can only be read past by one who knows them.
#![allow(dead_code)]

use serde::Deserialize;
use zo_explore::Mode;
use zo_ledger::{NoiseContract, Record, Seeds, Trend};
use zo_space::Bound;
use zo_transport::{Evidence, Frame};

use crate::tilt::Tilt;

macro_rules! layout {
    ($($name:ident { $($field:ident: $kind:ty),* })*) => {
        $(#[derive(Deserialize)]
        pub(super) struct $name { $(pub(super) $field: $kind),* })*
    };
}

#[derive(Deserialize)]
pub(super) enum Stage {
    Climb(Scout),
    WarmUp(Box<WarmUp>),
    Sampling(Box<Sampling>),
}

#[derive(Deserialize)]
pub(super) struct Inputs(Vec<Option<Natural>>);

#[derive(Deserialize)]
pub(super) struct Bits(#[serde(with = "zo_ledger::bits")] Vec<f64>);

layout! {
    Recipe { contract: NoiseContract, seeds: Seeds, repeats: usize, variance: f64, trend: Option<Trend> }
    Scout {
        modes: Vec<Mode>, waiting: Vec<Vec<f64>>, climbs: usize, owed: usize, effort_ends: u64,
        first_cost: u64, has_surveyed: bool
    }
    WarmUp {
        surrogate: Surrogate, best: Option<Tested>, known: Knowledge, windows: usize, probes: usize,
        stalls: usize, walled_windows: usize, strays: i32
    }
    Sampling {
        kernel: Kernel, walkers: Vec<Walker>, pilot: Option<Pilot>, known: Knowledge, tilt: Tilt,
        record: Record, frozen_at: Option<u64>, should_start_over: bool, time: f64, best_time: f64
    }
    Necks { found: Vec<Neck>, level: Option<f64> }
    Neck { parameter: usize, start: f64, side: f64, potential: f64, witness: (Vec<f64>, f64) }
    Tested { surrogate: Surrogate, time: f64, misfit: f64 }
    Knowledge {
        evidence: Evidence, necks: Necks, starts: Vec<Vec<f64>>, time_before: Option<f64>,
        fresh_starts: usize
    }
    Kernel {
        surrogate: Surrogate, duration: f64, walk_share: f64, walk_step: f64, trap_level: Option<f64>
    }
    Walker {
        z: Vec<f64>, point: Vec<f64>, potential: Option<f64>, walk_chance: f64, log_density: f64,
        extras: Bits
    }
    Pilot { is_trusted: bool, predicted: f64, rounds: f64, moves: [f64; 2], jumps: [f64; 2] }
    Surrogate { map: Map, bumps: Option<Bumps>, core: f64, is_from_moments: bool }
    Bumps { centres: Vec<[f64; 8]>, heights: Vec<[f64; 8]>, sharpness: f64 }
    Map { frame: Frame, drivers: usize, inputs: Inputs, rows: Vec<Row>, weights: Vec<f64> }
    Natural { bound: Bound, centre: f64, unit: f64 }
    Row { mean: Vec<(u16, u16)>, scale: Vec<(u16, u16)>, shift: Vec<(u16, u16)>, warped: bool }
}

impl From<Recipe> for zo_ledger::Recipe {
    fn from(old: Recipe) -> Self {
        let mut new = Self::single(old.contract);
        (new.seeds, new.repeats, new.variance, new.trend) =
            (old.seeds, old.repeats, old.variance, old.trend);
        new
    }
}
