use std::path::Path;

use serde::{Deserialize, Serialize};
use zo_langevin::{Costs, Mode, Posterior, Settings, Warning, convergence};

use crate::folder::SUMMARY;
use crate::{RunError, Table};

const FORMAT_VERSION: u32 = 1;
/// In the text. The JSON has them all.
const MOST_MODES_SHOWN: usize = 8;
const MOST_VALUES_SHOWN: usize = 8;
const MOST_EXTRAS_SHOWN: usize = 30;

/// One parameter's line of a [`Summary`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// Its name.
    pub name: String,
    /// Its estimates and diagnostics.
    #[serde(flatten)]
    pub values: convergence::Summary,
}

/// What `summary.json` holds. It displays as a table with a verdict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The format's version.
    pub version: u32,
    /// The parameters.
    pub parameters: Vec<Row>,
    /// Whether the goal was met with no serious warning.
    pub converged: bool,
    /// All evaluations; unknown for other people's draws.
    pub evaluations: Option<u64>,
    /// What you should know, each with what to do.
    pub warnings: Vec<String>,
    /// The number of chains.
    pub chains: usize,
    /// Draws in each.
    pub draws_per_chain: usize,
    /// Evaluations by phase, and sequential rounds.
    pub costs: Option<Costs>,
    /// The measured standard deviation of the noise.
    pub noise_sd: Option<f64>,
    /// The estimated shift of the means, in standard deviations.
    pub bias: Option<f64>,
    /// The seed, with which the run can be repeated.
    pub seed: Option<u64>,
    /// The modes that were found with their shares, the heaviest first.
    #[serde(default)]
    pub modes: Vec<Mode>,
    /// A sentence on how far the search looked, and what it could have missed.
    pub search: Option<String>,
    /// The share of the proposals that were accepted.
    pub acceptance_rate: Option<f64>,
    /// The point with the highest value of all that were evaluated.
    pub best_point: Option<Vec<f64>>,
    /// That value.
    pub best_log_density: Option<f64>,
    /// The logarithm of the evidence, if it was asked for or the run emulates.
    pub log_evidence: Option<f64>,
    /// Its standard error.
    pub log_evidence_error: Option<f64>,
    /// The names of the extra outputs, if they have any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub extras: Vec<String>,
    /// How files of draws were read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reading: Vec<String>,
    /// Whether the draws have importance weights. A nested sampler's have no `ess_tail`, and `ess_bulk` is that of the weights.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub weighted: bool,
    /// Whether the draws are an emulator's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub approximate: bool,
}

fn named(names: &[String], summaries: &[convergence::Summary]) -> Vec<Row> {
    names.iter().zip(summaries).map(|(name, &values)| Row { name: name.clone(), values }).collect()
}

impl Summary {
    /// Of a run.
    pub fn of_posterior(posterior: &Posterior) -> Self {
        Self {
            version: FORMAT_VERSION,
            parameters: named(&posterior.names, &posterior.summaries),
            converged: posterior.converged,
            evaluations: Some(posterior.costs.total()),
            warnings: posterior.warnings.iter().map(Warning::to_string).collect(),
            chains: posterior.draws.chains(),
            draws_per_chain: posterior.draws.len(),
            costs: Some(posterior.costs),
            noise_sd: posterior.noise_sd,
            bias: posterior.bias,
            seed: Some(posterior.options.seed),
            modes: posterior.modes.clone(),
            search: posterior.coverage.map(|coverage| coverage.to_string()),
            acceptance_rate: posterior.acceptance_rate,
            best_point: posterior.best.as_ref().map(|best| best.0.clone()),
            best_log_density: posterior.best.as_ref().map(|best| best.1),
            log_evidence: posterior.log_evidence.map(|evidence| evidence.value),
            log_evidence_error: posterior.log_evidence.map(|evidence| evidence.error),
            extras: posterior.extra_names.clone(),
            reading: Vec::new(),
            weighted: false,
            approximate: posterior.is_approximate(),
        }
    }

