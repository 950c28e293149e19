//! The project's chores: `cargo xtask --help`.

mod integrations;
mod mutants;
mod peers;
mod python;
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
        Task::Test => test(),
        Task::Integrations => integrations::test(),
        Task::Reproduce(args) => reproduce::build_and_reproduce(&args),
        Task::Peers(args) => peers::compare(&args),
        Task::Lint => lint(),
        Task::Mutants { filter } => mutants::check(&filter.unwrap_or_default()),
    }
}

fn test() -> Result<()> {
    // One build serves the Rust tests, the quick reproduction and the Python tests.
    run(&mut cargo("build --workspace --lib --bins --tests --locked"))?;
    run(&mut cargo("test --workspace --locked"))?;
    let (programs, out) = (target_dir().join("debug"), target_dir().join("reproduction"));
    reproduce::reproduce(
        &reproduce::Args { quick: true, seed: 1, out, ..Default::default() },
        &programs,
    )?;
    let python = python::Environment::with(
        "tests",
        &[
            "pytest",
            "arviz",
            "pandas",
            "scipy",
            "distributed",
            "astropy",
            "joblib",
            "schwimmbad",
            "mpi4py",
        ],
    )?;
    let mut pytest = python.module("pytest --quiet -p no:cacheprovider crates/zo-python/tests");
    run(pytest
        .env("PYTHONPATH", python::assemble_package(&programs)?)
        .env("ZO_COMMAND", programs.join("zo")))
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
