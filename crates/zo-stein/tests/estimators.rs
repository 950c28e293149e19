//! Means, variances and biases against theory, and what happens when probes fail.

use std::sync::Mutex;

use statrs::statistics::Statistics;
use zo_oracle::*;
use zo_random::Stream;
use zo_stein::theory::ErrorBounds;
use zo_stein::*;

const X: [f64; 3] = [1.0, -0.5, 0.25];
const CURVATURES: [f64; 3] = [1.0, 2.0, 4.0];
const GRADIENT: [f64; 3] = [1.0, -1.0, 1.0];

fn bowl_at(x: &[f64]) -> f64 {
    x.iter().zip(CURVATURES).map(|(x, a)| 0.5 * a * x * x).sum()
}

fn bowl() -> impl Oracle {
    from_potential(3, bowl_at)
}

fn estimator(directions: Directions, smoothing: f64, batch: u64) -> Estimator {
    Estimator::new(smoothing, batch).unwrap().with_directions(directions)
}

fn estimates(source: &impl GradientSource, x: &[f64], count: usize) -> Vec<Vec<f64>> {
    let mut stream = Stream::new(1);
    (0..count).map(|_| source.gradient(x, &mut stream).unwrap().unwrap()).collect()
}

fn mean_and_error(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values: Vec<f64> = values.collect();
    ((&values).mean(), (&values).std_dev() / (values.len() as f64).sqrt())
}

#[track_caller]
fn assert_mean(values: impl Iterator<Item = f64>, expected: f64) {
    let (mean, error) = mean_and_error(values);
    assert!((mean - expected).abs() <= 4.0 * error + 1e-12, "{mean} ± {error} for {expected}");
}

/// On the bowl: unbiased, with E‖g − ∇f‖² as given.
#[track_caller]
fn assert_moments(source: impl GradientSource, total_variance: f64) {
    let draws = estimates(&source, &X, 200_000);
    for j in 0..3 {
        assert_mean(draws.iter().map(|g| g[j]), GRADIENT[j]);
    }
    assert_mean(
        draws.iter().map(|g| g.iter().zip(GRADIENT).map(|(g, t)| (g - t).powi(2)).sum()),
        total_variance,
    );
}

#[test]
fn the_papers_estimator_has_its_exact_variance_below_the_bounds() {
    let (smoothing, sigma) = (0.3f64, 0.5f64);
    let paper = Estimator::new(smoothing, 4).unwrap();
    let curvature: f64 = CURVATURES.iter().map(|a| 49.0 + 42.0 + 28.0 * a + 8.0 * a * a).sum();
    let exact = (12.0 + smoothing.powi(2) / 4.0 * curvature) / 4.0;
    let two_point = exact + sigma.powi(2) * 5.0 / 4.0;
    let one_point = exact + 3.0 * 2.0 * (sigma / smoothing).powi(2) / 4.0;
    let additive = || bowl().with_noise(Noise::additive(sigma).unwrap());
    assert_moments(paper.on(bowl()).unwrap(), exact);
    assert_moments(paper.on(bowl().with_noise(Noise::linear(sigma).unwrap())).unwrap(), two_point);
    assert_moments(paper.on(additive().with_feedback(Feedback::OnePoint)).unwrap(), one_point);

    let cancelled = estimates(&paper.on(additive()).unwrap(), &X, 10).concat();
    let clean = estimates(&paper.on(bowl()).unwrap(), &X, 10).concat();
    assert!(cancelled.iter().zip(clean).all(|(a, b)| (a - b).abs() < 1e-12));

    for (feedback, variance, bound, around_gradient) in [
        (Feedback::Exact, exact, 50.88, 490.56),
        (Feedback::TwoPoint, two_point, 51.88, 492.56),
        (Feedback::OnePoint, one_point, 50.88 + 25.0 / 6.0, 490.56 + 275.0 / 9.0),
    ] {
        let bounds = ErrorBounds::new(3, 4.0, smoothing, 4.0).with_noise(feedback, sigma);
        assert!((bounds.variance(3f64.sqrt()) - bound).abs() < 1e-9 && variance < bound);
        assert!((bounds.mean_square_error(3f64.sqrt()) - around_gradient).abs() < 1e-9);
        assert!((bounds.bias() - 1.2 * 3f64.sqrt()).abs() < 1e-12);
    }
}

#[test]
fn central_estimators_have_their_variances() {
    // One term has E‖g‖² = factor·‖∇f‖². For the kernels the factor is d·E r²K², and for the
    // ball it is 36·E[B²/(1 − B)²]/d with B ~ Beta(3/2, 4).
    for (directions, factor) in [
        (Directions::Gaussian, 5.0),
        (Directions::Signs, 3.0),
        (Directions::Ball, 7.5),
        (Directions::SecondOrderKernel, 3.0 * 1.8),
        (Directions::FourthOrderKernel, 3.0 * 6.25),
    ] {
        assert_moments(
            estimator(directions, 0.3, 2).central().on(bowl()).unwrap(),
            (factor - 1.0) * 3.0 / 2.0,
        );
    }
    for batch in 1..=3 {
        let source = estimator(Directions::Orthonormal, 0.3, batch).central().on(bowl()).unwrap();
        assert_moments(source, (3.0 / batch as f64 - 1.0) * 3.0);
    }
}

