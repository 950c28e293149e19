//! Runs whose tuning cannot be read, as when another release has stored them.

use serde_json::{Value, json};
use zo_langevin::{Family, Method, OracleExt, Phase, Run, Tuning, Warning, from_log_density};

use super::*;

const TUNING: &str = "/engine/Auto/tuning";

fn changed(run: &Run, change: impl Fn(&mut Value)) -> Run {
    let mut saved = serde_json::to_value(run).unwrap();
    change(&mut saved);
    serde_json::from_value(saved).unwrap()
}

fn without_tuning(run: &Run) -> Run {
    changed(run, |saved| saved.pointer_mut(TUNING).unwrap()["revision"] = 0.into())
}

fn finish(mut run: Run, model: &dyn Oracle) -> Posterior {
    while run.step(model).unwrap() {}
    run.posterior()
}

#[test]
fn a_run_in_any_phase_opens_whole_and_is_tuned_anew() {
    let model = from_log_density(3, |x| x.iter().map(|x| 2.0 * x - x.exp()).sum()).counted();
    let answer = Answer::new([line(-12.0, 5.0, |x| 2.0 * x - x.exp()); 3]);
    for family in [None, Some(Family::Klmc)] {
        for (phase, steps) in [(Phase::Climb, 1), (Phase::WarmUp, 2), (Phase::Sampling, 40)] {
            let mut options = options(NoiseContract::Exact, 1);
            options.sampler =
                family.map_or(Method::Auto, |own| Method::Paper(own, Tuning::default()));
            let (mut run, mut left) = (Run::new(from(&[9.0; 3]), options).unwrap(), steps);
            let began_at = model.evaluations();
            while left > 0 && run.step(&model).unwrap() {
                left -= usize::from(run.status().phase == phase);
            }
            let (opened, before) = (without_tuning(&run), run.posterior());
            assert_eq!(format!("{:?}", opened.posterior()), format!("{before:?}"));
            assert_eq!(opened.status(), run.status());
            let after = finish(opened, &model);
            assert!(after.converged && error(&after, &answer) <= 1.0, "{family:?} in {phase}");
            assert!(after.draws.chain(0).starts_with(before.draws.chain(0)));
            assert_eq!(after.costs.total(), model.evaluations() - began_at);
        }
    }
}

#[test]
fn a_new_tuning_learns_from_the_ledger() {
    // Bent so little that it needs no network, whose cost would swamp the saving.
    let model = from_log_density(8, |x| {
        x.chunks(2).map(|x| normal(&[x[0], x[1] - 0.15 * x[0] * x[0]])).sum()
    });
    let saving = |seed| {
        let mut run = Run::new(from(&[30.0; 8]), Options::default().with_seed(seed)).unwrap();
        while run.step(&model).unwrap() {}
        let first = run.status().costs;
        run.extend(Some(1_000.0), None).unwrap();
        let later = finish(without_tuning(&run), &model);
        let emptied = changed(&without_tuning(&run), |saved| {
            *saved.pointer_mut("/engine/Auto/lasting/ledger/books/archive/kept").unwrap() =
                json!([]);
        });
        let in_the_climb = 2 * first.climb as i64 - later.costs.climb as i64;
        // The surroundings are explored afresh, so the ledger cannot save any of them.
        let fitting =
            |run: Posterior| run.costs.warm_up as i64 - run.coverage.unwrap().scouts as i64;
        (in_the_climb, fitting(finish(emptied, &model)) - fitting(later))
    };
    let (in_the_climb, in_the_fit): (Vec<i64>, Vec<i64>) = (0..12).map(saving).unzip();
    // Nine seeds in ten save, so half are four standard errors too few.
    for savings in [in_the_climb, in_the_fit] {
        assert!(savings.iter().filter(|saving| **saving > 0).count() > 6, "{savings:?}");
    }
}

