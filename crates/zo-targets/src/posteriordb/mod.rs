//! Nine real posteriors, with data and reference draws read from a clone of stan-dev/posteriordb.

mod models;

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use zo_oracle::{Bound, Oracle};

use crate::Answer;

/// Each model's name here, and its name in posteriordb.
const SOURCES: [(&str, &str); 9] = [
    ("kidiq", "kidiq-kidscore_momiq"),
    ("kilpisjarvi", "kilpisjarvi_mod-kilpisjarvi"),
    ("garch", "garch-garch11"),
    ("gauss_mix", "low_dim_gauss_mix-low_dim_gauss_mix"),
    ("ark", "arK-arK"),
    ("lotka_volterra", "hudson_lynx_hare-lotka_volterra"),
    ("eight_schools", "eight_schools-eight_schools_noncentered"),
    ("gp_pois", "gp_pois_regr-gp_pois_regr"),
    ("diamonds", "diamonds-diamonds"),
];

/// Why a posterior cannot be loaded.
#[derive(Debug, thiserror::Error)]
#[error("cannot load {name}: {cause}")]
pub struct LoadError {
    name: String,
    cause: String,
}

type Function<T> = Box<dyn Fn(&[f64]) -> T + Send + Sync>;

/// A log-density with bounds, a naive start, and the answer of long Stan runs.
pub struct RealPosterior {
    bounds: Vec<Bound>,
    start: Vec<f64>,
    log_density: Function<f64>,
    report: Function<Vec<f64>>,
    answer: Answer,
}

impl RealPosterior {
    /// The names that [`load`](Self::load) knows.
    pub fn names() -> impl Iterator<Item = &'static str> {
        SOURCES.iter().map(|(name, _)| *name)
    }

    /// Reads the data and the reference draws from `folder`, the clone or its `posterior_database`.
    pub fn load(name: &str, folder: &Path) -> Result<Self, LoadError> {
        let failure = |cause: String| LoadError { name: name.into(), cause };
        let known = SOURCES.iter().find(|source| source.0 == name);
        let (_, source) = known.ok_or_else(|| {
            failure(format!("the posteriors are {}", Self::names().collect::<Vec<_>>().join(", ")))
        })?;
        let folder = Some(folder.join("posterior_database"))
            .filter(|inner| inner.is_dir())
            .unwrap_or(folder.into());
        let data = read(
            folder
                .join(format!("data/data/{}.json.zip", source.split('-').next().unwrap_or(source))),
        )
        .map_err(failure)?;
        let chains: Vec<Data> =
            read(folder.join(format!("reference_posteriors/draws/draws/{source}.json.zip")))
                .map_err(failure)?;
        let (mut posterior, columns) = models::build(name, &data).map_err(failure)?;
        let column = |name: &String| {
            let draws = chains
                .iter()
                .map(|chain| chain.numbers(name))
                .collect::<Result<Vec<_>, _>>()?
                .concat();
            let answer = Answer::from_draws(&draws, 1);
            Ok((answer.mean()[0], answer.sd()[0], answer.tails()[0]))
        };
        posterior.answer = Answer::new(
            columns.iter().map(column).collect::<Result<Vec<_>, _>>().map_err(failure)?,
        );
        Ok(posterior)
    }

    /// Each parameter's bounds.
    pub fn bounds(&self) -> &[Bound] {
        &self.bounds
    }

    /// A start that uses no knowledge of the posterior.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The log-density inside the bounds, without their Jacobian, as a black box.
    pub fn oracle(&self) -> impl Oracle {
        zo_oracle::from_log_density(self.start.len(), |x| {
            Some((self.log_density)(x)).filter(|f| f.is_finite()).unwrap_or(f64::NEG_INFINITY)
        })
    }

    /// A draw as the parameters that the reference holds.
    pub fn report(&self, draw: &[f64]) -> Vec<f64> {
        (self.report)(draw)
    }

    /// The reference's marginals.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }
}

fn read<T: serde::de::DeserializeOwned>(path: PathBuf) -> Result<T, String> {
    let parse = || -> Result<T, Box<dyn std::error::Error>> {
        let mut archive = zip::ZipArchive::new(File::open(&path)?)?;
        let name = archive
            .file_names()
            .find(|name| !name.starts_with("__"))
            .ok_or("the archive is empty")?
            .to_owned();
        Ok(serde_json::from_str(&std::io::read_to_string(archive.by_name(&name)?)?)?)
    };
    parse().map_err(|error| format!("{}: {error}", path.display()))
}

#[derive(serde::Deserialize)]
struct Data(Map<String, Value>);

impl Data {
    /// A number, or an array of any depth row by row.
    fn numbers(&self, key: &str) -> Result<Vec<f64>, String> {
        fn flatten(value: &Value, out: &mut Vec<f64>) -> Option<()> {
            match value {
                Value::Array(items) => items.iter().try_for_each(|item| flatten(item, out)),
                _ => value.as_f64().map(|x| out.push(x)),
            }
        }
        let mut out = Vec::new();
        self.0
            .get(key)
            .and_then(|value| flatten(value, &mut out))
            .filter(|()| !out.is_empty())
            .map(|()| out)
            .ok_or(format!("it has no numbers under {key:?}"))
    }

    fn exactly(&self, key: &str, count: usize) -> Result<Vec<f64>, String> {
        Some(self.numbers(key)?)
            .filter(|values| values.len() == count)
            .ok_or(format!("{key:?} should have {count} numbers"))
    }
}
