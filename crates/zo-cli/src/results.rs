//! `zo summary` and `zo report`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use zo_run::{Summary, Table, Weights};

use crate::{Ending, print};

#[derive(clap::Args)]
pub struct SummaryArgs {
    /// A run's folder, or CSV files of draws, one for each chain
    #[arg(required = true, value_name = "RUN or FILES")]
    paths: Vec<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    /// In files of draws: the title of the column of weights, or none if there is no such column
    #[arg(long, value_name = "COLUMN or none")]
    weights: Option<String>,
}

fn weights(flag: Option<&str>, paths: &[PathBuf]) -> Result<Weights> {
    let Some(title) = flag else { return Ok(Weights::ByFormat) };
    ensure!(!paths[0].is_dir(), "--weights is for files of draws; a run's draws have no weights");
    Ok(if title == "none" { Weights::None } else { Weights::Column(title.into()) })
}

pub fn summary(args: &SummaryArgs) -> Result<Ending> {
    let weights = weights(args.weights.as_deref(), &args.paths)?;
    let summary = match &args.paths[..] {
        [folder] if folder.is_dir() => Summary::of_folder(folder)?,
        files => Summary::of_table(&Table::of_files_with_weights(files, &weights)?),
    };
    print(if args.json { summary.to_json() } else { summary.to_string() })?;
    Ok(Ending::Done)
}

#[derive(clap::Args)]
pub struct ReportArgs {
    /// A run's folder, or CSV files of draws, one for each chain
    #[arg(required = true, value_name = "RUN or FILES")]
    paths: Vec<PathBuf>,
    /// The page; by default report.html, in the run's folder if there is one. That replaces no file but a report
    #[arg(long)]
    out: Option<PathBuf>,
    /// In files of draws: the title of the column of weights, or none if there is no such column
    #[arg(long, value_name = "COLUMN or none")]
    weights: Option<String>,
}

pub fn report(args: &ReportArgs) -> Result<Ending> {
    let weights = weights(args.weights.as_deref(), &args.paths)?;
    let (summary, table, home) = match &args.paths[..] {
        [folder] if folder.is_dir() => {
            (Summary::of_folder(folder)?, Table::of_folder(folder)?, folder.clone())
        }
        files => Table::of_files_with_weights(files, &weights)
            .map(|table| (Summary::of_table(&table), table, PathBuf::new()))?,
    };
    let path = args.out.clone().unwrap_or(home.join("report.html"));
    zo_run::write_report(&path, &zo_run::report(&summary, &table), args.out.is_some())?;
    print(path.display())?;
    Ok(Ending::Done)
}
