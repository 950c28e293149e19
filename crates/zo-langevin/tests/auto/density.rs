//! Densities that break samplers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zo_langevin::oracle::Journal;
use zo_langevin::{Warning, from_log_density};

use super::*;

#[track_caller]
fn check(
    log_density: impl Fn(&[f64]) -> f64 + Sync,
    start: &[f64],
    answer: &Answer,
    cap: u64,
) -> Posterior {
    assert_right(
        &from_log_density(start.len(), log_density),
        &from(start),
        NoiseContract::Exact,
        answer,
        cap,
    )
}

/// Uniform on (0, 1), and fixed by the point.
fn hash(x: &[f64]) -> f64 {
    Journal::key(x, &[]) as f64 / u64::MAX as f64
}

#[test]
fn nan_beyond_a_far_line_truncates_and_is_reported() {
    let answer =
        Answer::new([line(-9.0, 3.0, |x| normal(&[x])), line(-9.0, 9.0, |x| normal(&[x]))]);
    let run = check(|x| if x[0] > 3.0 { f64::NAN } else { normal(x) }, &[0.0, 0.0], &answer, 3_000);
    assert!(
        matches!(&run.warnings[..], [Warning::NotANumber { count: 1.., point, .. }] if point[0] > 3.0)
    );
}

#[test]
fn a_flaky_solver_is_counted_and_not_taken_for_noise() {
    for period in [7, 50] {
        let calls = AtomicU64::new(0);
        let run = check(
            |x| {
                if calls.fetch_add(1, Relaxed).is_multiple_of(period) {
                    f64::NAN
                } else {
                    normal(x)
                }
            },
            &[1.0, 1.0],
            &standard(2),
            6_000,
        );
        assert!(matches!(run.warnings[..], [Warning::NotANumber { .. }]));
    }
}

#[test]
fn a_triangle_however_its_wall_is_written() {
    let answer = Answer::new([line(0.0, 1.0, |x| (1.0 - x).ln()); 2]);
    for wall in [f64::NEG_INFINITY, -1e15, -1e300, f64::MIN] {
        check(
            |x| if x[0] > 0.0 && x[1] > 0.0 && x[0] + x[1] < 1.0 { 0.0 } else { wall },
            &[0.2, 0.1],
            &answer,
            30_000,
        );
    }
}

#[test]
fn undeclared_bounds_with_the_mass_against_them() {
    let answer = Answer::new([line(0.0, 14.0, |x| -x); 3]);
    check(
        |x| if x.iter().all(|x| *x > 0.0) { -x.iter().sum::<f64>() } else { f64::NEG_INFINITY },
        &[3.0; 3],
        &answer,
        10_000,
    );
}

#[test]
fn a_start_without_density_finds_the_support_or_says_so() {
    for start in [-1.0, 0.0] {
        check(
            |x| x[0].ln() - x[0],
            &[start],
            &Answer::new([line(0.0, 40.0, |x| x.ln() - x)]),
            10_000,
        );
    }
    assert!(
        exact(|_| f64::NAN, from(&[0.0; 2]), 1)
            .unwrap_err()
            .to_string()
            .contains("the start has no density")
    );
}

#[test]
fn a_start_on_a_bound_moves_inside_and_one_outside_is_named() {
    let answer = Answer::new([line(0.0, 30.0, |x| -x), line(0.0, 1.0, |x| x.ln())]);
    let oracle = from_log_density(2, |x| -x[0] + x[1].ln());
    assert_right(
        &oracle,
        &bounded(&[0.0, 1.0], &[Bound::POSITIVE, Bound::UNIT]),
        NoiseContract::Exact,
        &answer,
        5_000,
    );
    let outside = from(&[1.0, -1.0])
        .with_names(&["mu", "sigma"])
        .unwrap()
        .with_bounds(&[Bound::FREE, Bound::POSITIVE]);
    assert!(outside.unwrap_err().to_string().contains("sigma is -1"));
}

