//! A run as a self-contained page, or as a part of a notebook.

mod axis;
mod contours;
mod corner;
mod traces;
mod words;

use self::axis::Axis;
use crate::{Row, Summary, Table};

const STYLE: &str = include_str!("style.css");
const SCRIPT: &str = include_str!("choices.js");
const BLUE: &str = "#0072b2";
/// The parameters that the corner plot shows at first.
const SHOWN: usize = 6;

/// The most parameters in the table, with traces, and in the corner plot. The plots take those with the least effective
/// sample size.
struct Room {
    rows: usize,
    traces: usize,
    corner: usize,
}

/// The page: the verdict, the table, the evidence, the modes, the search, a corner plot and traces.
pub fn report(summary: &Summary, table: &Table) -> String {
    let body = body(summary, table, &Room { rows: usize::MAX, traces: 200, corner: 32 });
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>Posterior report</title>\n<style>\n{STYLE}</style>\n\
         <main class=\"zo-report page\"><h1>Posterior report</h1>{body}</main>\n<script type=\"module\">\n{SCRIPT}</script>\n</html>\n"
    )
}

/// A shorter report to put within a page, such as a notebook. It has no script, and its styles reach nothing else.
pub fn report_fragment(summary: &Summary, table: &Table) -> String {
    let body = body(summary, table, &Room { rows: 100, traces: SHOWN, corner: SHOWN });
    format!("<div class=\"zo-report\"><style>\n{STYLE}</style>{body}</div>")
}

fn body(summary: &Summary, table: &Table, room: &Room) -> String {
    let (verdict, estimates) = (words::verdict(summary), words::estimates(summary, room.rows));
    let [evidence, modes, search] =
        [words::evidence, words::modes, words::search].map(|part| part(summary));
    [verdict, estimates, evidence, modes, search, plots(summary, table, room)].concat()
}

fn plots(summary: &Summary, table: &Table, room: &Room) -> String {
    let rows = &summary.parameters[..summary.parameters.len().min(table.names.len())];
    let mut worst: Vec<usize> =
        (0..rows.len()).filter(|&j| summary.draws_per_chain > 0 && !is_fixed(&rows[j])).collect();
    if worst.is_empty() {
        return String::new();
    }
    let ess = |j: &usize| rows[*j].values.least_ess().unwrap_or(0.0);
    worst.sort_by(|a, b| ess(a).total_cmp(&ess(b)));
    let axes: Vec<_> =
        worst.iter().take(room.traces).map(|&j| (j, Axis::new(&rows[j].name, table, j))).collect();
    let chosen = |most: usize| {
        let mut chosen: Vec<_> = axes.iter().take(most).collect();
        chosen.sort_by_key(|(j, _)| j);
        let remark = match worst.len() {
            count if count > most => format!(
                "<p>The {most} of {count} parameters with the least effective sample size.</p>"
            ),
            _ => String::new(),
        };
        (chosen.into_iter().map(|(_, axis)| axis).collect::<Vec<_>>(), remark)
    };
    let ((paired, of_the_pairs), (traced, of_the_traces)) =
        (chosen(room.corner), chosen(room.traces));
    let legend = if paired.len() > 1 {
        "<p>The darker regions hold 68% of the draws, and with the lighter ones 95%.</p>"
    } else {
        ""
    };
    let doubt = if summary.converged {
        ""
    } else {
        "<p class=\"verdict bad\">These draws may be far from the posterior.</p>"
    };
    format!(
        "<h2>Corner plot</h2>{doubt}{legend}{of_the_pairs}<div class=\"plot\">{}</div>\
         <h2>Traces</h2>{of_the_traces}<div class=\"cards\">{}</div>",
        corner::corner(&paired, SHOWN),
        traced.into_iter().map(traces::card).collect::<String>()
    )
}

/// A chain that is stuck has no spread either, but then its error is unknown.
fn is_fixed(row: &Row) -> bool {
    row.values.mcse == Some(0.0)
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
