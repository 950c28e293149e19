//! The integral of the density.

use std::f64::consts::{PI, TAU};

use zo_langevin::oracle::Noise;
use zo_langevin::{OracleExt, Prior, Run, from_log_density};

use super::*;

fn with_evidence(
    oracle: &dyn Oracle,
    parameters: &Parameters,
    noise: NoiseContract,
    seed: u64,
) -> Result<Posterior, Error> {
    sample(oracle, parameters.clone(), options(noise, seed).with_evidence(true))
}

/// Returns the last run.
#[track_caller]
fn check(
    log_density: impl Fn(&[f64]) -> f64 + Sync,
    parameters: Parameters,
    truth: f64,
    cap: u64,
) -> Posterior {
    let model = from_log_density(parameters.dim(), log_density);
    let run = |seed| with_evidence(&model, &parameters, NoiseContract::Exact, seed).unwrap();
    let mut runs: Vec<_> = seeds().map(run).collect();
    for run in &runs {
        assert!(run.converged && run.costs.total() < cap, "{:?} {:?}", run.warnings, run.costs);
        let found = run.log_evidence.unwrap();
        assert!(
            found.error < 0.016 && (found.value - truth).abs() < 4.0 * found.error,
            "{found:?}, not {truth}"
        );
    }
    runs.pop().unwrap()
}

#[test]
fn it_needs_no_box_whatever_the_scales_and_tails() {
    let scaled = |x: &[f64]| normal(&[x[0] / 1e-6, (x[1] - 3e4) / 1e3, x[2] - x[0] / 1e-6]) - 5e4;
    check(scaled, from(&[0.0; 3]), 1.5 * TAU.ln() + 1e-3f64.ln() - 5e4, 20_000);
    check(|x| x.iter().map(|x| -(x * x).ln_1p()).sum(), from(&[1.0; 2]), 2.0 * PI.ln(), 40_000);
    check(|x| 2.0 * x[0].ln() - x[0], bounded(&[1.0], &[Bound::POSITIVE]), 2f64.ln(), 10_000);
    check(normal, from(&[1.0; 40]), 20.0 * TAU.ln(), 40_000);
}

#[test]
fn a_box_counts_with_its_volume_and_cuts_the_mass() {
    check(|_| 0.0, bounded(&[1.0; 3], &[between(0.0, 5.0); 3]), 125f64.ln(), 15_000);
    check(normal, bounded(&[1.0; 3], &[between(0.0, 9.0); 3]), 1.5 * TAU.ln() - 8f64.ln(), 15_000);
}

#[test]
fn priors_are_normalised() {
    // Seven heads in ten, a count of 4, and one normal observation of 1.5, each under its conjugate prior.
    let likelihood = |x: &[f64]| {
        7.0 * x[0].ln() + 3.0 * (-x[0]).ln_1p() + 4.0 * x[1].ln() - x[1]
            + mixture(&[(1.0, &[1.5], 3.0)], &x[2..])
    };
    let priors = [Prior::beta(2.0, 1.0), Prior::gamma(2.0, 3.0), Prior::normal(0.0, 4.0)]
        .map(Result::unwrap);
    let truth = (2.0 / 1980f64).ln()
        + (9.0 * 120.0 / 4096f64).ln()
        + mixture(&[(1.0, &[0.0], 5.0)], &[1.5]);
    check(likelihood, Parameters::from_priors(&priors).unwrap(), truth, 15_000);
}

#[test]
fn a_narrow_mode_far_from_the_start_is_hunted_down() {
    let model = |x: &[f64]| {
        mixture(&[(0.5, &[3.0, -2.0, 1.0, 4.0], 1.5), (0.5, &[-14.0, 11.0, -9.0, -12.0], 0.4)], x)
    };
    let run = check(model, bounded(&[0.0; 4], &[between(-20.0, 20.0); 4]), 0.0, 25_000);
    assert_share(&run, 0.5, |x| x[0] < -8.0);
}

#[test]
fn an_unbiased_density_gives_it_and_an_unbiased_logarithm_is_refused() {
    let model = from_log_density(2, normal).with_noise(Noise::unbiased_density(1.0).unwrap());
    for seed in seeds() {
        let run =
            with_evidence(&model, &from(&[1.0; 2]), NoiseContract::UnbiasedDensity, seed).unwrap();
        let found = run.log_evidence.unwrap();
        assert!(run.converged && (found.value - TAU.ln()).abs() < 4.0 * found.error, "{found:?}");
    }
    let refusal =
        Run::new(from(&[1.0; 2]), options(NoiseContract::UnbiasedLog, 1).with_evidence(true));
    assert!(refusal.unwrap_err().to_string().contains("noise in the logarithm would bias"));
}

#[test]
fn an_integral_that_diverges_is_refused_by_name() {
    let on_a_floor = |x: &[f64]| (normal(&x[..1]).exp() + 1e-4).ln() + normal(&x[1..]);
    let too_heavy = |x: &[f64]| -0.4 * (x[0] * x[0]).ln_1p() + normal(&x[1..]);
    for model in [on_a_floor, too_heavy] {
        for seed in seeds() {
            let outcome = with_evidence(
                &from_log_density(2, model),
                &from(&[1.0; 2]),
                NoiseContract::Exact,
                seed,
            );
            let message =
                outcome.map(|run| (run.warnings, run.log_evidence)).unwrap_err().to_string();
            assert!(message.starts_with("x[1] is unconstrained"), "{message}");
        }
    }
}

#[test]
fn its_errors_are_as_large_as_reported() {
    let model = from_log_density(1, |x| mixture(&[(1.0, &[0.0], 1.0), (0.5, &[7.0], 0.5)], x));
    let parameters = bounded(&[1.0], &[between(0.0, 20.0)]);
    let square = |seed| {
        let options = Options::default().with_seed(seed).with_evidence(true);
        let found = sample(&model, parameters.clone(), options).unwrap().log_evidence.unwrap();
        (found.value / found.error).powi(2)
    };
    // A mean of 100 squared normals has a standard error of 0.14.
    let mean_square = (0..100).map(square).sum::<f64>() / 100.0;
    assert!((0.5..1.55).contains(&mean_square), "{mean_square}");
}

#[test]
fn no_peak_of_a_lattice_is_lost_on_a_side_or_in_a_corner() {
    let model = from_log_density(2, |x| 100.0 * (x[0].cos() + x[1].cos()));
    let parameters = bounded(&[10.0; 2], &[between(0.0, 4.0 * TAU); 2]);
    // Four periods along each side, by the expansion of Bessel's I₀(100).
    let truth = 2.0 * ((4.0 * TAU).ln() + 100.0 - 0.5 * (100.0 * TAU).ln() + 1.0 / 800.0);
    for seed in 0..6 {
        let run = with_evidence(&model, &parameters, NoiseContract::Exact, seed).unwrap();
        let found = run.log_evidence.unwrap();
        assert!(run.converged && run.modes.len() == 25, "seed {seed}: {:?}", run.modes);
        assert!(
            (found.value - truth).abs() < 4.0 * found.error,
            "seed {seed}: {found:?}, not {truth}"
        );
    }
}
