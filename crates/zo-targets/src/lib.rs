#![doc = include_str!("../README.md")]

mod answer;
mod coupled;
mod gaussian;
mod generated;
mod large;
mod logistic;
mod marginal;
mod posteriordb;
mod product;
mod reference;
mod softplus;
mod state_space;
mod target;
mod two_modes;
mod vector;

pub use answer::Answer;
pub use coupled::Coupled;
pub use gaussian::Gaussian;
pub use generated::{Generated, Kind};
pub use large::Large;
pub use logistic::Logistic;
pub use marginal::Marginal;
pub use posteriordb::{LoadError, RealPosterior};
pub use product::Product;
pub use reference::{known_answer, reference_draws};
pub use state_space::StateSpace;
pub use target::{Constants, Target, exact_gradient, oracle};
pub use two_modes::TwoModes;
pub use vector::log_spaced;
pub use zo_oracle::{Bound, Oracle, SettingError};
pub use zo_random::Stream;
