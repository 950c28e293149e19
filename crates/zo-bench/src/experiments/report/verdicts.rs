//! Verdicts in words.

use serde::Serialize;

use crate::experiments::claim::{Claim, Verdict};
use crate::experiments::curve::{Exponent, Growth, Method};
use crate::experiments::figures::{distinct, in_symbols};
use crate::experiments::number::short;

/// As in the CSV files.
pub(super) fn word(value: impl Serialize) -> String {
    serde_json::to_value(value)
        .ok()
        .and_then(|own| own.as_str().map(String::from))
        .unwrap_or_default()
}

/// Such as "3 hold and 1 is inconclusive". Each of the `kinds` has its verb for one and for several.
fn counted<T: PartialEq>(all: &[T], kinds: &[(T, [&str; 2])]) -> String {
    let count = |(kind, verb): &(T, [&str; 2])| {
        let count = all.iter().filter(|own| *own == kind).count();
        (count > 0).then(|| format!("{count} {}", verb[usize::from(count > 1)]))
    };
    match &kinds.iter().filter_map(count).collect::<Vec<_>>()[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        one => one.concat(),
    }
}

fn outcomes(claims: &[&Claim]) -> String {
    let kinds = [
        (Verdict::Holds, ["holds", "hold"]),
        (Verdict::Fails, ["fails", "fail"]),
        (Verdict::Inconclusive, ["is inconclusive", "are inconclusive"]),
    ];
    counted(&claims.iter().map(|own| own.verdict).collect::<Vec<_>>(), &kinds)
}

pub(super) fn tally(claims: &[&Claim], exponents: &[&Exponent]) -> String {
    let of = |kind: &str, is_one: fn(&Claim) -> bool| {
        let own: Vec<_> = claims.iter().copied().filter(|own| is_one(own)).collect();
        (!own.is_empty()).then(|| format!("Of {} {kind}, {}.", own.len(), outcomes(&own)))
    };
    let simulated =
        exponents.iter().filter(|own| own.method == Method::Simulated && !own.theory.is_nan());
    let growths: Vec<_> = simulated.map(|own| own.verdict).collect();
    let kinds = [
        (Growth::Better, ["is better than the paper's", "are better than the paper's"]),
        (Growth::Matches, ["matches it", "match it"]),
        (Growth::Contradicts, ["is worse", "are worse"]),
        (Growth::Inconclusive, ["is inconclusive", "are inconclusive"]),
    ];
    let sentences = [
        of("tests of what the paper proves", |own| own.proved),
        of("that go beyond its proofs", |own| !own.proved && !own.control),
        of("controls, which must fail", |own| own.control),
        (!growths.is_empty()).then(|| {
            format!("Of {} exponents from real runs, {}.", growths.len(), counted(&growths, &kinds))
        }),
    ];
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub(super) fn alarm(claim: &Claim) -> String {
    let Claim { theorem, sampler, target, setting, .. } = claim;
    let what = if claim.control { "a control has not failed" } else { "a proved claim fails" };
    let [measured, bound] = [claim.measured, claim.bound].map(short);
    format!("{what}: {theorem}, {sampler} on {target}: {measured} against {bound} ({setting})")
}

/// A table with a row for each inequality among the `claims`.
pub(super) fn of_claims(claims: &[&Claim]) -> String {
    let row = |(inequality, is_proved): (&String, bool)| {
        let own: Vec<_> = claims
            .iter()
            .copied()
            .filter(|own| (&own.claim, own.proved) == (inequality, is_proved))
            .collect();
        let made = || own.iter().filter(|own| !own.measured.is_nan());
        let mut methods: Vec<_> = made().map(|own| word(own.method)).collect();
        methods.resize(own.len(), "too dear".into());
        let kinds = ["simulated", "approximated", "computed", "too dear"]
            .map(|kind| (kind.to_owned(), [kind; 2]));
        let nearest = made()
            .map(|own| own.measured / own.bound)
            .map(|own| own.max(0.0))
            .fold(f64::NAN, f64::max);
        let has = |verdict| own.iter().any(|own| own.verdict == verdict);
        let verdict = [Verdict::Fails, Verdict::Holds]
            .into_iter()
            .find(|&own| has(own))
            .unwrap_or(Verdict::Inconclusive);
        let is_split = own.iter().any(|own| own.verdict != verdict);
        let failed = own.iter().filter(|own| own.verdict == Verdict::Fails);
        let failed: String =
            failed.map(|own| format!("; it fails for {} {}", own.feedback, own.sampler)).collect();
        format!(
            "| {inequality}{} | {} | {} | **{}**{} |\n",
            if is_proved { "" } else { ", beyond the proof" },
            counted(&methods, &kinds),
            short(nearest),
            word(verdict),
            if is_split { format!(": {}{failed}", outcomes(&own)) } else { String::new() },
        )
    };
    let rows: String =
        distinct(claims.iter().map(|own| (&own.claim, own.proved))).into_iter().map(row).collect();
    format!(
        "| Claim | Tests | Measured over bound | Verdict |\n|---|---|---|---|\n{}",
        rows.trim_end()
    )
}

pub(super) fn of_controls(controls: &[&Claim]) -> String {
    let row = |own: &&Claim| {
        let [measured, bound] = [own.measured, own.bound].map(short);
        format!(
            "\n| {} | {} | {measured} | {bound} | **{}** |",
            own.sampler,
            own.theorem,
            word(own.verdict)
        )
    };
    format!(
        "| Control | Against | Measured | Bound | Verdict |\n|---|---|---|---|---|{}",
        controls.iter().map(row).collect::<String>()
    )
}

/// With half of its interval.
pub(super) fn slope(row: &Exponent) -> String {
    let text = format!("{:.2} ± {:.2}", row.measured, 0.5 * (row.high - row.low)).replace('-', "−");
    match row.verdict {
        Growth::Inconclusive if row.low.is_nan() => "too few points to tell".into(),
        Growth::Inconclusive => format!("{text} (inconclusive)"),
        _ => text,
    }
}

/// A table of quantities against variables, with the theorem's exponents in brackets.
pub(super) fn of_exponents(rows: &[&Exponent]) -> String {
    let quantity =
        |row: &Exponent| row.quantity.rsplit_once(" (").map_or("", |parts| parts.0).to_owned();
    let variables: Vec<_> = ["d", "1/epsilon", "sigma", "kappa"]
        .into_iter()
        .filter(|name| rows.iter().any(|row| row.variable == *name))
        .collect();
    let line = |name: String| {
        let cell = |variable: &&str| match rows
            .iter()
            .find(|row| quantity(row) == name && row.variable == *variable)
        {
            None => String::new(),
            Some(row) if row.theory.is_nan() => slope(row),
            Some(row) => format!("{} [{}]", slope(row), (row.theory * 100.0).round() / 100.0),
        };
        format!("\n| {name} | {} |", variables.iter().map(cell).collect::<Vec<_>>().join(" | "))
    };
    let lines: String =
        distinct(rows.iter().map(|row| quantity(row))).into_iter().map(line).collect();
    format!(
        "| Exponent of | {} |\n{}|{lines}",
        in_symbols(&variables.join(" | ")),
        "|---".repeat(variables.len() + 1)
    )
}
