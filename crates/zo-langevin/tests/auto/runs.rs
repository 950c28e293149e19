//! Stopping, saving, extending, counting, and the other samplers behind the same call.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zo_langevin::oracle::{Noise, from_batch, from_log_density_with_extras};
use zo_langevin::{
    Family, Method, OracleError, OracleExt, Phase, Prior, Run, Tuning, Warning, from_log_density,
};

use super::*;

fn skewed(x: &[f64]) -> f64 {
    2.0 * x[0].ln() - x[0] + normal(&[x[1] - x[0]])
}

fn parameters(dim: usize) -> Parameters {
    bounded(&vec![1.0; dim], &[vec![Bound::POSITIVE], vec![Bound::FREE; dim - 1]].concat())
}

#[test]
fn a_run_broken_and_saved_in_every_phase_equals_one_never_stopped() {
    for (noise, sampler, steps) in [
        (NoiseContract::Exact, None, None),
        (NoiseContract::UnbiasedLog, None, None),
        (NoiseContract::Exact, Some(Family::Rmp), Some(100)),
        (NoiseContract::Exact, Some(Family::Rmp), None),
    ] {
        let model = from_log_density_with_extras(20, |x, _, extras| {
            extras.push(f64::NAN);
            Ok(if x[1] < -3.0 { f64::NAN } else { skewed(x) })
        });
        let model = model
            .with_noise(
                Noise::multiplicative(if noise == NoiseContract::Exact { 0.0 } else { 0.1 })
                    .unwrap(),
            )
            .counted();
        let mut options = options(noise, 3);
        let mut tuning = Tuning::default();
        (options.select, options.ess, tuning.steps) = (true, 100.0, steps);
        options.sampler = sampler.map_or(Method::Auto, |family| Method::Paper(family, tuning));
        let whole = sample(&model, parameters(20), options).unwrap();
        let calls = AtomicU64::new(0);
        let breaking = from_batch(20, |batch| {
            if calls.fetch_add(1, Relaxed) % 3 == 2 {
                Err(OracleError::model("broken"))
            } else {
                model.evaluate(batch)
            }
        })
        .with_feedback(model.feedback());
        let (mut run, mut phases) = (Run::new(parameters(20), options).unwrap(), HashSet::new());
        while run.step(&breaking).unwrap_or_else(|error| error.to_string().contains("broken")) {
            phases.insert(run.status().phase.to_string());
            // A long run is saved at ever fewer steps, to keep this quick.
            let rounds = run.status().costs.rounds;
            if rounds.is_multiple_of(rounds / 100 + 1) {
                run = serde_json::from_str(&serde_json::to_string(&run).unwrap()).unwrap();
            }
        }
        assert_eq!(format!("{:?}", run.posterior()), format!("{whole:?}"));
        assert_eq!(
            (phases.len(), model.evaluations(), whole.indices),
            (if steps.is_some() { 3 } else { 4 }, 2 * whole.costs.total(), vec![0, 1])
        );
    }
}

#[test]
fn a_search_of_two_modes_broken_and_saved_equals_one_never_stopped() {
    let model =
        from_log_density(3, |x| 9.0 * (2.0 * x[0]).cos() + normal(&[x[1] - x[2] * x[0].cos()]));
    let parameters =
        bounded(&[1.0; 3], &[between(0.0, std::f64::consts::TAU), Bound::FREE, between(2.0, 2.0)])
            .with_priors(&[None, Some(Prior::normal(1.0, 3.0).unwrap()), None])
            .and_then(|parameters| parameters.with_periodic(&[0]))
            .unwrap();
    let (options, calls) = (Options::default().with_evidence(true), AtomicU64::new(0));
    let breaking = from_batch(3, |batch| match calls.fetch_add(1, Relaxed) % 3 {
        2 => Err(OracleError::model("broken")),
        _ => model.evaluate(batch),
    });
    let mut run = Run::new(parameters.clone(), options).unwrap();
    while run.step(&breaking).unwrap_or_else(|error| error.to_string().contains("broken")) {
        run = postcard::from_bytes(&postcard::to_allocvec(&run).unwrap()).unwrap();
    }
    let run: Run = serde_json::from_str(&serde_json::to_string(&run).unwrap()).unwrap();
    let whole = sample(&model, parameters, options).unwrap();
    assert!(whole.converged && whole.modes.len() == 2 && whole.log_evidence.is_some());
    assert_eq!(run.posterior(), whole);
}

