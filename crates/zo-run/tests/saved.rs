//! Runs that each version of the format has stored. Those of released versions are never rewritten.

mod common;

use std::f64::consts::TAU;
use std::fs;
use std::path::{Path, PathBuf};

use zo_langevin::oracle::{Noise, from_batch};
use zo_langevin::{
    Bound, Family, NoiseContract, Options, Oracle, OracleExt, Parameters, Phase, Prior, Run,
    Status, Tuning, Warning, from_log_density,
};
use zo_run::{Session, Summary, Table};

use self::common::copy_of;

const LATEST: u32 = 3;
/// Each stopped in its phase. `rmp` has explicit tuning, and `untuned-klmc` none.
const PARTIAL: [&str; 7] =
    ["selection", "climb", "warm-up", "sampling", "rmp", "untuned-klmc", "noisy"];

const EMULATED: [&str; 2] = ["emulating", "emulated"];

fn saved(version: u32, name: &str) -> PathBuf {
    format!("{}/tests/saved-v{version}/{name}", env!("CARGO_MANIFEST_DIR")).into()
}

/// x[0] ~ Gamma(3, 1), and x[1] ~ N(x[0], 1).
fn model(name: &str) -> Box<dyn Oracle> {
    let exact = from_log_density(2, |x| 2.0 * x[0].ln() - x[0] - 0.5 * (x[1] - x[0]).powi(2));
    match name {
        "noisy" => Box::new(exact.with_noise(Noise::multiplicative(0.5).unwrap())),
        _ => Box::new(exact),
    }
}

/// Its summary must be the one that was stored with it.
#[track_caller]
fn open_whole(folder: &Path) -> Session {
    let session = Session::open(folder).unwrap();
    let (found, stored) =
        (Summary::of_posterior(&session.run().posterior()), Summary::of_folder(folder).unwrap());
    let estimates = |summary: &Summary| -> Vec<_> {
        summary
            .parameters
            .iter()
            .map(|row| (row.name.clone(), row.values.mean, row.values.q5))
            .collect()
    };
    let verdict =
        |s: &Summary| (s.costs, s.draws_per_chain, s.converged, s.warnings.len(), s.noise_sd);
    assert_eq!((estimates(&found), verdict(&found)), (estimates(&stored), verdict(&stored)));
    assert!(found.draws_per_chain == 0 || found.bias == stored.bias);
    if found.draws_per_chain > 0 && folder.join("chain-1.csv").exists() {
        assert_eq!(
            estimates(&Summary::of_table(&Table::of_folder(folder).unwrap()))[0].1,
            estimates(&found)[0].1
        );
    }
    assert_eq!(session.model(), "a model");
    session
}

#[test]
fn runs_of_every_version_and_phase_open_whole_and_go_on_to_the_right_answer() {
    for (version, name) in (1..=LATEST).flat_map(|version| PARTIAL.map(|name| (version, name))) {
        let folder = copy_of(&saved(version, name));
        let mut session = open_whole(folder.path());
        let before = session.run().posterior();
        // Any run may later give up chains that mix badly, so the draws are looked at as soon as it adds to them.
        let mut is_yet_to_draw = |status: Status| {
            status.phase != Phase::Sampling || status.costs.total() == before.costs.total()
        };
        let resumed = session.drive(&model(name), &mut is_yet_to_draw).unwrap();
        let found = session.drive(&model(name), &mut |_| true).unwrap();
        // With explicit tuning a run keeps its step, which here is far too long.
        let is_spread = matches!(found.warnings[..], [Warning::WrongSpread { .. }, ..]);
        assert_eq!(
            (found.converged, is_spread),
            (name != "rmp", name == "rmp"),
            "{name} {version}"
        );
        for summary in found.summaries.iter().filter(|_| name != "rmp") {
            assert!((summary.mean.unwrap() - 3.0).abs() < 4.0 * summary.mcse.unwrap(), "{name}");
        }
        if (version, name) == (1, "untuned-klmc") {
            // Its default steps were never checked, so its draws are given up.
            assert!(found.bias.is_some() && found.costs.warm_up > before.costs.total());
        } else {
            assert!(resumed.costs.total() > before.costs.total());
            // That noise grows into the tails, and draws that did not average it there may be given up.
            assert!(
                name == "noisy" || resumed.draws.chain(0).starts_with(before.draws.chain(0)),
                "{name}"
            );
        }
        drop(session);
        open_whole(folder.path());
    }
}

