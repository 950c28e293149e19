//! The eight schedules and the explicit bounds, against values worked out from their formulas.

use zo_langevin::chain::{Schedule, ScheduleError};
use zo_langevin::{Family, Feedback, Problem, klmc, lmc, rmp};

fn problem(feedback: Feedback) -> Problem {
    Problem::new(16, feedback).with_curvature(1.0, 3.0).with_sigma(2.0)
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 1e-6, "{found:e} for {expected:e}");
}

#[track_caller]
fn assert_schedule(
    schedule: Result<Schedule, ScheduleError>,
    [h, nu, b, n]: [f64; 4],
    estimates: f64,
) {
    let found = schedule.unwrap();
    assert_close(found.step_size, h);
    assert_close(found.smoothing, nu);
    assert_close(found.batch, b.ceil());
    assert_close(found.steps, n.ceil());
    assert_close(found.evaluations, 2.0 * estimates * b.ceil() * n.ceil());
}

#[test]
fn all_eight_follow_the_table() {
    let (two, one) = (problem(Feedback::TwoPoint), problem(Feedback::OnePoint));
    let n = 3200.0 * 40f64.ln();
    assert_schedule(lmc::schedule::convex(&two, 0.1), [6.25e-4, 0.025, 64.0, n], 1.0);
    assert_schedule(lmc::schedule::convex(&one, 0.1), [6.25e-4, 0.025, 6400.0, n], 1.0);
    assert_schedule(
        lmc::schedule::convex_as_printed(&two, 0.1),
        [6.25e-4 / 16.0, 0.025, 64.0, 16.0 * n],
        1.0,
    );
    assert_schedule(
        lmc::schedule::convex_single_probe(&two, 0.1),
        [6.25e-4 / 16.0, 0.025, 4.0, 16.0 * n],
        1.0,
    );

    let n = 16.0 * 2880.0 * (40.0 * 2f64.sqrt()).ln();
    assert_schedule(klmc::schedule::convex(&two, 0.1), [1.0 / 2880.0, 0.025, 2560.0, n], 1.0);
    assert_schedule(klmc::schedule::convex(&one, 0.1), [1.0 / 2880.0, 0.025, 256_000.0, n], 1.0);

    let h = (3.0f64 / 64.0).cbrt() * (0.1 / 10f64.ln()).powf(2.0 / 3.0);
    let n = 6.0 / h * 2000f64.ln();
    assert_schedule(rmp::schedule::convex(&two, 0.1), [h, h * h / 192.0, 48.0 / h.powi(3), n], 2.0);
    assert_schedule(
        rmp::schedule::convex(&one, 0.1),
        [h, h * h / 192.0, 196_608.0 / h.powi(7), n],
        2.0,
    );
    assert_close(
        rmp::schedule::step_limits(&two, 0.1).0,
        (0.01 / (48.0 * 10f64.ln())).powf(1.0 / 6.0),
    );

    let n = 40_000.0 * 40_000f64.ln();
    assert_schedule(
        lmc::schedule::log_sobolev(&two, 0.02),
        [2.5e-5, 0.005 / 19.0, 290_304.0 * 4e4, n],
        1.0,
    );
    assert_schedule(
        lmc::schedule::log_sobolev(&one, 0.02),
        [2.5e-5, 0.005 / 19.0, 290_304.0 * 16e8, n],
        1.0,
    );
}

#[test]
fn the_bounds_add_up() {
    let two = problem(Feedback::TwoPoint);
    let schedule = Schedule::new(&two, 0.01, 0.1, 100.0, 1.0, 1).unwrap();
    let lmc_floor = 3.96 + 2.4 + 0.0015 * 19f64.powf(1.5) + 3.0 * 0.21f64.sqrt();
    assert_close(
        lmc::schedule::w2_bound(&two, &schedule, 10.0),
        4.0 * 0.995f64.powi(10) + lmc_floor,
    );
    let klmc_floor =
        2.88 + 38.4 + 0.02 * (2.0 * 21f64.sqrt() * (96f64.sqrt() + 2.0) + 0.3 * 19f64.powf(1.5));
    assert_close(
        klmc::schedule::w2_bound(&two, &schedule, 10.0),
        32f64.sqrt() * 0.999_375f64.powi(10) + klmc_floor,
    );
    let kl_floor = 23.04 + 20.16 + 0.81 * 6859.0 + (10.08 + 0.0144) * 48.0;
    assert_close(lmc::schedule::kl_bound(&two, &schedule, 10.0), 16.0 * (-0.1f64).exp() + kl_floor);
    let one_point = lmc::schedule::w2_bound(&problem(Feedback::OnePoint), &schedule, 1e9);
    assert_close(one_point, lmc_floor + 3.0 * (1.0416f64.sqrt() - 0.21f64.sqrt()));
}

#[test]
fn the_range_is_enforced_unless_ignored() {
    let mut wide = problem(Feedback::TwoPoint);
    wide.step_constant = Some(1.0);
    for (family, epsilon) in [(Family::Lmc, 0.6), (Family::Klmc, 4.1), (Family::Rmp, 0.5)] {
        wide.ignore_range = false;
        assert!(
            matches!(family.schedule(&wide, epsilon), Err(ScheduleError::OutsideRange { .. })),
            "{family}"
        );
        wide.ignore_range = true;
        assert!(family.schedule(&wide, epsilon).is_ok());
        assert!(family.schedule(&wide, f64::NAN).is_err());
    }
    assert!(lmc::schedule::log_sobolev(&problem(Feedback::TwoPoint), 0.03).is_err());
}

#[test]
fn an_astronomical_batch_is_counted_but_not_run() {
    let schedule = rmp::schedule::convex(&problem(Feedback::OnePoint), 1e-9).unwrap();
    assert!(schedule.batch > 1e50 && schedule.evaluations.is_finite());
    assert!(schedule.estimator().unwrap_err().to_string().contains("to be run"));
    assert!(rmp::schedule::convex(&problem(Feedback::OnePoint), 1e-100).is_err());
}
