//! Samplers that are broken on purpose. They go through the same code as the claims, and show that it can fail.

use anyhow::Result;
use zo_langevin::chain::{FrictionFlow, Kernel, Schedule, Step};
use zo_langevin::{Family, Feedback, OracleError, klmc, lmc};

use super::schedules::reaches_epsilon;
use super::{estimator, for_each, selection};
use crate::experiments::case::Case;
use crate::experiments::claim::Claim;
use crate::experiments::effort::Effort;
use crate::experiments::findings::Findings;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;

type Control = fn(&Effort) -> Result<Claim>;

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    let controls: [Control; 6] = [
        too_small_a_batch,
        too_large_a_radius,
        printed_step,
        printed_noises,
        estimator::two_point_lemma_on_one_point_noise,
        selection::too_few_probes,
    ];
    for_each(&controls, |control| control(effort).map(Claim::into_control)).map(Findings::of_claims)
}

fn lmc_with(name: &str, case: &Case, change: fn(&mut Schedule), effort: &Effort) -> Result<Claim> {
    let mut schedule = lmc::schedule::convex(&case.problem(), case.epsilon)?;
    change(&mut schedule);
    reaches_epsilon(&Sampler::paper(Family::Lmc).named(name), case, &schedule, effort)
}

fn too_small_a_batch(effort: &Effort) -> Result<Claim> {
    let case = Case { sigma: 2.0, ..Case::new(Shape::LogCosh, 4, Feedback::OnePoint)? };
    lmc_with("lmc with a batch of 1 in place of 64", &case, |schedule| schedule.batch = 1.0, effort)
}

fn too_large_a_radius(effort: &Effort) -> Result<Claim> {
    let case = Case { sigma: 3.0, ..Case::new(Shape::LogCosh, 4, Feedback::TwoPoint)? };
    lmc_with("lmc with 100 times the radius", &case, |schedule| schedule.smoothing *= 100.0, effort)
}

/// With the steps that the theorem itself claims for it.
fn printed_step(effort: &Effort) -> Result<Claim> {
    let case = Case::new(Shape::Gaussian, 8, Feedback::TwoPoint)?;
    let mut schedule = lmc::schedule::convex_as_printed(&case.problem(), case.epsilon)?;
    schedule.steps = lmc::schedule::convex(&case.problem(), case.epsilon)?.steps;
    let sampler = Sampler::paper(Family::Lmc).named("lmc with the misprinted h = ε²/d²");
    reaches_epsilon(&sampler, &case, &schedule, effort)
}

fn printed_noises(effort: &Effort) -> Result<Claim> {
    let case = Case::new(Shape::Gaussian, 1, Feedback::TwoPoint)?;
    let sampler = Sampler::paper(Family::Klmc)
        .named("klmc with the misprinted noises")
        .with_kernel(|h, problem| {
            let friction = klmc::schedule::friction(problem);
            Ok(PrintedKlmc {
                flow: FrictionFlow::new(friction, h),
                spread: (2.0 * friction).sqrt(),
            })
        });
    reaches_epsilon(
        &sampler,
        &case,
        &klmc::schedule::convex(&case.problem(), case.epsilon)?,
        effort,
    )
}

/// Its two noises are independent standard normals, times √(2γ).
struct PrintedKlmc {
    flow: FrictionFlow,
    spread: f64,
}

impl Kernel for PrintedKlmc {
    type Scratch = ();

    fn step(&self, step: Step<'_>, _: &mut ()) -> Result<(), OracleError> {
        let (gradients, flow) = (step.gradients.at(step.positions, step.streams)?, self.flow);
        for (k, (x, v)) in step.positions.iter_mut().zip(step.velocities).enumerate() {
            let stream = &mut step.streams[k / step.dim];
            *x += flow.psi1 * *v - flow.psi2 * gradients[k] + self.spread * stream.normal();
            *v = flow.psi0 * *v - flow.psi1 * gradients[k] + self.spread * stream.normal();
        }
        Ok(())
    }
}
