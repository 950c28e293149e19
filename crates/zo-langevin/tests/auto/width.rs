//! Many evaluations at once.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zo_langevin::NoiseContract::{Exact, UnbiasedDensity, UnbiasedLog};
use zo_langevin::oracle::{Noise, from_batch};
use zo_langevin::{OracleError, OracleExt, Run, Settings, from_log_density};

use super::*;

fn skewed(x: &[f64]) -> f64 {
    2.0 * x[0].ln() - x[0] + normal(&[x[1] - x[0], 10.0 * x[2]])
}

fn parameters() -> Parameters {
    bounded(&[1.0; 3], &[Bound::POSITIVE, Bound::FREE, Bound::FREE])
}

fn two_modes(x: &[f64]) -> f64 {
    mixture(&[(0.3, &[-5.0, 0.0], 0.5), (0.7, &[5.0, 2.0], 1.0)], x)
}

#[test]
fn a_width_buys_rounds_and_keeps_the_law() {
    // The share of Gamma(3, 1) below 2 is 1 − 5/e².
    let share = 1.0 - 5.0 * (-2f64).exp();
    for seed in seeds() {
        for (width, cap) in [(128, 60), (1024, 45)] {
            let options = options(Exact, seed).with_width(width);
            let run = sample(&from_log_density(3, skewed), parameters(), options).unwrap();
            assert_share(&run, share, |x| x[0] < 2.0);
            assert!(run.costs.rounds <= cap && run.draws.chains() == 8, "{:?}", run.costs);
        }
        for (contract, noise) in
            [(UnbiasedLog, "additive:1"), (UnbiasedDensity, "unbiased-density:1")]
        {
            let model = from_log_density(3, skewed).with_noise(noise.parse::<Noise>().unwrap());
            let run = sample(&model, parameters(), options(contract, seed).with_width(256));
            assert_share(&run.unwrap(), share, |x| x[0] < 2.0);
        }
    }
}

#[test]
fn any_width_finds_the_modes_and_their_evidence() {
    let parameters = bounded(&[4.0; 2], &[between(-10.0, 10.0); 2]);
    for width in [1, 13, 300] {
        let options = options(Exact, 1).with_width(width).with_evidence(true);
        let run = sample(&from_log_density(2, two_modes), parameters.clone(), options).unwrap();
        assert_share(&run, 0.3, |x| x[0] < 0.0);
        let evidence = run.log_evidence.unwrap();
        assert!(
            run.modes.len() == 2 && evidence.value.abs() < 4.0 * evidence.error,
            "{evidence:?}"
        );
    }
}

#[test]
fn a_long_run_asks_far_ahead_but_for_no_more_than_it_needs() {
    let sizes = Mutex::new(Vec::new());
    let model = from_batch(3, |batch| {
        sizes.lock().unwrap().push(batch.len());
        from_log_density(3, skewed).evaluate(batch)
    });
    let run = sample(&model, parameters(), options(Exact, 1).with_ess(8000.0)).unwrap();
    let in_large_batches: usize = sizes.lock().unwrap().iter().filter(|&&size| size > 500).sum();
    assert!(run.converged && in_large_batches as u64 > run.costs.total() / 2);
    assert!(run.costs.sampling < 14_000, "{:?}", run.costs);
}

#[test]
fn a_wide_run_broken_and_saved_equals_one_never_stopped() {
    let boxed = bounded(&[4.0; 2], &[between(-10.0, 10.0); 2]);
    let rough = |x: &[f64]| skewed(x) + (x[1] - x[0]).powi(2).ln_1p();
    type LogDensity = fn(&[f64]) -> f64;
    let models: [(LogDensity, _); 2] = [(rough, parameters()), (two_modes, boxed)];
    for (log_density, parameters) in models {
        let (dim, options) = (parameters.dim(), options(Exact, 2).with_width(100));
        let (model, calls) = (from_log_density(dim, log_density).counted(), AtomicU64::new(0));
        let whole = sample(&model, parameters.clone(), options).unwrap();
        let breaking = from_batch(dim, |batch| match calls.fetch_add(1, Relaxed) % 3 {
            2 => Err(OracleError::model("broken")),
            _ => model.evaluate(batch),
        });
        let mut run = Run::new(parameters, options).unwrap();
        while run.step(&breaking).unwrap_or_else(|error| error.to_string().contains("broken")) {
            run = postcard::from_bytes(&postcard::to_allocvec(&run).unwrap()).unwrap();
        }
        assert_eq!(format!("{:?}", run.posterior()), format!("{whole:?}"));
        assert_eq!(model.evaluations(), 2 * whole.costs.total());
    }
}

#[test]
fn a_small_budget_is_not_spent_on_filling_the_width() {
    let options = options(Exact, 1).with_width(100_000).with_max_evaluations(6_000);
    let run = sample(&from_log_density(3, skewed), parameters(), options).unwrap();
    assert!(run.converged, "{:?}", run.costs);
    let refusal = Run::new(parameters(), options.with_width(0)).unwrap_err();
    assert_eq!(refusal.name(), "width");
}

#[test]
fn a_stored_width_opens() {
    let settings = Options::default().with_width(300).with_evidence(true).settings();
    let bytes = [6, 0, 1, 172, 2, 0, 0, 0, 0, 0, 0, 121, 64, 0, 8, 0, 0];
    assert_eq!(postcard::from_bytes::<Settings>(&bytes).unwrap(), settings);
    let text = r#"{"noise": "exact", "evidence": true, "width": 300}"#;
    assert_eq!(serde_json::from_str::<Settings>(text).unwrap(), settings);
}
