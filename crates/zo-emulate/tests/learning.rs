//! Emulators, against their own integrals and against the functions that they stand for.

use std::f64::consts::TAU;

use zo_emulate::{
    Bound, EmulateError, Ending, Learnt, MOST_BIAS, NoiseContract, Parameters, from_log_density,
    from_seeded_log_density, learn,
};
use zo_random::Stream;

const DRAWS: usize = 16_000;
/// The chains' autocorrelation time is below this on these shapes.
const TIME: f64 = 4.0;

fn exact(log_density: impl Fn(&[f64]) -> f64 + Sync, parameters: &Parameters, seed: u64) -> Learnt {
    let oracle = from_log_density(parameters.dim(), log_density);
    learn(&oracle, parameters, NoiseContract::Exact, 2_000, seed).unwrap()
}

fn from(start: &[f64]) -> Parameters {
    Parameters::new(start).unwrap()
}

fn normal(x: &[f64]) -> f64 {
    -0.5 * x.iter().map(|x| x * x).sum::<f64>()
}

/// Each one's mean and deviation.
fn moments(weighted: &[(Vec<f64>, f64)]) -> Vec<[f64; 2]> {
    let total: f64 = weighted.iter().map(|own| own.1).sum();
    let mean = |of: &dyn Fn(&[f64]) -> f64| {
        weighted.iter().map(|(x, weight)| weight * of(x)).sum::<f64>() / total
    };
    let of_one = |j: usize| {
        let centre = mean(&|x| x[j]);
        [centre, mean(&|x| (x[j] - centre).powi(2)).sqrt()]
    };
    (0..weighted[0].0.len()).map(of_one).collect()
}

/// The moments and the log of the integral, by the midpoint rule.
fn on_a_grid(log_density: impl Fn(&[f64]) -> f64, sides: [[f64; 2]; 2]) -> (Vec<[f64; 2]>, f64) {
    const CELLS: usize = 400;
    let steps = sides.map(|[lower, upper]| (upper - lower) / CELLS as f64);
    let cell = |k: usize| {
        let point: Vec<_> = (0..2)
            .map(|j| sides[j][0] + steps[j] * ([k / CELLS, k % CELLS][j] as f64 + 0.5))
            .collect();
        let mass = log_density(&point).exp() * steps[0] * steps[1];
        (point, mass)
    };
    let cells: Vec<_> = (0..CELLS * CELLS).map(cell).collect();
    (moments(&cells), cells.iter().map(|own| own.1).sum::<f64>().ln())
}

/// Of the draws' worst mean or deviation, in deviations.
fn error(learnt: &Learnt, truth: &[[f64; 2]]) -> f64 {
    let draws: Vec<_> = learnt.draws(DRAWS, 1).into_iter().map(|draw| (draw, 1.0)).collect();
    let off = |(found, truth): ([f64; 2], &[f64; 2])| {
        (found[0] - truth[0]).abs().max((found[1] - truth[1]).abs()) / truth[1]
    };
    moments(&draws).into_iter().zip(truth).map(off).fold(0.0, f64::max)
}

fn standard_error() -> f64 {
    (TIME / DRAWS as f64).sqrt()
}

/// It has converged within `cap` evaluations, and is off by no more than that promises.
#[track_caller]
fn assert_right(learnt: &Learnt, truth: &[[f64; 2]], cap: u64) {
    let found = (learnt.ending, learnt.evaluations, learnt.bias, error(learnt, truth));
    assert!(found.0 == Ending::Converged && found.1 <= cap && found.2 < MOST_BIAS, "{found:?}");
    assert!(found.3 < MOST_BIAS + 3.0 * standard_error(), "{found:?}");
}

/// x[0] ~ Gamma(3, 1), and x[1] is bent around it.
fn banana(x: &[f64]) -> f64 {
    2.0 * x[0].ln() - x[0] - 2.0 * (x[1] - 2.0 * x[0].sqrt()).powi(2)
}

const AROUND_THE_BANANA: [[f64; 2]; 2] = [[0.0, 24.0], [-3.0, 13.0]];

fn learnt_banana(seed: u64) -> Learnt {
    exact(banana, &from(&[1.0, 0.0]).with_bounds(&[Bound::POSITIVE, Bound::FREE]).unwrap(), seed)
}

