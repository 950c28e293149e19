//! `zo sample`, `zo resume` and `zo demo`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use zo_langevin::{NoiseContract, Options, Parameters, Run, Settings, Tuning};
use zo_run::{Model, RunError, Session, Summary};
use zo_targets::{Logistic, Target};

use crate::model::{ModelArgs, Workers, catch_signals, is_interrupted};
use crate::parameters::ParameterArgs;
use crate::progress::Progress;
use crate::{Ending, print, remark};

pub const EXAMPLES: &str = "Examples:
  zo sample --dim 3 --out run -- python model.py
  zo sample --param mu=0 --param sigma=1:0: --out run -- ./model
  zo sample --params params.csv --noise unbiased-density --ess 1000 --workers 8 --seed 4 --out run -- ./simulator
  zo sample --dim 2 --sampler klmc --step-size 0.1 --steps 5000 --out run -- ./model";

/// What a run of the built-in model stores in place of a command.
const DEMO: &str = "zo demo";

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the run
    #[arg(long, default_value = "run")]
    out: PathBuf,
    /// Replace a run that is already there
    #[arg(long)]
    overwrite: bool,
    /// What the model promises about its noise
    #[arg(long, default_value = "exact")]
    noise: NoiseContract,
    /// The goal for every parameter's bulk and tail effective sample size
    #[arg(long, default_value_t = Settings::default().ess, allow_negative_numbers = true)]
    ess: f64,
    /// The budget; by default (200,000 + 5,000 × parameters) for each 400 of the goal. For lmc, klmc and
    /// rmp it is 50 times that, or none with --steps
    #[arg(long)]
    max_evaluations: Option<u64>,
    /// Also the most workers that can be kept busy
    #[arg(long, default_value_t = Settings::default().chains)]
    chains: usize,
    /// Fixes the draws
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The self-tuning sampler, or one of the paper's
    #[arg(long, default_value = "auto", value_parser = ["auto", "lmc", "klmc", "rmp"])]
    sampler: String,
    /// Find the inputs that matter first, and hold the others at their start
    #[arg(long)]
    select: bool,
    /// Spend more evaluations and less of the sampler's own time, for very cheap models
    #[arg(long)]
    low_overhead: bool,
    #[command(flatten)]
    parameters: ParameterArgs,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    model: ModelArgs,
}

pub fn sample(args: Args) -> Result<Ending> {
    let mut options = Options::default()
        .with_noise(args.noise)
        .with_ess(args.ess)
        .with_chains(args.chains)
        .with_seed(args.seed)
        .with_low_overhead(args.low_overhead)
        .with_select(args.select);
    (options.sampler, options.tuning) = (args.sampler.parse().ok(), args.tuning);
    options.settings.max_evaluations = args.max_evaluations;
    let run = Run::new(args.parameters.read()?, options)?;
    // Wrong flags are found before the folder is touched.
    args.model.start(1, None)?;
    // A first try that got no answer at all, as from a mistyped command, holds nothing to lose.
    let is_empty =
        args.out.join("checkpoint.answers").metadata().is_ok_and(|answers| answers.len() == 0)
            && Summary::of_folder(&args.out).is_ok_and(|summary| summary.evaluations == Some(0));
    let session = Session::create(
        &args.out,
        run,
        &serde_json::to_string(&args.model)?,
        args.overwrite || is_empty,
    );
    with_program(
        session.map_err(|error| {
            if let RunError::Exists(_) = error {
                anyhow!("{error} (--overwrite)")
            } else {
                error.into()
            }
        })?,
        &args.model,
        &args.out,
    )
}

#[derive(clap::Args)]
pub struct ResumeArgs {
    /// The run's folder
    run: PathBuf,
    /// A new goal for the effective sample size
    #[arg(long, allow_negative_numbers = true)]
    ess: Option<f64>,
    /// A new budget, counting the evaluations so far
    #[arg(long)]
    max_evaluations: Option<u64>,
    /// By default as before. The draws do not depend on it
    #[arg(long)]
    workers: Option<usize>,
    /// Seconds to wait for one answer; by default as before
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
    /// The same model under another command; by default the one stored in the run is started
    #[arg(last = true, value_name = "MODEL")]
    command: Vec<String>,
}

