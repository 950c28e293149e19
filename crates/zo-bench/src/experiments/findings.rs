//! What an experiment has found, and what it leaves on disk: its points, its figures, and a summary for the report.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::claim::Claim;
use super::curve::{Curve, Exponent};
use super::figures;

/// Of a [`Summary`]. One of another version is not read, and its experiment runs again.
const VERSION: u32 = 2;
/// The files of a report, which no experiment may be named as.
const TABLES: [&str; 3] = ["claims", "verdicts", "slopes"];
const POINT_COLUMNS: &str = "sampler,feedback,target,quantity,variable,x,value,standard_error,method,floor,above_floor,bound,logarithms";

/// The claims that an experiment has tested, and the curves that it has measured. Several collect into one.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub(super) claims: Vec<Claim>,
    pub(super) curves: Vec<Curve>,
    /// Phrases for the report, by their names in its text.
    pub(super) facts: BTreeMap<String, String>,
}

impl FromIterator<Self> for Findings {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        parts.into_iter().fold(Self::default(), |mut all, part| {
            all.claims.extend(part.claims);
            all.curves.extend(part.curves);
            all.facts.extend(part.facts);
            all
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Figure {
    pub(super) file: String,
    pub(super) title: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Summary {
    version: u32,
    pub(super) name: String,
    pub(super) title: String,
    pub(super) figures: Vec<Figure>,
    pub(super) claims: Vec<Claim>,
    pub(super) verdicts: Vec<Exponent>,
    pub(super) facts: BTreeMap<String, String>,
}

impl Summary {
    pub(super) fn read(folder: &Path, name: &str) -> Result<Self> {
        let path = folder.join(format!("{name}.json"));
        let read = || -> Result<Self> { Ok(serde_json::from_slice(&fs::read(&path)?)?) };
        let summary = read().with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(summary.version == VERSION, "{} is of another release", path.display());
        Ok(summary)
    }
}

impl Findings {
    pub(super) fn of_curves(curves: Vec<Curve>) -> Self {
        Self { curves, ..Self::default() }
    }

    pub(super) fn of_claims(claims: Vec<Claim>) -> Self {
        Self { claims, ..Self::default() }
    }

    /// For sweeps that cross, whose common point must not count twice.
    pub(super) fn with_the_tightest_claim(self) -> Self {
        Self { claims: Claim::tightest(self.claims).into_iter().collect(), ..self }
    }

    /// Each inequality that was tested.
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// Each slope that was planned, as a row of this `experiment`.
    pub fn exponents(&self, experiment: &str) -> Vec<Exponent> {
        self.curves.iter().filter_map(|curve| curve.exponent(experiment)).collect()
    }

    /// Writes `NAME.csv` with every point, the figures, and `NAME.json`, from which a [`Report`](super::Report) is made.
    pub fn write(&self, name: &str, title: &str, folder: &Path) -> Result<()> {
        ensure!(
            !name.is_empty() && name == slug(name) && !TABLES.contains(&name),
            "{name:?} cannot name an experiment: use small letters, digits and hyphens, and none of {:?}",
            TABLES
        );
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        self.write_points(&folder.join(format!("{name}.csv")))?;
        let mut figures = Vec::new();
        for (title, svg) in figures::draw(&self.curves)? {
            let file = format!("{name}-{}.svg", slug(title));
            fs::write(folder.join(&file), svg)?;
            figures.push(Figure { file, title: title.into() });
        }
        let summary = Summary {
            version: VERSION,
            name: name.into(),
            title: title.into(),
            figures,
            claims: self.claims.clone(),
            verdicts: self.exponents(name),
            facts: self.facts.clone(),
        };
        Ok(fs::write(folder.join(format!("{name}.json")), serde_json::to_string_pretty(&summary)?)?)
    }

    fn write_points(&self, path: &Path) -> Result<()> {
        let mut table = csv::WriterBuilder::new().has_headers(false).from_path(path)?;
        table.write_record(POINT_COLUMNS.split(','))?;
        for c in &self.curves {
            for p in &c.points {
                let names = (as_text(&c.sampler), c.feedback, c.target, c.quantity, c.variable);
                let rest = (p.method, p.floor, p.above_floor(), p.bound, p.logarithms);
                table.serialize((names, p.x, p.value, p.error, rest))?;
            }
        }
        Ok(table.flush()?)
    }
}

/// So that no spreadsheet takes it for a formula.
pub(super) fn as_text(name: &str) -> String {
    format!("{}{name}", if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" })
}

fn slug(title: &str) -> String {
    let words = title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase()
}
