//! What one-point feedback costs, and LMC's step as printed.

use anyhow::Result;
use zo_langevin::lmc::schedule;
use zo_langevin::{Family, Feedback};

use super::for_each;
use super::looseness::fewest;
use super::schedules::Sweep;
use crate::experiments::case::Case;
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;
use crate::experiments::theory::{Variable, cells};

pub(super) fn run(_: &Effort) -> Result<Findings> {
    let against_sigma = |&(family, feedback): &(Family, Feedback)| {
        let (base, sigmas) = (Case::new(Shape::Gaussian, 8, feedback)?, ladder(4.0, 2.0, 8));
        fewest("One-point against two-point feedback", family, &base, (Variable::Sigma, &sigmas))
    };
    let mut parts = vec![Findings::of_curves(for_each(&cells(), against_sigma)?)];

    let variants: [(&str, &str, fn(&_, _) -> _); 2] = [
        ("Theorem 2.1", "lmc as printed: h = ε²/d² and b = d", schedule::convex_as_printed),
        ("Remark 2", "lmc with h = ε²/d² and b = 1", schedule::convex_single_probe),
    ];
    let base = &Case { epsilon: 0.25, ..Case::new(Shape::Gaussian, 8, Feedback::TwoPoint)? };
    for (theorem, name, schedule) in variants {
        let sweep = Sweep {
            figure: "Other steps for LMC",
            theorem,
            sampler: &Sampler::paper(Family::Lmc).named(name),
            base,
        };
        // Both are said to cost d².
        parts.push(sweep.along((Variable::Dim, &ladder(4.0, 2.0, 9)), Some(2.0), |case| {
            schedule(&case.problem(), case.epsilon)
        })?);
    }
    Ok(Findings::from_iter(parts))
}
