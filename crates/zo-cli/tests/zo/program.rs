//! Programs that misbehave.

use super::*;

#[test]
fn noise_on_the_pipes_restarts_and_workers_change_no_draw() {
    let place = Place::new();
    place.zo("sample --dim 2 --out plain @plain").succeeds();
    for (fault, flags) in [
        ("chatty", "--workers 2"),
        ("fortran", ""),
        ("exits", "--workers 3"),
        ("hangs", "--timeout 2"),
        ("scratch", "--workers 2 --private-folders"),
    ] {
        place.zo(&format!("sample --dim 2 --out {fault} {flags} @{fault}")).succeeds();
        assert!(place.results(fault) == place.results("plain"), "{fault}");
    }
    assert!(
        (1..1_100_000).contains(&place.read("chatty/model.log").len())
            && place.read("exits/model.log").contains("is restarted")
    );
    assert!(place.path("scratch/workers/2/out.txt").exists() && !place.path("out.txt").exists());
}

#[test]
fn a_failed_point_goes_to_the_restarted_worker() {
    let place = Place::new();
    place.zo("sample --dim 1 --max-evaluations 150 --workers 3 @frail");
    let log = place.read("run/model.log");
    assert!(log.contains("is restarted") && !log.contains("no value"));
}

#[test]
fn a_program_is_started_once_for_each_worker() {
    let place = Place::new();
    place.zo("sample --dim 2 --workers 3 @plain").succeeds();
    assert_eq!(place.read("pids").lines().count(), 3);
}

#[test]
fn a_point_that_fails_twice_has_no_value_and_is_reported() {
    let place = Place::new();
    let outcome = place.zo("sample --dim 1 @cliff").succeeds();
    assert!(outcome.err.contains("no value") && outcome.out.contains("exit status: 3"));
    assert!(
        place.read("run/chain-1.csv").lines().skip(8).all(|row| row
            .split(',')
            .nth(1)
            .unwrap()
            .parse::<f64>()
            .unwrap()
            <= 3.0)
    );
}

#[test]
fn a_program_that_exits_far_from_the_mass_gives_its_answer() {
    let place = Place::new();
    assert!(
        place.zo("sample --dim 1 --workers 2 @overflows").succeeds().out.contains("no density")
    );
    let found = &place.summary("run")["parameters"][0];
    let [sd, error] = ["sd", "mcse"].map(|key| found[key].as_f64().unwrap());
    assert!((sd - 1.0).abs() < 4.0 * error, "{found}");
}

#[test]
fn what_cannot_work_stops_with_its_cause() {
    for (fault, cause) in [
        ("broken", "no licence server"),
        ("dies", "the disk is gone"),
        ("comma", "decimal comma"),
        ("endless", "too long"),
        ("noisy", "unbiased-log"),
    ] {
        Place::new().zo(&format!("sample --dim 2 @{fault}")).fails_with(cause);
    }
    let place = Place::new();
    place.zo("sample --dim 2 -- ./missing").fails_with("cannot start ./missing");
    place.zo("sample --dim 2 @plain").succeeds();
}

#[test]
fn a_program_that_never_flushes_is_told_so() {
    Place::new().zo("sample --dim 2 --timeout 5 @buffers").fails_with("buffering");
}