#[test]
fn any_scale_and_offset() {
    let scales = [1e-9, 1.0, 1e9];
    check(
        |x| normal(&[0, 1, 2].map(|j| x[j] / scales[j])),
        &[0.0; 3],
        &Answer::normal(scales.map(|sd| (0.0, sd))),
        3_000,
    );
    check(
        |x| normal(&[0, 1, 2].map(|j| (x[j] - 3.0) / scales[j])),
        &[0.0; 3],
        &Answer::normal(scales.map(|sd| (3.0, sd))),
        3_000,
    );
    check(
        |x| normal(&[(x[0] - 2_455_000.0) / 1e-3]),
        &[2_455_000.1],
        &Answer::normal([(2_455_000.0, 1e-3)]),
        3_000,
    );
    check(|x| normal(x) - 1e9, &[1.0, 1.0], &standard(2), 3_000);
}

#[test]
fn rounding_and_solver_jitter() {
    check(|x| f64::from((normal(x) - 1e4) as f32), &[1.0, 1.0], &standard(2), 3_000);
    check(|x| (normal(x) * 1e3).round() / 1e3, &[1.0, 1.0], &standard(2), 3_000);
    check(
        |x| format!("{:.5e}", normal(x)).parse().unwrap(),
        &[3000.0, -500.0],
        &standard(2),
        3_000,
    );
    check(|x| normal(x) + 1e-3 * hash(x), &[1.0, 1.0], &standard(2), 3_000);
    check(|x| normal(x) + 0.2 * hash(x), &[10.0, -20.0], &standard(2), 5_000);
}

#[test]
fn kinks_steps_and_heavy_tails() {
    check(
        |x| -x[0].abs() - x[1].abs(),
        &[1.0, 0.0],
        &Answer::new([line(-30.0, 30.0, |x| -x.abs()); 2]),
        6_000,
    );
    let step = |x: f64| normal(&[x]) - 2.0 * f64::from(x > 0.3);
    check(
        |x| step(x[0]) + normal(&x[1..]),
        &[1.0, 1.0],
        &Answer::new([line(-9.0, 9.0, step), line(-9.0, 9.0, |x| normal(&[x]))]),
        15_000,
    );
    // The sample deviation of this t has no finite error, so only its quantiles are checked.
    for seed in seeds() {
        let run = exact(
            |x| x.iter().map(|x| -2.0 * (x * x / 3.0).ln_1p()).sum(),
            from(&[1.0, 1.0]),
            seed,
        )
        .unwrap();
        let count = run.draws.iter().count() as f64;
        for (j, side) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let beyond = run.draws.iter().filter(|x| side * x[j] > 2.3534).count() as f64 / count;
            assert!(
                run.converged && (0.02..0.08).contains(&beyond) && run.costs.total() < 20_000,
                "{beyond} {:?}",
                run.costs
            );
        }
    }
}

#[test]
fn an_unconstrained_parameter_is_named() {
    for parameters in [from(&[1.0, 1.0]), bounded(&[1.0, 1.0], &[Bound::FREE, Bound::POSITIVE])] {
        let message = exact(|x| normal(&x[..1]), parameters, 1).unwrap_err().to_string();
        assert!(
            message.starts_with("x[2] is unconstrained") && message.contains("variable selection"),
            "{message}"
        );
    }
    let ridge = exact(|x| normal(&[x[0] + x[1]]), from(&[1.0, 1.0]), 1);
    assert!(
        ridge
            .map_or_else(|error| error.to_string().contains("unconstrained"), |run| !run.converged)
    );
}

#[test]
fn two_modes_without_a_box_are_both_sampled() {
    let modes = |x: &[f64]| mixture(&[(0.5, &[5.0, 0.0], 1.0), (0.5, &[-5.0, 0.0], 1.0)], x);
    for starts in [vec![[-5.0, 0.0], [5.0, 0.0]], vec![[0.0, 0.0]]] {
        for seed in seeds() {
            let run = exact(modes, Parameters::from_starts(&starts).unwrap(), seed).unwrap();
            assert_share(&run, 0.5, |x| x[0] > 0.0);
        }
    }
}

