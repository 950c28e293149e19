//! The experiments behind `cargo xtask reproduce`, one for each call.

mod case;
mod comparison;
mod curve;
mod ensemble;
mod estimator;
mod feedback;
mod findings;
mod limit;
mod log_sobolev;
mod schedules;
mod search;
mod selection;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;

use crate::findings::Findings;

type Experiment = fn(&Effort) -> Result<Findings>;

const EXPERIMENTS: [(&str, &str, Experiment); 7] = [
    ("estimator", "The estimator's bias and variance, beside the lemmas' bounds", estimator::run),
    ("schedules", "The six convex schedules as prescribed", schedules::run),
    ("log-sobolev", "The two log-Sobolev schedules on the mixture", log_sobolev::run),
    ("looseness", "The fewest evaluations that reach ε, by a search over h, ν and b", search::run),
    (
        "comparison",
        "LMC, KLMC and RMP against each other and against exact gradients",
        comparison::run,
    ),
    ("feedback", "One-point against two-point feedback, and three steps for LMC", feedback::run),
    ("selection", "Variable selection: recovery, the log d law, and what it saves", selection::run),
];

/// Measures one of the paper's claims. `cargo xtask reproduce` runs all and writes the report.
#[derive(Parser)]
struct Args {
    /// The experiment; without one, they are listed
    name: Option<String>,
    #[arg(long, default_value = "reproduction")]
    out: PathBuf,
    #[command(flatten)]
    effort: Effort,
}

/// How much to simulate, and from which seed.
#[derive(clap::Args)]
pub struct Effort {
    /// Simulate far less
    #[arg(long)]
    quick: bool,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Effort {
    /// `full`, or `quick` in a quick run.
    pub fn pick<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    /// The work allowed for one point, in units of about a nanosecond. No clock decides anything.
    pub fn work(&self) -> f64 {
        self.pick(4e9, 1.2e8)
    }
}

/// `first`, then each `ratio` times the last.
pub fn ladder(first: f64, ratio: f64, count: i32) -> Vec<f64> {
    (0..count).map(|i| first * ratio.powi(i)).collect()
}

fn main() -> Result<()> {
    let args = Args::parse();
    let Some(name) = args.name else {
        EXPERIMENTS.iter().for_each(|(name, title, _)| println!("{name:12} {title}"));
        return Ok(());
    };
    let (_, title, run) = EXPERIMENTS
        .iter()
        .find(|known| known.0 == name)
        .with_context(|| format!("there is no experiment {name:?}"))?;
    run(&args.effort)?.write(&name, title, &args.out)
}
