//! Runs that are stopped, damaged or disturbed.

use super::*;

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

/// The tests may themselves have been started with signals ignored, so this sets the `handling` of all.
fn endless_run(place: &Place, handling: &str) -> Child {
    let zo = place.command("sample --dim 2 --ess 1e6 --workers 2 @slow");
    let script = format!(
        "import os, signal, sys\nfor own in (1, 2, 3): signal.signal(own, signal.{handling})\nos.execv(sys.argv[1], sys.argv[1:])"
    );
    let mut python = Command::new("python3");
    python
        .args(["-c", &script])
        .arg(zo.get_program())
        .args(zo.get_args())
        .env("XDG_STATE_HOME", place.path("state"))
        .current_dir(place.path(""));
    python.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

#[test]
fn a_signal_that_the_parent_ignores_stays_ignored() {
    let place = Place::new();
    let mut child = endless_run(&place, "SIG_IGN");
    place.await_answers("run", 10);
    ["INT", "HUP", "QUIT"].iter().for_each(|name| signal(&child, name));
    place.await_answers("run", 500);
    assert!(child.try_wait().unwrap().is_none());
    signal(&child, "TERM");
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn a_model_that_never_answers_replaces_no_run() {
    let place = Place::new();
    place.zo("sample --dim 1 @plain").succeeds();
    let before = place.results("run");
    assert_eq!(place.zo("sample --dim 1 --overwrite -- false").code, Some(1));
    assert!(place.results("run") == before);
    place.zo("resume run --ess 500").succeeds();
}

#[test]
fn kills_at_random_moments_change_no_byte() {
    let (place, mut stream) = (Place::new(), zo_langevin::random::Stream::new(1));
    place.zo("sample --dim 3 --out whole @plain").succeeds();
    let mut child = place.spawn("sample --dim 3 --workers 1 @slow");
    until(|| place.path("run/checkpoint").exists());
    for kill in 0..8 {
        std::thread::sleep(Duration::from_millis(stream.index(250) as u64));
        child.kill().unwrap();
        child.wait().unwrap();
        child = place.spawn(&format!("resume run --workers {}", 1 + kill % 3));
    }
    assert!(child.wait().unwrap().success());
    assert!(place.results("run") == place.results("whole"));
}

#[test]
fn an_interrupt_leaves_a_partial_run_and_no_child() {
    for name in ["INT", "TERM", "HUP", "QUIT"] {
        let place = Place::new();
        let mut child = endless_run(&place, "SIG_DFL");
        place.await_answers("run", 700);
        place.zo("summary run").succeeds();
        place.zo("resume run").fails_with("in use by another run");
        place.zo("sample --dim 2 --overwrite @plain").fails_with("in use by another run");
        signal(&child, name);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        let (chain, summary) = (place.read("run/chain-1.csv"), place.summary("run"));
        assert!(
            chain.contains("# status = partial")
                && summary["converged"] == false
                && summary["draws_per_chain"].as_u64().unwrap() > 10
        );
        assert_eq!(chain.lines().count() as u64, 8 + summary["draws_per_chain"].as_u64().unwrap());
        until(|| place.read("pids").lines().all(is_gone));
    }
}

#[test]
fn a_changed_model_is_refused_and_the_same_one_extends() {
    for (flags, shift) in [
        ("@plain", "0.001"),
        ("--seeded --noise unbiased-log @seeded", "0.1"),
        ("--noise unbiased-density @noisy", "3"),
    ] {
        let place = Place::new();
        place.zo(&format!("sample --dim 2 --ess 50 {flags}")).succeeds();
        let before = place.results("run");
        place.write("shift", shift);
        place.zo("resume run --ess 1500").fails_with("the model has changed");
        assert!(place.results("run") == before);
        place.write("shift", "0");
        place.zo("resume run --ess 1500").succeeds();
        assert!(place.summary("run")["parameters"][0]["ess_tail"].as_f64().unwrap() >= 1500.0);
    }
}

#[test]
fn a_change_is_noticed_even_before_the_first_save() {
    let place = Place::new();
    let mut child = place.spawn("sample --dim 2 --ess 1e6 @slow");
    place.await_answers("run", 20);
    child.kill().unwrap();
    child.wait().unwrap();
    place.write("shift", "1");
    place.zo("resume run").fails_with("the model has changed");
}

#[test]
fn damage_and_a_full_disk_leave_the_earlier_draws_readable() {
    let place = Place::new();
    place.zo("sample --dim 2 @plain").succeeds();
    let before = place.results("run");
    place.zo("sample --dim 2 @plain").fails_with("already holds a run");
    // A limit on the size of files fails a write as a full disk does.
    place.in_a_shell("ulimit -f 100; exec $0 resume run --ess 20000").fails_with("cannot write");
    assert!(place.results("run") == before);

    place.write("run/checkpoint", &std::fs::read(place.path("run/checkpoint")).unwrap()[..2000]);
    place.zo("resume run").fails_with("truncated or damaged");
    std::fs::remove_file(place.path("run/summary.json")).unwrap();
    assert!(place.zo("summary run").succeeds().out.contains("x[2]"));
}

#[test]
fn a_spent_budget_has_its_own_exit_code() {
    let place = Place::new();
    assert_eq!(place.zo("sample --dim 2 --max-evaluations 300 @plain").code, Some(3));
    place.zo("resume run --max-evaluations 10000").succeeds();
}

#[test]
fn a_run_saved_in_format_1_resumes_with_its_stored_command() {
    let place = Place::new();
    std::fs::create_dir(place.path("run")).unwrap();
    std::fs::copy(
        format!("{}/tests/saved-v1/checkpoint", crate::HERE),
        place.path("run/checkpoint"),
    )
    .unwrap();
    std::fs::copy(format!("{}/examples/model.awk", crate::HERE), place.path("model.awk")).unwrap();
    place.zo("resume run --max-evaluations 100000").fails_with("model.awk");
    place.zo("resume run --max-evaluations 100000 --trust").succeeds();
}

#[test]
fn a_run_that_emulates_says_so_everywhere_and_resumes_to_exact_draws() {
    let place = Place::new();
    let rough = place.zo("sample --dim 2 --sampler emulate @none").succeeds();
    let of_files = place.zo("summary run/chain-1.csv run/chain-2.csv").succeeds();
    let outputs = [place.results("run"), vec![rough.out, of_files.out]].concat();
    assert!(outputs.iter().all(|text| text.contains("approximate")));
    assert!(place.summary("run")["evaluations"].as_u64() < Some(200));

    assert!(place.zo("resume run --sampler klmc").err.contains("only one that emulates"));
    place.zo("resume run --sampler auto").succeeds();
    assert!(place.results("run").iter().all(|text| !text.contains("approximate")));
}
