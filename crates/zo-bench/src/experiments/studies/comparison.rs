//! The three samplers against each other, each tuned, with estimated and with exact gradients.

use anyhow::Result;
use zo_langevin::{Family, Feedback};

use super::for_each;
use crate::experiments::case::Case;
use crate::experiments::curve::{Curve, Fit, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::sampler::Sampler;
use crate::experiments::search::Search;
use crate::experiments::subject::Shape;
use crate::experiments::theory::{Powers, Variable};

pub(super) fn run(_: &Effort) -> Result<Findings> {
    let base = Case { epsilon: 0.1, ..Case::new(Shape::Gaussian, 8, Feedback::Exact)? };
    let ranges = [
        (Variable::Accuracy, ladder(2.0, 2.0, 10)),
        (Variable::Dim, ladder(4.0, 4.0, 7)),
        (Variable::Kappa, ladder(2.0, 2.0, 8)),
    ];
    let jobs: Vec<_> =
        ranges.iter().flat_map(|range| [false, true].map(|own| (range, own))).collect();
    for_each(&jobs, |&((variable, values), has_gradients)| {
        compare(&base, (*variable, values), has_gradients)
    })
}

fn compare(
    base: &Case,
    (variable, values): (Variable, &[f64]),
    has_gradients: bool,
) -> Result<Findings> {
    let quantity = if has_gradients { "calls of an exact gradient" } else { "evaluations" };
    let curve = |&family: &Family| {
        let at = |&x: &f64| {
            let case = base.with(variable, x)?;
            let cost = Search::run(&case, family, has_gradients).cost;
            Ok(Point { logarithms: case.logarithm(), ..Point::computed(x, cost) })
        };
        let power = |powers: Powers| if has_gradients { powers.steps } else { powers.cost() };
        Ok(Curve {
            figure: "Tuned samplers".into(),
            fit: Fit::Against(Powers::of(family, Feedback::Exact, variable).map(power)),
            points: for_each(values, at)?,
            ..Curve::of(&Sampler::paper(family), base, quantity, variable.name())
        })
    };
    let mut found = Findings::of_curves(for_each(&Family::ALL, curve)?);
    let [lmc, klmc, rmp] = [0, 1, 2].map(|k| found.curves[k].points[values.len() - 1].value);
    let kind = if has_gradients { "gradients" } else { "evaluations" };
    found.facts.insert(format!("rmp {kind} {}", variable.name()), short(rmp / lmc.min(klmc)));
    Ok(found)
}