#[test]
fn a_finished_run_of_version_1_stays_finished_until_it_is_extended() {
    let (folder, model) = (copy_of(&saved(1, "finished")), model("finished").counted());
    let mut session = open_whole(folder.path());
    let before = session.run().posterior();
    assert_eq!(
        (session.drive(&model, &mut |_| true).unwrap(), model.evaluations()),
        (before.clone(), 0)
    );
    session.extend(Some(400.0), None).unwrap();
    let found = session.drive(&model, &mut |_| true).unwrap();
    assert!(before.converged && found.converged && found.draws.len() > before.draws.len());
    assert!(found.draws.chain(1).starts_with(before.draws.chain(1)));
}

#[test]
fn runs_of_version_1_keep_their_warnings() {
    let warnings = |name| open_whole(copy_of(&saved(1, name)).path()).run().posterior().warnings;
    assert!(
        matches!(warnings("two-modes")[..], [Warning::SeveralModes { share, .. }] if (share - 0.4).abs() < 1e-9)
    );
    assert!(matches!(&warnings("funnel")[..], [Warning::Funnel { name, .. }] if name == "x[5]"));
}

#[test]
fn logged_answers_are_not_asked_for_again() {
    let asked = |folder: &Path| {
        let counted = model("killed").counted();
        Session::open(folder).unwrap().drive(&counted, &mut |_| false).unwrap();
        counted.evaluations()
    };
    for version in 1..=LATEST {
        let [with, without] = [(); 2].map(|()| copy_of(&saved(version, "killed")));
        fs::remove_file(without.path().join("checkpoint.answers")).unwrap();
        let logged = fs::metadata(with.path().join("checkpoint.answers")).unwrap().len() / 32;
        // A run without answers has no earlier values to check the model against.
        let checks = 4;
        assert!(logged > checks);
        assert_eq!(asked(without.path()) - logged + checks, asked(with.path()));
    }
}

/// An angle with modes at 0 and π, a normal around a fixed value, and that value.
fn with_an_angle() -> impl Oracle {
    from_log_density(3, |x| 9.0 * (2.0 * x[0]).cos() - 0.5 * (x[1] - x[2]).powi(2))
}

#[test]
fn a_run_with_priors_an_angle_and_the_evidence_opens_whole_and_goes_on() {
    let folder = copy_of(&saved(2, "declared"));
    let mut session = open_whole(folder.path());
    let (before, stored) = (session.run().posterior(), Summary::of_folder(folder.path()).unwrap());
    assert_eq!(
        (&before.modes, before.log_evidence.map(|found| found.value)),
        (&stored.modes, stored.log_evidence)
    );
    let of_files = Summary::of_table(&Table::of_folder(folder.path()).unwrap());
    assert_eq!(of_files.parameters[0].values, stored.parameters[0].values);

    session.extend(Some(400.0), None).unwrap();
    let found = session.drive(&with_an_angle(), &mut |_| true).unwrap();
    assert!(found.converged && found.modes.len() == 2 && found.periodic == [true, false, false]);
    assert!(
        (found.summaries[1].mean.unwrap() - 1.0).abs() < 4.0 * found.summaries[1].mcse.unwrap()
    );
    // 2π I₀(9), times e⁻¹/√2.
    let (evidence, truth) =
        (found.log_evidence.unwrap(), (TAU * 1093.588).ln() - 1.0 - 0.5 * 2f64.ln());
    assert!((evidence.value - truth).abs() < 4.0 * evidence.error, "{evidence:?}");
}

#[test]
fn runs_that_emulate_open_whole_and_go_on_in_either_way() {
    for (name, sampler) in
        EMULATED.iter().flat_map(|name| ["emulate", "auto"].map(|own| (name, own)))
    {
        let folder = copy_of(&saved(2, name));
        let mut session = open_whole(folder.path());
        assert!(Summary::of_folder(folder.path()).unwrap().approximate);
        session.switch_to(sampler).unwrap();
        session.extend(Some(400.0), Some(20_000)).unwrap();
        let found = session.drive(&model(name), &mut |_| true).unwrap();
        assert!(found.converged && found.is_approximate() == (sampler == "emulate"), "{name}");
        let first = found.summaries[0];
        let error = first.mcse.unwrap().hypot(found.bias.unwrap() * first.sd.unwrap());
        assert!((first.mean.unwrap() - 3.0).abs() < 4.0 * error, "{name}");
    }
}

