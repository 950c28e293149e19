//! The paper as one page, followed by the full tables and the other figures.

use std::fmt::Write;
use std::fs;

use anyhow::Result;
use pulldown_cmark::{Options, Parser};

use super::verdicts::{slope, word};
use super::{Report, paper};
use crate::experiments::claim::{Claim, Verdict};
use crate::experiments::curve::{Exponent, Growth};
use crate::experiments::figures::in_symbols;
use crate::experiments::findings::Figure;
use crate::experiments::number::short;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:1000px;margin:2em auto;padding:0 1em;color:#222;background:#fff}\
    table{border-collapse:collapse;font-size:14px;margin:1em 0;display:block;overflow-x:auto}\
    td,th{padding:2px 10px;text-align:left;border-bottom:1px solid #ddd}h2{margin-top:2em}figure{margin:1em 0}\
    .bad{background:#fdd}.unsure{color:#666}svg{max-width:100%;height:auto}";
const CLAIM_COLUMNS: [&str; 10] = [
    "Theorem", "Claim", "Sampler", "Feedback", "Target", "Method", "Measured", "Bound", "Verdict",
    "Setting",
];
const EXPONENT_COLUMNS: [&str; 10] = [
    "Theorem", "Sampler", "Feedback", "Quantity", "Variable", "Method", "Points", "Measured",
    "Theory", "Verdict",
];

pub(super) fn html(report: &Report) -> Result<String> {
    let inline = |figure: &Figure| {
        let svg = fs::read_to_string(report.folder.join(&figure.file))?;
        anyhow::Ok(format!("<figure>{}</figure>", svg.replace('\n', "")))
    };
    let mut shown = Vec::new();
    let text = paper::markdown(report, &mut |figure| {
        shown.push(figure.file.clone());
        inline(figure)
    })?;
    let mut page = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\
         <title>The theorems, measured</title><style>{STYLE}</style>"
    );
    pulldown_cmark::html::push_html(&mut page, Parser::new_ext(&text, Options::ENABLE_TABLES));
    write!(
        page,
        "<p>From {}</p><h1>Every result</h1>",
        escape(&report.provenance.replace('`', ""))
    )?;
    for own in &report.experiments {
        write!(page, "\n<h2 id=\"{}\">{}</h2>", escape(&own.name), escape(&own.title))?;
        page += &table(CLAIM_COLUMNS, own.claims.iter().map(claim_row));
        page += &table(EXPONENT_COLUMNS, own.verdicts.iter().map(exponent_row));
        for figure in own.figures.iter().filter(|figure| !shown.contains(&figure.file)) {
            page += &inline(figure)?;
        }
    }
    Ok(page + "</html>\n")
}

/// Its class, and its cells.
type Row = (&'static str, [String; 10]);

fn table(columns: [&str; 10], rows: impl Iterator<Item = Row>) -> String {
    let line = |(class, cells): Row| {
        format!("\n<tr class=\"{class}\"><td>{}", cells.map(|own| escape(&own)).join("<td>"))
    };
    match rows.map(line).collect::<String>() {
        lines if lines.is_empty() => lines,
        lines => format!("<table><tr><th>{}{lines}</table>", columns.join("<th>")),
    }
}

fn claim_row(own: &Claim) -> Row {
    let class = match own.verdict {
        _ if own.is_alarming() => "bad",
        Verdict::Fails if !own.control => "bad",
        Verdict::Inconclusive => "unsure",
        _ => "",
    };
    let measured = if own.error > 0.0 {
        format!("{} ± {}", short(own.measured), short(own.error))
    } else {
        short(own.measured)
    };
    let Claim { theorem, claim, sampler, target, setting, .. } = own.clone();
    (
        class,
        [
            theorem,
            claim,
            sampler,
            word(own.feedback),
            target,
            word(own.method),
            measured,
            short(own.bound),
            word(own.verdict),
            setting,
        ],
    )
}

fn exponent_row(own: &Exponent) -> Row {
    let class = match own.verdict {
        Growth::Contradicts => "bad",
        Growth::Inconclusive => "unsure",
        _ => "",
    };
    let range = format!(
        "{}, {} to {}",
        in_symbols(&own.variable),
        short(own.range_low),
        short(own.range_high)
    );
    let (points, Exponent { theorem, sampler, quantity, .. }) =
        (format!("{} of {}", own.points, own.planned), own.clone());
    (
        class,
        [
            theorem,
            sampler,
            word(own.feedback),
            in_symbols(&quantity),
            range,
            word(own.method),
            points,
            slope(own),
            short(own.theory),
            word(own.verdict),
        ],
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
