//! The convex schedules, run as prescribed.

use anyhow::Result;
use rayon::prelude::*;
use zo_langevin::chain::{Schedule, ScheduleError};
use zo_langevin::{Family, Feedback};

use crate::case::{BOTH_FEEDBACKS, Case, GAUSSIAN, LOG_COSH, SETTING, Settings, theory};
use crate::curve::{Curve, Method, Point};
use crate::findings::Findings;
use crate::{Effort, ensemble, ladder};

/// RMP's C, small enough to keep h ≤ 1/20 everywhere.
const STEP_CONSTANT: f64 = 0.1;

pub fn run(effort: &Effort) -> Result<Findings> {
    let mut curves = Vec::new();
    for (family, feedback) in
        Family::ALL.into_iter().flat_map(|family| BOTH_FEEDBACKS.map(|feedback| (family, feedback)))
    {
        let sweeps = [
            ("d", ladder(4.0, 2.0, 10)),
            ("1/epsilon", ladder(2.0, 2f64.sqrt(), 12)),
            ("sigma", ladder(2.0, 2.0, 6)),
            ("kappa", ladder(32.0, 2.0, 6)),
        ];
        for (variable, values) in sweeps {
            for target in [GAUSSIAN, LOG_COSH] {
                if variable == "kappa" && (family == Family::Lmc || target == LOG_COSH) {
                    continue;
                }
                // RMP's step depends on σ above √d/4, and on d only below.
                let base = Case {
                    sigma: if family == Family::Rmp { 0.25 } else { 1.0 },
                    ..Case::new(target, feedback)
                };
                let sweep = Sweep {
                    figure: format!("{}, {feedback} feedback", family.to_string().to_uppercase()),
                    sampler: family.to_string(),
                    family,
                    base,
                    variable,
                };
                curves.extend(sweep.measure(
                    effort,
                    &values,
                    theory(family, feedback, variable),
                    |case| {
                        let mut problem = case.problem();
                        problem.step_constant = Some(STEP_CONSTANT);
                        family.schedule(&problem, case.epsilon)
                    },
                )?);
            }
        }
    }
    let reached =
        curves.iter().filter(|curve| curve.quantity == DISTANCE).flat_map(|curve| &curve.points);
    let worst = reached.fold(0.0, |worst, point| point.value.max(worst));
    Ok(Findings::new(
        curves,
        &[
            SETTING,
            "Unless varied, d = 8, ε = 0.5, κ = 1 and σ = 1, or σ = 0.25 for RMP, whose C is 0.1. Points outside a theorem's range are left out. \
         Before a fit, a cost is divided by the theorem's logarithms: log(√d/ε), and for RMP the power of log(1/ε) that its step brings. \
         RMP's theory is that of its step h₁ for κ, and of h₂ otherwise; the better d^(5/3)/ε^(4/3) needs an ε wider than the target.",
            ensemble::METHOD,
            &format!("After the prescribed steps, the greatest W₂ of any point is {worst:.2} ε."),
        ],
    ))
}

const DISTANCE: &str = "final W2 / epsilon";

/// One schedule along one variable.
pub struct Sweep {
    pub figure: String,
    pub sampler: String,
    pub family: Family,
    pub base: Case,
    pub variable: &'static str,
}

impl Sweep {
    /// The curves of evaluations, of steps and of the final distance.
    pub fn measure(
        &self,
        effort: &Effort,
        values: &[f64],
        (steps, cost): (f64, f64),
        schedule: impl Fn(&Case) -> Result<Schedule, ScheduleError> + Sync,
    ) -> Result<[Curve; 3]> {
        let at = |&x: &f64| {
            let case = self.base.with(self.variable, x);
            match schedule(&case) {
                Err(ScheduleError::OutsideRange { .. }) => Ok(Default::default()),
                schedule => self.points(effort, x, &case, &schedule?),
            }
        };
        let points = values.par_iter().with_max_len(1).map(at).collect::<Result<Vec<_>>>()?;
        let curve = |index: usize, quantity, theory| Curve {
            figure: self.figure.clone(),
            sampler: self.sampler.clone(),
            feedback: self.base.feedback,
            target: self.base.target,
            quantity,
            variable: self.variable,
            theory,
            points: points.iter().flat_map(|points| &points[index]).copied().collect(),
        };
        Ok([
            curve(0, "evaluations", Some(cost)),
            curve(1, "steps", Some(steps)),
            curve(2, DISTANCE, None),
        ])
    }

    fn points(
        &self,
        effort: &Effort,
        x: f64,
        case: &Case,
        schedule: &Schedule,
    ) -> Result<[Vec<Point>; 3]> {
        let discretiser = self.family.discretiser(schedule.step_size, &case.problem());
        let settings =
            Settings { discretiser, smoothing: schedule.smoothing, batch: schedule.batch };
        let (mut steps, mut distances) = (Vec::new(), Vec::new());
        if case.target == GAUSSIAN {
            let recursion = case.recursion(&settings);
            steps.push(Point::computed(
                x,
                recursion
                    .first_step_within(case.epsilon)
                    .map_or(f64::INFINITY, |steps| steps as f64),
            ));
            distances.push(Point::computed(x, recursion.w2(schedule.steps as u64)));
        }
        for method in [Method::Simulated, Method::Approximated] {
            // The Gaussian has the recursion, so its simulations only need to overlap with that.
            let work = effort.work() * if case.target == GAUSSIAN { 0.3 } else { 1.0 };
            if let Some(arrival) =
                case.simulate(x, &settings, method, schedule.steps, work, effort.seed)?
            {
                steps.push(arrival.steps);
                distances.extend(arrival.distance);
            }
        }
        let slowing =
            if self.family == Family::Rmp { (-case.epsilon.ln()).powf(2.0 / 3.0) } else { 1.0 };
        let with_logarithms = |point: Point, power: i32| Point {
            logarithms: case.logarithm() * slowing.powi(power),
            ..point
        };
        let power = if case.feedback == Feedback::OnePoint { 8 } else { 4 };
        Ok([
            steps
                .iter()
                .map(|point| with_logarithms(point.scaled(case.step_cost(&settings)), power))
                .collect(),
            steps.iter().map(|&point| with_logarithms(point, 1)).collect(),
            distances.iter().map(|point| point.scaled(1.0 / case.epsilon)).collect(),
        ])
    }
}