/// Writes those of a new version: one that was stopped as it learnt, and one that has drawn at the end of its budget.
#[test]
#[ignore]
fn save_emulated_samples() {
    for name in EMULATED {
        let options = Options::default().with_emulate(true).with_chains(2).with_ess(50.0);
        let run = Run::new(parameters(), options.with_max_evaluations(40)).unwrap();
        let mut go_on = |status: Status| name == EMULATED[1] || status.phase == Phase::Climb;
        let folder = saved(LATEST, name);
        Session::create(&folder, run, "a model", false)
            .unwrap()
            .drive(&model(name), &mut go_on)
            .unwrap();
        let _ = [".lock", "report.html"].map(|name| fs::remove_file(folder.join(name)));
    }
}

fn save_declared_sample() {
    let parameters = Parameters::new(&[1.0; 3])
        .and_then(|all| {
            all.with_bounds(&[Bound::new(0.0, TAU)?, Bound::FREE, Bound::new(2.0, 2.0)?])
        })
        .and_then(|all| {
            all.with_priors(&[None, Prior::normal(0.0, 1.0).ok(), None])?.with_periodic(&[0])
        })
        .unwrap();
    let options = Options::default().with_chains(2).with_ess(50.0).with_evidence(true);
    let (folder, run) = (saved(LATEST, "declared"), Run::new(parameters, options).unwrap());
    Session::create(&folder, run, "a model", false)
        .unwrap()
        .drive(&with_an_angle(), &mut |_| true)
        .unwrap();
    let _ = [".lock", "report.html"].map(|name| fs::remove_file(folder.join(name)));
}

fn parameters() -> Parameters {
    Parameters::new(&[1.0, 0.0]).unwrap().with_bounds(&[Bound::POSITIVE, Bound::FREE]).unwrap()
}

/// A folder as a kill in the first step leaves it.
fn save_killed_sample() {
    let (folder, home) = (saved(LATEST, "killed"), tempfile::tempdir().unwrap());
    let run = Run::new(parameters(), Options::default().with_chains(1).with_select(true)).unwrap();
    let mut session = Session::create(home.path(), run, "a model", false).unwrap();
    let model = model("killed").counted();
    let watched = from_batch(2, |batch| {
        if model.evaluations() >= 1 && fs::create_dir(&folder).is_ok() {
            for name in ["checkpoint", "checkpoint.answers"] {
                fs::copy(home.path().join(name), folder.join(name)).unwrap();
            }
        }
        model.evaluate(batch)
    });
    session.drive(&watched, &mut |_| false).unwrap();
}

/// Writes the samples of a new version.
#[test]
#[ignore]
fn save_samples() {
    for name in PARTIAL {
        let mut options =
            Options::default().with_select(name != "noisy").with_chains(2).with_ess(100.0);
        match name {
            "rmp" => {
                let mut tuning = Tuning::default();
                tuning.burn_in = Some(50);
                options = options.with_sampler(Family::Rmp, tuning);
            }
            "untuned-klmc" => options = options.with_sampler(Family::Klmc, Tuning::default()),
            "noisy" => options.noise = NoiseContract::UnbiasedLog,
            _ => {}
        }
        let (phase, mut steps) = match name {
            "climb" => (Phase::Climb, 2),
            "warm-up" => (Phase::WarmUp, 2),
            _ => (Phase::Sampling, 12),
        };
        let (folder, run) = (saved(LATEST, name), Run::new(parameters(), options).unwrap());
        let mut session = Session::create(&folder, run, "a model", false).unwrap();
        let mut go_on = |status: Status| {
            steps -= usize::from(status.phase == phase);
            steps > 0
        };
        if name != "selection" {
            session.drive(&model(name), &mut go_on).unwrap();
        }
        let _ = [".lock", "report.html"].map(|name| fs::remove_file(folder.join(name)));
    }
    save_killed_sample();
    save_declared_sample();
}
