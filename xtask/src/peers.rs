//! `cargo xtask peers`: other people's samplers beside ours.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::python::Environment;
use crate::shell::{cargo, run, target_dir};

const NINE: &str =
    "kidiq,kilpisjarvi,garch,gauss_mix,ark,lotka_volterra,eight_schools,gp_pois,diamonds";

#[derive(clap::Args)]
pub struct Args {
    /// A clone of stan-dev/posteriordb, for the nine posteriors
    #[arg(long, value_name = "DIR")]
    posteriordb: Option<PathBuf>,
    /// Names, or the groups nine, field and modes [default: nine with --posteriordb, else field,modes]
    #[arg(long, value_delimiter = ',')]
    targets: Vec<String>,
    /// Also zolangevin-evidence, zolangevin-emulate, zolangevin-resumed (that, made exact), and pocomc, which is a
    /// large download. nuts-rs runs on the nine only, and pyvbmc and gpry only with --box. The others are compared
    /// with the first
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "zolangevin,emcee,emcee-de,zeus,pints,dynesty,nautilus,nuts-rs"
    )]
    samplers: Vec<String>,
    /// Give each of the nine posteriors an off-centre box, 16 standard deviations wide
    #[arg(long = "box")]
    has_a_box: bool,
    /// Add Gaussian noise of this standard deviation to the log-density in that box
    #[arg(long, value_name = "SD", requires = "has_a_box")]
    add_noise: Option<f64>,
    #[arg(long, default_value_t = 1)]
    seeds: u32,
    /// The budget of one run of a Python peer
    #[arg(long, default_value_t = 1_000_000)]
    max_evaluations: u64,
    /// And its time
    #[arg(long, default_value_t = 600)]
    max_seconds: u32,
}

impl Args {
    fn targets(&self) -> Vec<&str> {
        let given = match (&self.targets[..], &self.posteriordb) {
            ([], Some(_)) => vec!["nine"],
            ([], None) => vec!["field", "modes"],
            (given, _) => given.iter().map(String::as_str).collect(),
        };
        given
            .into_iter()
            .flat_map(|name| if name == "nine" { NINE } else { name }.split(','))
            .collect()
    }
}

pub fn compare(args: &Args) -> Result<()> {
    let folder = args.posteriordb.as_ref().map(std::path::absolute).transpose()?;
    if let Some(folder) = folder.as_ref().filter(|folder| !folder.is_dir()) {
        anyhow::bail!("{} is no folder; clone stan-dev/posteriordb there", folder.display());
    }
    let targets = args.targets();
    let of_the_nine: Vec<_> =
        targets.iter().copied().filter(|name| NINE.split(',').any(|one| one == *name)).collect();
    let folder = (!of_the_nine.is_empty())
        .then(|| folder.context("the nine posteriors need --posteriordb"))
        .transpose()?;
    let (rust, python): (Vec<_>, Vec<_>) =
        args.samplers.iter().partition(|name| *name == "nuts-rs");
    if !python.is_empty() {
        let mut packages = vec![
            "arviz<1",
            "emcee",
            "zeus-mcmc",
            "pints",
            "dynesty",
            "nautilus-sampler",
            "maturin",
        ];
        let is_wanted = |package: &&str| python.iter().any(|name| name == package);
        packages.extend(["pocomc", "pyvbmc", "gpry"].into_iter().filter(is_wanted));
        let environment = Environment::with("peers", &packages)?;
        environment.install_zolangevin()?;
        let mut command = environment.python(&format!(
            "benches/peers/compare.py --seeds {} --max-evaluations {} --max-seconds {}",
            args.seeds, args.max_evaluations, args.max_seconds
        ));
        if let Some(folder) = &folder {
            command.arg("--posteriordb").arg(folder);
        }
        command.args(args.has_a_box.then_some("--box"));
        command.args(args.add_noise.map(|sd| format!("--add-noise={sd}")));
        // One thread each, so that the seconds compare.
        command.env("OMP_NUM_THREADS", "1");
        run(command.arg("--targets").args(targets).arg("--samplers").args(python))?;
    }
    if let Some(folder) = folder.filter(|_| !rust.is_empty()) {
        run(cargo("run --release --manifest-path benches/peers/nuts/Cargo.toml --")
            .env("CARGO_TARGET_DIR", target_dir())
            .arg(folder)
            .args(of_the_nine))?;
    }
    Ok(())
}