#[test]
fn bias_falls_at_the_stated_order() {
    // At 0 the gradient of x^p is zero, and the estimate's mean is E[w·u^(p+1)]·ν^(p−1).
    for (directions, power, constant) in [
        (Directions::Gaussian, 3, 3.0),
        (Directions::Signs, 3, 1.0),
        (Directions::Orthonormal, 3, 1.0),
        (Directions::Ball, 3, 1.0 / 3.0),
        (Directions::SecondOrderKernel, 3, 0.6),
        (Directions::FourthOrderKernel, 3, 0.0),
        (Directions::FourthOrderKernel, 5, -5.0 / 21.0),
    ] {
        for smoothing in [0.4f64, 0.1] {
            let source = estimator(directions, smoothing, 1)
                .on(from_potential(1, |x| x[0].powi(power)))
                .unwrap();
            assert_mean(
                estimates(&source, &[0.0], 100_000).concat().into_iter(),
                constant * smoothing.powi(power - 1),
            );
        }
    }
}

#[test]
fn a_control_variate_leaves_only_the_residuals_variance() {
    let add_gradient =
        |x: &[f64], g: &mut [f64]| (0..3).for_each(|j| g[j] += 0.9 * CURVATURES[j] * x[j]);
    let central = Estimator::new(0.3, 2).unwrap().central();
    assert_moments(
        ControlVariate::new(central, bowl(), |x| 0.9 * bowl_at(x), add_gradient).unwrap(),
        0.01 * 6.0,
    );
}

#[test]
fn ball_probes_stay_within_the_radius() {
    let near =
        from_potential(
            3,
            |x| if x.iter().map(|x| x * x).sum::<f64>() < 0.25 { 0.0 } else { f64::NAN },
        );
    let source = estimator(Directions::Ball, 0.5, 100_000).on(near.counted()).unwrap();
    estimates(&source, &[0.0; 3], 1);
    assert_eq!(source.oracle().failures(), 0);
}

#[test]
fn feedback_decides_the_cost_and_the_reuse_of_seeds() {
    for (feedback, calls, distinct) in
        [(Feedback::Exact, 6, 1), (Feedback::TwoPoint, 10, 5), (Feedback::OnePoint, 10, 10)]
    {
        let seeds = Mutex::new(Vec::new());
        let spy = from_seeded_potential(3, |x, seed| {
            seeds.lock().unwrap().push(seed);
            x[0]
        });
        let source = Estimator::new(0.1, 5).unwrap().on(spy.with_feedback(feedback)).unwrap();
        estimates(&source, &X, 1);
        let mut seeds = seeds.lock().unwrap();
        assert_eq!((seeds.len(), source.cost()), (calls, calls as u64));
        seeds.dedup();
        assert_eq!(seeds.len(), distinct);
    }
}

#[test]
fn chunks_and_neighbours_change_no_bit() {
    let dim = 300;
    let noisy = || {
        from_potential(dim, |x| x.iter().map(|x| x.cosh()).sum())
            .with_noise(Noise::linear(1.0).unwrap())
    };
    let points: Vec<f64> = (0..2 * dim).map(|i| i as f64 / 500.0).collect();
    for &(_, directions) in Directions::NAMED {
        for feedback in [Feedback::Exact, Feedback::TwoPoint, Feedback::OnePoint] {
            let settings = estimator(directions, 0.1, 10);
            let (mut streams, mut together, mut found) =
                ([Stream::new(0), Stream::new(1)], vec![0.0; 2 * dim], [false; 2]);
            let request =
                Request::new(dim, &points, &mut streams, &mut together, &mut found).unwrap();
            let in_one_chunk = settings.on(noisy().with_feedback(feedback).threaded()).unwrap();
            in_one_chunk.gradients(request, &mut Workspace::default()).unwrap();
            let in_small_chunks = settings.on(noisy().with_feedback(feedback)).unwrap();
            assert_eq!(estimates(&in_small_chunks, &points[dim..], 1)[0], together[dim..]);
        }
    }
}

#[test]
fn probes_without_density_are_left_out_and_counted() {
    for wall in [f64::NAN, f64::INFINITY] {
        let ramp = from_potential(1, |x| if x[0] > 0.0 { 2.0 * x[0] } else { wall });
        let source = estimator(Directions::Signs, 1.0, 100).on(ramp.counted()).unwrap();
        assert_eq!(estimates(&source, &[0.5], 1), [[2.0]]);
        assert!((30..70).contains(&source.oracle().failures()));
        assert_eq!(source.gradient(&[-0.5], &mut Stream::new(1)).unwrap(), None);
    }
    let spike = Estimator::new(1.0, 1).unwrap().on(from_log_density(1, |_| f64::INFINITY)).unwrap();
    assert!(
        spike
            .gradient(&[0.5], &mut Stream::new(1))
            .unwrap_err()
            .to_string()
            .contains("+inf at [0.5]")
    );
}

#[test]
fn descent_reaches_the_bottom() {
    let paper = Estimator::new(0.01, 3).unwrap();
    let mut point = [100.0; 3];
    let cost = descend(
        &paper.on(bowl()).unwrap(),
        &mut point,
        paper.descent_step(3, 4.0),
        100,
        &mut Stream::new(1),
    );
    assert_eq!(cost.unwrap().evaluations, 404);
    assert!(bowl_at(&point) < 0.1);
}

#[test]
fn settings_name_their_range() {
    assert_eq!(
        Estimator::new(0.0, 1).unwrap_err().to_string(),
        "smoothing is 0, but must be positive and finite"
    );
    assert_eq!(Estimator::new(1.0, 0).unwrap_err().name(), "batch");
    assert!(estimator(Directions::Orthonormal, 1.0, 4).on(bowl()).is_err());
}
