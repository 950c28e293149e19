//! `zo sample` and `zo resume`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::builder::PossibleValuesParser;
use zo_langevin::{Error, Extras, Method, NoiseContract, Options, Run, Settings, Tuning};
use zo_run::{Model, RunError, Session, Summary};

use crate::model::{ModelArgs, OnError};
use crate::parameters::ParameterArgs;
use crate::progress::Progress;
use crate::running::{Running, Watched};
use crate::signals::{self, is_interrupted};
use crate::stored_model::{self, StoredModelArgs};
use crate::{Ending, demo, print, remark};

pub const EXAMPLES: &str = "Examples:
  zo sample --dim 3 --out run -- python model.py
  zo sample --param mu=0 --param sigma=1:0: --out run -- ./model
  zo sample --params params.csv --noise unbiased-density --ess 1000 --workers 8 --seed 4 --out run -- ./simulator
  zo sample --dim 3 --extras mass,radius --out run -- ./model
  zo sample --dim 5 --workers 128 --width 128 --out run -- ./submit-and-wait
  zo sample --prior 'mu=normal(0,10)' --prior 'phase=uniform(0,360)' --periodic phase --evidence --out run -- ./likelihood
  zo sample --umbridge http://localhost:4242 --umbridge-model posterior --start 1,2 --workers 8 --out run
  zo sample --params params.csv --sampler emulate --out run -- ./slow-model
  zo sample --dim 2 --sampler klmc --out run -- ./model
  zo sample --dim 2 --sampler klmc --step-size 0.1 --steps 5000 --out run -- ./model";

pub fn samplers() -> PossibleValuesParser {
    PossibleValuesParser::new(Method::NAMES)
}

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
    /// rmp it is 50 times that, or none with --steps. To emulate it is 2,000, or 10,000 under noise
    #[arg(long)]
    max_evaluations: Option<u64>,
    /// Each gets a file of draws
    #[arg(long, default_value_t = Settings::default().chains)]
    chains: usize,
    /// The evaluations that can run at once, such as your workers; by default the chains. A larger width takes fewer
    /// sequential rounds and more evaluations. The draws depend on it
    #[arg(long)]
    width: Option<usize>,
    /// Fixes the draws
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// auto is exact. emulate is approximate, from far fewer evaluations. The others are the paper's, which tune
    /// themselves unless a flag of the tuning is given
    #[arg(long, default_value = "auto", value_parser = samplers())]
    sampler: String,
    /// Search the whole prior or box, and estimate the logarithm of the evidence
    #[arg(long)]
    evidence: bool,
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

pub fn sample(mut args: Args) -> Result<Ending> {
    let mut options = Options::default()
        .with_noise(args.noise)
        .with_ess(args.ess)
        .with_chains(args.chains)
        .with_seed(args.seed)
        .with_low_overhead(args.low_overhead)
        .with_evidence(args.evidence)
        .with_select(args.select)
        .with_method(args.sampler.parse::<Method>()?.tuned(args.tuning)?);
    (options.max_evaluations, options.width) = (args.max_evaluations, args.width);
    let server = args.model.connect()?;
    let mut run = Run::new(args.parameters.read(server.as_ref())?, options)?;
    run.declare_extras(args.model.extras.clone().unwrap_or_default())?;
    if (0..run.parameters().dim()).any(|j| run.parameters().prior(j).is_some()) {
        remark("The priors are added to the model's value, which is taken for a log-likelihood.");
    }
    // Wrong flags are found before the folder is touched.
    let dim = run.parameters().dim();
    let mut model = args.model.start(server, dim, None)?;
    let session = match Session::reserve(&args.out, run, args.overwrite) {
        Err(error @ RunError::Exists(_)) => bail!("{error} (--overwrite)"),
        session => session?,
    };
    if matches!(model, Running::Programs(_)) {
        model = args.model.start(None, dim, Some(&args.out))?;
    }
    with_a_model(session, model, &args.model, &args.out)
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
    /// With auto, a run that emulates goes on to exact draws, from all that it has learnt, and with auto's
    /// default budget unless you give one
    #[arg(long, value_parser = samplers())]
    sampler: Option<String>,
    /// Names for extra outputs that the run has only counted
    #[arg(long, value_name = "NAMES")]
    extras: Option<Extras>,
    #[command(flatten)]
    model: StoredModelArgs,
}

