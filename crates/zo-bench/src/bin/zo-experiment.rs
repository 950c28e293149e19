//! The experiments behind `cargo xtask reproduce`, one for each call, and their report.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use zo_bench::experiments::{EXPERIMENTS, Effort, Report};

/// Measures some of the paper's claims. `cargo xtask reproduce` runs all and writes the report.
#[derive(Parser)]
struct Args {
    /// The experiment; without one, they are listed
    name: Option<String>,
    #[arg(long, default_value = "reproduction")]
    out: PathBuf,
    /// Simulate far less
    #[arg(long)]
    quick: bool,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write the report of these finished experiments, and fail if a control has not failed or a proved claim has
    #[arg(long, value_delimiter = ',', value_name = "NAMES", conflicts_with = "name")]
    report: Vec<String>,
    /// What the report says it is from
    #[arg(long, default_value = "zo-experiment.", requires = "report")]
    provenance: String,
    /// Also write the paper into this folder
    #[arg(long, requires = "report")]
    docs: Option<PathBuf>,
}

fn main() -> Result<()> {
    let args = Args::parse();
    if !args.report.is_empty() {
        let report = Report::read(&args.out, &args.report, &args.provenance)?;
        report.write()?;
        println!("{}\nThe report is {}", report.tally(), args.out.join("index.html").display());
        report.check()?;
        return args.docs.map_or(Ok(()), |docs| report.write_docs(&docs));
    }
    let Some(name) = args.name else {
        EXPERIMENTS.iter().for_each(|own| println!("{:12} {}", own.name, own.title));
        return Ok(());
    };
    let experiment = EXPERIMENTS.iter().find(|known| known.name == name);
    let experiment = experiment.with_context(|| format!("there is no experiment {name:?}"))?;
    let effort = if args.quick { Effort::quick(args.seed) } else { Effort::full(args.seed) };
    (experiment.run)(&effort)?.write(&name, experiment.title, &args.out)
}
