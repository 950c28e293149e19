//! Models that fail or are misread, and draws that a restart must not lose.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use zo_langevin::NoiseContract::{Exact, UnbiasedLog};
use zo_langevin::oracle::{Noise, from_log_density_with_extras};
use zo_langevin::{
    AutoError, Extras, Family, Method, OracleError, OracleExt, Prior, Run, Tuning, Warning,
    from_log_density,
};

use super::*;

fn finish(run: &mut Run, model: &dyn Oracle) -> Result<Posterior, Error> {
    while run.step(model)? {}
    Ok(run.posterior())
}

fn stored(run: &Run) -> Run {
    postcard::from_bytes(&postcard::to_allocvec(run).unwrap()).unwrap()
}

fn lost(run: &Posterior) -> Option<(f64, &[f64])> {
    run.warnings.iter().find_map(|warning| match warning {
        Warning::LostMass { share, point, .. } => Some((*share, &point[..])),
        _ => None,
    })
}

fn cut_at(edge: f64) -> impl Fn(&[f64]) -> f64 + Sync + Copy {
    move |x| if x[0] > edge { f64::NAN } else { normal(x) }
}

fn with_steps(family: Family, steps: Option<u64>, step_size: Option<f64>) -> Method {
    let mut tuning = Tuning::default();
    (tuning.steps, tuning.step_size) = (steps, step_size);
    Method::Paper(family, tuning)
}

fn methods() -> [Method; 4] {
    let explicit = with_steps(Family::Klmc, None, Some(0.1));
    [Method::Auto, Method::Emulate, with_steps(Family::Lmc, None, None), explicit]
}

#[test]
fn no_sampler_converges_that_has_lost_mass_to_failures() {
    for (method, seed) in methods().into_iter().flat_map(|own| seeds().map(move |seed| (own, seed)))
    {
        let model = from_log_density(2, cut_at(0.5)).counted();
        let run =
            sample(&model, from(&[0.0; 2]), options(Exact, seed).with_method(method)).unwrap();
        let (_, edge) = lost(&run).unwrap_or_else(|| panic!("{method}: {:?}", run.warnings));
        assert!(!run.converged && edge[0] > 0.5 && run.costs.total() == model.evaluations());
        assert!(run.warnings.iter().any(|own| own.to_string().contains("where x[1] is 0.")));
    }
}

#[test]
fn failures_of_any_shape_are_weighed_by_the_mass_that_they_hide() {
    type Case = (usize, fn(&[f64]) -> f64, fn(&[f64]) -> bool);
    let ridge = |x: &[f64]| normal(&[x[0], (x[1] - 0.3 * x[0] * x[0]) / 0.03]);
    let with_a_gamma = |x: &[f64]| (x[1] + 2.0).ln() - x[1] + normal(&x[..1]);
    let hiding: [Case; 6] = [
        (2, normal, |x| x[0] > 1.8),
        (2, normal, |x| (0.5..0.7).contains(&x[0])),
        (3, normal, |x| normal(&[x[0] - 1.0, x[1] - 1.0]) > -0.3),
        (12, normal, |x| x.iter().sum::<f64>() > 1.5 * 12f64.sqrt()),
        (2, ridge, |x| x[0] > 1.0),
        (2, with_a_gamma, |x| x[0] > 1.3),
    ];
    for (k, (dim, law, fails)) in hiding.into_iter().enumerate() {
        for seed in seeds() {
            let model = |x: &[f64]| if fails(x) { f64::NAN } else { law(x) };
            let run = exact(model, from(&vec![0.0; dim]), seed).unwrap();
            assert!(lost(&run).is_some() && !run.converged, "case {k}: {:?}", run.warnings);
        }
    }
    // A sixth of a prior that is even in the logarithm.
    let even = Parameters::from_priors(&[Prior::log_uniform(1e-6, 1.0).unwrap()]).unwrap();
    assert!(lost(&exact(|x| 0.0 * (x[0] - 1e-5).sqrt(), even, 1).unwrap()).is_some());
    let noisy = from_log_density(2, cut_at(1.0)).with_noise(Noise::additive(1.0).unwrap());
    assert!(lost(&sample(&noisy, from(&[0.0; 2]), options(UnbiasedLog, 1)).unwrap()).is_some());
}

