//! Runs that emulate: their verdicts, their budgets, and the way on to exact draws.

use zo_langevin::oracle::from_batch;
use zo_langevin::{
    AutoError, Ending, Method, OracleError, OracleExt, Prior, Run, Settings, Tuning, Warning,
    from_log_density,
};

use super::*;

fn emulating(seed: u64) -> Options {
    options(NoiseContract::Exact, seed).with_emulate(true)
}

fn finish(run: &mut Run, oracle: &dyn Oracle) -> Posterior {
    while run.step(oracle).unwrap() {}
    run.posterior()
}

/// x[0] ~ Gamma(3, 1), and x[1] is bent around it.
fn bent() -> (impl Oracle, Parameters) {
    let log_density =
        |x: &[f64]| 2.0 * x[0].ln() - x[0] + normal(&[x[1] - 2.0 * x[0].sqrt(), x[2] - x[1]]);
    (
        from_log_density(3, log_density),
        bounded(&[1.0, 0.0, 0.0], &[Bound::POSITIVE, Bound::FREE, Bound::FREE]),
    )
}

/// Within four errors, of chance and of the bias together.
#[track_caller]
fn assert_mean(found: &Posterior, j: usize, truth: f64) {
    let own = found.summaries[j];
    let error = own.mcse.unwrap().hypot(found.bias.unwrap() * own.sd.unwrap());
    assert!(
        found.converged && (own.mean.unwrap() - truth).abs() < 4.0 * error,
        "{own:?} {:?}",
        found.warnings
    );
}

#[test]
fn it_says_that_it_is_approximate_and_resumes_to_exact_draws_for_less() {
    let (mut resumed_cost, mut fresh_cost) = (0, 0);
    for seed in seeds() {
        let (oracle, parameters) = bent();
        let (oracle, mut run) =
            (oracle.counted(), Run::new(parameters.clone(), emulating(seed)).unwrap());
        let rough = finish(&mut run, &oracle);
        assert_mean(&rough, 0, 3.0);
        assert!(
            rough.is_approximate() && matches!(rough.warnings[..], [Warning::Approximate { .. }])
        );
        assert!(rough.costs.total() < 400 && rough.costs.sampling == 0 && rough.bias < Some(0.1));
        let evidence = rough.log_evidence.unwrap();
        assert!((evidence.value - (2.0 * std::f64::consts::TAU).ln()).abs() < 4.0 * evidence.error);

        run.make_exact();
        assert_eq!(run.posterior().draws, rough.draws);
        let found = finish(&mut run, &oracle);
        assert_mean(&found, 0, 3.0);
        assert!(!found.is_approximate() && found.warnings.is_empty() && found.bias == Some(0.0));
        assert_eq!((found.costs.total(), found.log_evidence), (oracle.evaluations(), None));
        resumed_cost += found.costs.total() - rough.costs.total();
        fresh_cost +=
            sample(&oracle, parameters, emulating(seed).with_emulate(false)).unwrap().costs.total();
    }
    assert!(resumed_cost < fresh_cost, "{resumed_cost} against {fresh_cost}");
}

#[test]
fn a_copy_at_any_step_or_after_an_error_gives_the_same_draws() {
    let (oracle, parameters) = bent();
    let whole = sample(&oracle, parameters.clone(), emulating(1)).unwrap();
    let broken = from_batch(3, |_| Err(OracleError::model("it is down")));
    let mut run = Run::new(parameters, emulating(1)).unwrap();
    // Steps that draw ask nothing, and so succeed with either oracle.
    while run.step(&broken).or_else(|_| run.step(&oracle)).unwrap() {
        run = postcard::from_bytes(&postcard::to_allocvec(&run).unwrap()).unwrap();
    }
    assert_eq!(run.posterior(), whole);
}

#[test]
fn a_spent_budget_leaves_flagged_draws_and_a_larger_one_goes_on() {
    let (oracle, parameters) = bent();
    let mut run = Run::new(parameters, emulating(0).with_max_evaluations(25)).unwrap();
    let short = finish(&mut run, &oracle);
    assert!(
        matches!(short.warnings[..], [Warning::BudgetSpent { .. }, Warning::Approximate { .. }]),
        "{:?} {:?}",
        short.warnings,
        short.costs
    );
    assert!(!short.converged && short.costs.total() == 25);
    run.extend(None, None).unwrap();
    assert_eq!(finish(&mut run, &oracle), short);

    run.extend(None, Some(1_000)).unwrap();
    let found = finish(&mut run, &oracle);
    assert_mean(&found, 0, 3.0);
    run.extend(Some(20_000.0), None).unwrap();
    let longer = finish(&mut run, &oracle);
    assert!(
        longer.converged && longer.costs == found.costs && longer.draws.len() > found.draws.len()
    );
}

