//! Constructors, noise forms and wrappers.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zo_oracle::*;

const POINT: [f64; 2] = [1.0, 2.0];

fn bowl() -> impl Oracle {
    from_potential(2, |x| x[0] * x[0] + x[1] * x[1])
}

/// Asserts that the mean of `statistic` over seeds is within four standard errors of `expected`.
fn assert_mean(oracle: &impl Oracle, statistic: impl Fn(f64) -> f64, expected: f64) {
    let count = 200_000;
    let values: Vec<f64> =
        (0..count).map(|seed| statistic(oracle.potential(&POINT, seed).unwrap())).collect();
    let mean = values.iter().sum::<f64>() / count as f64;
    let error = values.iter().map(|v| (v - mean).powi(2)).sum::<f64>().sqrt() / count as f64;
    assert!((mean - expected).abs() < 4.0 * error, "{mean} ± {error} for {expected}");
}

#[test]
fn every_noise_has_its_mean_and_variance() {
    let phase = 3.0 / 2f64.sqrt();
    let sine_variance =
        0.5 - 0.5 * (-0.5f64).exp() * (2.0 * phase).cos() - (-0.25f64).exp() * phase.sin().powi(2);
    for (noise, variance) in [
        (Noise::additive(0.5), 0.25),
        (Noise::heavy_tailed(0.5, 6.0), 0.25),
        (Noise::multiplicative(0.5), 0.25 * 25.0),
        (Noise::linear(0.5), 0.25 * 5.0 / 2.0),
        (Noise::lipschitz(0.5), sine_variance),
    ] {
        let oracle = bowl().with_noise(noise.unwrap());
        assert_eq!(oracle.feedback(), Feedback::TwoPoint);
        assert_mean(&oracle, |f| f, 5.0);
        assert_mean(&oracle, |f| (f - 5.0).powi(2), variance);
    }
    assert_mean(
        &bowl().with_noise(Noise::unbiased_density(1.0).unwrap()),
        |f| (5.0 - f).exp(),
        1.0,
    );
    assert_mean(&from_lipschitz_potential(2, 3.0, |x, xi| x[1] * xi).unwrap(), |f| f * f, 36.0);
}

#[test]
fn minibatches_are_drawn_without_replacement() {
    let sum =
        |minibatch| from_finite_sum(2, 10, minibatch, |x| x[0], |x, i| x[1] * i as f64).unwrap();
    let first = sum(4).potential(&POINT, 3).unwrap();
    assert_eq!(sum(10).potential(&POINT, 3).unwrap(), 91.0);
    assert_mean(&sum(4), |f| f, 91.0);
    assert_mean(&sum(4), |f| (f - 91.0).powi(2), 100.0 * 33.0 / 4.0 * 6.0 / 9.0);
    assert_eq!(sum(4).potential(&POINT, 3).unwrap(), first);
}

#[test]
fn log_densities_change_sign() {
    let batched = from_batch_log_density(2, |x, out| {
        out[0] = x[1];
        Ok(())
    });
    assert_eq!(batched.potential(&POINT, 0).unwrap(), -2.0);
    assert_eq!(from_log_density(2, |x| x[1]).potential(&POINT, 0).unwrap(), -2.0);
    assert_eq!(
        from_seeded_log_density(2, |_, seed| seed as f64).potential(&POINT, 4).unwrap(),
        -4.0
    );
    assert!(matches!(bowl().potential(&[1.0], 0), Err(OracleError::Shape { .. })));
}

#[test]
fn a_budget_refuses_whole_batches_and_failures_are_counted() {
    let oracle = from_potential(1, |x| x[0].ln()).with_max_evaluations(3);
    let ask = || oracle.evaluate(Batch::new(1, &[-1.0, 1.0], &[0, 0], &mut [0.0; 2]).unwrap());
    ask().unwrap();
    assert!(matches!(ask(), Err(OracleError::BudgetSpent { budget: 3 })));
    assert_eq!((oracle.evaluations(), oracle.failures()), (2, 1));
}

#[test]
#[cfg(feature = "rayon")]
fn threads_keep_values_and_extras_in_order() {
    let oracle = from_log_density_with_extras(1, |x, seed, extras| {
        extras.push(seed as f64);
        Ok(-x[0])
    });
    let seeds: Vec<u64> = (0..1001).collect();
    let points: Vec<f64> = seeds.iter().map(|&seed| seed as f64).collect();
    let (mut answers, mut extras) = (vec![0.0; 1001], vec![Vec::new(); 1001]);
    let batch =
        Batch::new(1, &points, &seeds, &mut answers).unwrap().with_extras(&mut extras).unwrap();
    oracle.threaded().evaluate(batch).unwrap();
    assert_eq!((&answers, &extras.concat()), (&points, &points));
}

#[test]
fn bounds_keep_the_total_mass() {
    for (lower, upper, mass) in [
        (0.0, f64::INFINITY, 1.0),
        (f64::NEG_INFINITY, 0.0, 1.0),
        (1.0, 3.0, (-1f64).exp() - (-3f64).exp()),
    ] {
        let oracle = from_potential(1, |x| x[0].abs())
            .bounded(&[Bound::new(lower, upper).unwrap()])
            .unwrap();
        let density = |i| (-oracle.potential(&[f64::from(i) * 0.01], 0).unwrap()).exp();
        assert!(((-4000..4000).map(density).sum::<f64>() * 0.01 - mass).abs() < 1e-10);
    }
}

#[test]
fn bounds_are_accurate_near_the_ends_and_the_middle() {
    let below_zero = Bound::new(-1.0, 0.0).unwrap();
    assert!((below_zero.constrain(600.0) / -(-600f64).exp() - 1.0).abs() < 1e-14);
    assert_eq!(Bound::UNIT.log_jacobian(-900.0), -900.0);
    let wide = Bound::new(-1e30, 1e30).unwrap();
    assert!((wide.constrain(wide.unconstrain(1.5)) - 1.5).abs() < 1e-14);
    let outside = bowl().bounded(&[Bound::FREE, Bound::UNIT]).unwrap().unconstrain(&POINT);
    assert_eq!(outside.unwrap_err().to_string(), "x[2] is 2, but must be strictly between 0 and 1");
    assert!(Bound::new(1.0, 1.0).unwrap().constrain(7.0) == 1.0);
    assert!(
        Bound::new(f64::INFINITY, f64::INFINITY).is_err()
            && Bound::new(2.0, 1.0).is_err()
            && Bound::new(f64::NAN, 1.0).is_err()
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn bounds_invert_and_stay_inside(lower in -1e3..1e3f64, width in 1e-2..1e3f64, y in -10.0..10.0f64, far in -1e4..1e4f64) {
        for (lower, upper) in [(lower, lower + width), (lower, f64::INFINITY), (f64::NEG_INFINITY, lower)] {
            let bound = Bound::new(lower, upper).unwrap();
            prop_assert!((bound.unconstrain(bound.constrain(y)) - y).abs() < 1e-6);
            prop_assert!(lower < bound.constrain(far) && bound.constrain(far) < upper);
        }
    }

    #[test]
    fn noise_is_read_or_refused_by_name(name in prop::sample::select(Noise::NAMES), sd in -5.0..5.0f64, junk in "[^:]*") {
        let read = format!("{name}:{sd}").parse::<Noise>().map(|noise| noise.sd());
        prop_assert_eq!(read.ok(), (sd >= 0.0).then_some(sd));
        prop_assert!(junk.parse::<Noise>().unwrap_err().to_string().contains("FORM:SD"));
    }
}
