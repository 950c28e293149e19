//! `zo demo`.

use std::path::PathBuf;

use anyhow::Result;
use zo_langevin::{Options, Parameters, Run};
use zo_run::Session;
use zo_targets::{Logistic, Target};

use crate::sample::{drive, samplers};
use crate::{Ending, print};

/// What a run of the built-in model stores in place of a command.
pub const NAME: &str = "zo demo";

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the run; by default demo-run, or the next free name
    #[arg(long)]
    out: Option<PathBuf>,
    /// Fixes the draws
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// auto is exact, emulate is approximate, and the others are the paper's. Each tunes itself
    #[arg(long, default_value = "auto", value_parser = samplers())]
    sampler: String,
}

pub fn model() -> Result<Logistic> {
    Ok(Logistic::breast_cancer(11)?)
}

pub fn run(args: Args) -> Result<Ending> {
    let options = Options::default().with_ess(1000.0).with_seed(args.seed);
    let (target, options) = (model()?, options.with_method(args.sampler.parse()?));
    let mut names = (1..).map(|copy| {
        PathBuf::from(if copy == 1 { "demo-run".into() } else { format!("demo-run-{copy}") })
    });
    let folder = args.out.or_else(|| names.find(|name| !name.exists())).unwrap_or_default();
    let run =
        Run::new(Parameters::new(&vec![0.0; target.dim()])?.with_names(target.names())?, options)?;
    let session = Session::create(&folder, run, NAME, false)?;
    print(
        "Is a tumour malignant? Logistic regression on the Wisconsin breast cancer data (569 tumours),\nfrom values of the log-density alone and with no tuning.\n",
    )?;
    drive(session, &zo_targets::oracle(&target), None, &folder)
}