#[test]
fn a_finished_run_extends_and_a_budget_holds() {
    let (model, mut options) = (from_log_density(2, skewed).counted(), Options::default());
    options.max_evaluations = Some(30);
    let mut run = Run::new(parameters(2), options).unwrap();
    while run.step(&model).unwrap() {}
    assert!(
        model.evaluations() <= 30
            && !run.posterior().converged
            && run
                .posterior()
                .warnings
                .iter()
                .any(|warning| matches!(warning, Warning::BudgetSpent { budget: 30, .. }))
    );
    run.extend(None, Some(100_000)).unwrap();
    while run.step(&model).unwrap() {}
    let first = run.posterior();
    run.extend(Some(3000.0), None).unwrap();
    assert!(first.converged && !run.posterior().converged);
    while run.step(&model).unwrap() {}
    let longer = run.posterior();
    assert!(
        longer.draws.chain(0).starts_with(first.draws.chain(0))
            && longer.summaries.iter().all(|found| found.meets(3000.0, 1.01))
    );
    assert_eq!((longer.costs.total(), run.status().phase), (model.evaluations(), Phase::Sampling));
}

#[test]
fn every_draw_was_asked_about_and_keeps_its_value_and_extras() {
    let asked = Mutex::new(HashSet::new());
    let model = from_log_density_with_extras(2, |x, _, extras| {
        asked.lock().unwrap().insert([x[0].to_bits(), x[1].to_bits()]);
        extras.extend([x[0] + x[1], 7.0]);
        Ok(skewed(x))
    });
    let draws = sample(&model, parameters(2), Options::default()).unwrap().draws;
    for ((x, value), extras) in
        draws.chain(1).chunks(2).zip(draws.log_densities(1)).zip(draws.extras(1).chunks(2))
    {
        assert!(asked.lock().unwrap().contains(&[x[0].to_bits(), x[1].to_bits()]));
        assert_eq!((*value, extras), (skewed(x), &[x[0] + x[1], 7.0][..]));
    }
    assert!(draws.len() >= 50 && draws.extras_per_draw() == 2);
}

#[test]
fn eight_chains_keep_eight_workers_busy_and_threads_change_nothing() {
    let (model, sizes, mut options) =
        (from_log_density(2, skewed), Mutex::new(Vec::new()), Options::default());
    options.chains = 8;
    let watched = from_batch(2, |batch| {
        sizes.lock().unwrap().push(batch.len());
        model.evaluate(batch)
    });
    let run = sample(&watched, parameters(2), options).unwrap();
    let sizes = sizes.lock().unwrap();
    assert!(sizes.iter().all(|size| *size >= 8) && sizes.len() as u64 == run.costs.rounds);
    assert!(
        run.costs.total() as f64
            >= 0.8 * sizes.iter().map(|size| size.next_multiple_of(8)).sum::<usize>() as f64
    );
    assert_eq!(run, sample(&(&model).threaded(), parameters(2), options).unwrap());
}

#[test]
fn a_wrong_tuning_is_refused_before_selection_is_paid_for() {
    let mut tuning = Tuning::default();
    tuning.step_size = Some(-1.0);
    let options =
        zo_langevin::Options::default().with_select(true).with_sampler(Family::Lmc, tuning);
    assert_eq!(Run::new(parameters(2), options).unwrap_err().name(), "step_size");
}

#[test]
fn a_saved_run_of_another_version_or_without_a_start_is_refused() {
    let saved = serde_json::to_value(Run::new(parameters(2), Default::default()).unwrap()).unwrap();
    for (place, value, cause) in [
        ("/version", 4.into(), "version is 4"),
        ("/parameters/starts", serde_json::json!([]), "starts is 0"),
    ] {
        let mut broken = saved.clone();
        *broken.pointer_mut(place).unwrap() = value;
        let message = serde_json::from_value::<Run>(broken).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_papers_samplers_run_through_the_same_call() {
    for family in Family::ALL {
        let mut tuning = Tuning::default();
        tuning.batch = Some(8);
        let options = options(NoiseContract::Exact, 1).with_sampler(family, tuning);
        let run = sample(&from_log_density(2, normal), from(&[3.0, 3.0]), options).unwrap();
        assert!(
            run.converged
                && error(&run, &standard(2)) <= 1.0
                && run.warnings == [Warning::Unadjusted]
        );
    }
}

#[test]
fn explicit_tuning_gives_the_same_draws_in_every_release() {
    let model = from_log_density(2, |x| 2.0 * x[0].ln() - x[0] - 0.5 * (x[1] - x[0]).powi(2));
    let last_draws = Family::ALL.map(|family| {
        let mut tuning = Tuning::default();
        tuning.steps = Some(200);
        let options = Options::default().with_sampler(family, tuning).with_seed(5);
        let parameters = bounded(&[1.0, 0.0], &[Bound::POSITIVE, Bound::FREE]);
        let found = sample(&model, parameters, options).unwrap();
        format!("{} {:.9?}", found.costs.total(), found.draws.iter().last().unwrap())
    });
    assert_eq!(
        last_draws,
        [
            "4800 [1.726517466, 1.305136744]",
            "4800 [6.332871030, 5.140489478]",
            "9600 [0.856050157, 2.289070478]"
        ]
    );
}
