//! What one-point feedback costs, and LMC's step as printed.

use anyhow::Result;
use zo_langevin::lmc::schedule;
use zo_langevin::{Family, Feedback};

use crate::case::{BOTH_FEEDBACKS, Case, GAUSSIAN, LOG_COSH, SETTING};
use crate::findings::Findings;
use crate::schedules::Sweep;
use crate::search::{self, cheapest_curve};
use crate::{Effort, ladder};

pub fn run(effort: &Effort) -> Result<Findings> {
    let mut curves = Vec::new();
    for target in [GAUSSIAN, LOG_COSH] {
        for (family, feedback) in [Family::Lmc, Family::Klmc]
            .into_iter()
            .flat_map(|family| BOTH_FEEDBACKS.map(|feedback| (family, feedback)))
        {
            let case = Case::new(target, feedback);
            curves.push(cheapest_curve(
                effort,
                "One-point against two-point feedback",
                family,
                case,
                "sigma",
                &ladder(1.0, 2.0, 9),
            )?);
        }
    }
    // The printed step is judged by what the theorem claims for it: N = d/ε² steps of d probes.
    let variants: [(&str, fn(&_, _) -> _, _); 3] = [
        ("lmc with h = ε²/d and b = d", schedule::convex, (1.0, 2.0)),
        ("lmc as printed: h = ε²/d² and b = d", schedule::convex_as_printed, (1.0, 2.0)),
        ("lmc with h = ε²/d² and b = 1", schedule::convex_single_probe, (2.0, 2.0)),
    ];
    for (sampler, schedule, theory) in variants {
        let base = Case { epsilon: 0.25, ..Case::new(GAUSSIAN, Feedback::TwoPoint) };
        let sweep = Sweep {
            figure: "Three steps for LMC".into(),
            sampler: sampler.into(),
            family: Family::Lmc,
            base,
            variable: "d",
        };
        curves.extend(sweep.measure(effort, &ladder(4.0, 2.0, 9), theory, |case| {
            schedule(&case.problem(), case.epsilon)
        })?);
    }
    Ok(Findings::new(
        curves,
        &[
            SETTING,
            "Against σ, each sampler is tuned, at d = 8 and ε = 0.5. Two-point noise of size σ is in the gradient, and one-point noise in the value, \
         so the same σ is not the same noise. Additive noise under two-point feedback cancels, and costs nothing at any size.",
            search::METHOD,
            "LMC's three steps run at ε = 0.25. The printed one is judged by the theorem's own claim of d/ε² steps, which is what shows it to be a misprint.",
        ],
    ))
}
