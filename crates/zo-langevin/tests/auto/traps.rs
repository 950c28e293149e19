//! Assumptions that hold at the mode, and fail elsewhere.

use zo_langevin::NoiseContract::Exact;
use zo_langevin::{AutoError, OracleExt, from_log_density};
use zo_targets::{Generated, Kind};

use super::*;

const ENDLESS: f64 = f64::INFINITY;

#[test]
fn a_wall_with_a_door_or_a_gap_bounds_nothing() {
    let walled = |is_open: fn(&[f64]) -> bool| {
        move |x: &[f64]| if x[0] < 0.0 || is_open(x) { normal(x) } else { -ENDLESS }
    };
    for seed in seeds() {
        // 4% of the second parameter's mass.
        let run = exact(walled(|x| (1.0..1.18).contains(&x[1])), from(&[-1.0, 0.0]), seed).unwrap();
        assert_share(&run, 0.039_655 / 1.039_655, |x| x[0] > 0.0);
        let run = exact(walled(|x| x[0] > 1.5), from(&[-1.0, 0.0]), seed).unwrap();
        assert_share(&run, 0.066_807 / 0.566_807, |x| x[0] > 0.0);
    }
}

#[test]
fn a_huge_number_for_no_bound_loses_no_digit() {
    for (ends, start, mean, sd) in [
        ((-1e9, ENDLESS), 1.0, 3.0, 1e-6),
        ((-ENDLESS, 1e20), 1.0, 3.0, 1e-6),
        ((-1e100, ENDLESS), 1.0, 3.0, 1e-6),
        ((-1e99, 1e99), 0.0, 3.0, 1e-6),
        ((0.0, 1e30), 5e29, 3.0, 1.0 / 8.0),
        // These are far only on the scale that the climb finds.
        ((-1e6, ENDLESS), 1.0, 3.0, 1e-10),
        ((-1.0, ENDLESS), 0.0, 3e-20, 1e-21),
    ] {
        let oracle = from_log_density(2, |x| normal(&[(x[0] - mean) / sd, (x[1] - mean) / sd]));
        let parameters = bounded(&[start; 2], &[between(ends.0, ends.1); 2]);
        assert_right(&oracle, &parameters, Exact, &Answer::normal([(mean, sd); 2]), 10_000);
    }
}

#[test]
fn a_far_end_still_holds_the_mass_that_comes_to_it() {
    for far in [1e9, 1e30] {
        let oracle = from_log_density(2, |x| {
            assert!(x[1].abs() < far);
            normal(&x[..1])
        });
        let answer = Answer::new([
            line(-8.0, 8.0, |x| normal(&[x])),
            (0.0, far / 3f64.sqrt(), [-0.9 * far, 0.9 * far]),
        ]);
        assert_right(&oracle, &bounded(&[1.0; 2], &[between(-far, far); 2]), Exact, &answer, 6_000);
    }
}

#[test]
fn a_straight_ridge_that_ends_on_bounds_is_cheap() {
    let oracle = from_log_density(2, |x| normal(&[(x[0] + x[1] - 6.0) / 0.03]));
    let answer = Answer::new([(3.0, 3f64.sqrt(), [0.3, 5.7]); 2]);
    assert_right(&oracle, &bounded(&[3.0, 4.0], &[between(0.0, 10.0); 2]), Exact, &answer, 18_000);
}

#[test]
fn an_improper_combination_is_refused_early_by_its_names() {
    type Misfit = fn(f64, f64) -> f64;
    let cases: [(Misfit, Bound, u64); 6] = [
        (|a, b| a + b - 10.0, Bound::FREE, 1_000),
        (|a, b| (a - 3.0 * b).sinh(), Bound::FREE, 10_000),
        (|a, b| a - b - 2.0, Bound::POSITIVE, 10_000),
        (|a, b| a / b - 2.0, Bound::POSITIVE, 10_000),
        (|a, b| 0.2 * (a * b - 10.0), Bound::FREE, 10_000),
        (|a, b| b - a * a, Bound::FREE, 15_000),
    ];
    for ((misfit, bound, cap), seed) in
        cases.into_iter().flat_map(|case| seeds().map(move |seed| (case, seed)))
    {
        let oracle = from_log_density(3, |x| normal(&[misfit(x[0], x[2]) / 0.1, x[1]])).counted();
        let error = sample(
            &oracle,
            bounded(&[3.0, 1.0, 4.0], &[bound, Bound::FREE, bound]),
            options(Exact, seed),
        )
        .unwrap_err();
        let is_named = matches!(&error, Error::Auto(AutoError::Unconstrained { names, .. }) if names == &["x[1]", "x[3]"]);
        assert!(is_named && oracle.evaluations() < cap, "{error}: {}", oracle.evaluations());
    }
}

#[test]
fn a_ridge_that_only_a_weak_prior_ends_is_not_refused() {
    let oracle = from_log_density(2, |x| normal(&[(x[0] + x[1]) / 1e-3, x[0] / 1e4, x[1] / 1e4]));
    assert_right(
        &oracle,
        &from(&[3.0, 4.0]),
        Exact,
        &Answer::normal([(0.0, 1e4 / 2f64.sqrt()); 2]),
        4_000,
    );
    for seed in seeds() {
        let run =
            exact(|x| normal(&[(x[1] - x[0] * x[0]) / 0.3, x[0] / 5.0]), from(&[1.0, 1.0]), seed)
                .unwrap();
        assert_share(&run, 0.158_655, |x| x[0] > 5.0);
    }
}

