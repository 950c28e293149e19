//! The convex schedules, run as prescribed.

use anyhow::Result;
use zo_langevin::chain::{Schedule, ScheduleError};
use zo_langevin::{Family, Feedback, Problem, klmc, lmc};
use zo_targets::{Logistic, Target};

use super::for_each;
use crate::experiments::case::{Case, Settings};
use crate::experiments::claim::{Claim, Topic};
use crate::experiments::curve::{Curve, Fit, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;
use crate::experiments::theory::{Powers, Variable, cells, theorem};

pub(super) const WITHIN_EPSILON: &str = "W₂ ≤ ε after N steps";
const TARGETS: [(Shape, usize); 4] =
    [(Shape::Gaussian, 2), (Shape::LogCosh, 2), (Shape::Coupled, 3), (Shape::SmallLogistic, 2)];
/// The proofs' bounds are tens of times ε, and say nothing unless the chains start further out.
const FAR_START: f64 = 100.0;
const LOOKS: i32 = 14;
/// RMP's C in a sweep, small enough to keep h ≤ 1/20 everywhere.
const STEP_CONSTANT: f64 = 0.1;

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    let of_cell = |&(family, feedback): &(Family, Feedback)| {
        let parts = [
            test_theorem(&Sampler::paper(family), feedback, effort)?,
            sweeps(family, feedback)?,
            on_all_the_data(family, feedback)?,
        ];
        Ok(Findings::from_iter(parts))
    };
    let (found, real) =
        rayon::join(|| for_each(&cells(), of_cell), || rmp_with_real_batches(effort));
    Ok(Findings::from_iter([found?, Findings::of_claims(vec![real?, rmp_against_klmc()?])]))
}

/// Its batches are at least 8,000d, so a full run can afford them in this one case.
fn rmp_with_real_batches(effort: &Effort) -> Result<Claim> {
    let case = Case { epsilon: 0.7, ..Case::new(Shape::Gaussian, 1, Feedback::TwoPoint)? };
    reaches_epsilon(
        &Sampler::paper(Family::Rmp),
        &case,
        &Family::Rmp.schedule(&case.problem(), case.epsilon)?,
        effort,
    )
}

/// Runs the schedule of the `sampler`'s theorem on four strongly convex targets. It holds W₂ against ε after the theorem's
/// steps, and against the proof's own bound along a run from far away.
pub fn test_theorem(sampler: &Sampler, feedback: Feedback, effort: &Effort) -> Result<Findings> {
    // More noise brings a larger batch, without which LMC's condition on h/b leaves only an ε too small to measure.
    let sigma = match (sampler.family, feedback) {
        (_, Feedback::Exact) => 0.0,
        (Family::Lmc, Feedback::TwoPoint) => 3.0,
        _ => 1.0,
    };
    let on_target = |&(shape, dim): &(Shape, usize)| {
        let case = within_range(
            Case { sigma, ..Case::new(shape, dim, feedback)? },
            sampler.family,
            effort,
        )?;
        let schedule = sampler.family.schedule(&case.problem(), case.epsilon)?;
        let points = follow(sampler, &case, &schedule, effort)?;
        let mut found = Findings::of_claims(vec![arrival(sampler, &case, &schedule, &points)]);
        if sampler.family == Family::Rmp {
            let in_epsilons =
                |point: Point| Point { bound: Some(1.0), ..point.scaled(1.0 / case.epsilon) };
            found.curves.push(along_the_run(
                sampler,
                &case,
                "W2 / epsilon",
                points.into_iter().map(in_epsilons).collect(),
            ));
            return Ok(found);
        }
        Ok(Findings::from_iter([
            found,
            proofs_bound(sampler, &Case { start: FAR_START, ..case }, effort)?,
        ]))
    };
    let mut found: Findings = for_each(&TARGETS, on_target)?;
    found.claims.iter_mut().for_each(|claim| claim.proved &= sampler.is_the_papers());
    Ok(found)
}

/// With the largest ε, up to a half or more in a quick run, that the theorem allows.
pub(super) fn within_range(mut case: Case, family: Family, effort: &Effort) -> Result<Case> {
    case.epsilon = effort.pick(0.5, 0.8);
    while let Err(ScheduleError::OutsideRange { .. }) =
        family.schedule(&case.problem(), case.epsilon)
    {
        case.epsilon *= 0.8;
    }
    Ok(case)
}

/// From 0, in equal ratios from a hundredth of `last`.
pub(super) fn looks(last: f64) -> Vec<f64> {
    let mut steps: Vec<f64> =
        ladder(last, 0.7, LOOKS).into_iter().map(f64::ceil).chain([0.0]).collect();
    steps.reverse();
    steps.dedup();
    steps
}

