//! `cargo xtask peers`: other people's samplers beside ours.

use std::path::PathBuf;

use anyhow::Result;

use crate::python::Environment;
use crate::shell::{cargo, run, target_dir};

const NINE: &str =
    "kidiq,kilpisjarvi,garch,gauss_mix,ark,lotka_volterra,eight_schools,gp_pois,diamonds";

#[derive(clap::Args)]
pub struct Args {
    /// A clone of stan-dev/posteriordb
    #[arg(long, value_name = "DIR")]
    posteriordb: PathBuf,
    #[arg(long, value_delimiter = ',', default_value = NINE)]
    targets: Vec<String>,
    /// Also pocomc, which is a large download
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "zolangevin,emcee,emcee-de,zeus,pints,nautilus,nuts-rs"
    )]
    samplers: Vec<String>,
    #[arg(long, default_value_t = 1)]
    seeds: u32,
    /// The budget of one run of a Python peer
    #[arg(long, default_value_t = 1_000_000)]
    max_evaluations: u64,
    /// And its time
    #[arg(long, default_value_t = 600)]
    max_seconds: u32,
}

pub fn compare(args: &Args) -> Result<()> {
    let folder = std::path::absolute(&args.posteriordb)?;
    anyhow::ensure!(
        folder.is_dir(),
        "{} is no folder; clone stan-dev/posteriordb there",
        folder.display()
    );
    let (rust, python): (Vec<_>, Vec<_>) =
        args.samplers.iter().partition(|name| *name == "nuts-rs");
    if !python.is_empty() {
        let mut packages =
            vec!["arviz<1", "emcee", "zeus-mcmc", "pints", "nautilus-sampler", "maturin"];
        packages.extend(python.iter().any(|name| *name == "pocomc").then_some("pocomc"));
        let environment = Environment::with("peers", &packages)?;
        environment.install_zolangevin()?;
        let flags = format!(
            "benches/peers/compare.py --seeds {} --max-evaluations {} --max-seconds {}",
            args.seeds, args.max_evaluations, args.max_seconds
        );
        // One thread each, so that the seconds compare.
        run(environment
            .python(&flags)
            .env("OMP_NUM_THREADS", "1")
            .arg("--posteriordb")
            .arg(&folder)
            .arg("--targets")
            .args(&args.targets)
            .arg("--samplers")
            .args(python))?;
    }
    if !rust.is_empty() {
        run(cargo("run --release --manifest-path benches/peers/nuts/Cargo.toml --")
            .env("CARGO_TARGET_DIR", target_dir())
            .arg(&folder)
            .args(&args.targets))?;
    }
    Ok(())
}