#[test]
fn the_draws_and_the_evidence_are_the_emulators_own() {
    let learnt = learnt_banana(1);
    let (own, level) = on_a_grid(|x| learnt.emulator().unwrap().log_density(x), AROUND_THE_BANANA);
    assert!(error(&learnt, &own) < 4.0 * standard_error(), "{}", error(&learnt, &own));
    let (found, sd) = learnt.log_evidence(1).unwrap();
    assert!((found - level).abs() < 4.0 * sd && sd < 0.1, "{found} ± {sd}, not {level}");
}

#[test]
fn a_bent_and_skewed_law_is_right_with_its_evidence() {
    let (truth, level) = on_a_grid(banana, AROUND_THE_BANANA);
    for learnt in (0..3).map(learnt_banana) {
        assert_right(&learnt, &truth, 250);
        let (found, sd) = learnt.log_evidence(1).unwrap();
        assert!((found - level).abs() < 4.0 * sd, "{found} ± {sd}, not {level}");
    }
}

#[test]
fn a_thin_normal_far_from_the_start_takes_few_evaluations() {
    let scales = [1e-3, 1.0, 50.0, 0.1, 3.0];
    // Each standardised parameter is the one before it, plus a standard normal.
    let chain = |x: &[f64]| {
        let u: Vec<f64> = (0..5).map(|j| x[j] / scales[j] - 20.0).collect();
        normal(&[u[0], u[1] - u[0], u[2] - u[1], u[3] - u[2], u[4] - u[3]])
    };
    let truth: Vec<_> =
        (0..5).map(|j| [20.0 * scales[j], scales[j] * (1.0 + j as f64).sqrt()]).collect();
    for seed in 0..2 {
        assert_right(&exact(chain, &from(&[0.0; 5]), seed), &truth, 250);
    }
}

#[test]
fn it_regresses_through_noise_and_lifts_an_unbiased_density() {
    for (contract, sd, lift) in
        [(NoiseContract::UnbiasedLog, 2.0, 0.0), (NoiseContract::UnbiasedDensity, 1.2, 0.72)]
    {
        let oracle = from_seeded_log_density(2, |x, seed| {
            normal(x) + sd * Stream::new(seed).normal() - lift
        });
        let learnt = learn(&oracle, &from(&[2.0, -1.0]), contract, 4_000, 1).unwrap();
        assert_right(&learnt, &[[0.0, 1.0]; 2], 1_200);
        let (found, error) = learnt.log_evidence(1).unwrap();
        assert!(
            (found - TAU.ln()).abs() < 3.0 * error && (lift == 0.0 || 4.0 * error < lift),
            "{contract}: {found} ± {error}"
        );
    }
}

#[test]
fn a_slanted_wall_is_found() {
    let ordered = |x: &[f64]| if x[0] > x[1] { normal(x) } else { f64::NEG_INFINITY };
    let (mean, sd) = (TAU.recip().sqrt() * 2f64.sqrt(), (1.0 - 2.0 / TAU).sqrt());
    assert_right(&exact(ordered, &from(&[1.0, -1.0]), 1), &[[mean, sd], [-mean, sd]], 700);
}

#[test]
fn mass_past_a_saddle_on_a_profile_is_found() {
    // A quarter of the mass is a second bump, which the first one's curvature does not foretell.
    let bumps = |x: &[f64]| {
        let along = 0.75 * (-0.5 * x[0] * x[0]).exp() + 0.25 * (-0.5 * (x[0] - 5.0).powi(2)).exp();
        along.ln() + normal(&x[1..])
    };
    let truth = [[1.25, (1.0f64 + 25.0 * 0.1875).sqrt()], [0.0, 1.0], [0.0, 1.0], [0.0, 1.0]];
    for seed in 0..2 {
        assert_right(&exact(bumps, &from(&[-1.0; 4]), seed), &truth, 900);
    }
}

#[test]
fn shapes_that_it_cannot_take_end_early_and_by_name() {
    let distant = |x: &[f64]| normal(x).max(normal(&[x[0] - 14.0, x[1] - 5.0]));
    let door =
        |x: &[f64]| if x[0] < 0.3 || x[1].abs() < 0.3 { normal(x) } else { f64::NEG_INFINITY };
    let rough = |x: &[f64]| normal(x) + 3.0 * (500.0 * x[0]).sin() * (700.0 * x[1]).cos();
    for seed in 0..2 {
        let [modes, holes] =
            [exact(distant, &from(&[-1.0, 1.0]), seed), exact(door, &from(&[-1.0, 1.0]), seed)];
        assert_eq!((modes.ending, holes.ending), (Ending::SeveralModes, Ending::Holes));
        assert!(modes.bias > 1.0 && modes.evaluations.max(holes.evaluations) < 400);
        assert_eq!(exact(|_| 0.0, &from(&[1.0, 1.0]), seed).ending, Ending::Lost);
    }
    assert_ne!(exact(rough, &from(&[-1.0, 1.0]), 0).ending, Ending::Converged);
}

