//! The log-Sobolev schedules, with KL and Fisher information along a run between two modes.

use anyhow::{Context, Result};
use zo_langevin::chain::Schedule;
use zo_langevin::lmc::schedule::{kl_bound, log_sobolev};
use zo_langevin::lsi::{Draws, Estimate, Normal, fisher, inequality, kl};
use zo_langevin::{Chains, Family, Feedback, Problem};

use super::for_each;
use super::schedules::{Sweep, looks, reaches_epsilon};
use crate::experiments::case::{Case, Settings};
use crate::experiments::claim::{Claim, Topic};
use crate::experiments::curve::{Curve, Fit, Method, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::ruler::Ruler;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;
use crate::experiments::theory::{BOTH_FEEDBACKS, Variable};

/// Of a unit normal that is far from both modes, on the side of the lighter one.
const FAR_START: [f64; 2] = [-9.0, 1.0];
/// The inequalities between measured quantities are tested where KL is so many of its errors from zero.
const CLEAR_KL: f64 = 5.0;

fn theorem(feedback: Feedback) -> &'static str {
    if feedback == Feedback::OnePoint { "Theorem 4.5" } else { "Theorem 3.2" }
}

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    type Part = fn(Feedback, &Effort) -> Result<Findings>;
    let parts: [Part; 4] = [sweeps, proofs_floor, arrivals, along_a_run];
    let jobs: Vec<_> =
        parts.into_iter().flat_map(|part| BOTH_FEEDBACKS.map(|own| (part, own))).collect();
    for_each(&jobs, |(part, feedback)| part(*feedback, effort))
}

/// A start at one point has no finite KL. That of a unit normal around it is at most about this.
fn problem(case: &Case) -> Problem {
    let mut problem = case.problem();
    problem.initial_kl = Some(case.first_distance().powi(2));
    problem
}

fn sweeps(feedback: Feedback, _: &Effort) -> Result<Findings> {
    let (base, theorem) =
        (&Case { epsilon: 0.25, ..Case::new(Shape::Gaussian, 4, feedback)? }, theorem(feedback));
    let sweep = Sweep { figure: theorem, theorem, sampler: &Sampler::paper(Family::Lmc), base };
    let one_point = f64::from(feedback == Feedback::OnePoint);
    let ranges = [
        (Variable::Dim, ladder(32.0, 2.0, 8), 3.0 + one_point),
        (Variable::Accuracy, ladder(4.0, 2f64.sqrt(), 10), 4.0 + 2.0 * one_point),
        (Variable::Sigma, ladder(1.0, 2.0, 6), 2.0),
    ];
    let along = |(variable, values, theory): &(Variable, Vec<f64>, f64)| {
        sweep.along((*variable, values), Some(*theory), |case| {
            log_sobolev(&problem(case), case.epsilon)
        })
    };
    for_each(&ranges, along).map(Findings::with_the_tightest_claim)
}

/// The theorems need the bound on KL to end at a multiple of ε² that does not grow with d.
fn proofs_floor(feedback: Feedback, _: &Effort) -> Result<Findings> {
    const EPSILON: f64 = 0.25;
    let floor = |dim: f64| {
        let problem = Problem::new(dim as usize, feedback).with_sigma(1.0);
        let floor = kl_bound(&problem, &log_sobolev(&problem, EPSILON)?, f64::INFINITY);
        Ok(Point::computed(dim, floor / EPSILON.powi(2)))
    };
    let points: Vec<_> = ladder(1e4, 4.0, 6).into_iter().map(floor).collect::<Result<_>>()?;
    let (case, sampler) = (
        Case::new(Shape::Gaussian, 1, feedback)?,
        Sampler::paper(Family::Lmc).named("the proof's bound"),
    );
    let (theorem, last) = (theorem(feedback), points[points.len() - 1]);
    let topic = Topic { theorem, sampler: &sampler.name, feedback, target: "any" };
    let setting = format!("M = λ = σ = 1, ε = {EPSILON}, d = {}", short(last.x));
    let claim =
        topic.claim("the floor of KL/ε² ≤ its value at d = 1", last, floor(1.0)?.value, setting);
    let curve = Curve {
        figure: "The floor of the bound on KL".into(),
        theorem,
        target: "any",
        fit: Fit::Against(Some(0.0)),
        points,
        ..Curve::of(&sampler, &case, "floor of KL / epsilon²", "d")
    };
    Ok(Findings { claims: vec![claim.unproved()], ..Findings::of_curves(vec![curve]) })
}

fn arrivals(feedback: Feedback, effort: &Effort) -> Result<Findings> {
    let jobs = [
        (Shape::Gaussian, true),
        (Shape::TwoModes, true),
        (Shape::Mixture, false),
        (Shape::TwoModes, false),
    ];
    let claim = |&(shape, is_as_printed): &(Shape, bool)| {
        let mut case = Case::new(shape, 2, feedback)?;
        let (mut problem, own) = (problem(&case), case.subject.constants);
        let ratio = own.log_sobolev / own.smoothness.powi(2);
        case.epsilon = if is_as_printed { ratio / 4.0 } else { effort.pick(0.5, 0.8) };
        problem.ignore_range = !is_as_printed;
        let mut schedule = log_sobolev(&problem, case.epsilon)?;
        let mut name = "lmc";
        if !is_as_printed {
            schedule.batch = (schedule.batch * ratio * own.log_sobolev / 384.0).round();
            name = "lmc without the factor 384M²/λ²";
        }
        let found =
            reaches_epsilon(&Sampler::paper(Family::Lmc).named(name), &case, &schedule, effort)?;
        Ok(Claim { theorem: theorem(feedback).into(), proved: is_as_printed, ..found })
    };
    for_each(&jobs, claim).map(Findings::of_claims)
}

