//! The log-Sobolev schedules on the mixture, with KL and Fisher information along a run.

use anyhow::Result;
use rayon::prelude::*;
use zo_langevin::chain::Schedule;
use zo_langevin::lsi::{Draws, Estimate, Normal, fisher, kl};
use zo_langevin::{Chains, Discretiser, Family, Feedback};
use zo_targets::Product;

use crate::case::{BOTH_FEEDBACKS, Case, MIXTURE, SETTING, Settings};
use crate::curve::{Curve, Method, Point};
use crate::findings::Findings;
use crate::schedules::Sweep;
use crate::{Effort, ensemble, ladder};

const LAMBDA: f64 = 0.37;

pub fn run(effort: &Effort) -> Result<Findings> {
    let mut curves = Vec::new();
    for (feedback, [in_dim, in_accuracy]) in
        BOTH_FEEDBACKS.into_iter().zip([[3.0, 4.0], [4.0, 6.0]])
    {
        let base = Case { dim: 4, ..Case::new(MIXTURE, feedback) };
        let sweeps = [
            ("d", ladder(2.0, 2.0, 6), (1.0, in_dim)),
            ("1/epsilon", ladder(1.5, 1.3, 7), (2.0, in_accuracy)),
            ("sigma", ladder(1.0, 2.0, 5), (0.0, 2.0)),
        ];
        for (variable, values, theory) in sweeps {
            let sweep = Sweep {
                figure: format!("LMC under a log-Sobolev inequality, {feedback} feedback"),
                sampler: "lmc".into(),
                family: Family::Lmc,
                base,
                variable,
            };
            curves.extend(sweep.measure(effort, &values, theory, |case| Ok(shrunk(case)?))?);
        }
    }
    let decays = BOTH_FEEDBACKS
        .par_iter()
        .map(|&feedback| decay(effort, feedback))
        .collect::<Result<Vec<_>>>()?;
    curves.extend(decays.into_iter().flatten());
    Ok(Findings::new(
        curves,
        &[
            SETTING,
            "The printed constants are unaffordable: on the mixture they need ε ≤ 0.011 and b = 23,000(d + 5)/h. These runs keep h = ε²/d, ν = √h/(d + 3) \
         and the scaling of b, but shrink b to Sd/(8h), or Sd/(8h²) for one-point feedback, and use ε up to 0.67. Unless varied, d = 4, ε = 0.5 and σ = 1.",
            ensemble::METHOD,
            "Along the run, d = 2 and the chains start from N(2, 1). KL is by nearest neighbours and the Fisher information by the rich basis, both on \
         pooled coordinates, with a floor of one standard error. The dashes there are KL(0)·exp(−λt), with λ = 0.37 and t = nh.",
        ],
    ))
}

fn shrunk(case: &Case) -> Result<Schedule, zo_langevin::SettingError> {
    let (dim, problem) = (case.dim as f64, case.problem());
    let h = case.epsilon.powi(2) / dim;
    let batch = problem.noise_factor() * dim
        / (8.0 * h.powi(if case.feedback == Feedback::OnePoint { 2 } else { 1 }));
    Schedule::new(
        &problem,
        h,
        h.sqrt() / (dim + 3.0),
        batch,
        2.0 * case.logarithm() / (LAMBDA * h),
        1,
    )
}

fn decay(effort: &Effort, feedback: Feedback) -> Result<[Curve; 2]> {
    let case = Case { dim: 2, epsilon: 0.35, ..Case::new(MIXTURE, feedback) };
    let (schedule, line) = (shrunk(&case)?, Product::mixture(1)?);
    let settings = Settings {
        discretiser: Discretiser::Lmc { step_size: schedule.step_size },
        smoothing: schedule.smoothing,
        batch: schedule.batch,
    };
    let starts =
        Normal::diagonal(&[2.0; 2], &[1.0; 2])?.draw(effort.pick(20_000, 1_000), effort.seed);
    let chains = Chains::from_starts(&starts.chunks(2).collect::<Vec<_>>(), effort.seed)?;
    let (mut divergences, mut informations, mut first) = (Vec::new(), Vec::new(), None);
    case.with_ensemble(&settings, Method::Simulated, chains, |mut ensemble| {
        for step in [0, 1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90] {
            ensemble.w2_at(step)?;
            let (draws, time) =
                (Draws::new(&[ensemble.pooled()], 1)?, step as f64 * schedule.step_size);
            let point = |found: Estimate| {
                Point {
                    error: found.standard_error,
                    floor: found.standard_error,
                    method: Method::Simulated,
                    ..Point::computed(time, found.value)
                }
                .scaled(2.0)
            };
            let divergence = point(kl::by_neighbours(
                &draws,
                &zo_targets::oracle(&line),
                Estimate::exact(0.0),
                effort.seed,
            )?);
            divergences.push(Point {
                bound: Some(*first.get_or_insert(divergence.value) * (-LAMBDA * time).exp()),
                ..divergence
            });
            informations.push(point(fisher::from_draws(
                &draws,
                &zo_targets::exact_gradient(&line),
                fisher::Basis::Rich,
                effort.seed,
            )?));
        }
        Ok(())
    })?;
    let curve = |quantity, points| Curve {
        figure: "Along the run".into(),
        sampler: "lmc".into(),
        feedback,
        target: MIXTURE,
        quantity,
        variable: "time",
        theory: None,
        points,
    };
    Ok([curve("KL", divergences), curve("Fisher information", informations)])
}
