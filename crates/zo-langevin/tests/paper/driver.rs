//! Counting, determinism, saving and stopping.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zo_langevin::chain::{ChainError, Observer, Progress, StepSize};
use zo_langevin::oracle::{Noise, from_log_density_with_extras};
use zo_langevin::stein::{ExactGradient, GradientSource};
use zo_langevin::*;

use crate::SAMPLERS;

fn bowl() -> impl Oracle {
    from_potential(2, |x| 0.5 * x[0] * x[0] + x[1] * x[1])
}

fn source(oracle: impl Oracle) -> impl GradientSource {
    Estimator::new(0.1, 3).unwrap().on(oracle).unwrap()
}

fn fresh() -> Chains {
    Chains::new(&[1.0, 0.5], 5, 7).unwrap()
}

fn run(sampler: Discretiser, driver: &Driver, oracle: impl Oracle) -> Chains {
    let mut chains = fresh();
    assert_eq!(sampler.run(driver, &source(oracle), &mut chains, &mut ()).unwrap(), Stop::Finished);
    chains
}

#[test]
fn reported_evaluations_are_the_calls_seen() {
    for sampler in SAMPLERS {
        for (feedback, cost) in
            [(Feedback::Exact, 4), (Feedback::TwoPoint, 6), (Feedback::OnePoint, 6)]
        {
            let calls = AtomicU64::new(0);
            let spy =
                from_potential(2, |x| x[0].hypot(x[1]) + 0.0 * calls.fetch_add(1, Relaxed) as f64);
            let chains = run(sampler, &Driver::new(50).threads(2), spy.with_feedback(feedback));
            assert_eq!(chains.evaluations(), calls.into_inner());
            assert_eq!(chains.evaluations(), 5 * 50 * cost * sampler.family().gradients_per_step());
        }
    }
}

#[test]
fn threads_and_saving_change_nothing() {
    let noisy =
        || bowl().with_noise(Noise::additive(0.1).unwrap()).with_feedback(Feedback::OnePoint);
    let driver = |steps| Driver::new(steps).burn_in(100).thin(7);
    for sampler in SAMPLERS {
        let whole = run(sampler, &driver(1000), noisy());
        assert_eq!((whole.draws(4).len(), whole.moments().count()), (2 * 129, 5 * 900));
        assert!(whole == run(sampler, &driver(1000).threads(2), noisy()));
        assert!(whole == run(sampler, &driver(1000), noisy().threaded()));
        let saved = serde_json::to_string(&run(sampler, &driver(500), noisy())).unwrap();
        let mut resumed: Chains = serde_json::from_str(&saved).unwrap();
        sampler.run(&driver(500).threads(3), &source(noisy()), &mut resumed, &mut ()).unwrap();
        assert!(whole == resumed);
    }
}

#[test]
fn a_state_of_version_1_opens() {
    let saved = include_str!("chains-v1.json");
    let mut chains: Chains = serde_json::from_str(saved).unwrap();
    SAMPLERS[1].run(&Driver::new(3), &source(bowl()), &mut chains, &mut ()).unwrap();
    let unbroken = run(SAMPLERS[1], &Driver::new(5), bowl());
    assert!(
        chains.draws(0).iter().zip(unbroken.draws(0)).all(|(a, b)| (a - b).abs() < 1e-12)
            && chains.steps() == 5
    );
    for damaged in [
        saved.replace("\"version\":1", "\"version\":2"),
        saved.replace("\"anchor\":[", "\"anchor\":[0,"),
    ] {
        let mut chains: Chains = serde_json::from_str(&damaged).unwrap();
        assert!(SAMPLERS[1].run(&Driver::new(1), &source(bowl()), &mut chains, &mut ()).is_err());
    }
}

#[test]
fn seeded_draws_stay_as_they_are() {
    let last = SAMPLERS
        .map(|sampler| format!("{:.9?}", run(sampler, &Driver::new(20), bowl()).position(4)));
    insta::assert_snapshot!(last.join("\n"));
}

#[test]
fn budgets_stop_before_they_are_exceeded() {
    let mut chains = fresh();
    let stop = SAMPLERS[0].run(
        &Driver::new(100).max_evaluations(219),
        &source(bowl()),
        &mut chains,
        &mut (),
    );
    assert_eq!((stop.unwrap(), chains.evaluations(), chains.steps()), (Stop::BudgetSpent, 200, 10));
    let stop = SAMPLERS[0].run(
        &Driver::new(100),
        &source(bowl().with_max_evaluations(45)),
        &mut chains,
        &mut (),
    );
    assert_eq!((stop.unwrap(), chains.evaluations(), chains.steps()), (Stop::BudgetSpent, 240, 12));
}

struct Canceller(CancelToken, Vec<f64>);

