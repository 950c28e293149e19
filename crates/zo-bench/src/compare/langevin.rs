//! The paper's samplers, each with the cheapest settings that a search finds to be right.

use anyhow::Result;
use zo_langevin::{Chains, Discretiser, Driver, Estimator, Family, Feedback, Oracle, Problem};

use super::{Attempt, Case, Contender, Goal, Runner, Whitened};

const CHAINS: usize = 8;
/// A pilot must be right by this margin, so that other seeds are too.
const MARGIN: f64 = 0.7;

pub(super) struct Tuned(pub(super) Family);

impl Contender for Tuned {
    fn name(&self) -> String {
        self.0.to_string()
    }

    fn prepare<'a>(&'a self, case: &'a Case, goal: Goal) -> Result<Runner<'a>> {
        let (model, mut best) =
            (Whitened::new(case)?, None::<((bool, f64), Discretiser, Estimator)>);
        let (dim, is_one_point) = (model.dim() as u64, model.feedback() == Feedback::OnePoint);
        let unit = (dim as f64 * (1.0 + model.noise_sd().min(3.0).powi(2))) as u64;
        let probing = if is_one_point {
            [(0.5, unit), (0.3, 4 * unit)]
        } else {
            [(1e-3, unit), (1e-3, 3 * unit)]
        };
        for (smoothing, batch) in probing {
            // The largest step that is right is the cheapest.
            for step_size in [0.8, 0.55, 0.4, 0.28, 0.2, 0.14, 0.1, 0.05, 0.025] {
                let step_size = step_size * if self.0 == Family::Lmc { 0.4 } else { 1.0 };
                let (discretiser, estimator) = (
                    self.0.discretiser(step_size, &Problem::new(model.dim(), model.feedback())),
                    Estimator::new(smoothing, batch)?,
                );
                let pilot = run(case, discretiser, estimator, goal, u64::MAX)?;
                let error = case.error(&pilot.draws, pilot.draws.len());
                let score = if error <= MARGIN && pilot.converged {
                    (false, pilot.evaluations as f64)
                } else {
                    (true, error)
                };
                if best.is_none_or(|best| score < best.0) {
                    best = Some((score, discretiser, estimator));
                }
                let is_too_dear = best.is_some_and(|((is_wrong, cost), ..)| {
                    !is_wrong && pilot.evaluations as f64 >= cost
                });
                if is_too_dear || pilot.evaluations >= goal.max_evaluations {
                    break;
                }
            }
        }
        let (_, discretiser, estimator) =
            best.ok_or_else(|| anyhow::anyhow!("nothing was tried"))?;
        Ok(Box::new(move |seed| run(case, discretiser, estimator, goal, seed)))
    }
}

fn run(
    case: &Case,
    discretiser: Discretiser,
    estimator: Estimator,
    goal: Goal,
    seed: u64,
) -> Result<Attempt> {
    let model = Whitened::new(case)?;
    let (source, mut chains) =
        (estimator.on(&model)?, Chains::from_starts(&model.starts(CHAINS), seed)?);
    model.collect(CHAINS, goal, || {
        // A chain that blows up ends the run, which is then simply wrong.
        let has_moved =
            discretiser.run(&Driver::new(1).moments_only(), &source, &mut chains, &mut ()).is_ok();
        Ok(has_moved.then(|| (0..CHAINS).map(|chain| chains.position(chain).to_vec()).collect()))
    })
}