fn follow(
    sampler: &Sampler,
    case: &Case,
    schedule: &Schedule,
    effort: &Effort,
) -> Result<Vec<Point>> {
    case.distances((sampler, &schedule.into()), &looks(schedule.steps), effort)
}

pub(super) fn topic<'a>(sampler: &'a Sampler, case: &Case) -> Topic<'a> {
    let Case { feedback, .. } = *case;
    Topic {
        theorem: theorem(sampler.family, feedback),
        sampler: &sampler.name,
        feedback,
        target: case.target(),
    }
}

fn arrival(sampler: &Sampler, case: &Case, schedule: &Schedule, points: &[Point]) -> Claim {
    let setting = format!("{case}; {}, N = {}", Settings::from(schedule), schedule.steps);
    topic(sampler, case).claim(WITHIN_EPSILON, points[points.len() - 1], case.epsilon, setting)
}

/// The theorem's claim for a `schedule`, whether or not that is the theorem's own.
pub(super) fn reaches_epsilon(
    sampler: &Sampler,
    case: &Case,
    schedule: &Schedule,
    effort: &Effort,
) -> Result<Claim> {
    let points = case.distances((sampler, &schedule.into()), &[schedule.steps], effort)?;
    Ok(arrival(sampler, case, schedule, &points))
}

fn proofs_bound(sampler: &Sampler, case: &Case, effort: &Effort) -> Result<Findings> {
    let problem = case.problem();
    let mut schedule = sampler.family.schedule(&problem, case.epsilon)?;
    let mut bound: fn(&Problem, &Schedule, f64) -> f64 = lmc::schedule::w2_bound;
    if sampler.family == Family::Klmc {
        schedule.batch = schedule.batch.max(klmc::schedule::least_batch(&problem).ceil());
        bound = klmc::schedule::w2_bound;
    }
    let with_bound =
        |point: Point| Point { bound: Some(bound(&problem, &schedule, point.x)), ..point };
    let points: Vec<_> =
        follow(sampler, case, &schedule, effort)?.into_iter().map(with_bound).collect();
    let setting = format!("{case}, from {FAR_START}; {}", Settings::from(&schedule));
    let claim = topic(sampler, case).claim_along("W₂ ≤ the proof's bound", &points, &setting);
    let curves = vec![along_the_run(sampler, case, "W2", points)];
    Ok(Findings { curves, ..Findings::of_claims(claim.into_iter().collect()) })
}

fn along_the_run(
    sampler: &Sampler,
    case: &Case,
    quantity: &'static str,
    points: Vec<Point>,
) -> Curve {
    let theorem = theorem(sampler.family, case.feedback);
    Curve { figure: theorem.into(), points, ..Curve::of(sampler, case, quantity, "steps") }
}

fn sweeps(family: Family, feedback: Feedback) -> Result<Findings> {
    // RMP's step depends on σ above √d/4, and on d only below.
    let sigma = if family == Family::Rmp { 0.25 } else { 1.0 };
    let (base, theorem) =
        (Case { sigma, ..Case::new(Shape::Gaussian, 8, feedback)? }, theorem(family, feedback));
    let sweep = Sweep { figure: theorem, theorem, sampler: &Sampler::paper(family), base: &base };
    let schedule = |case: &Case| {
        let mut problem = case.problem();
        problem.step_constant = Some(STEP_CONSTANT);
        family.schedule(&problem, case.epsilon)
    };
    let mut ranges = vec![
        (Variable::Dim, ladder(4.0, 2.0, 10)),
        (Variable::Accuracy, ladder(2.0, 2f64.sqrt(), 12)),
        (Variable::Sigma, ladder(2.0, 2.0, 6)),
    ];
    // LMC's range of ε shrinks as 1/κ.
    ranges.extend((family != Family::Lmc).then(|| (Variable::Kappa, ladder(32.0, 2.0, 6))));
    let along = |(variable, values): &(Variable, Vec<f64>)| {
        let theory = Powers::of(family, feedback, *variable).map(Powers::cost);
        sweep.along((*variable, values), theory, schedule)
    };
    for_each(&ranges, along).map(Findings::with_the_tightest_claim)
}

/// A schedule on Gaussians, by the recursion.
pub(super) struct Sweep<'a> {
    pub(super) figure: &'a str,
    pub(super) theorem: &'static str,
    pub(super) sampler: &'a Sampler,
    pub(super) base: &'a Case,
}