impl Observer for Canceller {
    fn draw(&mut self, chain: usize, _: u64, position: &[f64]) {
        self.1.extend(position.iter().filter(|_| chain == 4));
    }

    fn progress(&mut self, progress: Progress) {
        if progress.steps == 10 {
            self.0.cancel();
        }
    }
}

#[test]
fn a_cancelled_run_is_level_and_was_observed_in_order() {
    for threads in [1, 2] {
        let (mut chains, mut observer) = (fresh(), Canceller(CancelToken::new(), Vec::new()));
        let driver = Driver::new(1_000_000).threads(threads).cancel_with(&observer.0);
        assert_eq!(
            SAMPLERS[2].run(&driver, &source(bowl()), &mut chains, &mut observer).unwrap(),
            Stop::Cancelled
        );
        assert!(chains == run(SAMPLERS[2], &Driver::new(chains.steps()), bowl()));
        assert_eq!(observer.1, chains.draws(4));
    }
}

#[test]
fn a_broken_oracle_leaves_the_draws() {
    let calls = AtomicU64::new(0);
    let breaking = from_log_density_with_extras(2, |x, _, _| match calls.fetch_add(1, Relaxed) {
        ..200 => Ok(-x[0] * x[0]),
        _ => Err(OracleError::model("licence expired")),
    });
    let mut chains = fresh();
    let error =
        SAMPLERS[0].run(&Driver::new(100), &source(breaking), &mut chains, &mut ()).unwrap_err();
    assert_eq!(
        (error.to_string().as_str(), chains.draws(0).len()),
        ("the model failed: licence expired", 20)
    );
}

#[test]
fn a_chain_that_blows_up_says_when_and_what_to_do() {
    for family in Family::ALL {
        let sampler = family.discretiser(10.0, &Problem::new(2, Feedback::Exact));
        let error =
            sampler.run(&Driver::new(1000), &source(bowl()), &mut fresh(), &mut ()).unwrap_err();
        assert!(
            matches!(error, ChainError::BlewUp { step: 2..100, .. })
                && error.to_string().contains("Lower the step size")
        );
    }
}

#[test]
fn no_draw_lies_where_there_is_no_density() {
    let walled = || {
        from_potential(2, |x| if x[0] > 0.0 { 0.5 * (x[0] * x[0] + x[1] * x[1]) } else { f64::NAN })
    };
    for family in Family::ALL {
        let sampler = family.discretiser(0.02, &Problem::new(2, Feedback::Exact));
        let chains = run(sampler, &Driver::new(100_000), walled());
        assert!(chains.failures() > 0 && chains.bounces() > 0);
        assert!(chains.draws(0).iter().step_by(2).all(|&x| x > 0.0));
        assert!(
            (chains.moments().mean()[0] - 0.798).abs() < 0.1,
            "{family} {:?}",
            chains.moments().mean()
        );
        let outside = sampler.run(
            &Driver::new(1),
            &source(walled()),
            &mut Chains::new(&[-1.0, 0.0], 1, 1).unwrap(),
            &mut (),
        );
        assert!(matches!(outside, Err(ChainError::NoDensityAtStart { chain: 0, .. })));
    }
    let speck = from_potential(2, |x| if x == [1.0, 0.5] { 0.0 } else { f64::INFINITY });
    assert!(matches!(
        SAMPLERS[0].run(&Driver::new(5000), &source(speck), &mut fresh(), &mut ()),
        Err(ChainError::Stuck { .. })
    ));
}

#[test]
fn decreasing_steps_lose_the_bias() {
    let (steps, count) = (StepSize::decreasing(1.0, 10.0, 0.7).unwrap(), 4000);
    let exact = ExactGradient::new(1, |x, g| g[0] = x[0]);
    let driver = Driver::new(3000).burn_in(2999);
    let mut chains: [Chains; 3] = std::array::from_fn(|_| Chains::new(&[0.0], count, 1).unwrap());
    driver.run(&Lmc::with_step_size(steps), &exact, &mut chains[0]).unwrap();
    driver.run(&Klmc::with_step_size(steps, 2.0).unwrap(), &exact, &mut chains[1]).unwrap();
    driver.run(&Rmp::with_step_size(steps, 1.0).unwrap(), &exact, &mut chains[2]).unwrap();
    for chains in chains {
        assert!((chains.moments().variance()[0] - 1.0).abs() < 4.0 * (2.0 / count as f64).sqrt());
    }
}

#[test]
fn a_hopeless_request_is_refused_at_once() {
    let error = SAMPLERS[0]
        .run(&Driver::new(u64::MAX), &source(bowl()), &mut fresh(), &mut ())
        .unwrap_err();
    assert!(error.to_string().contains("keep only moments"));
}
