//! Densities fitted to points of known laws.

use std::f64::consts::TAU;

use zo_transport::{Bound, Density, Stream};

const DRAWS: usize = 20_000;

fn fit(bounds: &[Bound], point: impl Fn(&mut Stream) -> Vec<f64>, f: fn(&[f64]) -> f64) -> Density {
    let mut stream = Stream::new(1);
    let points: Vec<_> = (0..600).map(|_| point(&mut stream)).collect();
    let values: Vec<_> = points.iter().map(|x| f(x)).collect();
    Density::fit_within(bounds, &points, &values).unwrap()
}

/// Within four standard errors, and the `slack` that the fit itself is allowed.
#[track_caller]
fn assert_mean(density: &Density, statistic: fn(&[f64]) -> f64, truth: f64, slack: f64) {
    let mut stream = Stream::new(2);
    let values: Vec<f64> = (0..DRAWS).map(|_| statistic(&density.draw(&mut stream))).collect();
    let mean = values.iter().sum::<f64>() / DRAWS as f64;
    let error = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / DRAWS as f64;
    assert!((mean - truth).abs() < 4.0 * error + slack, "{mean} ± {error}, not {truth}");
}

#[test]
fn a_correlated_gaussian_at_odd_scales_is_fitted_with_its_integral() {
    let density = fit(
        &[Bound::FREE; 2],
        |s| vec![5e3 + 3e3 * s.normal(), 4e-3 * s.normal()],
        |x| 70.0 - 0.5 * ((x[0] / 1e3 - 5.0).powi(2) + (x[1] / 1e-3 - (x[0] / 1e3 - 5.0)).powi(2)),
    );
    assert!(density.misfit() < 0.01 && (density.log_normaliser() - 70.0 - TAU.ln()).abs() < 0.01);
    assert_mean(&density, |x| (x[0] - 5e3) * x[1], 1.0, 0.0);
    assert_mean(&density, |x| (x[1] / 1e-3).powi(2), 2.0, 0.0);
}

#[test]
fn a_bounded_funnel_is_fitted_with_its_integral() {
    // x[1] ~ Gamma(4, 1), and x[0] ~ N(0, x[1]).
    let density = fit(
        &[Bound::FREE, Bound::POSITIVE],
        |s| vec![4.0 * s.normal(), (1.0 + s.normal()).exp()],
        |x| 2.5 * x[1].ln() - x[1] - 0.5 * x[0] * x[0] / x[1],
    );
    let log_normaliser = (6.0 * TAU.sqrt()).ln();
    assert!(density.misfit() < 0.1 && (density.log_normaliser() - log_normaliser).abs() < 0.03);
    assert!((density.log_density(&[1.0, 1.0]) + 1.5 + log_normaliser).abs() < 0.1);
    assert_mean(&density, |x| x[1], 4.0, 0.05);
    assert_mean(&density, |x| x[0] * x[0] / x[1], 1.0, 0.02);
    assert_eq!(
        [density.log_density(&[0.0, -1.0]), density.log_density(&[0.0])],
        [-f64::INFINITY; 2]
    );
}

#[test]
fn two_modes_show_in_the_misfit() {
    let two = |x: &[f64]| {
        ((-2.0 * (x[0] - 3.0).powi(2)).exp() + (-2.0 * (x[0] + 3.0).powi(2)).exp()).ln()
    };
    assert!(fit(&[Bound::FREE], |s| vec![3.0 * s.normal()], two).misfit() > 0.5);
}

#[test]
fn bad_points_are_refused_with_their_cause() {
    let line: Vec<_> = (0..20).map(|k| vec![f64::from(k), 1.0]).collect();
    let with = |point: Vec<f64>| [vec![point], line[1..].to_vec()].concat();
    for (points, values, cause) in [
        (Vec::new(), Vec::new(), "parameters is 0"),
        (line.clone(), vec![0.0; 19], "log-densities is 19"),
        (line.clone(), vec![f64::NAN; 20], "with density is 0"),
        (line.clone(), vec![f64::INFINITY; 20], "log-density 1 is +inf"),
        (with(vec![0.0, f64::NAN]), vec![0.0; 20], "point 1 is [0.0, NaN]"),
        (with(vec![0.0]), vec![0.0; 20], "point 2"),
        (line.clone(), vec![0.0; 20], "flat"),
    ] {
        let message = Density::fit(&points, &values).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
