//! The recursion and long runs, against the exact stationary variances of the discretised chains.

use statrs::statistics::Statistics;
use zo_bench::recursion::{Block, Probing, Recursion};
use zo_langevin::oracle::Noise;
use zo_langevin::*;

const CURVATURES: [f64; 3] = [1.0, 2.0, 4.0];
const SAMPLERS: [Discretiser; 3] = [
    Discretiser::Lmc { step_size: 0.1 },
    Discretiser::Klmc { step_size: 0.2, friction: 2.5 },
    Discretiser::Rmp { step_size: 0.8, inverse_mass: 0.25 },
];
const NOISES: [(Feedback, &str, f64); 3] = [
    (Feedback::Exact, "additive", 0.0),
    (Feedback::TwoPoint, "linear", 2.0),
    (Feedback::OnePoint, "additive", 0.5),
];
/// For each noise and sampler, at ν = 0.3 and b = 4.
#[rustfmt::skip]
const VARIANCES: [[[f64; 3]; 3]; 3] = [
    [[1.2443985043, 0.6749991987, 0.4079995326], [1.1823025787, 0.6298826029, 0.3636713775], [1.1678923422, 0.6044202468, 0.3314785713]],
    [[1.344113604, 0.7284180021, 0.4391605012], [1.2584647318, 0.6699271736, 0.385995395], [1.2653913265, 0.6557911764, 0.3601801886]],
    [[1.3274944207, 0.7195148682, 0.4339670065], [1.2457710396, 0.6632530785, 0.3822747254], [1.2491414958, 0.6472293548, 0.3553965857]],
];

fn cases() -> impl Iterator<Item = (Discretiser, Noise, Probing, [f64; 3])> {
    NOISES.into_iter().zip(VARIANCES).flat_map(|((feedback, form, sigma), variances)| {
        let (noise, probing) = (
            format!("{form}:{sigma}").parse().unwrap(),
            Probing { smoothing: 0.3, batch: 4.0, feedback, sigma },
        );
        SAMPLERS
            .into_iter()
            .zip(variances)
            .map(move |(sampler, variances)| (sampler, noise, probing, variances))
    })
}

fn recursion(sampler: Discretiser, probing: Probing) -> Recursion {
    Recursion::new(
        &CURVATURES.map(|curvature| Block { curvature, count: 1, start: 2.0 }),
        sampler,
        probing,
    )
}

fn simulate(
    sampler: Discretiser,
    noise: Noise,
    feedback: Feedback,
    driver: Driver,
    count: usize,
) -> Chains {
    let target = zo_targets::Gaussian::new(&CURVATURES).unwrap();
    let oracle = zo_targets::oracle(&target).with_noise(noise).with_feedback(feedback);
    let mut chains = Chains::new(&[2.0; 3], count, 11).unwrap();
    sampler
        .run(
            &driver.moments_only(),
            &Estimator::new(0.3, 4).unwrap().on(oracle).unwrap(),
            &mut chains,
            &mut (),
        )
        .unwrap();
    chains
}

#[track_caller]
fn assert_mean(values: Vec<f64>, expected: f64) {
    let (mean, error) = ((&values).mean(), (&values).std_dev() / (values.len() as f64).sqrt());
    assert!((mean - expected).abs() < 4.0 * error, "{mean} ± {error} for {expected}");
}

#[test]
fn the_recursion_ends_at_the_exact_variances() {
    for (sampler, _, probing, variances) in cases() {
        for ((_, found), expected) in
            recursion(sampler, probing).moments(u64::MAX).into_iter().zip(variances)
        {
            assert!((found - expected).abs() < 1e-8, "{sampler:?}: {found} for {expected}");
        }
    }
}

#[test]
fn long_runs_have_the_exact_variances() {
    for (sampler, noise, probing, variances) in cases() {
        let chains =
            simulate(sampler, noise, probing.feedback, Driver::new(20_000).burn_in(200), 64);
        for (j, expected) in variances.into_iter().enumerate() {
            assert_mean(
                chains.chain_moments().map(|m| m.variance()[j] + m.mean()[j].powi(2)).collect(),
                expected,
            );
        }
    }
}

#[test]
fn the_first_steps_follow_the_recursion() {
    for (sampler, noise, probing, _) in cases() {
        let chains = simulate(sampler, noise, probing.feedback, Driver::new(3), 20_000);
        for (j, (mean, variance)) in recursion(sampler, probing).moments(3).into_iter().enumerate()
        {
            let positions = || (0..chains.count()).map(|chain| chains.position(chain)[j]);
            assert_mean(positions().collect(), mean);
            assert_mean(positions().map(|x| (x - mean).powi(2)).collect(), variance);
        }
    }
}
