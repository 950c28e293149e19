//! Each target's gradient, constants and answer agree with its potential.

use zo_oracle::OracleExt;
use zo_random::Stream;
use zo_targets::*;

fn targets() -> Vec<Box<dyn Target>> {
    vec![
        Box::new(Gaussian::conditioned(20, 100.0).unwrap()),
        Box::new(Gaussian::conditioned(4, 100.0).unwrap().rotated(1).unwrap()),
        Box::new(Product::log_cosh(&[0.5, 2.0]).unwrap()),
        Box::new(Product::mixture(1).unwrap()),
        Box::new(Logistic::breast_cancer(11).unwrap()),
        Box::new(Logistic::simulated(3, 130, 1).unwrap()),
        Box::new(Logistic::breast_cancer(2).unwrap().thinned(40).unwrap()),
        Box::new(Coupled::new(3).unwrap()),
        Box::new(TwoModes::new(1).unwrap()),
        Box::new(TwoModes::new(3).unwrap()),
    ]
}

#[test]
fn slopes_and_curvatures_match_differences() {
    let mut stream = Stream::new(1);
    for target in targets() {
        let (dim, constants) = (target.dim(), target.constants());
        for j in (0..dim).cycle().take(300) {
            let x: Vec<f64> = (0..dim).map(|_| stream.normal()).collect();
            let at = |shift: f64| {
                target.potential(
                    &(0..dim).map(|k| x[k] + if k == j { shift } else { 0.0 }).collect::<Vec<_>>(),
                )
            };
            let mut gradient = vec![0.0; dim];
            target.gradient(&x, &mut gradient);
            assert!(((at(1e-5) - at(-1e-5)) / 2e-5 - gradient[j]).abs() < 1e-6);
            let curvature = (at(1e-3) + at(-1e-3) - 2.0 * at(0.0)) / 1e-6;
            assert!(
                constants.convexity - 1e-5 < curvature && curvature < constants.smoothness + 1e-5,
                "{curvature}"
            );
        }
    }
}

#[test]
fn exact_and_reference_draws_have_the_answers_moments() {
    let (mut stream, count) = (Stream::new(2), 40_000);
    for target in targets() {
        let Some(answer) = target.answer() else { continue };
        let exact: Vec<f64> = (0..count).flat_map(|_| target.draw(&mut stream).unwrap()).collect();
        // The reference chain's effective size is at least a quarter of its length.
        for (draws, effective) in [(exact, count), (reference_draws(&*target, count, 3), count / 4)]
        {
            let found = Answer::from_draws(&draws, target.dim());
            let (mean, sd) = answer.worst_errors(found.mean(), found.sd());
            assert!(mean.max(sd) < 4.0 / (effective as f64).sqrt(), "{mean} {sd}");
        }
    }
}

#[test]
fn normalisers_and_moments_match_closed_forms() {
    let mixture = Product::mixture(500).unwrap();
    assert!(mixture.log_normaliser().unwrap().abs() < 1e-9);
    assert!(
        (mixture.marginal().mean() - 0.3).abs() < 1e-12
            && (mixture.marginal().sd().powi(2) - 0.985).abs() < 1e-12
    );
    assert!(
        (mixture.potential(&[0.4; 500]) - 500.0 * Product::mixture(1).unwrap().potential(&[0.4]))
            .abs()
            < 1e-9
    );
    let modes = TwoModes::new(1).unwrap();
    let law = Marginal::new(-12.0, 12.0, |x| modes.potential(&[x]));
    assert!((law.log_normaliser() - modes.log_normaliser().unwrap()).abs() < 1e-9);
    let gaussian = Gaussian::new(&[4.0]).unwrap();
    let law = Marginal::new(-5.0, 5.0, |x| gaussian.potential(&[x]));
    assert!((law.log_normaliser() - gaussian.log_normaliser().unwrap()).abs() < 1e-12);
    assert!((law.quantile(0.95) - gaussian.answer().unwrap().tails()[0][1]).abs() < 1e-6);
}

#[test]
fn the_largest_minibatch_is_the_full_data() {
    let target = Logistic::breast_cancer(31).unwrap();
    let x = [0.3; 31];
    assert!(
        (target.minibatch(569).unwrap().potential(&x, 5).unwrap() - target.potential(&x)).abs()
            < 1e-9
    );
    assert!(target.minibatch(570).is_err());
}
