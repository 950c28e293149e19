//! What an experiment leaves on disk: its points, its figures, and a summary for the report.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::json;
use zo_bench::plot::{Panel, Series, Stroke, figure};

use crate::curve::{Curve, Method, Point};

const KEY: &str = "Line: computed. Dots: simulated. Rings: approximated. Bars: two standard errors. Dashes: the theorem's slope, or the lemma's bound.";

pub struct Findings {
    pub curves: Vec<Curve>,
    pub notes: Vec<String>,
}

impl Findings {
    pub fn new(curves: Vec<Curve>, notes: &[&str]) -> Self {
        Self { curves, notes: notes.iter().map(|note| note.to_string()).collect() }
    }

    pub fn write(mut self, name: &str, title: &str, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        self.curves.retain(|curve| !curve.points.is_empty());
        self.notes.extend(self.agreement());
        self.write_points(&folder.join(format!("{name}.csv")))?;
        let mut figures = Vec::new();
        for heading in distinct(self.curves.iter().map(|curve| &curve.figure)) {
            let slug = heading
                .to_lowercase()
                .split(|c: char| !c.is_ascii_alphanumeric())
                .filter(|word| !word.is_empty())
                .collect::<Vec<_>>()
                .join("-");
            let file = format!("{name}-{slug}.svg");
            fs::write(folder.join(&file), figure(heading, KEY, &self.panels(heading))?)?;
            figures.push(json!({ "file": file, "title": heading }));
        }
        let verdict = |curve: &Curve| {
            let (theory, exponent) = (curve.theory?, curve.exponent()?);
            let rounded = |x: f64| (x * 1000.0).round() / 1000.0 + 0.0;
            Some(json!({
                "experiment": name, "sampler": curve.sampler, "feedback": curve.feedback, "quantity": format!("{} ({})", curve.quantity, curve.target),
                "variable": curve.variable, "theory": rounded(theory), "measured": rounded(exponent.measured), "low": rounded(exponent.low),
                "high": rounded(exponent.high), "verdict": exponent.verdict(theory),
            }))
        };
        let verdicts: Vec<_> = self.curves.iter().filter_map(verdict).collect();
        let summary = json!({ "version": 1, "name": name, "title": title, "notes": self.notes, "figures": figures, "verdicts": verdicts });
        Ok(fs::write(folder.join(format!("{name}.json")), serde_json::to_string_pretty(&summary)?)?)
    }

    fn write_points(&self, path: &Path) -> Result<()> {
        let mut table = csv::WriterBuilder::new().has_headers(false).from_path(path)?;
        table.write_record([
            "sampler",
            "feedback",
            "target",
            "quantity",
            "variable",
            "x",
            "value",
            "standard_error",
            "method",
            "floor",
            "above_floor",
            "bound",
            "logarithms",
        ])?;
        for c in &self.curves {
            for p in &c.points {
                table.serialize((
                    &c.sampler,
                    c.feedback,
                    c.target,
                    c.quantity,
                    c.variable,
                    p.x,
                    p.value,
                    p.error,
                    p.method,
                    p.floor,
                    p.above_floor(),
                    p.bound,
                    p.logarithms,
                ))?;
            }
        }
        Ok(table.flush()?)
    }

    fn panels(&self, heading: &str) -> Vec<Panel> {
        let curves = || {
            self.curves.iter().filter(|curve| {
                curve.figure == heading && curve.points.iter().any(Point::above_floor)
            })
        };
        let panel = |(quantity, variable): (&str, &str)| Panel {
            x_label: variable
                .replace("epsilon", "ε")
                .replace("sigma", "σ")
                .replace("kappa", "κ")
                .replace("nu", "ν"),
            y_label: quantity.replace("epsilon", "ε"),
            series: curves()
                .filter(|curve| (curve.quantity, curve.variable) == (quantity, variable))
                .flat_map(series)
                .collect(),
        };
        distinct(curves().map(|curve| (curve.quantity, curve.variable)))
            .into_iter()
            .map(panel)
            .collect()
    }

    /// How the methods compare wherever two of them measured the same thing.
    fn agreement(&self) -> Vec<String> {
        let pairs = [
            (Method::Simulated, Method::Computed),
            (Method::Approximated, Method::Computed),
            (Method::Approximated, Method::Simulated),
        ];
        let sentence = |(first, second): (Method, Method)| {
            let mut gaps = Vec::new();
            for curve in self.curves.iter().filter(|curve| curve.quantity.contains("evaluations")) {
                let by = |method: Method| {
                    curve.points.iter().filter(move |p| p.method == method && p.above_floor())
                };
                for (a, b) in
                    by(first).flat_map(|a| by(second).filter(|b| b.x == a.x).map(move |b| (a, b)))
                {
                    gaps.push(((a.value / b.value - 1.0).abs(), a.error.hypot(b.error) / b.value));
                }
            }
            let typical = |part: fn(&(f64, f64)) -> f64| {
                100.0
                    * (gaps.iter().map(|gap| part(gap).powi(2)).sum::<f64>() / gaps.len() as f64)
                        .sqrt()
            };
            (!gaps.is_empty()).then(|| format!(
                "{first:?} and {} costs overlap at {} points. They differ by {:.1}% in root mean square, where their standard errors are {:.1}%.",
                format!("{second:?}").to_lowercase(), gaps.len(), typical(|gap| gap.0), typical(|gap| gap.1)
            ))
        };
        pairs.into_iter().filter_map(sentence).collect()
    }
}

fn series(curve: &Curve) -> Vec<Series> {
    let label = format!("{}, {}, {}", curve.sampler, curve.feedback, curve.target);
    let drawn = |stroke, points| Series { label: label.clone(), stroke, points };
    let by = |method| {
        curve
            .points
            .iter()
            .filter(|p| p.method == method && p.above_floor())
            .map(|p| (p.x, p.value, p.error))
            .collect()
    };
    let slope =
        curve.theory.zip(curve.exponent()).map(|(theory, exponent)| (theory, exponent.centre));
    let guide = |p: &Point| {
        Some((
            p.x,
            p.bound
                .or(slope
                    .map(|(theory, (x, y))| p.logarithms * (y + theory * (p.x.ln() - x)).exp()))?,
            0.0,
        ))
    };
    vec![
        drawn(Stroke::Line, by(Method::Computed)),
        drawn(Stroke::Dots, by(Method::Simulated)),
        drawn(Stroke::Rings, by(Method::Approximated)),
        drawn(Stroke::Dashes, curve.fitted_points().iter().filter_map(guide).collect()),
    ]
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
