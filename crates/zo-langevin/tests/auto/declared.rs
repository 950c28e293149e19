//! Priors, angles and fixed parameters, in whole runs.

use std::f64::consts::{PI, TAU};

use zo_langevin::NoiseContract::Exact;
use zo_langevin::{Family, Prior, Run, Tuning, from_log_density};

use super::*;

#[test]
fn with_a_flat_likelihood_the_draws_are_the_priors() {
    let texts = [
        "uniform(-1, 3)",
        "log-uniform(0.001, 10)",
        "normal(5, 2)",
        "log-normal(1, 0.3)",
        "gamma(3, rate=2)",
        "beta(2, 5)",
    ];
    let priors = texts.map(|text| text.parse::<Prior>().unwrap());
    for seed in seeds() {
        let run = exact(|_| 0.0, Parameters::from_priors(&priors).unwrap(), seed).unwrap();
        for (j, prior) in priors.iter().enumerate() {
            for k in [4, 8, 12] {
                assert_share(&run, Prior::LEVELS[k], |x| x[j] < prior.quantile(k));
            }
        }
        assert!(run.costs.total() < 15_000, "{:?}", run.costs);
    }
}

#[test]
fn every_sampler_adds_the_prior_once() {
    let parameters = Parameters::from_priors(&[Prior::normal(0.0, 1.0).unwrap()]).unwrap();
    let (model, answer) =
        (from_log_density(1, |x| normal(&[x[0] - 2.0])), Answer::normal([(1.0, 0.5f64.sqrt())]));
    let run = assert_right(&model, &parameters, Exact, &answer, 3_000);
    let x = &run.draws.chain(0)[..1];
    assert_eq!(run.draws.log_densities(0)[0], normal(&[x[0] - 2.0]) + parameters.log_prior(x));
    let mut explicit = Tuning::default();
    (explicit.step_size, explicit.batch) = (Some(0.02), Some(8));
    for tuning in [Tuning::default(), explicit] {
        let run =
            sample(&model, parameters.clone(), options(Exact, 1).with_sampler(Family::Lmc, tuning))
                .unwrap();
        assert!(run.converged && error(&run, &answer) <= 1.0, "{:?}", run.summaries);
    }
}

fn angle_and_follower(start: f64) -> Parameters {
    bounded(&[start, 0.0], &[between(0.0, TAU), Bound::FREE]).with_periodic(&[0]).unwrap()
}

#[test]
fn an_angle_on_its_seam_costs_what_it_would_elsewhere() {
    let cost = |centre: f64, start: f64| {
        let model = |x: &[f64]| {
            25.0 * (x[0] - centre).cos() + normal(&[x[1] - 5.0 * (x[0] - centre).sin()])
        };
        let cost = |seed| {
            let run = exact(model, angle_and_follower(start), seed).unwrap();
            let found = run.summaries[0];
            let off = (found.mean.unwrap() - centre + PI).rem_euclid(TAU) - PI;
            // The deviation of von Mises's law, to 1/κ².
            assert!(
                off.abs() < 4.0 * found.mcse.unwrap()
                    && (found.sd.unwrap() - 0.202).abs() < 4.0 * found.mcse_sd.unwrap()
            );
            assert!(run.draws.iter().all(|x| (0.0..TAU).contains(&x[0])) && run.modes.len() == 1);
            assert_share(&run, 0.5, |x| (x[0] - centre).sin() > 0.0);
            run.costs.total() as f64
        };
        (0..6).map(cost).sum::<f64>()
    };
    let elsewhere = cost(PI, 2.0);
    for start in [0.0, 1.0, 3.0] {
        assert!(
            cost(0.0, start) < 1.3 * elsewhere,
            "{} from {start}, not {elsewhere}",
            cost(0.0, start)
        );
    }
}

#[test]
fn an_angle_that_is_barely_known_or_has_two_modes_goes_round() {
    for seed in seeds() {
        let run = exact(
            |x| 0.5 * x[0].sin() + normal(&[x[1] - x[0].cos()]),
            angle_and_follower(1.0),
            seed,
        )
        .unwrap();
        // ½ + L₀(½)/2I₀(½), with Struve's and Bessel's functions.
        assert_share(&run, 0.6539, |x| x[0] < PI);
        let run =
            exact(|x| 20.0 * (2.0 * x[0]).cos() + normal(&x[1..]), angle_and_follower(1.0), seed)
                .unwrap();
        assert_share(&run, 0.25, |x| x[0] > 1.5 * PI);
        assert_eq!(run.modes.len(), 2);
    }
}

#[test]
fn a_fixed_parameter_keeps_its_column_and_changes_no_other() {
    let model = from_log_density(3, |x| normal(&[x[0] - x[1], x[2]]));
    let parameters = bounded(&[1.0; 3], &[Bound::FREE, between(0.3, 0.3), Bound::FREE]);
    let without = from_log_density(2, |x| normal(&[x[0] - 0.3, x[1]]));
    let options = options(Exact, 1).with_evidence(true);
    let (run, other) = (
        sample(&model, parameters.clone(), options).unwrap(),
        sample(&without, from(&[1.0; 2]), options).unwrap(),
    );
    assert!(
        run.converged
            && run.draws.iter().zip(other.draws.iter()).all(|(x, y)| x == [y[0], 0.3, y[1]])
    );
    assert_eq!((run.summaries[1].mean, run.summaries[1].sd), (Some(0.3), Some(0.0)));
    assert_eq!(
        (run.log_evidence, run.best.unwrap().0[1], run.modes[0].point[1]),
        (other.log_evidence, 0.3, 0.3)
    );

    let selected = sample(&model, parameters, Options::default().with_select(true)).unwrap();
    assert!(
        selected.converged
            && selected.indices == [0, 1, 2]
            && selected.draws.iter().all(|x| x[1] == 0.3)
    );
    let refusal = Run::new(bounded(&[1.0], &[between(1.0, 1.0)]), options).unwrap_err();
    assert!(refusal.to_string().contains("equal bounds fix them all"));
}
