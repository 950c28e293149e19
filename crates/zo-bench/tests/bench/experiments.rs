//! The reproduction can fail, and takes other people's samplers.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use zo_bench::experiments::{Effort, Report, Sampler, Verdict, test_theorem};
use zo_langevin::{Family, Feedback, Lmc};

fn experiment(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_zo-experiment"));
    command.args(arguments.split(' ')).arg("--out").arg(folder).output().unwrap()
}

fn column(path: &Path, name: &str) -> Vec<String> {
    let mut table = csv::Reader::from_path(path).unwrap();
    let index = table.headers().unwrap().iter().position(|own| own == name).unwrap();
    table.records().map(|row| row.unwrap()[index].to_owned()).collect()
}

#[test]
fn the_controls_fail_and_the_command_does_if_one_passes() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 1..=3 {
        assert!(
            experiment(folder.path(), &format!("controls --quick --seed {seed}")).status.success()
        );
        assert!(experiment(folder.path(), "--report controls").status.success());
        let of_claims = |name| column(&folder.path().join("claims.csv"), name);
        assert_eq!(
            [of_claims("control"), of_claims("verdict"), of_claims("method")],
            [["true"; 6], ["fails"; 6], ["simulated"; 6]]
        );
    }

    let summary = folder.path().join("controls.json");
    let text = fs::read_to_string(&summary).unwrap();
    for verdict in ["holds", "inconclusive"] {
        fs::write(&summary, text.replacen("fails", verdict, 1)).unwrap();
        let output = experiment(folder.path(), "--report controls");
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            !output.status.success() && message.contains("a control has not failed"),
            "{message}"
        );
    }
    // The same failure, if it were of a theorem.
    let of_a_theorem = text.replacen("\"control\": true", "\"control\": false", 1).replacen(
        "\"proved\": false",
        "\"proved\": true",
        1,
    );
    fs::write(&summary, of_a_theorem).unwrap();
    assert!(
        String::from_utf8(experiment(folder.path(), "--report controls").stderr)
            .unwrap()
            .contains("a proved claim fails")
    );
}

#[test]
fn an_experiment_saved_in_version_2_gives_its_report() {
    let folder = tempfile::tempdir().unwrap();
    let saved = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/saved-v2/controls.json");
    fs::copy(saved, folder.path().join("controls.json")).unwrap();
    assert!(experiment(folder.path(), "--report controls").status.success());
    assert_eq!(column(&folder.path().join("claims.csv"), "verdict"), ["fails"; 6]);
}

#[test]
fn an_own_kernel_is_judged_and_its_name_stays_text() {
    let verdicts = |factor: f64| {
        let sampler = Sampler::paper(Family::Lmc)
            .named("=1+1 <script>")
            .with_kernel(move |h, _| Ok(Lmc::new(factor * h)?));
        let found = test_theorem(&sampler, Feedback::TwoPoint, &Effort::quick(1)).unwrap();
        (found.claims()[..2].iter().map(|claim| claim.verdict).collect::<Vec<_>>(), found)
    };
    assert_eq!(verdicts(1.0).0, [Verdict::Holds; 2]);
    let (of_a_crawler, found) = verdicts(0.01);
    assert_eq!(of_a_crawler, [Verdict::Fails; 2]);

    let folder = tempfile::tempdir().unwrap();
    assert!(
        found.write("../own", "", folder.path()).is_err()
            && found.write("claims", "", folder.path()).is_err()
    );
    found.write("own", "<script>", folder.path()).unwrap();
    let report = Report::read(folder.path(), &["own"], "<script>").unwrap();
    report.write().unwrap();
    assert!(!fs::read_to_string(folder.path().join("index.html")).unwrap().contains("<script"));
    for file in ["claims.csv", "own.csv"] {
        assert!(
            column(&folder.path().join(file), "sampler")
                .iter()
                .all(|name| name == "'=1+1 <script>")
        );
    }
    // Runs that a quick effort cannot afford keep their rows, through the summary too.
    assert!(column(&folder.path().join("claims.csv"), "measured").contains(&"NaN".into()));
    assert!(report.write_docs(folder.path()).is_err());
}