#[test]
fn a_funnel_is_right_or_not_converged() {
    for seed in seeds() {
        let run = exact(
            |x| normal(&[x[0] / 3.0]) - 4.5 * x[0] + (-x[0]).exp() * normal(&x[1..]),
            from(&[1.0; 10]),
            seed,
        )
        .unwrap();
        let neck: Vec<f64> = run.draws.iter().map(|x| x[0]).collect();
        println!("funnel {:?} {}", run.costs, run.converged);
        assert!(!run.converged || Answer::normal([(0.0, 3.0)]).error(&neck) <= 1.0);
    }
}

#[test]
fn a_banana_whose_driver_comes_last() {
    let mut stream = zo_langevin::random::Stream::new(1);
    let draws: Vec<f64> = (0..200_000)
        .flat_map(|_| {
            let x = stream.normal();
            [x * x + 0.2 * stream.normal(), x]
        })
        .collect();
    check(
        |x| normal(&[x[1], (x[0] - x[1] * x[1]) / 0.2]),
        &[0.0, 0.0],
        &Answer::from_draws(&draws, 2),
        10_000,
    );
}

#[test]
fn a_centred_hierarchy_whose_density_has_no_maximum() {
    let (effects, errors) = (
        [28.0, 8.0, -3.0, 7.0, -1.0, 1.0, 18.0, 12.0],
        [15.0, 10.0, 16.0, 11.0, 9.0, 11.0, 10.0, 18.0f64],
    );
    let prior = |tau: f64| -(tau * tau / 25.0).ln_1p();
    let scale = line(0.0, 150.0, |tau| {
        prior(tau)
            + (0..8)
                .map(|j| normal(&[effects[j] / errors[j].hypot(tau)]) - errors[j].hypot(tau).ln())
                .sum::<f64>()
    });
    let model = |x: &[f64]| {
        prior(x[8])
            + (0..8)
                .map(|j| normal(&[x[j] / x[8], (effects[j] - x[j]) / errors[j]]) - x[8].ln())
                .sum::<f64>()
    };
    for seed in seeds() {
        let parameters =
            bounded(&[1.0; 9], &[vec![Bound::FREE; 8], vec![Bound::POSITIVE]].concat());
        let options = options(NoiseContract::Exact, seed).with_max_evaluations(40_000);
        let run = sample(&from_log_density(9, model), parameters, options).unwrap();
        let scales: Vec<f64> = run.draws.iter().map(|x| x[8]).collect();
        println!("centred {:?} {}", run.costs, run.converged);

        assert!(
            !run.converged || Answer::new([scale]).error(&scales) <= 1.0,
            "{:?}",
            run.summaries[8]
        );
    }
}

#[test]
fn an_infinite_density_shows_its_point() {
    let message =
        exact(|x| if x[0] > 1.5 { f64::INFINITY } else { normal(x) }, from(&[2.0, 7.0]), 1)
            .unwrap_err()
            .to_string();
    assert!(message.contains("+inf at [2.0, 7.0]"), "{message}");
}

#[test]
fn a_start_in_a_minor_mode_against_a_wall_is_left() {
    // The narrow mode at the start has a millionth of the mass.
    let model = |x: &[f64]| {
        if x[1] < 0.0 {
            f64::NEG_INFINITY
        } else {
            (normal(&[(x[0] + 1.0) / 0.1, x[1] - 5.0]).exp()
                + 1e-5 * normal(&[x[0] / 0.03, x[1]]).exp())
            .ln()
        }
    };
    check(model, &[0.0, 1.0], &Answer::normal([(-1.0, 0.1), (5.0, 1.0)]), 10_000);
}
