//! Nothing is misread, lost, leaked or run unasked.

use std::os::unix::fs::PermissionsExt;

use super::*;

impl Place {
    fn files(&self, folder: &str) -> Vec<(PathBuf, Vec<u8>)> {
        let paths = std::fs::read_dir(self.path(folder)).unwrap().map(|file| file.unwrap().path());
        let mut files: Vec<_> =
            paths.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect();
        files.sort();
        files
    }

    fn holds(&self, folder: &str, text: &str) -> bool {
        self.files(folder).iter().any(|(_, bytes)| String::from_utf8_lossy(bytes).contains(text))
    }

    /// As the last release wrote it.
    fn take_saved(&self, name: &str) {
        std::fs::create_dir(self.path(name)).unwrap();
        let saved = format!("{HERE}/tests/saved-v2/{name}/checkpoint");
        std::fs::copy(saved, self.path(name).join("checkpoint")).unwrap();
    }

    #[track_caller]
    fn assert_mean(&self, run: &str, truth: f64) {
        let found = &self.summary(run)["parameters"][0];
        let [mean, error] = ["mean", "mcse"].map(|key| found[key].as_f64().unwrap());
        assert!((mean - truth).abs() < 4.0 * error, "{found}");
    }
}

#[test]
fn further_numbers_are_refused_unless_they_are_declared_and_their_names_arrive() {
    let place = Place::new();
    for verb in ["sample", "check", "select"] {
        place.zo(&format!("{verb} --dim 1 @extras")).fails_with(
            "print their sum. If the others are extra outputs, declare them: --extras 1",
        );
    }
    place.zo("sample --dim 1 --extras 2 @extras").fails_with("but 2 extra outputs are declared");
    place.zo("sample --param a=1 --extras a @extras").fails_with("one that no parameter has");
    place.write("two.sh", "echo 1.5; sleep 0.1; echo -0.5");
    place.zo("sample --dim 1 --one-shot -- sh two.sh").fails_with("more than one line of numbers");
    assert!(!place.path("run/checkpoint").exists());

    assert!(place.zo("sample --dim 1 --extras <m/s> @extras").succeeds().out.contains("<m/s>"));
    place.zo("resume run --ess 800").succeeds();
    assert!(
        place.read("run/chain-1.csv").contains("lp__,x.1,_m_s>\n")
            && place.read("run/report.html").contains("&lt;m/s&gt;")
    );
    assert_eq!(place.summary("run")["extras"][0], "<m/s>");
    assert!(place.zo("summary run/chain-1.csv").succeeds().out.contains("\n<m/s> "));
}

#[test]
fn a_program_that_fails_in_the_mass_is_not_converged_until_it_is_mended_or_that_is_meant() {
    let place = Place::new();
    // Each failure costs two starts, which awk is quick at.
    let model = |failure: &str| {
        format!("{{ if ($1 > 0.5) {failure}; printf \"%.17g\\n\", -$1 * $1 / 2; fflush() }}")
    };
    place.write("fails.sh", "while read x; do echo $x | awk -f fails.awk || exit; done");
    for (failure, flags, cause) in [
        ("exit", "--timeout 0.5 --workers 64 --width 64", "It gave no answer within the timeout"),
        ("exit 7", "--workers 2", "It ended with exit status: 7"),
    ] {
        place.write("fails.awk", model(failure));
        let found =
            place.zo(&format!("sample --dim 1 --ess 100 --overwrite {flags} -- sh fails.sh"));
        assert!(found.code == Some(3) && found.out.contains(cause), "{}{}", found.out, found.err);
        assert!(found.out.contains("where x[1] is 0.5"));
    }
    place.zo("resume run --on-error reject").succeeds();
    place.assert_mean("run", -0.5092);

    assert_eq!(place.zo("sample --dim 1 --out nan @nan").code, Some(3));
    place.zo("resume nan @plain").succeeds();
    place.assert_mean("nan", 0.0);
}

#[test]
fn a_model_that_broke_resumes_once_it_is_mended() {
    for (fault, cause) in [("outage", "has stopped working"), ("infinite", "+inf")] {
        let place = Place::new();
        place.zo(&format!("sample --dim 1 @{fault}")).fails_with(cause);
        assert!(place.summary("run")["evaluations"].as_u64() < Some(700));
        place.zo("resume run @plain").succeeds();
        place.assert_mean("run", 0.0);
    }
}

#[test]
fn nothing_changes_until_the_model_has_answered() {
    let place = Place::new();
    place.zo("sample --dim 2 --sampler emulate @plain").succeeds();
    place.zo("resume run -- ./mistyped").succeeds();
    let before = [place.files("run"), place.files("state/zo-langevin/runs")];
    place.zo("resume run --sampler auto -- ./mistyped").fails_with("cannot start");
    place.write("shift", "5");
    place.zo("resume run --sampler auto @fortran").fails_with("has changed");
    assert!([place.files("run"), place.files("state/zo-langevin/runs")] == before);

    place.write("shift", "0");
    let rough = place.summary("run");
    assert_eq!(place.zo("resume run --sampler auto --max-evaluations 300").code, Some(3));
    let stopped = place.summary("run");
    assert!(stopped["parameters"] == rough["parameters"] && stopped["approximate"] == true);
    place.zo("resume run --max-evaluations 10000").succeeds();
}

