//! The `zo` command.

mod check;
mod demo;
mod distance;
mod model;
mod parameters;
mod progress;
mod results;
mod running;
mod sample;
mod select;
mod signals;
mod state;
mod stored_model;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::{CommandFactory, Parser};

const OVERVIEW: &str = "Examples:
  zo demo
  zo check --params params.csv -- ./simulator
  zo sample --dim 3 --out run -- python model.py
  zo sample --umbridge http://localhost:4242 --out run
  zo resume run --ess 4000
  zo summary run --json

The model reads one point a line, as numbers with spaces between them, and answers one line: the
log-density, then any extra outputs that --extras declares. It must flush each answer.

Exit codes: 0 done, 1 failed, 2 unreadable flags, 3 sampled but not converged, 130 interrupted.";

/// Samples the posterior of any program that can compute its log-density.
#[derive(Parser)]
#[command(name = "zo", version, after_help = OVERVIEW)]
enum Command {
    /// Sample a model's posterior into a folder
    #[command(after_help = sample::EXAMPLES)]
    Sample(Box<sample::Args>),
    /// Continue a run that stopped, or extend one that finished
    #[command(after_help = "Examples:\n  zo resume run\n  zo resume run --ess 4000 --workers 2")]
    Resume(sample::ResumeArgs),
    /// Print the estimates and diagnostics of a run, or of anyone's CSV files of draws
    #[command(
        after_help = "Examples:\n  zo summary run\n  zo summary --json chain-1.csv chain-2.csv"
    )]
    Summary(results::SummaryArgs),
    /// Write a page with the verdict, the table and plots
    #[command(
        after_help = "Examples:\n  zo report run\n  zo report --out page.html chain-1.csv chain-2.csv"
    )]
    Report(results::ReportArgs),
    /// Estimate how far a run's draws are from its posterior: KL and Fisher information
    #[command(after_help = "Examples:\n  zo distance run\n  zo distance run --json -- ./simulator")]
    Distance(distance::Args),
    /// Find the inputs that a model depends on
    #[command(after_help = "Example:\n  zo select --dim 10000 -- ./simulator")]
    Select(select::Args),
    /// Call a model a few times: does it answer, how fast, how noisy, does it honour seeds
    #[command(after_help = "Example:\n  zo check --params params.csv -- ./simulator")]
    Check(check::Args),
    /// Sample a built-in logistic regression of breast cancer data
    #[command(after_help = "Examples:\n  zo demo\n  zo demo --sampler klmc")]
    Demo(demo::Args),
    /// Print a completion script
    #[command(after_help = "Example:\n  source <(zo completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// How a command ended, as its exit code.
#[derive(Clone, Copy)]
enum Ending {
    Done = 0,
    Failed = 1,
    NotConverged = 3,
    Interrupted = 130,
}

/// A closed pipe, as from `head`, is no failure.
fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            bail!("cannot write the output: {error}")
        }
        _ => Ok(()),
    }
}

fn remark(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

fn run(command: Command) -> Result<Ending> {
    signals::survive_a_size_limit()?;
    match command {
        Command::Sample(args) => sample::sample(*args),
        Command::Resume(args) => sample::resume(args),
        Command::Summary(args) => results::summary(&args),
        Command::Report(args) => results::report(&args),
        Command::Select(args) => select::run(args),
        Command::Check(args) => check::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Distance(args) => distance::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "zo", &mut script);
            print(String::from_utf8_lossy(&script)).map(|()| Ending::Done)
        }
    }
}

fn main() -> ExitCode {
    let ending = run(Command::parse()).unwrap_or_else(|error| {
        remark(format_args!("error: {error}"));
        if signals::is_interrupted() { Ending::Interrupted } else { Ending::Failed }
    });
    ExitCode::from(ending as u8)
}