#[test]
fn a_flat_stair_is_not_a_flat_posterior() {
    for seed in seeds() {
        let pixel = |x: f64| 3.0 * ((x - 0.5) / 0.003).round();
        let parameters = bounded(&[0.3, 0.6], &[Bound::UNIT; 2]);
        let run = exact(|x| normal(&[pixel(x[0]), pixel(x[1])]), parameters, seed).unwrap();
        assert_share(&run, 1.0 / (1.0 + 2.0 * (-4.5f64).exp()), |x| pixel(x[0]) == 0.0);
        // All of the mass is on one stair, whose value is as low as a floor's.
        let run =
            exact(|x| 40.0 * normal(&[x[0].floor() - 7.0]) - 50.0, from(&[3.0]), seed).unwrap();
        assert_share(&run, 0.25, |x| x[0] < 7.25);
    }
}

#[test]
fn each_start_is_climbed_and_its_mode_is_kept() {
    // On the way from the last start to the first mode the density only rises.
    let centres = [[0.0; 4], [-300.0, 0.0, 0.0, 0.0], [0.0, 40.0, 0.0, 0.0]];
    let starts = [[1.0; 4], [-290.0, 9.0, 9.0, 9.0], [0.0, 21.0, 60.0, 60.0]];
    let parts = centres.each_ref().map(|centre| (1.0 / 3.0, &centre[..], 1.0));
    for seed in seeds() {
        let run =
            exact(|x| mixture(&parts, x), Parameters::from_starts(&starts).unwrap(), seed).unwrap();
        assert_share(&run, 1.0 / 3.0, |x| x[0] < -100.0);
        assert_share(&run, 1.0 / 3.0, |x| x[1] > 20.0);
    }
}

#[test]
fn walkers_in_a_small_ball_cost_one_climb_and_starts_left_unclimbed_are_flagged() {
    let (oracle, mut stream) = (from_log_density(5, normal), zo_langevin::random::Stream::new(1));
    let mut climbed = |spread: f64, budget| {
        let start = |_| stream.normals(5).iter().map(|z| 30.0 + spread * z).collect::<Vec<_>>();
        let starts = Parameters::from_starts(&(0..100).map(start).collect::<Vec<_>>()).unwrap();
        let mut run =
            zo_langevin::Run::new(starts, options(Exact, 1).with_max_evaluations(budget)).unwrap();
        while run.step(&oracle).unwrap() {}
        run
    };
    assert!(climbed(1e-3, 3_000).posterior().converged);
    let mut run = climbed(30.0, 4_000);
    assert!(matches!(run.posterior().warnings[0], zo_langevin::Warning::BudgetSpent { .. }));
    run.extend(None, Some(100_000)).unwrap();
    while run.step(&oracle).unwrap() {}
    assert_share(&run.posterior(), 0.5, |x| x[0] > 0.0);
}

#[test]
fn a_light_wide_component_gets_its_share() {
    let parts: [(f64, &[f64], f64); 2] = [(0.95, &[0.0; 2], 1.0), (0.05, &[0.0; 2], 4.0)];
    for seed in seeds() {
        let run = exact(|x| mixture(&parts, x), from(&[0.5; 2]), seed).unwrap();
        assert_share(&run, 0.95 * (-8f64).exp() + 0.05 * (-0.5f64).exp(), |x| {
            x[0].hypot(x[1]) > 4.0
        });
    }
}

#[test]
fn most_arms_in_ten_dimensions_are_found() {
    // A run that has not converged within these evaluations is still learning its arm.
    let is_missed = |seed: &u64| {
        let target = Generated::new(Kind::Arm, 10, false, *seed).unwrap();
        let mut run = zo_langevin::Run::new(from(target.start()), options(Exact, *seed)).unwrap();
        while run.status().costs.total() < 6_000 && run.step(&target.oracle()).unwrap() {}
        let found = run.posterior();
        found.converged && target.error(&found.draws.iter().collect::<Vec<_>>().concat()) > 1.0
    };
    assert!((0..16).filter(is_missed).count() <= 2);
}

/// The wall is at x₀ = 0.5. The two are so correlated that no mass before it has the x₁ of the door.
fn behind_a_far_door(x: &[f64]) -> f64 {
    let is_open = x[0] < 0.5 || (1.2..1.6).contains(&x[1]);
    let across = (x[1] - 0.995 * x[0]) / 0.1;
    if is_open { normal(&[x[0], across]) + normal(&x[2..]) } else { f64::NEG_INFINITY }
}

#[test]
fn a_door_that_no_draw_stands_before_is_found() {
    // Φ(1.6) − Φ(1.2) = 0.0603, beside Φ(0.5) = 0.6915.
    for seed in seeds() {
        let run = exact(behind_a_far_door, from(&[0.0; 3]), seed).unwrap();
        assert_share(&run, 0.0802, |x| x[0] > 0.5);
    }
}

#[test]
fn the_search_looks_through_a_slanted_wall() {
    let turned = |x: &[f64]| {
        let mut y = x.to_vec();
        (y[0], y[2]) = (0.8 * x[0] + 0.6 * x[2], 0.8 * x[2] - 0.6 * x[0]);
        y
    };
    let oracle = zo_langevin::from_log_density(6, |x| behind_a_far_door(&turned(x)));
    for seed in seeds() {
        let options = options(Exact, seed).with_evidence(true);
        let run = zo_langevin::sample(&oracle, from(&[0.0; 6]), options).unwrap();
        assert_share(&run, 0.0802, |x| turned(x)[0] > 0.5);
    }
}