#[test]
fn a_folder_holds_no_secret_and_starts_nothing() {
    let (mine, theirs) = (Place::new(), Place::new());
    mine.zo("sample --dim 1 @plain --api-key=s3cret").succeeds();
    let resumed = mine.zo("resume run --ess 800").succeeds();
    assert!(!(resumed.err + &resumed.out).contains("s3cret"));
    assert!(
        !mine.holds("run", "s3cret")
            && !mine.holds("run", "model.py")
            && mine.holds("state/zo-langevin/runs", "s3cret")
    );
    let mode = |path: &PathBuf| path.metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&mine.files("state/zo-langevin/runs")[0].0), 0o600);

    std::fs::rename(mine.path("run"), theirs.path("run")).unwrap();
    for verb in ["resume run --ess 2000", "distance run", "resume run --trust"] {
        theirs.zo(verb).fails_with("-- MODEL");
    }
    theirs.write("precious", "mine");
    std::fs::remove_file(theirs.path("run/model.log")).unwrap();
    std::os::unix::fs::symlink(theirs.path("precious"), theirs.path("run/model.log")).unwrap();
    theirs.zo("resume run @plain").fails_with("this is a link");
    std::fs::rename(theirs.path("run/model.log"), theirs.path("run/checkpoint.new")).unwrap();
    assert!(!theirs.path("pids").exists());
    theirs.zo("resume run --ess 2000 @plain").succeeds();
    theirs.zo("resume run --ess 3000").succeeds();
    assert_eq!(theirs.read("precious"), "mine");
}

#[test]
fn an_older_folders_command_is_shown_and_run_only_on_trust() {
    let place = Place::new();
    place.take_saved("extras");
    for verb in ["resume", "distance"] {
        place
            .zo(&format!("{verb} extras"))
            .fails_with(r#"["python3", "model.py", "extras", "--api-key=s3cret"]"#);
    }
    assert!(!place.path("pids").exists());
    place.zo("resume extras --ess 400 --trust").succeeds();
    assert!(
        !place.holds("extras", "s3cret")
            && place.read("extras/chain-1.csv").contains("x.1,extra.1\n")
    );
    place.zo("resume extras --ess 800 --extras double").succeeds();
    assert!(place.read("extras/chain-1.csv").contains("x.1,double\n"));
    place.assert_mean("extras", 0.0);
}

#[test]
fn runs_that_the_last_release_got_wrong_or_could_not_resume_go_on() {
    let place = Place::new();
    ["cut", "infinite"].iter().for_each(|name| place.take_saved(name));
    assert_eq!(place.zo("resume cut @nan").code, Some(3));
    for name in ["cut", "infinite"] {
        place.zo(&format!("resume {name} --ess 400 @plain")).succeeds();
        place.assert_mean(name, 0.0);
    }
}

#[test]
fn a_folder_of_version_3_finds_its_model_and_keeps_its_failures() {
    let place = Place::new();
    place.in_a_shell(&format!("cp -r '{HERE}/tests/saved-v3/.' .")).succeeds();
    let resumed = place.zo("resume run --ess 200");
    assert!(
        resumed.code == Some(3) && resumed.out.contains("where x[1] is 0.5"),
        "{}",
        resumed.err
    );
    assert!(place.read("pids").lines().count() > 0);
}

#[test]
fn output_that_cannot_be_written_is_a_failure_and_cuts_no_report() {
    let place = Place::new();
    place.zo("sample --dim 2 @plain").succeeds();
    for command in ["summary run", "report run", "resume run -- true", "completions bash"] {
        place
            .in_a_shell(&format!("$0 {command} > /dev/full"))
            .fails_with("cannot write the output");
    }
    let before = place.files("run");
    place.in_a_shell("ulimit -f 2; exec $0 report run").fails_with("cannot write");
    assert!(place.files("run") == before);

    place.write("report.html", "my thesis");
    place.zo("report run/chain-1.csv").fails_with("not replaced unasked");
    assert_eq!(place.read("report.html"), "my thesis");
    place.zo("report run/chain-1.csv --out report.html").succeeds();
    place.zo("report run/chain-2.csv").succeeds();
    place.write("run/report.html", "my notes");
    place.zo("resume run --ess 800").succeeds();
    assert_eq!(place.read("run/report.html"), "my notes");
}

#[test]
fn a_busy_model_ends_with_zo_even_if_that_is_killed() {
    let place = Place::new();
    let mut child = place.spawn("sample --dim 2 --workers 2 @busy");
    until(|| place.path("pids").exists() && place.read("pids").lines().count() == 4);
    child.kill().unwrap();
    child.wait().unwrap();
    until(|| place.read("pids").lines().all(is_gone));
}
