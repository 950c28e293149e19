//! How loose the theorems are: what the samplers cost once they are tuned.

use anyhow::Result;
use zo_langevin::{Family, Feedback};

use super::for_each;
use super::schedules::topic;
use crate::experiments::case::{Case, Settings};
use crate::experiments::curve::{Curve, Fit, Method, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::ruler::Ruler;
use crate::experiments::sampler::Sampler;
use crate::experiments::search::Search;
use crate::experiments::subject::{Shape, Subject};
use crate::experiments::theory::{Powers, Variable, cells};
use crate::experiments::trial::{Knob, Trials};

/// Real chains get the step at which they settle at this share of ε, so that they pass ε on their way.
const SETTLES_AT: f64 = 0.7;

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    let on_gaussians = |&(family, feedback): &(Family, Feedback)| {
        let (base, figure) = (
            Case::new(Shape::Gaussian, 8, feedback)?,
            format!("Fewest evaluations, {feedback} feedback"),
        );
        let ranges = [
            (Variable::Dim, ladder(4.0, 2.0, 9)),
            (Variable::Accuracy, ladder(2.0, 2f64.sqrt(), 13)),
        ];
        for_each(&ranges, |(variable, values)| fewest(&figure, family, &base, (*variable, values)))
            .map(Findings::of_curves)
    };
    let parts = [
        for_each(&cells(), on_gaussians)?,
        confirm(effort)?,
        on_other_targets(effort)?,
        on_real_data(effort)?,
    ];
    Ok(Findings::from_iter(parts))
}

/// On Gaussians, by the recursion.
pub(super) fn fewest(
    figure: &str,
    family: Family,
    base: &Case,
    (variable, values): (Variable, &[f64]),
) -> Result<Curve> {
    let at = |&x: &f64| {
        let case = base.with(variable, x)?;
        Ok(Point {
            logarithms: case.logarithm(),
            ..Point::computed(x, Search::run(&case, family, false).cost)
        })
    };
    Ok(Curve {
        figure: figure.into(),
        fit: Fit::Against(Powers::of(family, base.feedback, variable).map(Powers::cost)),
        points: for_each(values, at)?,
        ..Curve::of(&Sampler::paper(family), base, "fewest evaluations", variable.name())
    })
}

/// Runs the real samplers with the settings that the recursion found, and compares those with the schedules.
fn confirm(effort: &Effort) -> Result<Findings> {
    let of_cell = |&(family, feedback): &(Family, Feedback)| {
        let case = Case { epsilon: 0.25, ..Case::new(Shape::Gaussian, 8, feedback)? };
        let search = Search::run(&case, family, false);
        let (sampler, settings) = (Sampler::paper(family), search.best());
        let steps = search.cost / case.step_cost(family, &settings);
        let finer = Case { epsilon: case.epsilon / 3.0, ..case.clone() };
        let found = finer.distances((&sampler, &settings), &[steps], effort)?[0];
        let saving = family.schedule(&case.problem(), case.epsilon)?.evaluations / search.cost;
        Ok((found.value / case.epsilon, (format!("saving {family} {feedback}"), short(saving))))
    };
    let found: Vec<_> = for_each(&cells(), of_cell)?;
    let errors = || found.iter().map(|own| own.0);
    let range =
        format!("{:.2} to {:.2}", errors().fold(f64::MAX, f64::min), errors().fold(0.0, f64::max));
    let facts = found.into_iter().map(|own| own.1).chain([("confirmed".into(), range)]).collect();
    Ok(Findings { facts, ..Findings::default() })
}

fn on_other_targets(effort: &Effort) -> Result<Findings> {
    let accuracies = ladder(2.0, 1.3, effort.pick(6, 4));
    let case = |shape, dim| Case::new(shape, dim, Feedback::TwoPoint);
    let dims = [2.0, 3.0, 5.0, 8.0, 13.0, 21.0, 34.0][..effort.pick(7, 4)].to_vec();
    let sweeps = [
        (Case { epsilon: effort.pick(0.3, 0.4), ..case(Shape::LogCosh, 4)? }, Variable::Dim, dims),
        (case(Shape::LogCosh, 4)?, Variable::Accuracy, accuracies.clone()),
        (case(Shape::Coupled, 3)?, Variable::Accuracy, accuracies),
    ];
    let jobs: Vec<_> =
        sweeps.iter().flat_map(|sweep| Family::ALL.map(|family| (family, sweep))).collect();
    let curve = |(family, (base, variable, values)): &(Family, &(Case, Variable, Vec<f64>))| {
        let figure = format!("Tuned by simulation on {}", base.target());
        tuned(&figure, &Sampler::paper(*family), base, (*variable, values), &[1.0], effort)
    };
    for_each(&jobs, curve).map(Findings::of_curves)
}

