//! The part of a report that is text and tables.

use zo_langevin::{Mode, Settings};

use super::{escape, is_fixed};
use crate::{Row, Summary};

/// Columns of the table of modes.
const MOST_VALUES: usize = 30;

fn paragraph(sentence: impl AsRef<str>) -> String {
    format!("<p>{}</p>", escape(sentence.as_ref()))
}

fn table<'a>(headings: impl Iterator<Item = &'a str>, rows: String) -> String {
    let headings: String =
        headings.map(|heading| format!("<th>{}</th>", escape(heading))).collect();
    format!("<div class=\"scroll\"><table><tr>{headings}</tr>{rows}</table></div>")
}

fn row(class: &str, heading: &str, cells: impl IntoIterator<Item = String>) -> String {
    let cells: String = cells.into_iter().map(|cell| format!("<td>{cell}</td>")).collect();
    format!("\n<tr{class}><th>{}</th>{cells}</tr>", escape(heading))
}

pub(super) fn verdict(summary: &Summary) -> String {
    let class = if summary.converged { "good" } else { "bad" };
    let warnings: String =
        summary.warnings.iter().map(|warning| format!("<li>{}</li>", escape(warning))).collect();
    let reading: String = summary.reading.iter().map(paragraph).collect();
    format!(
        "<p class=\"verdict {class}\">{}</p><ul>{warnings}</ul>{reading}",
        escape(&summary.verdict())
    )
}

/// Of at most so many parameters.
pub(super) fn estimates(summary: &Summary, most: usize) -> String {
    if summary.draws_per_chain == 0 {
        return paragraph("There are no draws, and so no estimates or plots.");
    }
    let has_enough_weight = summary.has_only_weights() && summary.converged;
    let line = |own: &Row| {
        let is_sound =
            has_enough_weight || own.values.meets(100.0, Settings::R_HAT) || is_fixed(own);
        row(if is_sound { "" } else { " class=\"poor\"" }, &own.name, own.cells())
    };
    let rows = summary.parameters.iter().take(most).map(line).collect();
    let count = summary.parameters.len();
    let cut = if count > most {
        paragraph(format!("The first {most} of {count} parameters."))
    } else {
        String::new()
    };
    let extras = summary.of_the_extras().map(paragraph).unwrap_or_default();
    format!("<h2>Estimates</h2>{cut}{}{extras}", table([""].into_iter().chain(Row::HEADINGS), rows))
}

pub(super) fn evidence(summary: &Summary) -> String {
    let error =
        "The error is one standard error, and knows nothing of mass that the search missed.";
    summary
        .evidence()
        .map_or(String::new(), |line| format!("<h2>Evidence</h2><p>{line} {error}</p>"))
}

pub(super) fn modes(summary: &Summary) -> String {
    let count = match summary.modes.len() {
        0 => return String::new(),
        1 => "One mode was found.".into(),
        _ => summary.of_several_modes(),
    };
    let shown = &summary.parameters[..summary.parameters.len().min(MOST_VALUES)];
    let line = |(index, mode): (usize, &Mode)| {
        let values = shown.iter().zip(&mode.point).map(|(row, &x)| row.estimate(x));
        row(
            "",
            &(index + 1).to_string(),
            [format!("{:.1}%", 100.0 * mode.share)].into_iter().chain(values),
        )
    };
    let headings = ["mode", "share"].into_iter().chain(shown.iter().map(|row| row.name.as_str()));
    let table = table(headings, summary.modes.iter().enumerate().map(line).collect());
    format!("<h2>Modes</h2><p>{count} A row has a mode's highest known point.</p>{table}")
}

pub(super) fn search(summary: &Summary) -> String {
    let sentences: String = summary.of_the_search().iter().rev().map(paragraph).collect();
    if sentences.is_empty() {
        sentences
    } else {
        format!("<h2>What the search covered</h2>{sentences}")
    }
}
