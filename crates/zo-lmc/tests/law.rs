//! ZO-LMC against its exact law on a Gaussian.

use zo_lmc::{
    Chains, Driver, Estimator, ExactGradient, Feedback, GradientSource, Lmc, Noise, OracleExt,
    from_potential,
};

const CHAINS: usize = 20_000;

/// After `steps` from x = 2, every chain is an independent draw.
#[track_caller]
fn assert_law(source: &dyn GradientSource, h: f64, steps: u64, [mean, variance]: [f64; 2]) {
    let mut chains = Chains::new(&[2.0], CHAINS, 1).unwrap();
    Driver::new(steps + 1).burn_in(steps).run(&Lmc::new(h).unwrap(), source, &mut chains).unwrap();
    let (found, count) = (chains.moments(), CHAINS as f64);
    assert!((found.mean()[0] - mean).abs() < 4.0 * (variance / count).sqrt(), "{found:?}");
    assert!((found.variance()[0] / variance - 1.0).abs() < 4.0 * (2.0 / count).sqrt(), "{found:?}");
}

#[test]
fn one_step_and_many_have_the_law_of_eulers_step() {
    let exact = ExactGradient::new(1, |x, g| g[0] = x[0]);
    assert_law(&exact, 0.4, 1, [1.2, 0.8]);
    assert_law(&exact, 0.4, 40, [0.0, 1.0 / (1.0 - 0.2)]);
}

#[test]
fn one_point_noise_heats_the_chain_by_its_variance() {
    let noisy = from_potential(1, |x| 0.5 * x[0] * x[0]).with_noise(Noise::additive(1.0).unwrap());
    let estimator =
        Estimator::new(0.5, 1).unwrap().with_directions(zo_lmc::Directions::Signs).central();
    // The estimate is the gradient, plus noise of variance σ²/(2ν²) = 2.
    let source = estimator.on(noisy.with_feedback(Feedback::OnePoint)).unwrap();
    assert_law(&source, 0.4, 40, [0.0, (1.0 + 0.2 * 2.0) / (1.0 - 0.2)]);
}
