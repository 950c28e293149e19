//! `zo-bench compare`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use zo_bench::compare::{Case, Goal, SAMPLERS, contender, measure, plot, table};
use zo_langevin::SettingError;
use zo_targets::RealPosterior;

pub const EXAMPLES: &str = "Examples:
  zo-bench compare --quick
  zo-bench compare --targets gaussian,mixture --samplers auto,pm-rwm --add-noise additive:1 --out results
  zo-bench compare --posteriordb posteriordb --samplers auto,rwm --json";

#[derive(clap::Args)]
pub struct Args {
    /// gaussian, log-cosh, mixture, logistic, logistic-100, particle-filter, minibatch; log-gamma-N,
    /// hierarchy-N or process-N with N parameters; or a posterior such as kidiq; by default the first four, or with --posteriordb its nine. See
    /// docs/benchmarks.md
    #[arg(long, value_delimiter = ',', num_args = 1..)]
    targets: Vec<String>,
    /// auto, lmc, klmc, rmp, rwm, pm-rwm or emulate; by default all but that, which is approximate
    #[arg(long, value_delimiter = ',', num_args = 1..)]
    samplers: Vec<String>,
    /// Noise to add to each target, as in additive:1 or unbiased-density:1. No shared seed cancels it
    #[arg(long, value_name = "FORM:SD", value_delimiter = ',', num_args = 1..)]
    add_noise: Vec<String>,
    /// A clone of stan-dev/posteriordb
    #[arg(long, value_name = "DIR")]
    posteriordb: Option<PathBuf>,
    /// Runs of each cell; by default 5
    #[arg(long)]
    seeds: Option<u64>,
    /// Each run goes on until its least bulk or tail ESS is this
    #[arg(long, default_value_t = 1000.0)]
    ess: f64,
    /// The budget of one run; by default 3,000,000
    #[arg(long)]
    max_evaluations: Option<u64>,
    /// The evaluations that can run at once. A larger round then takes several waves
    #[arg(long)]
    width: Option<usize>,
    /// Three small targets, two seeds, and a budget of 500,000
    #[arg(long)]
    quick: bool,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    /// Also write compare.md, compare.json and compare.svg there
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<String> {
    let defaults: Vec<&str> = match &args.posteriordb {
        Some(_) => RealPosterior::names().collect(),
        None => Case::BUILT_IN[..if args.quick { 3 } else { 4 }].to_vec(),
    };
    let or = |given: &[String], defaults: &[&str]| {
        if given.is_empty() {
            defaults.iter().map(|name| name.to_string()).collect()
        } else {
            given.to_vec()
        }
    };
    let usual: Vec<_> = SAMPLERS.iter().copied().filter(|name| *name != "emulate").collect();
    let contenders = or(&args.samplers, &usual)
        .iter()
        .map(|name| contender(name))
        .collect::<Result<Vec<_>>>()?;
    let seeds = SettingError::within(
        "--seeds",
        args.seeds.unwrap_or(if args.quick { 2 } else { 5 }),
        1,
        10_000,
    )?;
    let budget = SettingError::within(
        "--max-evaluations",
        args.max_evaluations.unwrap_or(if args.quick { 500_000 } else { 3_000_000 }),
        1,
        1 << 32,
    )?;
    let mut goal = Goal::new(SettingError::within("--ess", args.ess, 1.0, 1e7)?, budget);
    goal.width = args.width;
    let mut cases = Vec::new();
    for name in or(&args.targets, &defaults) {
        for noise in or(&args.add_noise, &[""]) {
            let case = Case::named(&name, args.posteriordb.as_deref())?;
            cases.push(if noise.is_empty() { case } else { case.with_noise(&noise)? });
        }
    }
    if let Some(out) = &args.out {
        std::fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    }

    let (bar, mut rows) =
        (indicatif::ProgressBar::new((cases.len() * contenders.len()) as u64), Vec::new());
    for case in &cases {
        for contender in &contenders {
            rows.push(measure(&**contender, case, goal, 1..=seeds)?);
            bar.inc(1);
        }
    }
    bar.finish_and_clear();
    let json = serde_json::to_string_pretty(&rows)?;
    let text = format!(
        "{}\n\nMedians of {seeds} seeds, each run to an ESS of {}. The error is the worst seed's, and right is at most 1: means within 0.15 sd,\n\
         sds within 15%, and 2% to 8% of draws in each 5% tail. The random walks get whitening and starts for free; the others pay for everything.\n",
        table(&rows),
        goal.ess
    );
    if let Some(out) = &args.out {
        for (name, contents) in
            [("compare.md", &text), ("compare.json", &json), ("compare.svg", &plot(&rows)?)]
        {
            std::fs::write(out.join(name), contents)
                .with_context(|| format!("cannot write to {}", out.display()))?;
        }
    }
    Ok(if args.json { json } else { text })
}