#[test]
fn failures_where_the_density_has_vanished_cost_nothing() {
    for power in [0.5, 1.0, 3.0] {
        let law = move |x: f64| power * x.ln() - x;
        let model = from_log_density(2, |x| law(x[0]) + normal(&x[1..]));
        let answer = Answer::new([line(0.0, 50.0, law), line(-9.0, 9.0, |x| normal(&[x]))]);
        let run = assert_right(&model, &from(&[2.0, 0.0]), Exact, &answer, 20_000);
        assert!(matches!(run.warnings[..], [Warning::NotANumber { .. }]));
    }
}

#[test]
fn failures_that_are_accepted_are_a_boundary() {
    let mut run = Run::new(from(&[0.0]), options(Exact, 1)).unwrap();
    run.accept_failures(true);
    let found = finish(&mut stored(&run), &from_log_density(1, cut_at(0.5))).unwrap();
    let answer = Answer::new([line(-9.0, 0.5, |x| normal(&[x]))]);
    assert!(found.converged && error(&found, &answer) <= 1.0);
}

#[test]
fn a_model_that_is_mended_resumes_to_the_right_answer() {
    let walled = from_log_density(2, |x| if x[0] > 0.5 { f64::NEG_INFINITY } else { normal(x) });
    let cut = Answer::new([0.5, 9.0].map(|end| line(-9.0, end, |x| normal(&[x]))));
    let whole = from_log_density(2, normal);
    for method in [methods()[0], methods()[3]] {
        let mut run = Run::new(from(&[0.0; 2]), options(Exact, 1).with_method(method)).unwrap();
        let (mut partial, broken) = (run.clone(), from_log_density(2, cut_at(0.5)));
        assert!(!finish(&mut run, &broken).unwrap().converged);
        while partial.step(&broken).unwrap() && partial.posterior().draws.len() < 60 {}
        let mut cases: Vec<(_, &dyn Oracle, _)> =
            vec![(&run, &whole, standard(2)), (&partial, &whole, standard(2))];
        // A wall biases the paper's samplers.
        cases.extend((method == Method::Auto).then(|| (&run, &walled as _, cut.clone())));
        for (stopped, mended, answer) in cases {
            let mut run = stored(stopped);
            run.extend(None, None).unwrap();
            let found = finish(&mut run, mended).unwrap();
            assert!(
                found.converged && error(&found, &answer) <= 1.0,
                "{method}: {:?}",
                found.warnings
            );
        }
        run.extend(None, None).unwrap();
        assert!(lost(&finish(&mut run, &broken).unwrap()).is_some());
    }
}

#[test]
fn answers_that_stop_a_run_are_asked_for_again() {
    for (method, value) in
        methods().into_iter().flat_map(|own| [(own, f64::NAN), (own, f64::INFINITY)])
    {
        let options = options(Exact, 1).with_method(method);
        let (healthy, calls) = (from_log_density(2, normal), AtomicU64::new(0));
        let from_call = if method == Method::Emulate { 20 } else { 300 };
        let breaking = from_log_density(2, |x| {
            if calls.fetch_add(1, Relaxed) < from_call { normal(x) } else { value }
        });
        let mut run = Run::new(from(&[1.0; 2]), options).unwrap();
        let Err(Error::Oracle(error)) = finish(&mut run, &breaking) else { panic!("{method}") };
        assert_eq!(matches!(error, OracleError::Outage { .. }), value.is_nan(), "{error}");
        assert!(calls.load(Relaxed) < from_call + 400, "{method}: {calls:?}");
        let found = finish(&mut stored(&run), &healthy).unwrap();
        let never_stopped = sample(&healthy, from(&[1.0; 2]), options).unwrap();
        assert!(
            found.converged && found.warnings.len() == never_stopped.warnings.len(),
            "{method}"
        );
        assert!(error_of_the_mean(&found) < 4.0, "{method}");
    }

    // So are those that have shown the model at fault.
    let is_noisy = AtomicBool::new(true);
    let model = zo_langevin::from_seeded_log_density(1, |x, seed| {
        normal(x) + f64::from(is_noisy.load(Relaxed)) * (seed % 1000) as f64
    });
    let mut run = Run::new(from(&[1.0]), options(Exact, 1)).unwrap();
    assert!(matches!(finish(&mut run, &model), Err(Error::Auto(AutoError::NotExact { .. }))));
    is_noisy.store(false, Relaxed);
    assert!(finish(&mut run, &model).unwrap().converged);
}

