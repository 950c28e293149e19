//! Functions that mislead the search.

use std::sync::Mutex;

use zo_langevin::NoiseContract::Exact;
use zo_langevin::{AutoError, Prior, Symptom, Warning, from_log_density};

use super::*;

fn in_a_box(dim: usize, start: f64, upper: f64) -> Parameters {
    bounded(&vec![start; dim], &vec![between(0.0, upper); dim])
}

fn peak(x: &[f64], centre: f64, sd: f64) -> f64 {
    normal(&x.iter().map(|x| (x - centre) / sd).collect::<Vec<_>>())
}

fn advises_a_budget(run: &Posterior) -> bool {
    run.warnings
        .iter()
        .map(Warning::to_string)
        .any(|text| text.contains("larger") || text.contains("for longer"))
}

#[test]
fn a_poisson_regression_is_not_asked_where_it_would_overflow() {
    let (counts, highest) =
        ([2.0, 3.0, 3.0, 5.0, 6.0, 9.0, 11.0, 14.0, 20.0, 26.0], Mutex::new(0f64));
    let log_density = |x: &[f64]| {
        let mut highest = highest.lock().unwrap();
        *highest = highest.max(x[0] + 90.0 * x[1]);
        let term = |(k, count): (u8, f64)| (x[0] + 10.0 * f64::from(k) * x[1], count);
        (0..).zip(counts).map(term).map(|(log_rate, count)| count * log_rate - log_rate.exp()).sum()
    };
    for seed in 0..20 {
        let run = exact(log_density, from(&[0.7, 0.03]), seed).unwrap();
        assert!(run.converged && (run.summaries[1].mean.unwrap() - 0.0286).abs() < 6e-4);
    }
    assert!(*highest.lock().unwrap() < f64::MAX.ln());
}

#[test]
fn a_peak_on_a_floor_is_found_or_the_run_says_that_it_was_flat() {
    let floored = |x: &[f64]| (peak(x, 3.0, 0.02).exp() + 1e-300).ln();
    let answer = Answer::normal([(3.0, 0.02); 3]);
    assert_right(&from_log_density(3, floored), &in_a_box(3, 6.5, 10.0), Exact, &answer, 60_000);
    let run = sample(
        &from_log_density(9, floored),
        in_a_box(9, 6.5, 10.0),
        options(Exact, 1).with_max_evaluations(20_000),
    )
    .unwrap();
    assert!(
        !run.converged && matches!(run.warnings[..], [Warning::Flat { .. }]),
        "{:?}",
        run.warnings
    );
    let error = exact(floored, from(&[6.5; 3]), 1).unwrap_err();
    assert!(matches!(
        error,
        Error::Auto(AutoError::Unconstrained { symptom: Symptom::Constant, .. })
    ));
}

#[test]
fn a_function_that_is_flat_on_purpose_gives_the_box() {
    for level in [0.0, -3.0 * 1e3f64.ln()] {
        let run = exact(|_| level, in_a_box(3, 1.0, 1e3), 1).unwrap();
        assert!(run.converged && run.warnings.is_empty() && run.costs.total() < 4_000);
    }
}

#[test]
fn a_cost_is_asked_about_its_sign() {
    let priors = Parameters::from_priors(&vec![Prior::normal(1.0, 3.0).unwrap(); 2]).unwrap();
    for parameters in
        [in_a_box(2, 1.0, 5.0), in_a_box(2, 1.0, f64::INFINITY), from(&[1.0; 2]), priors]
    {
        let run = exact(|x| -peak(x, 2.0, 0.1), parameters, 1).unwrap();
        let is_asked = matches!(&run.warnings[..], [Warning::Sign { point, .. }] if (point[0] - 2.0).abs() < 0.1);
        assert!(is_asked && !run.converged && run.costs.total() < 1_000, "{:?}", run.warnings);
    }
    let error = exact(|x| x[0] + normal(&x[1..]), from(&[1.0; 2]), 1).unwrap_err();
    assert!(error.to_string().starts_with("x[1]") && error.to_string().contains("sign"), "{error}");
}

#[test]
fn a_density_that_falls_to_zero_at_both_bounds_is_no_cost() {
    // A normal prior as a transform of the unit interval, with data three deviations out. The logit stands in for the quantile.
    let model =
        |x: &[f64]| normal(&[((x[0] / (1.0 - x[0])).ln() + 6.0) / 0.2, (x[1] - 0.5) / 0.05]);
    let run = exact(model, in_a_box(2, 0.5, 1.0), 1).unwrap();
    assert_share(&run, 0.5, |x| x[1] > 0.5);
}

#[test]
fn mass_in_a_corner_is_no_cost() {
    let laws: [fn(f64) -> f64; 3] =
        [|x| -40.0 * x, |x| -30.0 * x.ln_1p(), |x| peak(&[x], -1.0, 0.2)];
    for law in laws {
        let run = exact(|x| law(x[0]) + law(x[1]), in_a_box(2, 2.0, 5.0), 1).unwrap();
        assert!(run.converged && run.warnings.is_empty(), "{:?}", run.warnings);
    }
}

#[test]
fn mass_within_rounding_of_a_bound_is_not_converged() {
    let beta = |shape: f64, seed| {
        exact(|x| (shape - 1.0) * (x[0].ln() + (-x[0]).ln_1p()), in_a_box(1, 0.5, 1.0), seed)
            .unwrap()
    };
    for seed in seeds() {
        for run in [beta(0.02, seed), beta(0.05, seed), beta(0.003, seed)] {
            assert!(
                matches!(run.warnings[..], [Warning::Rounding { .. }]) && !run.converged,
                "{:?}",
                run.warnings
            );
        }
        assert_share(&beta(0.2, seed), 0.5, |x| x[0] > 0.5);
    }
}

#[test]
fn stuck_chains_stop_early_and_only_slow_ones_are_advised_a_budget() {
    // Exact, but so rough that a few values in a million hold all the mass.
    let rough =
        |x: &[f64]| normal(x) + 12.0 * zo_langevin::random::Stream::new(x[0].to_bits()).normal();
    let run = sample(
        &from_log_density(1, rough),
        in_a_box(1, 0.5, 3.0),
        options(Exact, 1).with_max_evaluations(1_000_000),
    )
    .unwrap();
    let is_stuck = run.warnings.iter().any(|warning| matches!(warning, Warning::Stuck { .. }));
    assert!(is_stuck && !run.converged && !advises_a_budget(&run), "{:?}", run.warnings);
    assert!(run.costs.total() < 200_000, "{:?}", run.costs);
    let options = options(Exact, 1).with_ess(1e5).with_max_evaluations(20_000);
    assert!(advises_a_budget(
        &sample(&from_log_density(1, normal), from(&[0.5]), options).unwrap()
    ));
}
