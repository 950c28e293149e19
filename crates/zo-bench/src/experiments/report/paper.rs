//! Fills the gaps of `paper.md` with results. A gap is `{{kind|argument|…}}`. Where some experiments have not run, the
//! paragraphs that need them are left out, and so is a section with no result at all.

use anyhow::{Result, bail, ensure};
use zo_langevin::convergence::describe::median;

use super::verdicts::{self, word};
use super::{EXPERIMENTS, Report};
use crate::experiments::claim::Claim;
use crate::experiments::curve::Exponent;
use crate::experiments::findings::{Figure, Summary};
use crate::experiments::number::short;

const TEXT: &str = include_str!("paper.md");

type Show<'a> = &'a mut dyn FnMut(&Figure) -> Result<String>;

/// `show` gives what stands for a figure.
pub(super) fn markdown(report: &Report, show: Show<'_>) -> Result<String> {
    let mut sections = Vec::new();
    for section in TEXT.split("\n## ") {
        let (mut kept, mut has_results) =
            (Vec::new(), !section.contains("{{") || sections.is_empty());
        for paragraph in section.trim_end().split("\n\n") {
            let filled = fill(paragraph, report, show)?;
            has_results |= filled.is_some() && paragraph.contains("{{");
            kept.extend(filled);
        }
        sections.extend(has_results.then(|| kept.join("\n\n") + "\n"));
    }
    Ok(sections.join("\n## "))
}

fn fill(paragraph: &str, report: &Report, show: Show<'_>) -> Result<Option<String>> {
    let mut text = String::new();
    for piece in paragraph.split("{{") {
        let Some((gap, rest)) = piece.split_once("}}") else {
            text += piece;
            continue;
        };
        let Some(result) = result(&gap.split('|').collect::<Vec<_>>(), report, show)? else {
            ensure!(!report.is_whole(), "no experiment gives the paper its {gap:?}");
            return Ok(None);
        };
        text = text + &result + rest;
    }
    Ok(Some(text))
}

fn result(gap: &[&str], report: &Report, show: Show<'_>) -> Result<Option<String>> {
    // The text is about the paper's samplers, and not about somebody's own.
    let is_ours = |own: &&Summary| EXPERIMENTS.iter().any(|planned| planned.name == own.name);
    let (experiments, keys) = (report.experiments.iter().filter(is_ours), &gap[1..]);
    let has_the_keys = |fields: &[&str]| keys.iter().all(|key| fields.contains(key));
    let claims: Vec<&Claim> = experiments
        .clone()
        .flat_map(|own| &own.claims)
        .filter(|own| own.control == (gap[0] == "controls"))
        .filter(|own| {
            has_the_keys(&[&own.theorem, &own.claim, if own.proved { "proved" } else { "" }])
        })
        .collect();
    let rows: Vec<&Exponent> = experiments
        .clone()
        .flat_map(|own| &own.verdicts)
        .filter(|own| {
            has_the_keys(&[
                &own.experiment,
                &own.theorem,
                &own.sampler,
                &word(own.feedback),
                &own.quantity,
                &own.variable,
            ])
        })
        .collect();
    let slopes = || rows.iter().map(|row| row.measured).filter(|own| own.is_finite());
    let shares = || claims.iter().map(|own| own.measured / own.bound).filter(|own| !own.is_nan());
    let if_any = |count: usize, text: String| (count > 0).then_some(text);
    Ok(match gap {
        ["tally"] => Some(report.tally()),
        ["fact", name] => experiments.clone().find_map(|own| own.facts.get(*name).cloned()),
        ["figure", name] => {
            let mut figures = experiments.clone().flat_map(|own| &own.figures);
            figures.find(|own| own.file == format!("{name}.svg")).map(show).transpose()?
        }
        ["controls"] => if_any(claims.len(), verdicts::of_controls(&claims)),
        ["claims", ..] => if_any(claims.len(), verdicts::of_claims(&claims)),
        ["most", ..] => shares().reduce(f64::max).map(short),
        ["slack", ..] => shares().reduce(f64::max).map(|own| short(own.recip())),
        ["exponents", ..] => if_any(rows.len(), verdicts::of_exponents(&rows)),
        ["slope", ..] => rows.first().map(|row| verdicts::slope(row)),
        ["about", ..] => if_any(rows.len(), format!("{:.2}", median(slopes()).unwrap_or(f64::NAN))),
        ["between", ..] => {
            let [least, most] = [f64::min, f64::max].map(|pick| slopes().fold(f64::NAN, pick));
            if_any(rows.len(), format!("{least:.2} to {most:.2}").replace('-', "−"))
        }
        _ => bail!("the paper has an unknown gap, {gap:?}"),
    })
}