#[test]
fn a_narrow_core_at_the_summit_gets_into_the_emulator() {
    let cored = |x: &[f64]| (normal(x).exp() + 1e4 * (100.0 * normal(x)).exp()).ln();
    for seed in 0..3 {
        let learnt = exact(cored, &from(&[2.0, -1.0, 1.5, 3.0]), seed);
        let height = learnt.emulator().unwrap().log_density(&[0.0; 4]);
        assert!((height - cored(&[0.0; 4])).abs() < 1.0, "seed {seed}: {height}");
    }
}

#[test]
fn mass_across_the_seam_of_an_undeclared_angle_is_not_missed() {
    let bounds = [Bound::new(0.0, TAU).unwrap(), Bound::FREE, Bound::FREE];
    let wrapped =
        |x: &[f64]| 200.0 * (x[0] - 0.03).cos() + normal(&[x[1] - 30.0 * x[0].sin(), x[2]]);
    for seed in 0..3 {
        let learnt = exact(wrapped, &from(&[0.2, 5.0, 1.0]).with_bounds(&bounds).unwrap(), seed);
        assert_eq!(learnt.ending, Ending::SeveralModes, "seed {seed}");
    }
}

#[test]
fn the_mode_with_the_labels_exchanged_is_not_missed() {
    // Two peaks, each with a height and a place, and noise of unknown size.
    let curve = |x: &[f64], t: f64| {
        x[..4].chunks(2).map(|own| own[0] * normal(&[(t - own[1]) / 1.2]).exp()).sum::<f64>()
    };
    let bounds = [(0.0, 5.0), (0.0, 10.0), (0.0, 5.0), (0.0, 10.0), (0.01, 2.0)];
    let bounds = bounds.map(|(lower, upper)| Bound::new(lower, upper).unwrap());
    let parameters = from(&[1.0, 3.0, 1.0, 7.0, 0.5]).with_bounds(&bounds).unwrap();
    for seed in 0..3 {
        let mut stream = Stream::new(seed);
        let seen = |t: f64| (t, curve(&[2.0, 3.5, 1.0, 6.0], t) + 0.15 * stream.normal());
        let data: Vec<_> = (0..60).map(|k| f64::from(k) / 6.0).map(seen).collect();
        let peaks = |x: &[f64]| {
            data.iter().map(|(t, y)| normal(&[(y - curve(x, *t)) / x[4]]) - x[4].ln()).sum()
        };
        assert_eq!(exact(peaks, &parameters, seed).ending, Ending::SeveralModes, "seed {seed}");
    }
}

#[test]
fn noise_in_a_part_is_refused_if_it_was_declared_exact() {
    let patchy = from_seeded_log_density(2, |x, seed| {
        normal(x) + f64::from(x[0] > 1.0) * Stream::new(seed).normal()
    });
    for seed in 0..3 {
        let outcome = learn(&patchy, &from(&[-1.0, 0.5]), NoiseContract::Exact, 2_000, seed);
        assert!(matches!(outcome, Err(EmulateError::NotExact { .. })), "seed {seed}");
    }
}

#[test]
fn no_budget_is_overspent_and_no_bound_is_crossed() {
    let bounds = [Bound::UNIT, Bound::POSITIVE];
    let inside = from_log_density(2, |x| {
        assert!(0.0 < x[0] && x[0] < 1.0 && 0.0 < x[1], "{x:?}");
        -8.0 * x[0] - x[1]
    });
    let parameters = from(&[0.5, 1.0]).with_bounds(&bounds).unwrap();
    for budget in [1, 2, 7, 20, 33, 50, 80] {
        let learnt = learn(&inside, &parameters, NoiseContract::Exact, budget, budget).unwrap();
        assert!(learnt.evaluations <= budget);
        assert!(learnt.evaluations == budget || learnt.ending != Ending::BudgetSpent);
    }
}