/// Of a standard normal's first parameter, in standard errors.
fn error_of_the_mean(run: &Posterior) -> f64 {
    let first = run.summaries[0];
    first.mean.unwrap().abs() / first.mcse.unwrap().hypot(run.bias.unwrap_or(0.0))
}

#[test]
fn a_density_in_place_of_its_logarithm_is_asked_about() {
    let boxed = |dim: usize, end: f64| bounded(&vec![0.5; dim], &vec![between(-end, end); dim]);
    let priors = Parameters::from_priors(&vec![Prior::normal(0.0, 5.0).unwrap(); 2]).unwrap();
    for (height, parameters) in
        [(0.4, boxed(1, 10.0)), (1.0, boxed(3, 4.0)), (1e-30, priors), (40.0, boxed(1, 10.0))]
    {
        let run = exact(|x| height * normal(x).exp(), parameters, 1).unwrap();
        assert!(
            run.warnings.contains(&Warning::NotALogarithm) && !run.converged,
            "{height}: {:?}",
            run.warnings
        );
    }
    // Logarithms that are never negative.
    let laws: [fn(&[f64]) -> f64; 5] = [
        |x| -0.5 * x[0].abs().ln(),
        |x| -0.1 * (0.5 + 0.5 * x[0]).ln(),
        |x| x[0] + 1.0,
        |x| 100.0 + normal(x),
        |x| 1.0 + (3.0 * x[0]).cos(),
    ];
    for law in laws {
        assert_eq!(exact(law, boxed(1, 1.0), 1).unwrap().warnings, []);
    }
}

#[test]
fn explicit_tuning_that_spreads_the_draws_is_not_converged() {
    let run = |method: Method, sd: f64| {
        let model = from_log_density(1, |x| normal(&[x[0] / sd]));
        sample(&model, from(&[0.0]), Options::default().with_method(method)).unwrap()
    };
    for (method, sd) in [
        (with_steps(Family::Lmc, None, Some(0.8)), 1.0),
        (with_steps(Family::Lmc, None, Some(0.35)), 1.0),
        (with_steps(Family::Klmc, None, Some(0.5)), 1.0),
        (with_steps(Family::Lmc, Some(3_000), None), 0.35),
    ] {
        let found = run(method, sd);
        let spread = found.summaries[0].sd.unwrap() / sd;
        let is_told = |own: &Warning| matches!(own, Warning::WrongSpread { ratio, .. } if (ratio / spread).ln().abs() < 0.5);
        assert!(
            !found.converged && found.warnings.iter().any(is_told),
            "{spread}: {:?}",
            found.warnings
        );
    }
    assert!(
        Family::ALL
            .into_iter()
            .all(|family| run(with_steps(family, Some(8_000), None), 1.0).converged)
    );
}

#[test]
fn mass_on_a_surface_is_refused_and_the_start_is_asked_about_as_given() {
    let shares =
        |x: &[f64]| if x[..4].iter().sum::<f64>() == 1.0 { normal(x) } else { f64::NEG_INFINITY };
    for start in [&[0.25; 4][..], &[0.1, 0.2, 0.3, 0.4], &[0.25, 0.25, 0.25, 0.25, 0.5]] {
        for parameters in [from(start), bounded(start, &vec![Bound::UNIT; start.len()])] {
            for method in [Method::Auto, Method::Emulate] {
                let model = from_log_density(start.len(), shares).counted();
                let error =
                    sample(&model, parameters.clone(), options(Exact, 1).with_method(method))
                        .unwrap_err();
                assert!(
                    error.to_string().contains("no volume"),
                    "{method} from {start:?}: {error}"
                );
            }
        }
    }
}

