//! ZO-RMP against the diffusion that it integrates.

use zo_rmp::{
    Chains, Directions, Driver, Estimator, ExactGradient, GradientSource, Rmp, from_potential,
};

const CHAINS: usize = 20_000;

/// After `steps` from x = 0 at rest, every chain is an independent draw.
#[track_caller]
fn assert_law(
    kernel: Rmp,
    source: &dyn GradientSource,
    steps: u64,
    [mean, variance]: [f64; 2],
) -> Chains {
    let mut chains = Chains::new(&[0.0], CHAINS, 1).unwrap();
    Driver::new(steps + 1).burn_in(steps).run(&kernel, source, &mut chains).unwrap();
    let (found, count) = (chains.moments(), CHAINS as f64);
    assert!((found.mean()[0] - mean).abs() < 4.0 * (variance / count).sqrt(), "{found:?}");
    assert!((found.variance()[0] / variance - 1.0).abs() < 4.0 * (2.0 / count).sqrt(), "{found:?}");
    chains
}

#[test]
fn free_motion_is_integrated_exactly_at_any_step() {
    // At t = 2 with u = 3 and a friction of 2.
    let variance = 3.0 * (2.0 - 0.75 + (-4f64).exp() - (-8f64).exp() / 4.0);
    let free = ExactGradient::new(1, |_, g| g[0] = 0.0);
    for steps in [1, 5] {
        assert_law(Rmp::new(2.0 / steps as f64, 3.0).unwrap(), &free, steps, [0.0, variance]);
    }
}

#[test]
fn a_long_step_reaches_the_target_with_no_error_of_the_first_order() {
    let estimator = Estimator::new(0.1, 1).unwrap().with_directions(Directions::Signs).central();
    let source = estimator.on(from_potential(1, |x| 0.5 * (x[0] - 1.0).powi(2))).unwrap();
    // A gradient that was held fixed would widen the variance by uh/4, or 15%.
    let chains = assert_law(Rmp::new(0.3, 2.0).unwrap(), &source, 40, [1.0, 1.0]);
    assert_eq!(chains.evaluations(), 2 * 2 * 41 * CHAINS as u64);
}

#[test]
fn the_gradient_is_taken_where_the_first_one_has_pushed_the_midpoint() {
    // One step of 1 from rest, with u = 2 and f = (x − 1)². The cut is uniform.
    let psi1 = |t: f64| (1.0 - (-2.0 * t).exp()) / 2.0;
    let given = |cut: f64| 4.0 * psi1(1.0 - cut) * (1.0 - 2.0 * (cut - psi1(cut)));
    let mean = (0..1_000).map(|k| given((f64::from(k) + 0.5) / 1e3)).sum::<f64>() / 1e3;
    let source = ExactGradient::new(1, |x, g| g[0] = 2.0 * (x[0] - 1.0));
    let mut chains = Chains::new(&[0.0], CHAINS, 1).unwrap();
    Driver::new(2).burn_in(1).run(&Rmp::new(1.0, 2.0).unwrap(), &source, &mut chains).unwrap();
    let (found, error) = (chains.moments().mean()[0], chains.moments().variance()[0].sqrt());
    assert!((found - mean).abs() < 4.0 * error / (CHAINS as f64).sqrt(), "{found}, not {mean}");
}
