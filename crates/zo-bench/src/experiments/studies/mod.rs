//! The experiments.

mod comparison;
mod controls;
mod estimator;
mod feedback;
mod limits;
mod log_sobolev;
mod looseness;
mod noise;
mod schedules;
mod selection;

use anyhow::Result;
use rayon::prelude::*;

pub use self::limits::find_limits;
pub use self::schedules::test_theorem;
use super::{Effort, Findings};

/// One part of the reproduction.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Experiment {
    /// On the command line, and in the names of its files.
    pub name: &'static str,
    /// What it measures.
    pub title: &'static str,
    /// Runs it on rayon's current pool.
    pub run: fn(&Effort) -> Result<Findings>,
}

const fn experiment(
    name: &'static str,
    title: &'static str,
    run: fn(&Effort) -> Result<Findings>,
) -> Experiment {
    Experiment { name, title, run }
}

/// All of the reproduction.
pub const EXPERIMENTS: &[Experiment] = &[
    experiment("controls", "Samplers that are broken on purpose, and must fail", controls::run),
    experiment(
        "estimator",
        "The estimator's bias and variance, against the lemmas",
        estimator::run,
    ),
    experiment("schedules", "The six convex schedules, against their theorems", schedules::run),
    experiment(
        "log-sobolev",
        "The two log-Sobolev schedules, against their theorems",
        log_sobolev::run,
    ),
    experiment(
        "limits",
        "The least batch and the largest step and radius that reach ε",
        limits::run,
    ),
    experiment("looseness", "The evaluations that tuned samplers take to reach ε", looseness::run),
    experiment(
        "comparison",
        "LMC, KLMC and RMP against each other and against exact gradients",
        comparison::run,
    ),
    experiment(
        "feedback",
        "One-point against two-point feedback, and three steps for LMC",
        feedback::run,
    ),
    experiment("noise", "Lipschitz and multiplicative noise, and higher-order kernels", noise::run),
    experiment(
        "selection",
        "Variable selection by the paper's rule and by our own search",
        selection::run,
    ),
];

/// `job` for each of the `items`, in parallel. The last are begun first, since they tend to be the longest.
fn for_each<T: Sync, U: Send, All: FromIterator<U>>(
    items: &[T],
    job: impl Fn(&T) -> Result<U> + Sync + Send,
) -> Result<All> {
    let done: Vec<_> = items.par_iter().rev().with_max_len(1).map(job).collect();
    done.into_iter().rev().collect()
}
