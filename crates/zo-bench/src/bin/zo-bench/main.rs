//! The `zo-bench` command.

mod calibrate;
mod compare;
mod demo;
mod run;
mod sampling;
mod scale;
mod target;
mod trial;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Runs zeroth-order samplers on targets with known answers.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// One sampler on one target, against the known answer
    #[command(after_help = run::EXAMPLES)]
    Run(Box<run::Args>),
    /// Several samplers on several targets: what a right answer costs each
    #[command(after_help = compare::EXAMPLES)]
    Compare(compare::Args),
    /// The default sampler on many generated targets: how often it is right, and how often wrong in silence
    #[command(after_help = calibrate::EXAMPLES)]
    Calibrate(calibrate::Args),
    /// The default sampler on ever more parameters: its evaluations, own time and memory
    #[command(after_help = scale::EXAMPLES)]
    Scale(scale::Args),
    /// The paper's three samplers on a logistic regression of breast cancer data
    Demo(demo::Args),
}

fn main() -> ExitCode {
    let report = match Cli::parse().command {
        Command::Run(args) => run::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Calibrate(args) => calibrate::run(&args),
        Command::Scale(args) => scale::run(&args),
        Command::Demo(args) => demo::run(&args),
    };
    match report {
        Ok(report) => {
            // A closed pipe, as from `head`, is no failure.
            let _ = writeln!(std::io::stdout(), "{}", report.trim_end());
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