pub fn resume(args: ResumeArgs) -> Result<Ending> {
    let mut session = Session::open(&args.run)?;
    require_stored_priors(session.run())?;
    args.sampler.map(|sampler| session.switch_to(&sampler)).transpose()?;
    session.extend(args.ess, args.max_evaluations)?;
    args.extras.map(|extras| session.run_mut().declare_extras(extras)).transpose()?;
    if session.model() == demo::NAME {
        return drive(session, &zo_targets::oracle(&demo::model()?), None, &args.run);
    }
    let mut model = args.model.apply_to(&session, "resume", &args.run)?;
    // Its arguments and a server's path may hold a secret.
    remark(
        model
            .command
            .first()
            .map_or("Resuming with a server".into(), |own| format!("Resuming with {own:?}")),
    );
    let server = model.connect()?;
    let running = model.start(server, session.run().parameters().dim(), Some(&args.run))?;
    with_a_model(session, running, &model, &args.run)
}

/// The Python package adds some priors to the function itself, and a program would lack them.
pub fn require_stored_priors(run: &Run) -> Result<()> {
    let names = run.parameters().with_unstored_priors().join(", ");
    ensure!(
        names.is_empty(),
        "the prior of {names} is a Python object that could not be stored; go on from Python, with priors="
    );
    Ok(())
}

fn with_a_model(
    mut session: Session,
    model: Running,
    given: &ModelArgs,
    folder: &Path,
) -> Result<Ending> {
    let id = stored_model::share(given, &mut session)?;
    let on_accepted = &|| {
        if let Err(error) = id.remember(given) {
            remark(format_args!("warning: {error:#}. To resume this run, give its model again"));
        }
    };
    session.run_mut().accept_failures(given.on_error == OnError::Reject);
    let (workers, width) = (given.workers, session.run().options().settings().width());
    if workers >= 2 * width {
        remark(format_args!(
            "In many rounds only {width} of the {workers} workers will be busy. A run that starts with --width {workers} uses them all."
        ));
    }
    let progress = Progress::new(session.run());
    drive(
        session,
        &Watched { model, on_answer: &|| progress.answered(), on_accepted },
        Some(&progress),
        folder,
    )
}

pub fn drive(
    mut session: Session,
    model: &dyn Model,
    progress: Option<&Progress>,
    folder: &Path,
) -> Result<Ending> {
    signals::catch()?;
    let go_on = format!("go on with: zo resume {}", folder.display());
    signals::cut_long_fits_short(format!("\nInterrupted. Every answer so far is saved; {go_on}"));
    let outcome = session.drive(model, &mut |status| {
        progress.inspect(|progress| progress.update(status));
        signals::set_fitting(!is_interrupted());
        !is_interrupted()
    });
    signals::set_fitting(false);
    progress.inspect(|progress| progress.clear());
    if is_interrupted() && !session.has_accepted_its_model() {
        remark("Interrupted before the model had answered, so nothing was saved or replaced.");
        return Ok(Ending::Interrupted);
    } else if is_interrupted() && !matches!(outcome, Err(RunError::File { .. })) {
        remark(format_args!("Interrupted. The run so far is saved and marked partial; {go_on}"));
        return Ok(Ending::Interrupted);
    }
    let has_failed = matches!(outcome, Err(RunError::Sampler(Error::Oracle(_))));
    if has_failed && session.has_accepted_its_model() {
        remark(format_args!("The run so far is saved. Once the model works, {go_on}"));
    }
    let posterior = outcome?;
    print(format_args!(
        "{}\nThe draws and report.html are in {}",
        Summary::of_posterior(&posterior),
        folder.display()
    ))?;
    Ok(if posterior.converged { Ending::Done } else { Ending::NotConverged })
}
