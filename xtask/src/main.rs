//! The project's chores: `cargo xtask --help`.

mod mutants;
mod python;
mod report;
mod reproduce;
mod shell;

use anyhow::Result;
use clap::Parser;

use crate::shell::{cargo, run, target_dir};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run every test
    Test,
    /// Measure every theorem of the paper, and write a report
    Reproduce(reproduce::Args),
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
        Task::Test => test(),
        Task::Reproduce(args) => reproduce::build_and_reproduce(&args),
        Task::Lint => lint(),
        Task::Mutants { filter } => mutants::check(&filter.unwrap_or_default()),
    }
}

fn test() -> Result<()> {
    run(&mut cargo("test --workspace --locked"))?;
    // The tests have built the programs, so these need no second build.
    let (programs, out) = (target_dir().join("debug"), target_dir().join("reproduction"));
    reproduce::reproduce(
        &reproduce::Args { quick: true, seed: 1, out, ..Default::default() },
        &programs,
    )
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
