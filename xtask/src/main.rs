//! The project's chores: `cargo xtask --help`.

mod integrations;
mod mutants;
mod peers;
mod python;
mod reproduce;
mod shell;
mod test;

use anyhow::Result;
use clap::Parser;

use crate::shell::{cargo, run};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run every test
    Test,
    /// Test the installed wheel with bilby, cobaya, GetDist, UM-Bridge and a browser
    Integrations,
    /// Measure every theorem of the paper, and write a report
    Reproduce(reproduce::Args),
    /// Run other people's samplers beside ours on real posteriors
    Peers(peers::Args),
    /// Check formatting, lints, types and documentation
    Lint,
    /// Break one formula at a time, and check that the test which guards it fails
    Mutants {
        /// Only the files whose path contains this
        filter: Option<String>,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Test => test::all(),
        Task::Integrations => integrations::test(),
        Task::Reproduce(args) => reproduce::build_and_reproduce(&args),
        Task::Peers(args) => peers::compare(&args),
        Task::Lint => lint(),
        Task::Mutants { filter } => mutants::check(&filter.unwrap_or_default()),
    }
}

fn lint() -> Result<()> {
    run(&mut cargo("fmt --all --check"))?;
    run(&mut cargo("clippy --workspace --all-targets --locked -- -D warnings"))?;
    run(cargo("doc --workspace --lib --no-deps --locked").env("RUSTDOCFLAGS", "-D warnings"))?;
    let python = python::Environment::with("tools", &["ruff", "mypy", "numpy"])?;
    run(&mut python.module("ruff check ."))?;
    run(&mut python.module("ruff format --check ."))?;
    run(&mut python.module("mypy --config-file .mypy.ini"))
}
