//! Noise that is not additive, and the kernels that let a one-point sampler probe further out.

use anyhow::Result;
use zo_langevin::{Directions, Family, Feedback};

use super::limits::{self, QUANTITIES};
use super::schedules::{reaches_epsilon, within_range};
use super::{for_each, looseness};
use crate::experiments::case::Case;
use crate::experiments::claim::Claim;
use crate::experiments::curve::Curve;
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;
use crate::experiments::theory::{BOTH_FEEDBACKS, Variable, cells};

/// With the multiple of the usual radius at which the search for the best begins. A kernel's probes are shorter.
const KERNELS: [(&str, Directions, f64); 3] = [
    ("lmc with Gaussian probes", Directions::Gaussian, 1.0),
    ("lmc with the second-order kernel", Directions::SecondOrderKernel, 2.5),
    ("lmc with the fourth-order kernel", Directions::FourthOrderKernel, 3.5),
];

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    Ok(Findings::from_iter([
        other_forms(effort)?,
        multiplicative_batches(effort)?,
        kernels(effort)?,
    ]))
}

fn as_prescribed(theorem: &str, sampler: &Sampler, case: Case, effort: &Effort) -> Result<Claim> {
    let case = within_range(case, sampler.family, effort)?;
    let schedule = sampler.family.schedule(&case.problem(), case.epsilon)?;
    Ok(Claim { theorem: theorem.into(), ..reaches_epsilon(sampler, &case, &schedule, effort)? })
}

/// Multiplicative noise grows without bound with f, so no theorem covers it.
fn other_forms(effort: &Effort) -> Result<Findings> {
    let lipschitz = Family::ALL.map(|family| ((family, Feedback::OnePoint), "lipschitz"));
    let jobs: Vec<_> =
        cells().into_iter().map(|cell| (cell, "multiplicative")).chain(lipschitz).collect();
    let claim = |&((family, feedback), noise): &(_, &'static str)| {
        let (case, is_covered) =
            (Case { noise, ..Case::new(Shape::LogCosh, 2, feedback)? }, noise == "lipschitz");
        let theorem = if is_covered { "Lemma 4.2" } else { "Remark 10" };
        Ok(Claim {
            proved: is_covered,
            ..as_prescribed(theorem, &Sampler::paper(family), case, effort)?
        })
    };
    for_each(&jobs, claim).map(Findings::of_claims)
}

fn multiplicative_batches(effort: &Effort) -> Result<Findings> {
    let sizes = ladder(1.0, 1.3, effort.pick(6, 4));
    let of_feedback = |&feedback: &Feedback| {
        let sampler = Sampler::paper(Family::Lmc).named("lmc with multiplicative noise");
        let base = Case { noise: "multiplicative", ..Case::new(Shape::LogCosh, 4, feedback)? };
        let found =
            limits::along(&sampler, &base, (Variable::Sigma, &sizes), &QUANTITIES[..1], effort)?;
        let apart =
            |curve| Curve { figure: "Multiplicative noise".into(), theorem: "Remark 10", ..curve };
        Ok(Findings::of_curves(found.curves.into_iter().map(apart).collect()))
    };
    for_each(&BOTH_FEEDBACKS, of_feedback)
}

fn kernels(effort: &Effort) -> Result<Findings> {
    let base = Case::new(Shape::LogCosh, 2, Feedback::OnePoint)?;
    let accuracies = ladder(effort.pick(3.0, 2.5), 1.3, effort.pick(6, 3));
    let of_kernel = |&(name, directions, first): &(&str, Directions, f64)| {
        let sampler = Sampler::paper(Family::Lmc).named(name).with_directions(directions);
        let (range, radii) = ((Variable::Accuracy, &accuracies[..]), ladder(first, 1.3, 8));
        let curve =
            looseness::tuned("Higher-order kernels", &sampler, &base, range, &radii, effort)?;
        let mut found = Findings::of_curves(vec![Curve { theorem: "Remark 11", ..curve }]);
        let last = found.curves[0].points[accuracies.len() - 1];
        found.facts.insert(name.into(), short(last.value));
        found.facts.insert("kernels' epsilon".into(), short(last.x.recip()));
        if directions != Directions::Gaussian {
            found
                .claims
                .push(as_prescribed("Remark 11", &sampler, base.clone(), effort)?.unproved());
        }
        Ok(found)
    };
    for_each(&KERNELS, of_kernel)
}