/// No ε inside the theorems' ranges can be measured there, so the schedules are asked for a wider one.
fn on_real_data(effort: &Effort) -> Result<Findings> {
    let (subject, epsilon) = (Subject::new(Shape::Logistic, 3, 1.0)?, effort.pick(0.15, 0.25));
    let of_cell = |&(family, feedback): &(Family, Feedback)| {
        let (sampler, case) =
            (Sampler::paper(family), Case { epsilon, ..Case::on(subject.clone(), feedback) });
        let mut problem = case.problem();
        problem.ignore_range = true;
        let prescribed = family.schedule(&problem, epsilon)?.evaluations;
        let cost =
            tuned("", &sampler, &case, (Variable::Accuracy, &[epsilon.recip()]), &[1.0], effort)?
                .points[0];
        let claim = topic(&sampler, &case).claim(
            "tuned evaluations to reach ε ≤ the schedule's",
            cost,
            prescribed,
            case.to_string(),
        );
        let facts = [("tuned", cost.value), ("prescribed", prescribed)]
            .map(|(kind, count)| (format!("{kind} {family} {feedback}"), short(count)));
        let facts =
            facts.into_iter().chain([("logistic epsilon".into(), epsilon.to_string())]).collect();
        Ok(Findings { facts, ..Findings::of_claims(vec![claim.unproved()]) })
    };
    for_each(&Family::ALL.map(|family| (family, Feedback::TwoPoint)), of_cell)
}

/// With real batches of d probes. Of these multiples of the usual radius, the one that allows the longest step is taken.
pub(super) fn tuned(
    figure: &str,
    sampler: &Sampler,
    base: &Case,
    (variable, values): (Variable, &[f64]),
    radii: &[f64],
    effort: &Effort,
) -> Result<Curve> {
    let at = |&x: &f64| {
        let case = base.with(variable, x)?;
        let mut hint = None;
        let replicate = |number| {
            let seed =
                effort.seed_for(format_args!("{} {} {case} {number}", sampler.name, case.target()));
            tuned_cost((sampler, &case), radii, &mut hint, seed, effort)
        };
        let costs: Vec<_> = (0..effort.pick(4, 3)).map(replicate).collect::<Result<_>>()?;
        Ok(Point {
            logarithms: (case.first_distance() / case.epsilon).ln(),
            ..Point::replicated(x, &costs)
        })
    };
    Ok(Curve {
        figure: figure.into(),
        fit: Fit::Against(Powers::of(sampler.family, base.feedback, variable).map(Powers::cost)),
        points: for_each(values, at)?,
        ..Curve::of(sampler, base, "tuned evaluations", variable.name())
    })
}

/// `hint` is the step for the first radius in the last replicate.
fn tuned_cost(
    (sampler, case): (&Sampler, &Case),
    radii: &[f64],
    hint: &mut Option<f64>,
    seed: u64,
    effort: &Effort,
) -> Result<f64> {
    let stricter = Case { epsilon: SETTLES_AT * case.epsilon, ..case.clone() };
    let trials = Trials::new(sampler, &stricter, seed, effort);
    let (guess, mut best) = (trials.first_guess(case.dim() as f64), None::<Settings>);
    for factor in radii {
        let from = Settings { smoothing: factor * guess.smoothing, ..best.unwrap_or(guess) };
        // A wider radius that cannot bear the longest step so far is past the best.
        if best.is_some() && !trials.stays_within(&from)? {
            break;
        }
        let hint = if best.is_none() { &mut *hint } else { &mut None };
        best = Some(Settings { step_size: trials.limit(Knob::Step, from, hint)?, ..from });
    }
    let Some(best) = best.filter(|best| !best.step_size.is_nan()) else { return Ok(f64::NAN) };
    if best.step_size == 0.0 {
        return Ok(f64::INFINITY);
    }
    // Other seeds, so that a lucky trial does not set the cost.
    let count = 2 * case.chain_count();
    let (ruler, most_steps) =
        (Ruler::new(&case.subject, count), 4 * trials.burn_in(best.step_size));
    case.with_ensemble(
        (sampler, &best, Method::Simulated),
        case.chains(count, !seed)?,
        |mut ensemble| ensemble.cost_to_reach(case.epsilon, most_steps, &ruler),
    )
}