#[test]
fn priors_angles_and_fixed_values_are_honoured() {
    let parameters = bounded(
        &[1.0, 0.5, 2.0],
        &[between(0.0, std::f64::consts::TAU), Bound::FREE, between(2.0, 2.0)],
    )
    .with_priors(&[None, Prior::normal(0.0, 1.0).ok(), None])
    .and_then(|all| all.with_periodic(&[0]))
    .unwrap();
    let oracle = from_log_density(3, |x| 20.0 * x[0].cos() + normal(&[x[1] - x[2]]));
    let found = sample(&oracle, parameters, emulating(0)).unwrap();
    assert_mean(&found, 1, 1.0);
    let past_the_seam = found.draws.iter().filter(|x| x[0] > 3.0).count() as f64;
    assert!((past_the_seam / found.draws.iter().count() as f64 - 0.5).abs() < 0.05);
}

#[test]
fn several_modes_are_named_early_and_the_exact_sampler_then_weighs_them() {
    let oracle =
        from_log_density(2, |x| mixture(&[(0.6, &[0.0, 0.0], 1.0), (0.4, &[14.0, 5.0], 1.0)], x));
    let mut run = Run::new(from(&[-1.0, 1.0]), emulating(0)).unwrap();
    let rough = finish(&mut run, &oracle);
    let is_the_other =
        |own: &Warning| matches!(own, Warning::SeveralModes { point, .. } if point[0] > 12.0);
    assert!(
        !rough.converged && rough.warnings.iter().any(is_the_other) && rough.costs.total() < 400
    );
    run.make_exact();
    assert_share(&finish(&mut run, &oracle), 0.4, |x| x[0] > 7.0);
}

#[test]
fn where_the_frugal_climb_is_lost_the_search_names_the_fault_or_finds_a_summit() {
    let emulated = |log_density: &(dyn Fn(&[f64]) -> f64 + Sync), parameters| {
        sample(&from_log_density(2, log_density), parameters, emulating(0))
    };
    let unconstrained = emulated(&|x| normal(&x[..1]), from(&[1.0, 1.0]));
    assert!(
        matches!(unconstrained, Err(Error::Auto(AutoError::Unconstrained { names, .. })) if names == ["x[2]"])
    );
    let cost = emulated(&|x| -normal(x), bounded(&[1.0, 1.0], &[between(-30.0, 40.0); 2])).unwrap();
    assert!(!cost.converged && cost.warnings.iter().any(|own| matches!(own, Warning::Sign { .. })));
    let dead_start = |x: &[f64]| if x[0] < 5.0 { normal(x) } else { f64::NEG_INFINITY };
    assert_mean(&emulated(&dead_start, from(&[5.1, 0.0])).unwrap(), 0, 0.0);
    let door =
        |x: &[f64]| if x[0] < 0.3 || x[1].abs() < 0.3 { normal(x) } else { f64::NEG_INFINITY };
    let warnings = emulated(&door, from(&[-1.0, 1.0])).unwrap().warnings;
    assert!(matches!(warnings[0], Warning::NotEmulated { ending: Ending::Holes, .. }));
}

#[test]
fn a_width_is_filled_and_buys_rounds() {
    let (oracle, parameters) = bent();
    let [narrow, wide] = [emulating(0), emulating(0).with_width(32)]
        .map(|own| sample(&oracle, parameters.clone(), own).unwrap());
    assert_mean(&wide, 0, 3.0);
    assert!(wide.costs.rounds < narrow.costs.rounds, "{:?} {:?}", wide.costs, narrow.costs);
}

#[test]
fn what_it_cannot_do_is_refused_before_any_evaluation() {
    let refusal =
        |dim: usize, options| Run::new(from(&vec![0.0; dim]), options).unwrap_err().to_string();
    assert!(refusal(21, emulating(0)).contains("at most 20"));
    let mut tuning = Tuning::default();
    tuning.steps = Some(100);
    assert!(Method::Emulate.tuned(tuning).unwrap_err().to_string().contains("unless the sampler"));
}

#[test]
fn making_an_exact_run_exact_keeps_its_budget() {
    let exact = options(NoiseContract::Exact, 0).with_max_evaluations(500);
    let mut run = Run::new(from(&[0.0]), exact).unwrap();
    run.make_exact();
    assert_eq!(run.options(), &exact);
}

#[test]
fn the_wish_is_stored_in_text_and_in_bytes() {
    let settings =
        emulating(3).with_noise(NoiseContract::UnbiasedLog).with_evidence(true).settings();
    assert_eq!(
        postcard::from_bytes::<Settings>(&postcard::to_allocvec(&settings).unwrap()).unwrap(),
        settings
    );
    assert_eq!(
        serde_json::from_str::<Settings>(&serde_json::to_string(&settings).unwrap()).unwrap(),
        settings
    );
}
