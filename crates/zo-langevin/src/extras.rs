//! What a function returns beside its value.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use zo_oracle::{Batch, OracleError, SettingError};
use zo_space::Parameters;

/// The extras times the ESS goal, which counts as at least the second number. Their draws then stay within about 600 MB.
const MOST_NUMBERS: (f64, f64) = (2e7, 400.0);

/// The extra outputs that are declared. It parses from a count, as in `3`, or from names, as in `mass,radius`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extras {
    count: usize,
    names: Vec<String>,
}

impl Extras {
    /// So many, without names.
    pub fn counted(count: usize) -> Self {
        Self { count, names: Vec::new() }
    }

    /// One for each name. Names are as for parameters.
    pub fn named(names: &[impl AsRef<str>]) -> Result<Self, SettingError> {
        if !names.is_empty() {
            Parameters::new(&vec![0.0; names.len()])?.with_names(names)?;
        }
        Ok(Self {
            count: names.len(),
            names: names.iter().map(|own| own.as_ref().into()).collect(),
        })
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Their names; none if they are only counted.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn check(&self, parameters: &Parameters, ess: f64) -> Result<(), SettingError> {
        let taken: HashSet<_> = self.names.iter().collect();
        if let Some(name) = parameters.names().iter().find(|name| taken.contains(name)) {
            let allowed = "one that no parameter has";
            return Err(SettingError::new("an extra's name", format_args!("{name:?}"), allowed));
        }
        check_room(self.count, ess)
    }
}

pub(crate) fn check_room(count: usize, ess: f64) -> Result<(), SettingError> {
    let most = (MOST_NUMBERS.0 / ess.max(MOST_NUMBERS.1)).max(100.0) as usize;
    let allowed = format_args!(
        "at most {most} at an ESS of {ess}, to fit in memory; return fewer, and compute the others from the draws"
    );
    SettingError::require(count <= most, "the number of extra outputs", count, allowed).map(drop)
}

/// Those of an answered batch must be as `declared`, wherever there is density.
pub(crate) fn check_batch(
    mut batch: Batch<'_>,
    declared: Option<usize>,
    ess: f64,
) -> Result<(), OracleError> {
    for index in 0..batch.len() {
        let Some(count) = batch.extras().map(|extras| extras[index].len()) else { break };
        if declared != Some(count) && batch.potentials()[index].is_finite() {
            OracleError::check_len("extra outputs", declared.unwrap_or(count), count)?;
            (count > 0).then(|| check_room(count, ess)).transpose()?;
        }
    }
    Ok(())
}

impl std::str::FromStr for Extras {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        if let Ok(count) = text.trim().parse() {
            return Ok(Self::counted(count));
        }
        let names: Vec<_> = text.split(',').map(str::trim).collect();
        let are_words = names.iter().all(|name| !name.parse().is_ok_and(f64::is_finite));
        let allowed = "a count, or names with commas between them";
        SettingError::require(are_words, "the extras", format_args!("{text:?}"), allowed)?;
        Self::named(&names)
    }
}