    /// Of anyone's draws, which count as converged at the default goal.
    pub fn of_table(table: &Table) -> Self {
        let (dim, goal, weighted) =
            (table.names.len(), Settings::default().ess, table.weighted.as_ref());
        let summaries = match weighted {
            Some(own) => own.summaries.clone(),
            None => convergence::summarise_rows(&table.chains, dim).unwrap_or_default(),
        };
        let varied = table
            .names
            .iter()
            .zip(&summaries)
            .enumerate()
            .filter(|(j, _)| !table.fixed.contains(j));
        let (names, varied): (Vec<_>, Vec<_>) =
            varied.map(|(_, (name, summary))| (name.clone(), *summary)).unzip();
        let mut found = Warning::from_diagnostics(&names, &varied, goal);
        let independent_ess = weighted.and_then(|own| own.independent_ess);
        found.retain(|own| independent_ess.is_none() || !matches!(own, Warning::LowEss { .. }));
        let few = independent_ess.filter(|ess| *ess < goal).map(|ess| {
            format!("The weights leave an effective sample size of {ess:.0}, below {goal}.")
        });
        let broken = weighted.and_then(|_| summaries.iter().position(|own| own.mean.is_none()));
        let broken = broken.map(|j| format!("Some draws of {} are not finite.", table.names[j]));
        let mut warnings: Vec<_> =
            found.iter().map(Warning::to_string).chain(few).chain(broken).collect();
        let chains = if independent_ess.is_some() { 1 } else { table.chains.len() };
        warnings.extend(table.remarks.doubts.clone());
        let length = table.chains.first().map_or(0, |chain| chain.len() / dim.max(1));
        Self {
            version: FORMAT_VERSION,
            parameters: named(&table.names, &summaries),
            converged: warnings.is_empty() && dim > 0,
            evaluations: None,
            warnings: [warnings, table.remarks.warnings.clone()].concat(),
            chains,
            draws_per_chain: weighted.map_or(length, |own| own.draws / chains),
            costs: None,
            noise_sd: None,
            bias: None,
            seed: None,
            modes: Vec::new(),
            search: None,
            acceptance_rate: None,
            best_point: None,
            best_log_density: None,
            log_evidence: None,
            log_evidence_error: None,
            extras: Vec::new(),
            reading: table.remarks.reading.clone(),
            weighted: weighted.is_some(),
            approximate: table.remarks.are_emulated,
        }
    }

    /// Of the run in a folder as it was last saved, or of its chain files if that cannot be read.
    pub fn of_folder(folder: &Path) -> Result<Self, RunError> {
        let saved = std::fs::read(folder.join(SUMMARY))
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        saved
            .filter(|saved| saved.version == FORMAT_VERSION)
            .map_or_else(|| Table::of_folder(folder).map(|table| Self::of_table(&table)), Ok)
    }

    /// As indented JSON. What is not available is `null`.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }

    /// Whether the draws have weights, and no order that the diagnostics of chains could judge.
    pub(crate) fn has_only_weights(&self) -> bool {
        let has_only_a_bulk =
            |row: &Row| row.values.ess_bulk.is_some() && row.values.ess_tail.is_none();
        self.weighted && self.parameters.iter().all(has_only_a_bulk)
    }

    pub(crate) fn verdict(&self) -> String {
        if self.has_only_weights() {
            let enough = if self.converged { "Enough" } else { "Not enough" };
            return format!(
                "{enough} draws: {} with weights, which cannot show whether their sampler converged.",
                self.draws_per_chain
            );
        }
        let mut verdict = format!(
            "{}: {} {} of {} {}draws",
            if self.converged { "Converged" } else { "Not converged" },
            self.chains,
            if self.chains == 1 { "chain" } else { "chains" },
            self.draws_per_chain,
            match () {
                () if self.approximate => "approximate ",
                () if self.weighted => "weighted ",
                () => "",
            }
        );
        if let Some(costs) = self.costs {
            let phases = [
                ("selection", costs.selection),
                ("climb", costs.climb),
                ("warm-up", costs.warm_up),
                ("sampling", costs.sampling),
            ];
            let phases: Vec<_> = phases
                .iter()
                .filter(|(_, cost)| *cost > 0)
                .map(|(phase, cost)| format!(", {phase} {cost}"))
                .collect();
            verdict += &format!(
                " from {} evaluations (in {} rounds{})",
                costs.total(),
                costs.rounds,
                phases.concat()
            );
        }
        if let Some(noise) = self.noise_sd.filter(|noise| *noise > 0.0) {
            verdict += &format!(". The noise has a standard deviation of {noise:.2}");
        }
        if let Some(bias) =
            self.bias.filter(|bias| *bias > 0.0 || self.approximate || self.noise_sd > Some(0.0))
        {
            // An emulator's can be tiny, and must not read as none.
            let digits = if self.approximate { 3 } else { 2 };
            verdict += &format!(". The estimated bias is {bias:.digits$} standard deviations");
        }
        verdict + "."
    }

    pub(crate) fn evidence(&self) -> Option<String> {
        let (value, error) = self.log_evidence.zip(self.log_evidence_error)?;
        Some(format!("The log evidence is {value:.3} ± {error:.3}."))
    }