#[test]
fn a_warning_outlives_the_tuning_that_found_it() {
    let model = from_log_density(1, |x| normal(&[x[0].abs() - 15.0]));
    let options = Options::default().with_sampler(Family::Lmc, Tuning::default());
    let mut run = Run::new(Parameters::from_starts(&[[14.0], [-14.0]]).unwrap(), options).unwrap();
    while run.step(&model).unwrap() {}
    // Damaged bytes count as unreadable too, and a run may be stored again before it has a new tuning.
    let opened =
        changed(&run, |saved| saved.pointer_mut(TUNING).unwrap()["cbor"] = json!([255, 0]));
    let mut opened = changed(&opened, |_| {});
    assert_eq!(opened.posterior().warnings, run.posterior().warnings);
    opened.extend(Some(600.0), None).unwrap();
    assert!(matches!(finish(opened, &model).warnings[..], [Warning::SeveralModes { .. }]));
}

#[test]
fn runs_of_version_1_in_a_format_without_names_open_and_go_on() {
    let wavy = |y: f64| 0.8 * (2.0 * y).cos();
    let model =
        from_log_density(2, |x| 2.0 * x[0].ln() - x[0] + normal(&[x[1] - x[0]]) + wavy(x[1]));
    for (name, evaluations, draws) in
        [("climb", 108, 0), ("warm-up", 398, 0), ("burn-in", 753, 0), ("sampling", 797, 19)]
    {
        let path = format!("{}/tests/auto/postcard-v1/{name}.bin", env!("CARGO_MANIFEST_DIR"));
        let old: Run = postcard::from_bytes(&std::fs::read(path).unwrap()).unwrap();
        let before = old.posterior();
        assert_eq!((before.costs.total(), before.draws.len()), (evaluations, draws), "{name}");
        let new: Run = postcard::from_bytes(&postcard::to_allocvec(&old).unwrap()).unwrap();
        let after = finish(new, &model);
        assert!(
            after.converged && after.draws.chain(0).starts_with(before.draws.chain(0)),
            "{name}"
        );
        // The ripple is far narrower than x[0], whose mean it moves by under 0.01.
        let found = after.summaries[0];
        assert!((found.mean.unwrap() - 3.0).abs() < 4.0 * found.mcse.unwrap(), "{name}");
    }
}

#[test]
fn runs_of_version_2_open_and_go_on_with_or_without_names() {
    let model = from_log_density(2, |x| 2.0 * x[0].ln() - x[0] + normal(&[x[1] - x[0]]));
    for (file, sampler, evaluations, draws) in [
        ("auto.bin", "auto", 1240, 53),
        ("auto.json", "auto", 1240, 53),
        ("emulate.bin", "emulate", 30, 29),
        ("rmp.bin", "rmp", 744, 12),
        ("rmp.json", "rmp", 744, 12),
    ] {
        let bytes =
            std::fs::read(format!("{}/tests/auto/run-v2/{file}", env!("CARGO_MANIFEST_DIR")))
                .unwrap();
        let mut run: Run = match file.ends_with(".json") {
            true => serde_json::from_slice(&bytes).unwrap(),
            false => postcard::from_bytes(&bytes).unwrap(),
        };
        let (before, own) = (run.posterior(), run.options().sampler.to_string());
        assert_eq!(
            (&*own, before.costs.total(), before.draws.len()),
            (sampler, evaluations, draws)
        );
        run.extend(Some(100.0), Some(1_000_000)).unwrap();
        let after =
            finish(postcard::from_bytes(&postcard::to_allocvec(&run).unwrap()).unwrap(), &model);
        let found = after.summaries[0];
        let error = found.mcse.unwrap().hypot(after.bias.unwrap_or(0.0) * found.sd.unwrap());
        match sampler {
            // Its explicit tuning does not suit this model.
            "rmp" => assert!(matches!(after.warnings[0], Warning::WrongSpread { .. })),
            _ => assert!(after.converged && (found.mean.unwrap() - 3.0).abs() < 4.0 * error),
        }
        assert!(sampler == "emulate" || after.draws.chain(0).starts_with(before.draws.chain(0)));
    }
}

#[test]
fn a_later_version_or_half_of_a_run_is_refused() {
    for (sampler, cause) in [
        (json!({"version": 4}), "version is 4"),
        (json!({"version": 2}), "lacks a part"),
        (json!([1]), "lacks a part"),
    ] {
        let message =
            serde_json::from_value::<zo_langevin::auto::Sampler>(sampler).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
