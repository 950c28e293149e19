//! Noise under each contract.

use std::sync::Mutex;

use zo_langevin::NoiseContract::{Exact, UnbiasedDensity, UnbiasedLog};
use zo_langevin::random::Stream;
use zo_langevin::{AutoError, Warning, from_log_density, from_seeded_log_density};

use super::*;

/// N(x) plus noise from the model's own generator, which no seed controls.
fn noisy(noise: impl Fn(&[f64], &mut Stream) -> f64 + Sync) -> impl Oracle {
    let stream = Mutex::new(Stream::new(1));
    from_log_density(2, move |x| normal(x) + noise(x, &mut stream.lock().unwrap()))
}

#[track_caller]
fn check(oracle: impl Oracle, noise: NoiseContract, cap: u64) -> Posterior {
    assert_right(&oracle, &from(&[3.0, -2.0]), noise, &standard(2), cap)
}

fn varying(x: &[f64]) -> f64 {
    1.0 + x[0].tanh() / 2.0
}

#[test]
fn noise_declared_exact_stops_early_and_names_both_contracts() {
    use zo_langevin::OracleExt;
    let oracle = noisy(|_, stream| stream.normal()).counted();
    let message = sample(&oracle, from(&[0.0; 2]), options(Exact, 1)).unwrap_err().to_string();
    assert!(
        ["same point gave different values", "unbiased-density", "unbiased-log"]
            .iter()
            .all(|part| message.contains(part))
    );
    assert!(oracle.evaluations() <= 8);
}

#[test]
fn noise_in_the_logarithm_of_any_size() {
    for (sd, cap) in [(1.0, 20_000), (3.0, 150_000), (10.0, 1_500_000)] {
        let run = check(noisy(|_, stream| sd * stream.normal()), UnbiasedLog, cap);
        assert!((run.noise_sd.unwrap() / sd - 1.0).abs() < 0.4 && run.bias.unwrap() < 0.1);
    }
}

#[test]
fn noise_that_varies_tilts_neither_contract() {
    check(noisy(|x, stream| varying(x) * stream.normal()), UnbiasedLog, 40_000);
    check(
        noisy(|x, stream| varying(x) * stream.normal() - varying(x).powi(2) / 2.0),
        UnbiasedDensity,
        60_000,
    );
}

#[test]
fn skewed_and_heavy_tailed_noise() {
    check(noisy(|_, stream| -2.0 * (stream.uniform().ln() + 1.0)), UnbiasedLog, 100_000);
    check(noisy(|_, stream| 2.0 * (stream.uniform().ln() + 1.0)), UnbiasedLog, 100_000);
    let student = |stream: &mut Stream| {
        stream.normal() / ((0..3).map(|_| stream.normal().powi(2)).sum::<f64>() / 3.0).sqrt()
    };
    check(noisy(|_, stream| student(stream)), UnbiasedLog, 100_000);
}

#[test]
fn the_bias_of_skew_that_varies_is_estimated() {
    let oracle = noisy(|x, stream| 1.5 * (3.0 * x[0]).tanh() * (stream.uniform().ln() + 1.0));
    let mut options = options(UnbiasedLog, 1);
    options.ess = 20_000.0;
    let run = sample(&oracle, from(&[0.0; 2]), options).unwrap();
    let (found, bias) = (run.summaries[0], run.bias.unwrap());
    assert!(
        (found.mean.unwrap().abs() - bias).abs() < 0.5 * bias + 4.0 * found.mcse.unwrap(),
        "{found:?} {bias}"
    );
}

#[test]
fn declared_noise_that_is_absent_or_cancels_costs_little() {
    check(from_log_density(2, normal), UnbiasedLog, 2_500);
    check(from_log_density(2, normal), UnbiasedDensity, 2_500);
    check(
        from_seeded_log_density(2, |x, seed| normal(x) + 10.0 * Stream::new(seed).normal()),
        UnbiasedLog,
        6_000,
    );
}

#[test]
fn too_noisy_a_density_asks_for_more_particles() {
    let mut options = options(UnbiasedDensity, 1);
    options.max_evaluations = Some(20_000);
    let run =
        sample(&noisy(|_, stream| 3.0 * stream.normal() - 4.5), from(&[0.0; 2]), options).unwrap();
    assert!(run.warnings.iter().any(
        |warning| matches!(warning, Warning::LargeNoise { sd, .. } if (2.0..4.0).contains(sd))
    ));
}

/// In a part of the posterior that has neither the start nor the mode.
fn patchy(sd: f64, begins: f64) -> impl Oracle {
    noisy(move |x, stream| if x[1] > begins { sd * stream.normal() } else { 0.0 })
}

#[test]
fn noise_in_a_part_is_averaged_there() {
    check(patchy(1.5, 1.0), UnbiasedLog, 20_000);
    check(patchy(5.0, 1.5), UnbiasedLog, 40_000);
    // Elsewhere it is far less than its readings' two values could tell from that.
    check(
        noisy(|x, stream| (0.3 + 4.0 * f64::from(x[1] > 1.5)) * stream.normal()),
        UnbiasedLog,
        120_000,
    );
}

#[test]
fn noise_in_a_part_is_refused_as_exact() {
    for seed in seeds() {
        for oracle in [patchy(1.5, 1.0), patchy(0.3, 1.5)] {
            let error = sample(&oracle, from(&[0.0; 2]), options(Exact, seed)).unwrap_err();
            assert!(matches!(error, Error::Auto(AutoError::NotExact { .. })), "{error}");
        }
    }
    // Far from the mass it does no harm.
    check(patchy(1.5, 7.0), Exact, 5_000);
}

#[test]
fn zeros_that_are_random_are_no_wall() {
    let hits = |chance: f64, begins: f64| {
        noisy(move |x, stream| match x[1] > begins {
            true => (f64::from(stream.uniform() < chance) / chance).ln(),
            false => 0.0,
        })
    };
    check(hits(0.1, 0.5), UnbiasedDensity, 100_000);
    check(hits(0.7, f64::MIN), UnbiasedDensity, 20_000);
    // As in approximate Bayesian computation: even the start and the mode are nearly always zero.
    check(hits(0.05, f64::MIN), UnbiasedDensity, 300_000);
    for noise in [Exact, UnbiasedLog] {
        let error = sample(&hits(0.4, 0.3), from(&[0.0; 2]), options(noise, 1)).unwrap_err();
        assert!(matches!(error, Error::Auto(AutoError::RandomZeros { .. })), "{error}");
    }
}

#[test]
fn a_hopeless_density_stops_early_and_advises_no_budget() {
    let run = sample(
        &noisy(|_, stream| 8.0 * stream.normal()),
        from(&[0.0; 2]),
        options(UnbiasedDensity, 1),
    )
    .unwrap();
    assert!(
        matches!(run.warnings[..], [Warning::LargeNoise { is_hopeless: true, .. }]),
        "{:?}",
        run.warnings
    );
    assert!(!run.converged && run.costs.total() < 30_000, "{:?}", run.costs);
}

#[test]
fn held_proposals_cost_less_than_accepting_and_rejecting_could() {
    // An independence sampler with a perfect proposal needs 5.5 values for a draw, and weights need e.
    let options = options(UnbiasedDensity, 1).with_ess(10_000.0);
    let run = sample(&noisy(|_, stream| stream.normal()), from(&[0.0; 2]), options).unwrap();
    assert!(run.costs.sampling < 45_000, "{:?}", run.costs);
    assert_share(&run, 0.158_655, |x| x[0] > 1.0);
}
