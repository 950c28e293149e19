//! Priors, angles, fixed parameters and the evidence.

use serde_json::Value;

use crate::Place;

/// The log-likelihood of an angle near 0°, and of a mean near a third value.
const MODEL: &str = "import sys, math
for line in sys.stdin:
    phase, mu, seen = map(float, line.split())
    print(25 * (math.cos(math.radians(phase)) - 1) - 0.5 * (mu - seen) ** 2, flush=True)
";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn flags_and_a_table_give_the_same_run_with_its_evidence() {
    let place = Place::new();
    place.write("model.py", MODEL);
    place.write(
        "table.csv",
        "name,lower,upper,prior,periodic\nphase,,,uniform(0,360),yes\nmu,,,normal(0,1)\nseen,2,2",
    );
    let flags = "--param phase= --param mu= --param seen=:2:2 --prior phase=uniform(0,360) --prior mu=normal(0,1) --periodic phase";
    for (given, out) in [(flags, "a"), ("--params table.csv", "b")] {
        let done = place.zo(&format!("sample {given} --evidence --out {out} @"));
        assert_eq!(done.code, Some(0), "{}", done.err);
        for words in ["log evidence is", "best point is", "acceptance rate is", "could have missed"]
        {
            assert!(
                done.out.contains(words)
                    && place.read(&format!("{out}/report.html")).contains(words),
                "{words}"
            );
        }
    }
    assert_eq!(place.read("a/chain-1.csv"), place.read("b/chain-1.csv"));
    let summary: Value = serde_json::from_str(&place.read("a/summary.json")).unwrap();
    // e⁻²⁵ I₀(25), times e⁻¹/√2.
    let truth = 0.080_196_8f64.ln() - 1.0 - 0.5 * 2f64.ln();
    assert!(
        (number(&summary["log_evidence"]) - truth).abs()
            < 4.0 * number(&summary["log_evidence_error"])
    );
    assert_eq!(
        (number(&summary["parameters"][2]["mean"]), number(&summary["modes"][0]["share"])),
        (2.0, 1.0)
    );

    let files: String = (1..=8).map(|chain| format!(" a/chain-{chain}.csv")).collect();
    let of_files: Value =
        serde_json::from_str(&place.zo(&format!("summary --json{files}")).out).unwrap();
    assert_eq!(
        (&of_files["converged"], &of_files["parameters"][0]),
        (&true.into(), &summary["parameters"][0])
    );
    let angle = &summary["parameters"][0];
    assert!((number(&angle["sd"]) - 0.202f64.to_degrees()).abs() < 4.0 * number(&angle["mcse_sd"]));
    assert_eq!(place.zo("resume a --ess 800").code, Some(0));
    assert_eq!(place.zo("distance a").code, Some(0));
}

#[test]
fn wrong_declarations_are_named_before_anything_runs() {
    let place = Place::new();
    for (flags, cause) in [
        ("--prior a=cauchy(0,1)", "one of uniform"),
        ("--prior normal(0,1)", "needs --dim or --param"),
        ("--param a=1 --prior b=normal(0,1)", "--prior names \"b\""),
        ("--dim 2 --prior 1=beta(1,1) --prior x[1]=beta(2,2)", "given twice"),
        ("--param a=1:0: --periodic a", "the period of a"),
        ("--param a=", "the start of a is missing"),
        ("--param a=:1:1", "equal bounds fix them all"),
        ("--dim 1 --evidence --noise unbiased-log", "would bias"),
    ] {
        let refused = place.zo(&format!("sample {flags} --out run @"));
        assert!(refused.code == Some(1) && refused.err.contains(cause), "{flags}: {}", refused.err);
        assert!(!place.path("run").exists());
    }
}