/// KL, Fisher information and W₂ at one step.
type Look = [Point; 3];

fn along_a_run(feedback: Feedback, effort: &Effort) -> Result<Findings> {
    let (case, sampler) = (Case::new(Shape::TwoModes, 2, feedback)?, Sampler::paper(Family::Lmc));
    let (step_size, time): (f64, f64) = effort.pick((0.002, 30.0), (0.006, 12.0));
    // The bound needs only its conditions on h and b, which these steps meet, and not the theorem's range of ε.
    let mut problem = case.problem();
    problem.ignore_range = true;
    let schedule = log_sobolev(&problem, (step_size * case.dim() as f64).sqrt())?;
    let found = follow(&sampler, &case, &schedule, &looks((time / step_size).round()), effort)?;
    problem.initial_kl = Some(found[0][0].value);

    let with_bound =
        |look: &Look| Point { bound: Some(kl_bound(&problem, &schedule, look[0].x)), ..look[0] };
    let (divergences, theorem): (Vec<_>, _) =
        (found.iter().map(with_bound).collect(), theorem(feedback));
    let topic = Topic { theorem, sampler: &sampler.name, feedback, target: case.target() };
    let setting =
        format!("d = 2, λ = {}; {}", case.subject.constants.log_sobolev, Settings::from(&schedule));
    let mut claims: Vec<_> =
        topic.claim_along("KL ≤ the proof's bound", &divergences, &setting).into_iter().collect();
    let (of_inequalities, informations) =
        inequalities(Topic { theorem: "Assumption 3.1", ..topic }, &case, &found, &setting)?;
    claims.extend(of_inequalities);
    let curve = |quantity, points| Curve {
        figure: theorem.into(),
        theorem,
        points,
        ..Curve::of(&sampler, &case, quantity, "steps")
    };
    let curves = vec![
        curve("KL", divergences),
        curve("Fisher information (at least the dashes)", informations),
    ];
    Ok(Findings { claims, ..Findings::of_curves(curves) })
}

fn follow(
    sampler: &Sampler,
    case: &Case,
    schedule: &Schedule,
    steps: &[f64],
    effort: &Effort,
) -> Result<Vec<Look>> {
    let (count, seed, target) =
        (effort.pick(3_000, 800), effort.seed_for(case.feedback), &*case.subject.target);
    let starts = Normal::diagonal(&FAR_START, &[1.0; 2])?.draw(count, seed);
    let chains = Chains::from_starts(&starts.chunks(2).collect::<Vec<_>>(), seed)?;
    let (ruler, method) = (Ruler::new(&case.subject, count), Method::Approximated);
    let log_z = Estimate::exact(target.log_normaliser().context("the normaliser is unknown")?);
    case.with_ensemble((sampler, &schedule.into(), method), chains, |mut ensemble| {
        let look = |&step: &f64| {
            let states = ensemble.states_at(step as u64)?.context("the chains blew up")?;
            let draws = Draws::new(&[&states], 2)?;
            let divergence = kl::by_neighbours(&draws, &zo_targets::oracle(target), log_z, seed)?;
            let information = fisher::from_draws(
                &draws,
                &zo_targets::exact_gradient(target),
                fisher::Basis::Rich,
                seed,
            )?;
            let point = |own: Estimate| Point {
                floor: own.standard_error,
                ..Point::measured(step, own.value, own.standard_error, method)
            };
            Ok([
                point(divergence),
                point(information),
                Point::measured(step, ruler.w2(Some(&states)), ruler.floor, method),
            ])
        };
        steps.iter().map(look).collect()
    })
}

/// The log-Sobolev inequality and Talagrand's where each comes nearest to failing, and the Fisher information with the
/// least that the first allows.
fn inequalities(
    topic: Topic<'_>,
    case: &Case,
    looks: &[Look],
    setting: &str,
) -> Result<(Vec<Claim>, Vec<Point>)> {
    let lambda = case.subject.constants.log_sobolev;
    let (mut tested, mut informations) = ([Vec::new(), Vec::new()], Vec::new());
    for &[divergence, information, distance] in
        looks.iter().filter(|look| look[0].value > CLEAR_KL * look[0].error)
    {
        let setting = || format!("{setting}, n = {}", divergence.x);
        let both = Point {
            error: divergence.error.hypot(information.error / (2.0 * lambda)),
            ..divergence
        };
        let most = inequality::kl_at_most(information.value.max(0.0), lambda)?;
        tested[0].push(topic.claim("KL ≤ J/(2λ)", both, most, setting()));
        let most = inequality::w2_at_most(divergence.value, lambda)?;
        let both = Point {
            error: distance.error.hypot(0.5 * most * divergence.error / divergence.value),
            ..distance
        };
        tested[1].push(topic.claim("W₂ ≤ √(2·KL/λ)", both, most, setting()));
        informations.push(Point { bound: Some(2.0 * lambda * divergence.value), ..information });
    }
    Ok((tested.into_iter().filter_map(Claim::tightest).collect(), informations))
}
