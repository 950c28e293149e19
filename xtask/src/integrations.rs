//! The tests against other people's packages, which are too slow to install for every run.

use anyhow::Result;

use crate::python::Environment;
use crate::shell::{cargo, run, target_dir};

/// bilby's default sampler does not import with dynesty 3.
const PACKAGES: &[&str] = &[
    "maturin",
    "pytest",
    "bilby",
    "dynesty<3",
    "cobaya",
    "getdist",
    "pandas",
    "mpi4py",
    "umbridge",
    "playwright",
];

pub fn test() -> Result<()> {
    run(&mut cargo("build --workspace --locked"))?;
    let python = Environment::with("integrations", PACKAGES)?;
    python.install_zolangevin()?;
    let mut pytest =
        python.module("pytest --quiet -p no:cacheprovider crates/zo-python/integrations");
    run(pytest.env("ZO_COMMAND", target_dir().join("debug/zo")))
}