    pub(crate) fn of_the_extras(&self) -> Option<String> {
        let shown = self.extras[..self.extras.len().min(MOST_EXTRAS_SHOWN)].join(", ");
        let more = if self.extras.len() > MOST_EXTRAS_SHOWN { " and so on" } else { "" };
        (!shown.is_empty()).then(|| format!("Each draw has the extra outputs {shown}{more}."))
    }

    /// What else the run found, in sentences.
    fn findings(&self) -> Vec<String> {
        let mut lines = self.reading.clone();
        lines.extend(self.of_the_extras());
        lines.extend(self.evidence());
        if self.modes.len() > 1 {
            lines.push(self.of_several_modes());
            let line = |mode: &Mode| {
                format!("  {:4.1}% around {}", 100.0 * mode.share, self.place(&mode.point))
            };
            lines.extend(self.modes.iter().take(MOST_MODES_SHOWN).map(line));
        }
        [lines, self.of_the_search()].concat()
    }

    pub(crate) fn of_several_modes(&self) -> String {
        let covered = if self.approximate { "of one alone" } else { "over all of them" };
        format!("There are {} modes, and the estimates are {covered}.", self.modes.len())
    }

    pub(crate) fn of_the_search(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if let Some((point, value)) = self.best_point.as_ref().zip(self.best_log_density) {
            lines.push(format!(
                "The best point is {}, with a log-density of {value:.3}.",
                self.place(point)
            ));
        }
        lines.extend(
            self.acceptance_rate
                .map(|rate| format!("The acceptance rate is {:.0}%.", 100.0 * rate)),
        );
        lines.extend(self.search.clone());
        lines
    }

    fn place(&self, point: &[f64]) -> String {
        let values = self.parameters.iter().zip(point).take(MOST_VALUES_SHOWN);
        let values: Vec<_> =
            values.map(|(row, &x)| format!("{} = {}", row.name, row.estimate(x))).collect();
        values.join(", ") + if point.len() > MOST_VALUES_SHOWN { " and so on" } else { "" }
    }
}

impl Row {
    pub(crate) const HEADINGS: [&str; 9] =
        ["mean", "sd", "5%", "50%", "95%", "mcse", "ess_bulk", "ess_tail", "r_hat"];

    /// A value of this parameter, with the digits that its spread calls for.
    pub(crate) fn estimate(&self, x: f64) -> String {
        let v = self.values;
        let unit =
            v.sd.filter(|sd| *sd > 0.0)
                .or(v.mean.map(f64::abs).filter(|mean| *mean > 0.0))
                .map_or(0, |size| size.log10().floor() as i32)
                - 2;
        match unit {
            -7..=4 => format!("{x:.*}", (-unit).max(0) as usize),
            _ => format!(
                "{x:.*e}",
                (x.abs().log10().floor() as i32).saturating_sub(unit).clamp(1, 16) as usize
            ),
        }
    }

    pub(crate) fn cells(&self) -> [String; 9] {
        let v = self.values;
        let [a, b, c, d, e, f] =
            [v.mean, v.sd, v.q5, v.q50, v.q95, v.mcse].map(|x| x.map(|x| self.estimate(x)));
        let [g, h] = [v.ess_bulk, v.ess_tail].map(|ess| ess.map(|ess| format!("{ess:.0}")));
        [a, b, c, d, e, f, g, h, v.r_hat.map(|r_hat| format!("{r_hat:.3}"))]
            .map(|cell| cell.unwrap_or("n/a".into()))
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let heading = (String::new(), Row::HEADINGS.map(String::from));
        let lines: Vec<_> = [heading]
            .into_iter()
            .chain(
                self.parameters
                    .iter()
                    .map(|row| (row.name.replace(char::is_control, " "), row.cells())),
            )
            .collect();
        let name_width =
            lines.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(200);
        let widths: [usize; 9] = std::array::from_fn(|k| {
            lines.iter().map(|(_, cells)| cells[k].len()).max().unwrap_or(0)
        });
        for (name, cells) in lines.iter().filter(|_| self.draws_per_chain > 0) {
            write!(f, "{name:name_width$}")?;
            cells.iter().zip(widths).try_for_each(|(cell, width)| write!(f, "  {cell:>width$}"))?;
            writeln!(f)?;
        }
        write!(f, "\n{}", self.verdict())?;
        self.findings()
            .iter()
            .try_for_each(|line| write!(f, "\n{}", line.replace(char::is_control, " ")))?;
        self.warnings.iter().try_for_each(|warning| {
            write!(f, "\nWarning: {}", warning.replace(char::is_control, " "))
        })
    }
}
