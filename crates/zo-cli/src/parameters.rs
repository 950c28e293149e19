//! The ways to give the parameters.

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use zo_langevin::{Bound, Declaration, Oracle, Parameters, Prior, SettingError};
use zo_umbridge::Remote;

#[derive(clap::Args)]
#[command(next_help_heading = "Parameters")]
#[command(group = clap::ArgGroup::new("parameters").required(true).multiple(true).args(["dim", "param", "params", "prior", "umbridge"]))]
#[command(group = clap::ArgGroup::new("counted").multiple(true).args(["dim", "umbridge"]))]
pub struct ParameterArgs {
    /// This many unbounded parameters, x[1], x[2], …
    #[arg(long, conflicts_with_all = ["param", "params"])]
    dim: Option<usize>,
    /// With --dim or --umbridge: one start for all, or one for each, as in 1,2,3; by default 0. Repeat it for several starts
    #[arg(long, requires = "counted", conflicts_with_all = ["param", "params"], allow_hyphen_values = true, value_name = "VALUES")]
    start: Vec<String>,
    /// One parameter, as in mu=0 or sigma=1:0: or p=0.5:0:1. Repeat it for each. Equal bounds fix it. With
    /// a prior or two bounds the start may be left out, as in p=:0:1
    #[arg(long, value_name = "NAME=START[:LOWER:UPPER]", conflicts_with = "params")]
    param: Vec<String>,
    /// A table with the columns name, start, lower, upper, prior, periodic and note
    #[arg(long, value_name = "FILE", conflicts_with = "prior")]
    params: Option<PathBuf>,
    /// A parameter's prior, which the model then leaves out, as in 'mu=normal(0,10)'. The laws are uniform,
    /// log-uniform, normal, log-normal, gamma and beta. Alone, these flags give the parameters, in their
    /// order. Without a name it is for all
    #[arg(long, value_name = "[NAME=]LAW")]
    prior: Vec<String>,
    /// A parameter whose two bounds are one point, as for an angle: its name, or its place from 1
    #[arg(long, value_name = "NAME")]
    periodic: Vec<String>,
}

impl ParameterArgs {
    /// A `server` stands in for `--dim`.
    pub fn read(&self, server: Option<&Remote>) -> Result<Parameters> {
        if let Some(path) = &self.params {
            let parameters = zo_run::read_parameter_table(path)?;
            let periodic = self.periodic_among(parameters.names())?;
            return Ok(parameters.with_periodic(&periodic)?);
        }
        let priors = self.prior.iter().map(|text| named_prior(text)).collect::<Result<Vec<_>>>()?;
        let is_a_place = |name: &str| name.starts_with("x[") || name.parse::<usize>().is_ok();
        let has_names =
            !self.param.is_empty() || priors.iter().any(|(name, _)| !name.is_none_or(is_a_place));
        let dim = self.dim.or(server.filter(|_| !has_names).map(Oracle::dim));
        let mut list = match dim {
            Some(dim) => numbered(dim)?,
            None if self.param.is_empty() => {
                priors.iter().filter_map(|(name, _)| Some(Declaration::new((*name)?))).collect()
            }
            None => self.param.iter().map(|text| one(text)).collect::<Result<_>>()?,
        };
        let names: Vec<_> = list.iter().map(|one| one.name.clone()).collect();
        ensure!(!list.is_empty(), "a --prior without a name needs --dim or --param");
        let mut given = Vec::new();
        for (name, prior) in &priors {
            let index = name.map(|name| place(name, &names, "--prior")).transpose()?;
            ensure!(
                !given.contains(&index),
                "--prior is given twice for {}",
                name.unwrap_or("all")
            );
            given.push(index);
            match index {
                Some(index) => list[index].prior = Some(prior.clone()),
                None => list
                    .iter_mut()
                    .for_each(|one| _ = one.prior.get_or_insert_with(|| prior.clone())),
            }
        }
        self.periodic_among(&names)?.into_iter().for_each(|j| list[j].is_periodic = true);
        if !self.start.is_empty() {
            let starts = self
                .start
                .iter()
                .map(|text| start(text, list.len()))
                .collect::<Result<Vec<_>>>()?;
            return Ok(Parameters::declared_with_starts(&list, &starts)?);
        }
        for one in list.iter_mut().filter(|one| dim.is_some() && one.prior.is_none()) {
            one.start = Some(0.0);
        }
        Ok(Parameters::declared(&list)?)
    }

    fn periodic_among(&self, names: &[String]) -> Result<Vec<usize>> {
        self.periodic.iter().map(|name| place(name, names, "--periodic")).collect()
    }
}

fn numbered(dim: usize) -> Result<Vec<Declaration>> {
    SettingError::within("--dim", dim, 1, Parameters::MAX_DIM)?;
    Ok((1..=dim).map(|j| Declaration::new(&format!("x[{j}]"))).collect())
}

fn place(name: &str, names: &[String], flag: &str) -> Result<usize> {
    let by_number = || name.parse::<usize>().ok()?.checked_sub(1).filter(|&j| j < names.len());
    names.iter().position(|own| own == name).or_else(by_number).ok_or_else(|| {
        let shown = names.iter().take(20).cloned().collect::<Vec<_>>().join(", ");
        anyhow!("{flag} names {name:?}, which is neither a parameter nor a place from 1 to {}; they are {shown}", names.len())
    })
}

/// A law may hold `=` too, but only within its brackets.
fn named_prior(text: &str) -> Result<(Option<&str>, Prior)> {
    let before_brackets = &text[..text.rfind('(').unwrap_or(text.len())];
    let name = before_brackets.rsplit_once('=').map(|(name, _)| name);
    let law = &text[name.map_or(0, |name| name.len() + 1)..];
    Ok((name, law.parse().map_err(|error| anyhow!("in --prior {text}, {error}"))?))
}

fn start(text: &str, dim: usize) -> Result<Vec<f64>> {
    let values =
        text.split(',').map(|value| number(value, "--start", text)).collect::<Result<Vec<_>>>()?;
    ensure!(
        [1, dim].contains(&values.len()),
        "--start has {} values, but there are {dim} parameters",
        values.len()
    );
    Ok(values.repeat(dim / values.len()))
}

fn number(value: &str, flag: &str, text: &str) -> Result<f64> {
    value.trim().parse().map_err(|_| anyhow!("in {flag} {text}, {value:?} is not a number"))
}

fn one(text: &str) -> Result<Declaration> {
    let unreadable = || {
        anyhow!("--param {text} should read NAME=START or NAME=START:LOWER:UPPER, as in sigma=1:0:")
    };
    let (name, values) = text.rsplit_once('=').ok_or_else(unreadable)?;
    let values: Vec<&str> = values.split(':').collect();
    ensure!(values.len() <= 3, unreadable());
    let at = |place: usize| {
        let value = values.get(place).filter(|value| !value.is_empty());
        value.map(|value| number(value, "--param", text)).transpose()
    };
    let mut one = Declaration::new(name);
    one.start = at(0)?;
    one.bound =
        Bound::try_from((at(1)?, at(2)?)).map_err(|error| anyhow!("in --param {text}, {error}"))?;
    Ok(one)
}
