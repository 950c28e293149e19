#![doc = include_str!("../README.md")]

mod basins;
mod bridge;
mod gaussian;
mod ladder;
mod leapfrog;
mod mixture;
mod moves;
mod network;
mod perceptron;
mod region;
mod soap;
mod support;
mod training;

pub use basins::Basins;
pub use gaussian::Gaussian;
pub use ladder::Ladder;
pub use moves::{Moves, Potential};
pub use network::Network;
pub use region::{Region, Side};
pub use training::Training;
pub use zo_random::Stream;
