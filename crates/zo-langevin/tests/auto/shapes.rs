//! Shapes that real models have: walls, parameters near their bounds, and sparse nonlinear structure.

use zo_langevin::NoiseContract::Exact;
use zo_langevin::{Bound, from_log_density};
use zo_targets::Answer;

use crate::{assert_right, bounded, from, line, normal};

fn walled(is_inside: bool, log_density: f64) -> f64 {
    if is_inside { log_density } else { f64::NEG_INFINITY }
}

#[test]
fn a_box_written_into_the_function_costs_about_what_declared_bounds_do() {
    let model = from_log_density(6, |x| walled(x.iter().all(|x| x.abs() < 1.0), 0.0));
    let answer = Answer::new([line(-1.0, 1.0, |_| 0.0); 6]);
    assert_right(&model, &from(&[0.0; 6]), Exact, &answer, 8_000);
}

#[test]
fn a_slanted_wall_and_a_missing_quadrant_are_not_taken_for_bounds() {
    let cumulative =
        |x: f64| (0..400).map(|k| normal(&[x - 0.025 * (f64::from(k) + 0.5)]).exp()).sum::<f64>();
    // The greater and the lesser of two normals.
    let ordered =
        [1.0, -1.0].map(|side| line(-6.0, 6.0, |x| normal(&[x]) + cumulative(side * x).ln()));
    let model = from_log_density(2, |x| walled(x[0] > x[1], normal(x)));
    assert_right(&model, &from(&[1.0, 0.0]), Exact, &Answer::new(ordered), 30_000);

    let lopsided = line(-6.0, 6.0, |x| normal(&[x]) + if x > 0.0 { 2f64.ln() } else { 0.0 });
    let model = from_log_density(2, |x| walled(x[0] > 0.0 || x[1] > 0.0, normal(x)));
    assert_right(&model, &from(&[1.0, -1.0]), Exact, &Answer::new([lopsided; 2]), 30_000);
}

#[test]
fn a_parameter_near_its_bound_that_others_follow() {
    // x₁ is exponential, and the others are x₁ plus a little noise.
    let model = from_log_density(4, |x| {
        -x[0] + x[1..].iter().map(|y| normal(&[(y - x[0]) / 0.3])).sum::<f64>()
    });
    let blurred = |y: f64| {
        (0..1_500)
            .map(|k| 0.01 * (f64::from(k) + 0.5))
            .map(|x| (normal(&[(y - x) / 0.3]) - x).exp())
            .sum::<f64>()
            .ln()
    };
    let follower = line(-2.0, 14.0, blurred);
    let answer = Answer::new([line(0.0, 14.0, |x| -x), follower, follower, follower]);
    let bounds = [Bound::POSITIVE, Bound::FREE, Bound::FREE, Bound::FREE];
    let parameters = bounded(&[1.0; 4], &bounds);
    assert_right(&model, &parameters, Exact, &answer, 8_000);
}

#[test]
fn more_bananas_than_there_are_drivers() {
    let model = from_log_density(12, |x| {
        x.chunks(2).map(|x| normal(&[x[0], x[1] - 0.4 * x[0] * x[0]])).sum()
    });
    let bent = |y: f64| {
        (0..600)
            .map(|k| 0.01 * (f64::from(k) + 0.5))
            .map(|x| normal(&[x, y - 0.4 * x * x]).exp())
            .sum::<f64>()
            .ln()
    };
    let answer =
        Answer::new([[line(-6.0, 6.0, |x| normal(&[x])), line(-6.0, 14.0, bent)]; 6].concat());
    assert_right(&model, &from(&[0.5; 12]), Exact, &answer, 15_000);
}
