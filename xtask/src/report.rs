//! The reproduction's verdict table, page and chapter of the docs.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

const COLUMNS: [&str; 8] = [
    "Experiment",
    "Sampler",
    "Feedback",
    "Quantity",
    "Variable",
    "Theory",
    "Measured (interval)",
    "Verdict",
];
const VERDICTS: [&str; 3] = ["contradicts", "better than the bound", "matches"];
const HOW_TO_READ: &str = "Each row is the exponent of a measured quantity in one variable, beside that of the theorem's upper bound. \
    The interval is the 95% one of a least-squares fit in logarithms, widened by the drift of the slope over the range and by 0.05. \
    A verdict is about the measured range: a cost can grow faster than its bound there and still lie below it.";
const KEY_FIGURES: [&str; 5] = [
    "estimator-bias",
    "looseness-fewest-evaluations-two-point-feedback",
    "comparison-tuned-samplers",
    "feedback-three-steps-for-lmc",
    "selection-select-then-sample",
];
const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:1100px;margin:2em auto;padding:0 1em;color:#222;background:#fff}\
    table{border-collapse:collapse;font-size:14px}td,th{padding:2px 10px;text-align:left;border-bottom:1px solid #ddd}\
    th{position:sticky;top:0;background:#fff}.contradicts{background:#fdd}.better{background:#e6f0fa}svg{max-width:100%;height:auto;margin:1em 0}";

#[derive(Deserialize, Serialize)]
struct Verdict {
    experiment: String,
    sampler: String,
    feedback: String,
    quantity: String,
    variable: String,
    theory: f64,
    measured: f64,
    low: f64,
    high: f64,
    verdict: String,
}

impl Verdict {
    fn cells(&self) -> [String; 8] {
        let [a, b, c, d, e, verdict] = [
            &self.experiment,
            &self.sampler,
            &self.feedback,
            &self.quantity,
            &self.variable,
            &self.verdict,
        ]
        .map(String::clone);
        [
            a,
            b,
            c,
            d,
            e,
            format!("{:.2}", self.theory),
            format!("{:.2} ({:.2} to {:.2})", self.measured, self.low, self.high),
            verdict,
        ]
    }
}

#[derive(Deserialize)]
struct Figure {
    file: String,
    title: String,
}

#[derive(Deserialize)]
pub struct Experiment {
    name: String,
    title: String,
    notes: Vec<String>,
    figures: Vec<Figure>,
    verdicts: Vec<Verdict>,
}

impl Experiment {
    pub fn read(folder: &Path, name: &str) -> Result<Self> {
        let experiment: Self =
            serde_json::from_slice(&fs::read(folder.join(format!("{name}.json")))?)?;
        let whole = folder.join(format!("{name}.csv")).exists()
            && experiment.figures.iter().all(|figure| folder.join(&figure.file).exists());
        ensure!(whole && !experiment.verdicts.is_empty(), "the results of {name} are incomplete");
        Ok(experiment)
    }
}

pub struct Report {
    pub experiments: Vec<Experiment>,
    pub provenance: String,
}

impl Report {
    fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.experiments.iter().flat_map(|experiment| &experiment.verdicts)
    }

    /// Contradictions first.
    fn ranked(&self) -> Vec<&Verdict> {
        let mut rows: Vec<_> = self.verdicts().collect();
        rows.sort_by_key(|row| row.verdict != VERDICTS[0]);
        rows
    }

    pub fn tally(&self) -> String {
        let [against, better, matching] =
            VERDICTS.map(|verdict| self.verdicts().filter(|row| row.verdict == verdict).count());
        format!(
            "Of {} exponents, {matching} match the theorem, {better} are better than its bound, and {against} contradict it.",
            self.verdicts().count()
        )
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let mut table = csv::Writer::from_path(folder.join("verdicts.csv"))?;
        self.verdicts().try_for_each(|row| table.serialize(row))?;
        table.flush()?;

        let links: Vec<String> =
            self.experiments.iter().map(|e| format!("<a href=\"#{0}\">{0}</a>", e.name)).collect();
        let mut page = format!(
            "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\"><title>The theorems, measured</title>\
             <style>{STYLE}</style><h1>Zeroth-order Langevin sampling: the theorems, measured</h1><p><b>{}</b> {HOW_TO_READ}<p>From {} Figures: {}.\
             <table><tr><th>{}",
            self.tally(),
            escape(&self.provenance.replace('`', "")),
            links.join(", "),
            COLUMNS.join("<th>")
        );
        for row in self.ranked() {
            write!(
                page,
                "\n<tr class=\"{}\"><td>{}",
                row.verdict,
                row.cells().map(|cell| escape(&cell)).join("<td>")
            )?;
        }
        page += "</table>";
        for experiment in &self.experiments {
            write!(page, "\n<h2 id=\"{}\">{}</h2>", experiment.name, escape(&experiment.title))?;
            experiment.notes.iter().try_for_each(|note| write!(page, "<p>{}</p>", escape(note)))?;
            for figure in &experiment.figures {
                page += &fs::read_to_string(folder.join(&figure.file))?;
            }
        }
        Ok(fs::write(folder.join("index.html"), page + "</html>\n")?)
    }

    pub fn write_docs(&self, folder: &Path, docs: &Path) -> Result<()> {
        let mut page = format!(
            "# The theorems, measured\n\nWritten by `cargo xtask reproduce --write-docs`; [how it works](reproduce.md). From {}\n\n**{}** {HOW_TO_READ}\n",
            self.provenance,
            self.tally()
        );
        fs::create_dir_all(docs.join("figures"))?;
        let mut said = std::collections::HashSet::new();
        for experiment in &self.experiments {
            writeln!(page, "\n## {}\n", experiment.title)?;
            experiment
                .notes
                .iter()
                .filter(|note| said.insert(*note))
                .try_for_each(|note| writeln!(page, "{note}\n"))?;
            for figure in experiment
                .figures
                .iter()
                .filter(|figure| KEY_FIGURES.contains(&figure.file.trim_end_matches(".svg")))
            {
                fs::copy(folder.join(&figure.file), docs.join("figures").join(&figure.file))?;
                writeln!(page, "![{}](figures/{})\n", figure.title, figure.file)?;
            }
            writeln!(
                page,
                "| {} |\n{}|",
                COLUMNS[1..].join(" | "),
                "|---".repeat(COLUMNS.len() - 1)
            )?;
            experiment.verdicts.iter().try_for_each(|row| {
                writeln!(
                    page,
                    "| {} |",
                    row.cells()[1..].join(" | ").replace(VERDICTS[0], "**contradicts**")
                )
            })?;
        }
        Ok(fs::write(docs.join("reproduction.md"), page)?)
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}
