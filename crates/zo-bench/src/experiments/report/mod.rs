//! The experiments' results together: two tables, a page, and a short paper.

mod page;
mod paper;
mod verdicts;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::claim::Claim;
use super::curve::Exponent;
use super::findings::{Summary, as_text};
use super::studies::EXPERIMENTS;

/// Made from the results that [`Findings::write`](super::Findings::write) has left in a folder.
pub struct Report {
    folder: PathBuf,
    experiments: Vec<Summary>,
    provenance: String,
}

impl Report {
    /// Of the experiments with these `names`. `provenance` says what made them.
    pub fn read(folder: &Path, names: &[impl AsRef<str>], provenance: &str) -> Result<Self> {
        let experiments = names.iter().map(|name| Summary::read(folder, name.as_ref()));
        Ok(Self {
            folder: folder.into(),
            experiments: experiments.collect::<Result<_>>()?,
            provenance: provenance.into(),
        })
    }

    fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.experiments.iter().flat_map(|own| &own.claims)
    }

    fn exponents(&self) -> impl Iterator<Item = &Exponent> {
        self.experiments.iter().flat_map(|own| &own.verdicts)
    }

    fn is_whole(&self) -> bool {
        EXPERIMENTS
            .iter()
            .all(|planned| self.experiments.iter().any(|own| own.name == planned.name))
    }

    /// The counts of the verdicts, in a few sentences.
    pub fn tally(&self) -> String {
        verdicts::tally(&self.claims().collect::<Vec<_>>(), &self.exponents().collect::<Vec<_>>())
    }

    /// Fails, naming them, if a control has not failed or a proved claim has.
    pub fn check(&self) -> Result<()> {
        let alarms: Vec<_> =
            self.claims().filter(|own| own.is_alarming()).map(verdicts::alarm).collect();
        ensure!(alarms.is_empty(), "the reproduction has failed:\n{}", alarms.join("\n"));
        Ok(())
    }

    /// Writes `claims.csv`, `verdicts.csv`, `slopes.csv` and `index.html` beside the results.
    pub fn write(&self) -> Result<()> {
        let claims =
            self.claims().map(|own| Claim { sampler: as_text(&own.sampler), ..own.clone() });
        self.write_table("claims", claims)?;
        for (name, has_a_theory) in [("verdicts", true), ("slopes", false)] {
            let rows = self.exponents().filter(|own| own.theory.is_nan() != has_a_theory);
            self.write_table(
                name,
                rows.map(|own| Exponent { sampler: as_text(&own.sampler), ..own.clone() }),
            )?;
        }
        Ok(fs::write(self.folder.join("index.html"), page::html(self)?)?)
    }

    fn write_table(
        &self,
        name: &str,
        mut rows: impl Iterator<Item = impl Serialize>,
    ) -> Result<()> {
        let path = self.folder.join(format!("{name}.csv"));
        let mut table = csv::Writer::from_path(&path)
            .with_context(|| format!("cannot write {}", path.display()))?;
        rows.try_for_each(|row| table.serialize(row))?;
        Ok(table.flush()?)
    }

    /// Writes the paper as `reproduction.md` in `docs`, with its figures in `figures` there.
    pub fn write_docs(&self, docs: &Path) -> Result<()> {
        ensure!(self.is_whole(), "the docs need every experiment");
        fs::create_dir_all(docs.join("figures"))?;
        let text = paper::markdown(self, &mut |figure| {
            fs::copy(self.folder.join(&figure.file), docs.join("figures").join(&figure.file))?;
            Ok(format!("![{}](figures/{})", figure.title, figure.file))
        })?;
        let source = format!(
            "From {} [How to run it](reproduce.md), with the full tables.",
            self.provenance
        );
        Ok(fs::write(docs.join("reproduction.md"), format!("{text}\n{source}\n"))?)
    }
}