#[test]
fn draws_stay_through_a_restart_until_better_ones_replace_them() {
    let model = from_log_density(2, normal);
    let mut run = Run::new(from(&[1.0; 2]), options(Exact, 1).with_emulate(true)).unwrap();
    let rough = finish(&mut run, &model).unwrap();
    run.make_exact();
    let mut steps = 0;
    while run.step(&model).unwrap() && run.status().ess < 1000.0 {
        let found = stored(&run).posterior();
        assert!(found.draws == rough.draws && found.is_approximate() && !found.converged);
        assert!(found.warnings.contains(&Warning::EarlierDraws));
        assert_eq!((found.bias, found.log_evidence), (rough.bias, rough.log_evidence));
        steps += 1;
    }
    let exact = finish(&mut run, &model).unwrap();
    assert!(steps > 3 && exact.converged && !exact.is_approximate() && exact.warnings.is_empty());
}

#[test]
fn declared_extras_are_counted_named_and_limited() {
    let with = |count: usize| {
        from_log_density_with_extras(1, move |x, _, extras| {
            extras.resize(count, x[0]);
            Ok(normal(x))
        })
    };
    let mut run = Run::new(from(&[1.0]), Options::default()).unwrap();
    assert!(run.declare_extras("x[1],b".parse().unwrap()).is_err());
    run.declare_extras("mass, radius".parse().unwrap()).unwrap();
    assert!(
        ["3", "radius,mass"]
            .iter()
            .all(|other| run.declare_extras(other.parse().unwrap()).is_err())
    );
    assert!(["a,a", "1,2", "-1", ""].iter().all(|text| text.parse::<Extras>().is_err()));
    let message = finish(&mut run, &with(3)).unwrap_err().to_string();
    assert!(message.contains("expected 2 extra outputs, but got 3"), "{message}");
    assert_eq!(finish(&mut stored(&run), &with(2)).unwrap().extra_names, ["mass", "radius"]);

    let bulky = with(100_000).counted();
    let message =
        sample(&bulky, from(&[1.0]), Options::default().with_ess(4000.0)).unwrap_err().to_string();
    assert!(message.contains("at most 5000") && bulky.evaluations() < 10, "{message}");
}

const SAVED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/auto/run-v3/restarted.bin");

fn doubling(edge: f64) -> impl Oracle {
    from_log_density_with_extras(1, move |x, _, extras| {
        extras.push(2.0 * x[0]);
        Ok(cut_at(edge)(x))
    })
}

#[test]
fn a_run_of_version_3_keeps_its_earlier_draws_and_the_names_of_its_extras() {
    let mut run: Run = postcard::from_bytes(&std::fs::read(SAVED).unwrap()).unwrap();
    let before = run.posterior();
    assert!(before.warnings.contains(&Warning::EarlierDraws) && before.extra_names == ["double"]);
    assert!(before.summaries[0].q95.unwrap() < 0.5);
    run.extend(Some(400.0), None).unwrap();
    let after = finish(&mut run, &doubling(f64::INFINITY)).unwrap();
    assert!(after.converged && error_of_the_mean(&after) < 4.0);
}

/// A run that lost mass, and began again with a mended model.
#[test]
#[ignore]
fn save_sample() {
    let options = Options::default().with_chains(2).with_ess(50.0);
    let mut run = Run::new(from(&[0.0]), options).unwrap();
    run.declare_extras("double".parse().unwrap()).unwrap();
    finish(&mut run, &doubling(0.5)).unwrap();
    run.extend(None, None).unwrap();
    run.step(&doubling(f64::INFINITY)).unwrap();
    std::fs::write(SAVED, postcard::to_allocvec(&run).unwrap()).unwrap();
}
