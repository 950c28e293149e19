//! The parameters, as the package describes them.

use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::json;
use zo_langevin::{Bound as Interval, Declaration, Parameters, Prior, SettingError};

use crate::{from_json, value_error};

#[derive(Deserialize)]
struct Space {
    starts: Option<Vec<Vec<f64>>>,
    names: Vec<String>,
    bounds: Vec<(Option<f64>, Option<f64>)>,
    priors: Vec<Option<Law>>,
    periodic: Vec<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Law {
    Text(String),
    /// Of a law that the package adds to the function itself.
    Quantiles(Vec<f64>),
}

impl Law {
    fn prior(self, bound: Interval) -> Result<Prior, SettingError> {
        match self {
            Self::Text(text) => text.parse::<Prior>()?.within(bound),
            Self::Quantiles(quantiles) => Prior::included(quantiles, bound),
        }
    }
}

pub(crate) fn parameters(text: &str) -> PyResult<Parameters> {
    let Space { starts, names, bounds, priors, periodic } = from_json(text)?;
    let mut list = Vec::new();
    for (index, ((name, ends), law)) in names.iter().zip(bounds).zip(priors).enumerate() {
        let mut one = Declaration::new(name);
        one.bound = Interval::try_from(ends)
            .map_err(|error| value_error(format_args!("in bounds[{index}], {error}")))?;
        one.prior = law
            .map(|law| law.prior(one.bound))
            .transpose()
            .map_err(|error| value_error(error.about(name)))?;
        one.is_periodic = periodic.contains(&index);
        list.push(one);
    }
    match starts {
        Some(starts) => Parameters::declared_with_starts(&list, &starts),
        None => Parameters::declared(&list),
    }
    .map_err(value_error)
}

/// The names, the bounds, and the names of those whose priors could not be stored.
pub(crate) fn describe(parameters: &Parameters) -> String {
    json!([parameters.names(), parameters.bounds(), parameters.with_unstored_priors()]).to_string()
}

/// Refuses priors that are not those of `parameters`.
pub(crate) fn check_priors(parameters: &Parameters, text: &str) -> PyResult<()> {
    /// A version of scipy may round a quantile differently from another.
    const ROUNDING: f64 = 1e-6;
    let quantiles =
        |prior: &Prior| (0..Prior::LEVELS.len()).map(|k| prior.quantile(k)).collect::<Vec<_>>();
    for (j, (law, &bound)) in
        from_json::<Vec<Option<Law>>>(text)?.into_iter().zip(parameters.bounds()).enumerate()
    {
        let is_the_same = match (law.map(|law| law.prior(bound)), parameters.prior(j)) {
            (Some(Ok(given)), Some(stored)) if given.is_included() == stored.is_included() => {
                let [given, stored] = [&given, stored].map(quantiles);
                let slack = ROUNDING * (stored[stored.len() - 1] - stored[0]);
                given.iter().zip(&stored).all(|(a, b)| (a - b).abs() <= slack)
            }
            (given, stored) => given.is_none() && stored.is_none(),
        };
        if !is_the_same {
            let name = &parameters.names()[j];
            return Err(value_error(format_args!(
                "the prior of {name} is not the one that the run began with"
            )));
        }
    }
    Ok(())
}
