//! One self-contained page about a run.

use crate::{Row, Summary, Table};

const PAGE: &str = include_str!("report.html");
/// Beyond this many parameters, those with the least effective sample size are plotted.
const MOST_PLOTTED: usize = 200;
const MOST_TRACES: usize = 8;
const TRACE_POINTS: usize = 150;
const CORNER_POINTS: usize = 1_200;
const BINS: usize = 30;

/// The page: the verdict, the table, traces, marginals and a corner plot.
pub fn report(summary: &Summary, table: &Table) -> String {
    let mut plotted: Vec<usize> = (0..summary.parameters.len().min(table.names.len()))
        .filter(|&j| summary.draws_per_chain > 0 && !is_fixed(&summary.parameters[j]))
        .collect();
    let ess = |j: &usize| summary.parameters[*j].values.least_ess().unwrap_or(0.0);
    plotted.sort_by(|a, b| ess(a).total_cmp(&ess(b)));
    plotted.truncate(MOST_PLOTTED);
    plotted.sort_unstable();
    let columns: Vec<_> =
        plotted.iter().map(|&j| (&summary.parameters[j], Column::new(table, j))).collect();

    let warnings: String =
        summary.warnings.iter().map(|warning| format!("<li>{}", escape(warning))).collect();
    let findings: String =
        summary.findings().iter().map(|line| format!("<p>{}</p>", escape(line))).collect();
    let rows: String = summary
        .parameters
        .iter()
        .map(|row| {
            let is_sound = summary.weighted && summary.converged;
            let class = if is_sound
                || row.values.meets(100.0, zo_langevin::Settings::R_HAT)
                || is_fixed(row)
            {
                ""
            } else {
                " class=poor"
            };
            format!("\n<tr{class}><th>{}<td>{}", escape(&row.name), row.cells().join("<td>"))
        })
        .collect();
    let cards: String = columns.iter().map(|(row, column)| column.card(row)).collect();
    let corner: Vec<_> = columns.iter().map(|(row, column)| serde_json::json!({ "name": row.name, "ends": column.ends(), "values": column.thinned() })).collect();
    let body = format!(
        "<p class=\"verdict {}\">{}</p><ul>{warnings}</ul>{findings}<h2>Estimates</h2><div class=scroll><table><tr><th><th>{}{rows}</table></div>\
         <h2>Corner plot</h2><div id=choices></div><canvas id=corner></canvas><h2>Traces and marginals</h2>{}<div class=cards>{cards}</div>\
         <script id=draws type=application/json>{}</script>",
        if summary.converged { "good" } else { "bad" },
        escape(&summary.verdict()),
        Row::HEADINGS.join("<th>"),
        if summary.parameters.len() > MOST_PLOTTED {
            format!("<p>The {MOST_PLOTTED} parameters with the least effective sample size.</p>")
        } else {
            String::new()
        },
        serde_json::Value::from(corner).to_string().replace('<', "\\u003c"),
    );
    PAGE.replacen("<!-- body -->", &body, 1)
}

/// A chain that is stuck has no spread either, but then its error is unknown.
fn is_fixed(row: &Row) -> bool {
    row.values.mcse == Some(0.0)
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// One parameter's chains, as thousandths of their range.
struct Column {
    chains: Vec<Vec<u16>>,
    range: [f64; 2],
}

impl Column {
    fn new(table: &Table, parameter: usize) -> Self {
        let chains = || {
            table.chains.iter().map(|chain| chain.iter().skip(parameter).step_by(table.names.len()))
        };
        let range = chains()
            .flatten()
            .filter(|x| x.is_finite())
            .fold([f64::MAX, f64::MIN], |[low, high], &x| [x.min(low), x.max(high)]);
        let place = |x: &f64| {
            if range[0] < range[1] {
                (999.0 * ((x / 2.0 - range[0] / 2.0) / (range[1] / 2.0 - range[0] / 2.0)))
                    .min(999.0) as u16
            } else {
                500
            }
        };
        Self { chains: chains().map(|chain| chain.map(place).collect()).collect(), range }
    }

    fn ends(&self) -> [String; 2] {
        let unit = (self.range[1] - self.range[0]).log10().floor().clamp(-320.0, 320.0) as i32 - 1;
        let digits =
            |x: f64| (x.abs().log10().floor() as i32).saturating_sub(unit).clamp(1, 12) as usize;
        self.range.map(|x| {
            if (-5..4).contains(&unit) {
                format!("{x:.*}", (-unit).max(0) as usize)
            } else {
                format!("{x:.*e}", digits(x))
            }
        })
    }

    fn thinned(&self) -> Vec<u16> {
        let all = self.chains.concat();
        all.iter().step_by(all.len() / CORNER_POINTS + 1).copied().collect()
    }

    fn card(&self, row: &Row) -> String {
        let mut marks = String::new();
        for (index, chain) in self.chains.iter().take(MOST_TRACES).enumerate() {
            let points = chain.iter().enumerate().step_by(chain.len() / TRACE_POINTS + 1);
            let points: Vec<_> = points
                .map(|(draw, y)| format!("{},{}", 3000 * draw / chain.len(), 999 - y))
                .collect();
            marks += &format!("<polyline class=c{index} points=\"{}\"/>", points.join(" "));
        }
        let mut counts = [0usize; BINS];
        self.chains.iter().flatten().for_each(|&y| counts[usize::from(y) * BINS / 1000] += 1);
        let tallest = counts.iter().max().map_or(1, |&tallest| tallest.max(1));
        for (bin, count) in counts.iter().rev().enumerate().filter(|(_, count)| **count > 0) {
            marks += &format!(
                "<rect x=3060 y={} width={} height=31 />",
                bin * 1000 / BINS,
                (900 * count / tallest).max(6)
            );
        }
        let [low, high] = self.ends();
        format!(
            "\n<figure><figcaption><b>{}</b> {low} to {high}</figcaption><svg viewBox=\"0 0 4000 1000\" role=img>{marks}</svg></figure>",
            escape(&row.name)
        )
    }
}
