//! The three samplers against each other, each tuned, with estimated and with exact gradients.

use anyhow::Result;
use rayon::prelude::*;
use zo_langevin::{Family, Feedback};

use crate::case::{Case, GAUSSIAN, LOG_COSH, theory};
use crate::curve::{Curve, Method, Point};
use crate::findings::Findings;
use crate::search::{self, Search, cheapest_curve};
use crate::{Effort, ladder};

const FIGURE: &str = "Tuned samplers";

pub fn run(effort: &Effort) -> Result<Findings> {
    let base = Case { epsilon: 0.1, sigma: 0.0, ..Case::new(GAUSSIAN, Feedback::Exact) };
    let (mut curves, mut wins) = (Vec::new(), Vec::new());
    for (variable, values) in [
        ("1/epsilon", ladder(2.0, 2.0, 10)),
        ("d", ladder(4.0, 4.0, 7)),
        ("kappa", ladder(2.0, 2.0, 8)),
    ] {
        for family in Family::ALL {
            let measured = values
                .par_iter()
                .map(|&x| measure(effort, family, base.with(variable, x), x))
                .collect::<Result<Vec<_>>>()?;
            let (steps, cost) = theory(family, Feedback::Exact, variable);
            // LMC's theorem does not say how its cost depends on κ.
            let stated =
                |exponent: f64| (family != Family::Lmc || variable != "kappa").then_some(exponent);
            let quantities = [
                ("evaluations", stated(cost)),
                ("calls of an exact gradient", stated(steps)),
                ("zeroth-order steps", None),
            ];
            curves.extend(quantities.into_iter().enumerate().map(|(index, (quantity, theory))| {
                Curve {
                    figure: FIGURE.into(),
                    sampler: family.to_string(),
                    feedback: Feedback::Exact,
                    target: GAUSSIAN,
                    quantity,
                    variable,
                    theory,
                    points: measured.iter().flat_map(|points| &points[index]).copied().collect(),
                }
            }));
        }
        for quantity in ["evaluations", "calls of an exact gradient"] {
            let costs: Vec<Vec<Point>> = curves
                .iter()
                .filter(|c| (c.quantity, c.variable) == (quantity, variable))
                .map(Curve::fitted_points)
                .collect();
            let ratios: Vec<f64> = costs[2]
                .iter()
                .zip(costs[0].iter().zip(&costs[1]))
                .map(|(rmp, (lmc, klmc))| rmp.value / lmc.value.min(klmc.value))
                .collect();
            let won: Vec<String> = values
                .iter()
                .zip(&ratios)
                .filter(|(_, ratio)| **ratio < 1.0)
                .map(|(x, _)| x.to_string())
                .collect();
            wins.push(format!(
                "In {quantity}, RMP is the cheapest at {}; at {variable} = {} it costs {:.2} times the better of the others.",
                if won.is_empty() { format!("no value of {variable}") } else { format!("{variable} = {}", won.join(", ")) },
                values[values.len() - 1], ratios[ratios.len() - 1]
            ));
        }
    }
    for family in Family::ALL {
        curves.push(cheapest_curve(
            effort,
            "Tuned samplers on log-cosh",
            family,
            Case { target: LOG_COSH, ..base },
            "1/epsilon",
            &ladder(2.0, 1.4, 6),
        )?);
    }
    let setting = "The oracle is exact, and unless varied d = 8, ε = 0.1 and κ = 1. Each sampler is tuned for the fewest evaluations, or the fewest \
        gradient calls, that reach ε; RMP makes two calls a step. The zeroth-order steps are those of the setting with the fewest evaluations.";
    Ok(Findings::new(
        curves,
        &[setting, search::METHOD]
            .into_iter()
            .chain(wins.iter().map(String::as_str))
            .collect::<Vec<_>>(),
    ))
}

fn measure(effort: &Effort, family: Family, case: Case, x: f64) -> Result<[Vec<Point>; 3]> {
    let mut points: [Vec<Point>; 3] = Default::default();
    for (index, exact_gradient) in [false, true].into_iter().enumerate() {
        let search = Search::on_recursion(case, family, exact_gradient);
        let (settings, step_cost) = (search.best(), case.step_cost(&search.best()));
        let simulated = case.simulate(
            x,
            &settings,
            Method::Simulated,
            f64::INFINITY,
            0.3 * effort.work(),
            effort.seed,
        )?;
        for steps in [Point::computed(x, search.cost / step_cost)]
            .into_iter()
            .chain(simulated.map(|arrival| arrival.steps))
        {
            points[index].push(Point { logarithms: case.logarithm(), ..steps.scaled(step_cost) });
            points[2].extend((!exact_gradient).then_some(steps));
        }
    }
    Ok(points)
}
