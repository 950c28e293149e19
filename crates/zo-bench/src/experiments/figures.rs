//! Curves as figures, with a panel for each pair of quantity and variable.

use anyhow::Result;

use super::curve::{Curve, Fit, Method, Point};
use crate::plot::{Panel, Series, Stroke, figure};

const KEY: &str = "Dots: simulated. Rings: approximated. Line: computed. Bars: two errors. Dashes: the paper's bound, or its slope.";

/// Each figure's title and SVG.
pub(super) fn draw(curves: &[Curve]) -> Result<Vec<(&str, String)>> {
    let drawn = |title| {
        let is_shown =
            |own: &&Curve| own.figure == title && own.points.iter().any(Point::above_floor);
        let curves: Vec<_> = curves.iter().filter(is_shown).collect();
        let panel = |(quantity, variable)| Panel {
            x_label: in_symbols(variable),
            y_label: in_symbols(quantity),
            series: curves
                .iter()
                .filter(|own| (own.quantity, own.variable) == (quantity, variable))
                .flat_map(|own| series(own))
                .collect(),
        };
        let panels = distinct(curves.iter().map(|own| (own.quantity, own.variable)));
        Ok((title, figure(title, KEY, &panels.into_iter().map(panel).collect::<Vec<_>>())?))
    };
    distinct(curves.iter().map(|curve| curve.figure.as_str())).into_iter().map(drawn).collect()
}

pub(super) fn in_symbols(text: &str) -> String {
    let symbols = [("epsilon", "ε"), ("sigma", "σ"), ("kappa", "κ"), ("nu", "ν"), ("W2", "W₂")];
    symbols.iter().fold(text.into(), |text, (word, symbol)| text.replace(word, symbol))
}

fn series(curve: &Curve) -> Vec<Series> {
    let label = format!("{}, {}, {}", curve.sampler, curve.feedback, curve.target);
    let drawn = |stroke, points| Series { label: label.clone(), stroke, points };
    let (points, (x, y)) = (curve.fitted_points(), curve.line().centre);
    let by = |method| {
        points.iter().filter(|p| p.method == method).map(|p| (p.x, p.value, p.error)).collect()
    };
    let slope = |p: &Point| match curve.fit {
        Fit::Against(theory) => Some(p.logarithms * (y + theory? * (p.x.ln() - x)).exp()),
        Fit::None => None,
    };
    let guide = |p: &Point| Some((p.x, p.bound.or(slope(p).filter(|_| p.above_floor()))?, 0.0));
    vec![
        drawn(Stroke::Line, by(Method::Computed)),
        drawn(Stroke::Dots, by(Method::Simulated)),
        drawn(Stroke::Rings, by(Method::Approximated)),
        drawn(Stroke::Dashes, curve.points.iter().filter_map(guide).collect()),
    ]
}

pub(super) fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
