//! ZO-KLMC against the diffusion that it integrates.

use zo_klmc::{
    Chains, Directions, Driver, Estimator, ExactGradient, GradientSource, Klmc, from_potential,
};

const CHAINS: usize = 20_000;

/// After `steps` from x = 0, every chain is an independent draw.
#[track_caller]
fn assert_law(kernel: Klmc, source: &dyn GradientSource, steps: u64, [mean, variance]: [f64; 2]) {
    let mut chains = Chains::new(&[0.0], CHAINS, 1).unwrap();
    Driver::new(steps + 1).burn_in(steps).run(&kernel, source, &mut chains).unwrap();
    let (found, count) = (chains.moments(), CHAINS as f64);
    assert!((found.mean()[0] - mean).abs() < 4.0 * (variance / count).sqrt(), "{found:?}");
    assert!((found.variance()[0] / variance - 1.0).abs() < 4.0 * (2.0 / count).sqrt(), "{found:?}");
}

#[test]
fn a_constant_force_is_integrated_exactly_at_any_step() {
    // At t = 2 with γ = 1.5, from a standard normal velocity. The variance is twice the drift of a unit force.
    let drift = (2.0 - (1.0 - (-3f64).exp()) / 1.5) / 1.5;
    let force = ExactGradient::new(1, |_, g| g[0] = -3.0);
    for steps in [1, 5] {
        let kernel = Klmc::new(2.0 / steps as f64, 1.5).unwrap();
        assert_law(kernel, &force, steps, [3.0 * drift, 2.0 * drift]);
    }
}

#[test]
fn a_short_step_reaches_the_target_from_function_values() {
    let estimator = Estimator::new(0.1, 1).unwrap().with_directions(Directions::Signs).central();
    let source = estimator.on(from_potential(1, |x| 0.5 * (x[0] - 1.0).powi(2))).unwrap();
    // To first order, holding the gradient fixed widens the variance by h/(2γ).
    assert_law(Klmc::new(0.1, 2.0).unwrap(), &source, 150, [1.0, 1.0 + 0.1 / 4.0]);
}