pub fn resume(args: ResumeArgs) -> Result<Ending> {
    let mut session = Session::open(&args.run)?;
    session.extend(args.ess, args.max_evaluations)?;
    if session.model() == DEMO {
        return drive(session, &zo_targets::oracle(&demo_model()?), None, &args.run);
    }
    // A program that uses the library may have stored anything, and then the command is asked for.
    let mut model: ModelArgs = serde_json::from_str(session.model()).unwrap_or_default();
    if !args.command.is_empty() {
        (model.command, model.home) = (args.command, std::env::current_dir()?);
    }
    anyhow::ensure!(
        !model.command.is_empty(),
        "this run was not started by zo, so give its model: zo resume {} -- MODEL",
        args.run.display()
    );
    (model.workers, model.timeout) =
        (args.workers.unwrap_or(model.workers), args.timeout.unwrap_or(model.timeout));
    if !model.home.is_dir() {
        model.home = std::env::current_dir()?;
    }
    remark(format_args!("Resuming with {:?} in {}", model.command, model.home.display()));
    session.set_model(&serde_json::to_string(&model)?);
    with_program(session, &model, &args.run)
}

#[derive(clap::Args)]
pub struct DemoArgs {
    /// The folder for the run; by default demo-run, or the next free name
    #[arg(long)]
    out: Option<PathBuf>,
    /// Fixes the draws
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn demo_model() -> Result<Logistic> {
    Ok(Logistic::breast_cancer(11)?)
}

pub fn demo(args: DemoArgs) -> Result<Ending> {
    let (target, options) =
        (demo_model()?, Options::default().with_ess(1000.0).with_seed(args.seed));
    let mut names = (1..).map(|copy| {
        PathBuf::from(if copy == 1 { "demo-run".into() } else { format!("demo-run-{copy}") })
    });
    let folder = args.out.or_else(|| names.find(|name| !name.exists())).unwrap_or_default();
    let run =
        Run::new(Parameters::new(&vec![0.0; target.dim()])?.with_names(target.names())?, options)?;
    let session = Session::create(&folder, run, DEMO, false)?;
    print(
        "Is a tumour malignant? Logistic regression on the Wisconsin breast cancer data (569 tumours),\nfrom values of the log-density alone and with no tuning.\n",
    );
    drive(session, &zo_targets::oracle(&target), None, &folder)
}

fn with_program(session: Session, model: &ModelArgs, folder: &Path) -> Result<Ending> {
    let chains = session.run().options().settings.chains;
    if model.workers > chains {
        remark(format_args!(
            "Only {chains} of the {} workers will be busy while sampling, one for each chain (--chains).",
            model.workers
        ));
    }
    let (pool, progress) = (
        model.start(session.run().parameters().dim(), Some(folder))?,
        Progress::new(session.run()),
    );
    drive(
        session,
        &Workers { pool, seeded: model.seeded, on_answer: &|| progress.answered() },
        Some(&progress),
        folder,
    )
}

fn drive(
    mut session: Session,
    model: &dyn Model,
    progress: Option<&Progress>,
    folder: &Path,
) -> Result<Ending> {
    catch_signals()?;
    let outcome = session.drive(model, &mut |status| {
        progress.inspect(|progress| progress.update(status));
        !is_interrupted()
    });
    progress.inspect(|progress| progress.clear());
    if is_interrupted() && !matches!(outcome, Err(RunError::File { .. })) {
        remark(format_args!(
            "Interrupted. The run so far is saved and marked partial; go on with: zo resume {}",
            folder.display()
        ));
        return Ok(Ending::Interrupted);
    }
    let posterior = outcome?;
    print(format_args!(
        "{}\nThe draws and report.html are in {}",
        Summary::of_posterior(&posterior),
        folder.display()
    ));
    Ok(if posterior.converged { Ending::Done } else { Ending::NotConverged })
}
