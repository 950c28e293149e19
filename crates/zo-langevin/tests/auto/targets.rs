//! Models with a known answer, and the calibration of the reported errors.

use zo_langevin::NoiseContract::{Exact, UnbiasedDensity, UnbiasedLog};
use zo_langevin::{OracleExt, from_log_density};
use zo_targets::{Logistic, Product, StateSpace, Target, log_spaced, oracle, reference_draws};

use super::*;

#[test]
fn a_particle_filter_agrees_with_the_kalman_filter() {
    let model = StateSpace::simulated(1);
    let (filter, answer) = (model.particle_filter(StateSpace::PARTICLES), model.answer());
    let values: Vec<f64> =
        (0..400).map(|seed| filter.potential(answer.mean(), seed).unwrap()).collect();
    let noise = Answer::from_draws(&values, 1).sd()[0];
    assert!((1.1..1.5).contains(&noise), "{noise}");
    // Its noise is far larger in one tail, where a chain sticks unless the repeats follow it.
    assert_right(
        &filter,
        &bounded(&StateSpace::START, &StateSpace::bounds()),
        UnbiasedDensity,
        &answer,
        300_000,
    );
}

#[test]
fn minibatches_with_a_shared_seed_agree_with_the_full_data() {
    let target = Logistic::breast_cancer(4).unwrap();
    let answer = Answer::from_draws(&reference_draws(&target, 20_000, 1), 4);
    assert_right(&target.minibatch(57).unwrap(), &from(&[0.0; 4]), UnbiasedLog, &answer, 2_000_000);
}

#[test]
fn a_hundred_coefficients_within_forty_thousand_evaluations() {
    let target = Logistic::simulated(100, 1000, 1).unwrap();
    let answer = Answer::from_draws(&reference_draws(&target, 4_000, 1), 100);
    assert_right(&oracle(&target), &from(&[0.0; 100]), Exact, &answer, 40_000);
}

#[test]
fn two_thousand_dimensions_with_errors_as_small_as_their_ess() {
    let target = Product::log_cosh(&log_spaced(0.01, 100.0, 2000)).unwrap();
    let (run, answer) = (
        sample(&oracle(&target), from(&[1.0; 2000]), Options::default()).unwrap(),
        target.answer().unwrap(),
    );
    println!("2000: {:?} {}", run.costs, run.draws.len());
    assert!(
        run.converged
            && run.costs.total() < 10_000_000
            && run.draws.iter().count() * 2000 * 8 < 200_000_000
    );
    let score = |j: usize| {
        let found = run.summaries[j];
        [
            (found.mean.unwrap() - answer.mean()[j]) / found.mcse.unwrap(),
            (found.sd.unwrap() - answer.sd()[j]) / found.mcse_sd.unwrap(),
        ]
    };
    let mean_square = (0..2000).flat_map(score).map(|score| score * score).sum::<f64>() / 4000.0;
    assert!((0.8..1.25).contains(&mean_square), "{mean_square}");
}

#[test]
fn the_truth_is_within_two_reported_errors_95_times_in_100() {
    // Gamma(2, 1), and a normal around it.
    let model = from_log_density(2, |x| x[0].ln() - x[0] + normal(&[x[1] - x[0]]));
    let covered = (0..200).flat_map(|seed| {
        let mut options = Options::default();
        options.seed = seed;
        let run =
            sample(&model, bounded(&[1.0, 0.0], &[Bound::POSITIVE, Bound::FREE]), options).unwrap();
        run.summaries
            .into_iter()
            .map(|found| (found.mean.unwrap() - 2.0).abs() <= 2.0 * found.mcse.unwrap())
    });
    // The standard error is at most 0.015.
    let share = covered.filter(|covered| *covered).count() as f64 / 400.0;
    println!("covered {share}");
    assert!((0.91..0.995).contains(&share), "{share}");
}
