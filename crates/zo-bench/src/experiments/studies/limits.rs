//! What no schedule dictates: the least batch, and the largest step and radius, at which real chains stay within ε.

use anyhow::Result;
use zo_langevin::Feedback;

use super::for_each;
use crate::experiments::case::{Case, Settings};
use crate::experiments::curve::{Curve, Fit, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;
use crate::experiments::theory::{Powers, Variable, cells};
use crate::experiments::trial::{Knob, Trials};

/// The step is first set so that exact gradients would leave this share of ε.
const SHARE_OF_THE_STEP: f64 = 0.5;
/// The step and the radius are pushed with so many times the least batch.
const AMPLE: f64 = 3.0;

type Quantity = (Knob, &'static str, fn(Powers) -> f64);
pub(super) const QUANTITIES: [Quantity; 3] = [
    (Knob::Batch, "least batch", |powers| powers.batch),
    (Knob::Step, "1 / largest step", |powers| powers.step),
    (Knob::Radius, "1 / largest radius", |powers| powers.radius),
];

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    for_each(&cells(), |&(family, feedback)| find_limits(&Sampler::paper(family), feedback, effort))
}

/// Finds the least batch, and the largest step and radius, that keep real chains within ε, and fits how they change with
/// d, ε and κ. The least batch is also fitted against σ.
pub fn find_limits(sampler: &Sampler, feedback: Feedback, effort: &Effort) -> Result<Findings> {
    let dims =
        effort.pick(vec![2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 14.0], vec![2.0, 3.0, 4.0, 6.0, 9.0]);
    let on_log_cosh =
        Case { epsilon: effort.pick(0.45, 0.5), ..Case::new(Shape::LogCosh, 4, feedback)? };
    let on_a_gaussian =
        Case { epsilon: on_log_cosh.epsilon, ..Case::new(Shape::Gaussian, 4, feedback)? };
    let mut sweeps = vec![
        (
            &on_a_gaussian,
            Variable::Kappa,
            ladder(2.0, effort.pick(1.75, 2.0), effort.pick(6, 4)),
            &QUANTITIES[..],
        ),
        (
            &on_log_cosh,
            Variable::Accuracy,
            ladder(1.4, effort.pick(1.27, 1.3), effort.pick(8, 5)),
            &QUANTITIES,
        ),
        (&on_log_cosh, Variable::Dim, dims, &QUANTITIES),
    ];
    if feedback != Feedback::Exact {
        sweeps.insert(
            0,
            (
                &on_log_cosh,
                Variable::Sigma,
                ladder(3.0, effort.pick(1.33, 1.4), effort.pick(6, 4)),
                &QUANTITIES[..1],
            ),
        );
    }
    for_each(&sweeps, |(base, variable, values, quantities)| {
        along(sampler, base, (*variable, values), quantities, effort)
    })
}

/// The first of the `quantities` is the batch.
pub(super) fn along(
    sampler: &Sampler,
    base: &Case,
    (variable, values): (Variable, &[f64]),
    quantities: &[Quantity],
    effort: &Effort,
) -> Result<Findings> {
    let at = |&x: &f64| -> Result<Vec<Point>> {
        let case = base.with(variable, x)?;
        let (mut found, mut hints) = (Vec::new(), [None; 4]);
        for number in 0..effort.pick(5, 3) {
            let seed =
                effort.seed_for(format_args!("{} {} {case} {number}", sampler.name, case.feedback));
            found.push(limits((sampler, &case), quantities, &mut hints, seed, effort)?);
        }
        let of_quantity =
            |k: usize| Point::replicated(x, &found.iter().map(|own| own[k]).collect::<Vec<_>>());
        Ok((0..quantities.len()).map(of_quantity).collect())
    };
    let (points, powers): (Vec<_>, _) =
        (for_each(values, at)?, Powers::of(sampler.family, base.feedback, variable));
    let curve = |(k, &(_, quantity, power)): (usize, &Quantity)| Curve {
        figure: format!("{quantity}, {} feedback", base.feedback)
            .replace("1 / l", "L")
            .replace("least", "Least"),
        fit: Fit::Against(powers.map(power)),
        points: points.iter().map(|own| own[k]).collect(),
        ..Curve::of(sampler, base, quantity, variable.name())
    };
    Ok(Findings::of_curves(quantities.iter().enumerate().map(curve).collect()))
}

/// One replicate. Each search begins where the last replicate's ended, which the `hints` keep.
fn limits(
    (sampler, case): (&Sampler, &Case),
    quantities: &[Quantity],
    [for_the_pilot, batch, step, radius]: &mut [Option<f64>; 4],
    seed: u64,
    effort: &Effort,
) -> Result<Vec<f64>> {
    let stricter = Case { epsilon: SHARE_OF_THE_STEP * case.epsilon, ..case.clone() };
    let pilot = Trials::new(sampler, &stricter, !seed, effort);
    let step_size = pilot.limit(Knob::Step, pilot.first_guess(f64::INFINITY), for_the_pilot)?;

    let trials = Trials::new(sampler, case, seed, effort);
    let from = Settings { step_size, ..trials.first_guess(case.dim() as f64 + case.sigma.powi(2)) };
    let least = trials.limit(Knob::Batch, from, batch)?;
    let ample = Settings { batch: (AMPLE * least).ceil(), ..from };
    radius.get_or_insert(ample.smoothing.max((case.dim() as f64).sqrt().recip()));
    let of_quantity = |quantity: &Quantity| match quantity.0 {
        _ if step_size == 0.0 || least.is_infinite() => Ok(f64::INFINITY),
        Knob::Batch => Ok(least),
        Knob::Step => trials.limit(Knob::Step, ample, step).map(f64::recip),
        Knob::Radius => trials.limit(Knob::Radius, ample, radius).map(f64::recip),
    };
    quantities.iter().map(of_quantity).collect()
}
