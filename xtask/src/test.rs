//! `cargo xtask test`: the Rust tests, a quick reproduction and the Python tests.

use std::io::Write;
use std::path::Path;
use std::process::Output;

use anyhow::{Context, Result, anyhow, ensure};

use crate::python::{Environment, assemble_package};
use crate::reproduce::{Args, reproduce};
use crate::shell::{cargo, run, target_dir};

const PACKAGES: &[&str] = &[
    "pytest",
    "arviz",
    "pandas",
    "scipy",
    "distributed",
    "astropy",
    "joblib",
    "schwimmbad",
    "mpi4py",
];

pub fn all() -> Result<()> {
    // One build serves them all.
    run(&mut cargo("build --workspace --lib --bins --tests --locked"))?;
    let programs = target_dir().join("debug");
    // cargo runs one test program at a time, which often leaves a core idle.
    let (rust, python) = std::thread::scope(|scope| {
        let python = scope.spawn(|| test_python(&programs));
        (test_rust(&programs), python.join())
    });
    rust?;
    let python = python.map_err(|_| anyhow!("the Python tests could not run"))??;
    std::io::stdout().write_all(&python.stdout)?;
    std::io::stderr().write_all(&python.stderr)?;
    ensure!(python.status.success(), "the Python tests failed ({})", python.status);
    Ok(())
}

fn test_rust(programs: &Path) -> Result<()> {
    run(&mut cargo("test --workspace --locked"))?;
    let out = target_dir().join("reproduction");
    reproduce(&Args { quick: true, seed: 1, out, ..Default::default() }, programs)
}

fn test_python(programs: &Path) -> Result<Output> {
    Environment::with("tests", PACKAGES)?
        .module("pytest --quiet -p no:cacheprovider crates/zo-python/tests")
        .env("PYTHONPATH", assemble_package(programs)?)
        .env("ZO_COMMAND", programs.join("zo"))
        .output()
        .context("cannot start pytest")
}
