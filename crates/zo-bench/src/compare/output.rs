use anyhow::Result;

use super::Row;
use crate::plot::{Panel, Series, Stroke, figure};

/// The rows as a Markdown table that also reads well as text.
pub fn table(rows: &[Row]) -> String {
    let width = rows.iter().map(|row| row.target.len()).max().unwrap_or(0).max(6);
    let mut text = format!(
        "| {:width$} | Sampler | Evaluations | Over seeds           |  Rounds | Seconds |  Error | Verdict |\n{}|",
        "Target",
        "|---".repeat(8)
    );
    for row in rows {
        let verdict = match (row.right, row.converged) {
            (true, true) => "right",
            (true, false) => "right, but short of the goal",
            (false, true) => "WRONG",
            (false, false) => "WRONG, and short of the goal",
        };
        let range = format!("{:.0} to {:.0}", row.evaluations_range[0], row.evaluations_range[1]);
        let waves = row.waves.map_or(String::new(), |waves| format!(" in {waves:.0} waves"));
        text += &format!(
            "\n| {:width$} | {:7} | {:11.0} | {range:20} | {:7.0}{waves} | {:7.3} | {:6.2} | {verdict} |",
            row.target, row.sampler, row.evaluations, row.rounds, row.seconds, row.error
        );
    }
    text
}

/// Error against evaluations as SVG, with a panel for each target.
pub fn plot(rows: &[Row]) -> Result<String> {
    let panel = |rows: &[Row]| Panel {
        x_label: format!("evaluations on {}", rows[0].target),
        y_label: "error".into(),
        series: rows
            .iter()
            .map(|row| Series {
                label: row.sampler.clone(),
                stroke: Stroke::Line,
                points: row.curve.iter().map(|&(cost, error)| (cost, error, 0.0)).collect(),
            })
            .collect(),
    };
    let key = "An error of at most 1 is right. The random walks start inside the posterior, whitened and tuned for free; the others pay for everything.";
    figure(
        "Error against evaluations",
        key,
        &rows.chunk_by(|a, b| a.target == b.target).map(panel).collect::<Vec<_>>(),
    )
}