impl Sweep<'_> {
    /// The exponent of the evaluations, and the theorem's claim where it comes nearest to failing.
    pub(super) fn along(
        &self,
        (variable, values): (Variable, &[f64]),
        theory: Option<f64>,
        schedule: impl Fn(&Case) -> Result<Schedule, ScheduleError>,
    ) -> Result<Findings> {
        let (family, mut costs, mut errors, mut claims) =
            (self.sampler.family, Vec::new(), Vec::new(), Vec::new());
        for &x in values {
            let case = self.base.with(variable, x)?;
            let schedule = match schedule(&case) {
                Err(ScheduleError::OutsideRange { .. }) => {
                    costs.push(Point::computed(x, f64::NAN));
                    continue;
                }
                schedule => schedule?,
            };
            let settings = Settings::from(&schedule);
            let logarithms = case.logarithm() * slowing(family, &case);
            costs.push(Point {
                logarithms,
                ..Point::computed(x, case.computed_cost(family, &settings))
            });
            let end =
                Point::computed(x, case.recursion(family, &settings).w2(schedule.steps as u64));
            errors.push(Point { bound: Some(1.0), ..end.scaled(1.0 / case.epsilon) });
            claims.push(arrival(self.sampler, &case, &schedule, &[end]));
        }

        let among = |claim: Claim| Claim {
            theorem: self.theorem.into(),
            setting: format!("{}; the worst of a sweep", claim.setting),
            ..claim
        };
        let claims = Claim::tightest(claims).map(among).into_iter().collect();
        let curve = |figure: String, quantity, fit, points| Curve {
            figure,
            theorem: self.theorem,
            fit,
            points,
            ..Curve::of(self.sampler, self.base, quantity, variable.name())
        };
        let mut curves = vec![curve(
            format!("{}: cost", self.figure),
            "evaluations",
            Fit::Against(theory),
            costs,
        )];
        curves.extend(
            (variable == Variable::Dim)
                .then(|| curve(self.figure.into(), "final W2 / epsilon", Fit::None, errors)),
        );
        Ok(Findings { curves, ..Findings::of_claims(claims) })
    }
}

/// The power of log(1/ε) that RMP's step brings to its cost.
fn slowing(family: Family, case: &Case) -> f64 {
    let power = if case.feedback == Feedback::OnePoint { 8.0 } else { 4.0 };
    if family == Family::Rmp { (-case.epsilon.ln()).powf(2.0 / 3.0 * power) } else { 1.0 }
}

/// The regression on all of its data, whose κ puts every schedule out of reach.
fn on_all_the_data(family: Family, feedback: Feedback) -> Result<Findings> {
    /// Inside LMC's range.
    const EPSILON: f64 = 0.001;
    let problem = Logistic::breast_cancer(3)?.problem(feedback).with_sigma(1.0);
    let (cost, sampler) =
        (short(family.schedule(&problem, EPSILON)?.evaluations), family.to_string());
    let topic = Topic {
        theorem: theorem(family, feedback),
        sampler: &sampler,
        feedback,
        target: Shape::Logistic.name(),
    };
    let setting = format!(
        "d = 3, M = {}, ε = {EPSILON}; {cost} evaluations for each chain",
        short(problem.smoothness)
    );
    let mut found = Findings::of_claims(vec![topic.claim(
        WITHIN_EPSILON,
        Point::not_run(0.0),
        EPSILON,
        setting,
    )]);
    found.facts.insert(format!("logistic {family} {feedback}"), cost);
    Ok(found)
}

/// Remark 9, with m = 1 as in its comparison: RMP's best case in the regime where it is said to be the cheaper.
fn rmp_against_klmc() -> Result<Claim> {
    let mut best = (f64::INFINITY, String::new());
    for (dim, kappa) in
        [1, 4, 100, 10_000].into_iter().flat_map(|dim| [1.0, 10.0, 1e3].map(|kappa| (dim, kappa)))
    {
        let problem =
            Problem::new(dim, Feedback::OnePoint).with_curvature(1.0, kappa).with_sigma(1.0);
        for epsilon in ladder(0.9, 0.5, 20).into_iter().filter(|own| own * own < dim as f64 / kappa)
        {
            let cost =
                |family: Family| family.schedule(&problem, epsilon).map(|own| own.evaluations);
            let ratio = cost(Family::Rmp)? / cost(Family::Klmc)?;
            if ratio < best.0 {
                best = (
                    ratio,
                    format!(
                        "d = {dim}, κ = {kappa}, ε = {}; the least over a grid with ε < √(d/M)",
                        short(epsilon)
                    ),
                );
            }
        }
    }
    let topic =
        Topic { theorem: "Remark 9", sampler: "rmp", feedback: Feedback::OnePoint, target: "any" };
    Ok(topic
        .claim("RMP's evaluations over KLMC's ≤ 1", Point::computed(0.0, best.0), 1.0, best.1)
        .unproved())
}
