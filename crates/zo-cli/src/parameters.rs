//! The three ways to give the parameters.

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use zo_langevin::{Bound, Parameters, SettingError};

#[derive(clap::Args)]
#[command(next_help_heading = "Parameters", group = clap::ArgGroup::new("parameters").required(true).args(["dim", "param", "params"]))]
pub struct ParameterArgs {
    /// This many unbounded parameters, x[1], x[2], …
    #[arg(long)]
    dim: Option<usize>,
    /// With --dim: one start for all, or one for each, as in 1,2,3; by default 0. Repeat it for several starts
    #[arg(long, requires = "dim", allow_hyphen_values = true, value_name = "VALUES")]
    start: Vec<String>,
    /// One parameter, as in mu=0 or sigma=1:0: or p=0.5:0:1. Repeat it for each
    #[arg(long, value_name = "NAME=START[:LOWER:UPPER]")]
    param: Vec<String>,
    /// A table with the columns name, start, lower and upper
    #[arg(long, value_name = "FILE")]
    params: Option<PathBuf>,
}

impl ParameterArgs {
    pub fn read(&self) -> Result<Parameters> {
        if let Some(path) = &self.params {
            return Ok(zo_run::read_parameters(path)?);
        }
        if let Some(dim) = self.dim {
            SettingError::within("--dim", dim, 1, Parameters::MAX_DIM)?;
            let start = |text: &String| {
                let values = text
                    .split(',')
                    .map(|value| number(value, "--start", text))
                    .collect::<Result<Vec<_>>>()?;
                ensure!(
                    [1, dim].contains(&values.len()),
                    "--start has {} values, but --dim is {dim}",
                    values.len()
                );
                Ok(values.repeat(dim / values.len()))
            };
            let starts = if self.start.is_empty() {
                vec![vec![0.0; dim]]
            } else {
                self.start.iter().map(start).collect::<Result<_>>()?
            };
            return Ok(Parameters::from_starts(&starts)?);
        }
        let (names, starts, bounds): (Vec<_>, Vec<_>, Vec<_>) =
            self.param.iter().map(|text| one(text)).collect::<Result<_>>()?;
        Ok(Parameters::new(&starts)?.with_names(&names)?.with_bounds(&bounds)?)
    }
}

fn number(value: &str, flag: &str, text: &str) -> Result<f64> {
    value.trim().parse().map_err(|_| anyhow!("in {flag} {text}, {value:?} is not a number"))
}

fn one(text: &str) -> Result<(&str, f64, Bound)> {
    let unreadable = || {
        anyhow!("--param {text} should read NAME=START or NAME=START:LOWER:UPPER, as in sigma=1:0:")
    };
    let (name, values) = text.rsplit_once('=').ok_or_else(unreadable)?;
    let values: Vec<&str> = values.split(':').collect();
    ensure!(values.len() <= 3, unreadable());
    let end = |place: usize, open: f64| {
        values
            .get(place)
            .filter(|value| !value.is_empty())
            .map_or(Ok(open), |value| number(value, "--param", text))
    };
    let bound = Bound::new(end(1, f64::NEG_INFINITY)?, end(2, f64::INFINITY)?)
        .map_err(|error| anyhow!("in --param {text}, {error}"))?;
    Ok((name, number(values[0], "--param", text)?, bound))
}
