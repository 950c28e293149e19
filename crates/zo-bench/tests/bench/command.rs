use std::process::Command;

fn zo_bench(arguments: &str) -> Result<String, String> {
    let output = Command::new(env!("CARGO_BIN_EXE_zo-bench"))
        .args(arguments.split_whitespace())
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn json(arguments: &str) -> serde_json::Value {
    serde_json::from_str(&zo_bench(&format!("{arguments} --json")).unwrap()).unwrap()
}

#[test]
fn flags_reach_the_sampler() {
    let command = "run --target gaussian --curvatures 1,2,4 --sampler klmc --step-size 0.2 --friction 2.5 --smoothing 0.3 \
                   --batch 4 --add-noise additive:0.5 --feedback one-point --chains 16 --steps 100000 --seed 7";
    let found = json(command);
    assert_eq!(found["evaluations"], 16 * 100_000 * 8);
    // The standard error is about 0.005.
    assert!((found["variance"][0].as_f64().unwrap() - 1.2458).abs() < 0.02);
    assert_eq!(found["variance"], json(&format!("{command} --threads 1"))["variance"]);
}

#[test]
fn epsilon_takes_the_theorems_schedule() {
    let found = json("run --target gaussian --dim 8 --sampler lmc --epsilon 0.5");
    assert_eq!(
        (found["step_size"].as_f64(), found["batch"].as_u64(), found["burn_in"].as_u64()),
        (Some(1.0 / 32.0), Some(8), Some(111))
    );
}

#[test]
fn every_target_runs_with_defaults() {
    for target in
        ["gaussian --condition-number 4", "log-cosh", "mixture", "logistic --dim 3 --minibatch 50"]
    {
        assert!(
            zo_bench(&format!("run --target {target} --sampler rmp --steps 200"))
                .unwrap()
                .contains("Worst mean")
        );
    }
}

#[test]
fn bad_flags_name_their_cause() {
    for (flags, cause) in [
        ("--step-size -1", "step_size is -1"),
        ("--step-size 5", "blew up at step"),
        ("--friction 2", "belongs to klmc"),
        ("--add-noise additive", "FORM:SD"),
        ("--dim 2 --curvatures 1,2,3", "has 3 values"),
        ("--dim 99999999999", "--dim is"),
        ("--epsilon 3", "the theorem needs"),
        ("--epsilon 1e-6", "the limit is"),
        ("--steps 10 --burn-in 10", "below the steps"),
        ("--chains 0", "chains is 0"),
    ] {
        let error = zo_bench(&format!("run --target gaussian --sampler lmc {flags}")).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

/// The demo fails unless every mean is within 0.15 standard deviations, and every standard deviation within 15%.
#[test]
fn all_three_samplers_agree_with_the_reference_on_real_data() {
    assert_eq!(zo_bench("demo").unwrap().matches("means within").count(), 3);
}

#[test]
fn compare_marks_a_wrong_answer_whatever_its_ess() {
    let rows = json(
        "compare --targets log-cosh --samplers auto,rwm,pm-rwm --add-noise additive:1.5 --seeds 1",
    );
    let verdicts =
        [0, 1, 2].map(|row| (rows[row]["right"] == true, rows[row]["converged"] == true));
    // Evaluating both ends of a move afresh flattens the law.
    assert_eq!(verdicts, [(true, true), (false, true), (true, true)]);
    let keys: Vec<_> = rows[0].as_object().unwrap().keys().map(String::as_str).collect();
    for key in "version sampler target evaluations evaluations_range rounds seconds error right converged curve".split(' ') {
        assert!(keys.contains(&key), "{key}");
    }
    assert!(rows[0]["evaluations"].as_f64() < rows[2]["evaluations"].as_f64());
}

#[test]
fn compare_tunes_every_sampler_to_be_right() {
    let rows = json("compare --quick --targets gaussian");
    assert!(
        rows.as_array()
            .unwrap()
            .iter()
            .all(|row| row["right"] == true && row["rounds"].as_f64() > Some(0.0)),
        "{rows}"
    );
}

#[test]
fn calibrate_gives_every_run_one_verdict() {
    let rows = json("calibrate --targets plain-2,gaussian --seeds 3");
    let names: Vec<_> = rows.as_array().unwrap().iter().map(|row| &row["target"]).collect();
    assert_eq!(names, ["plain-2-free", "plain-2-box", "gaussian"]);
    for row in rows.as_array().unwrap() {
        let counts = ["runs", "right", "wrong", "flagged"].map(|key| row[key].as_u64().unwrap());
        assert_eq!(counts, [3, 3, 0, 0], "{row}");
        assert!((1_000.0..20_000.0).contains(&row["evaluations"].as_f64().unwrap()), "{row}");
    }
    assert_ne!(rows, json("calibrate --targets plain-2,gaussian --seeds 3 --first-seed 4"));

    let check = "calibrate --targets plain-2 --seeds 3 --check";
    assert!(zo_bench(check).unwrap().contains("Covered"));
    assert!(
        zo_bench(&format!("{check} --max-evaluations 200"))
            .unwrap_err()
            .contains("worse than promised")
    );
    let refused = json("calibrate --targets improper-2,hidden-noise-2 --seeds 1");
    assert!(refused.as_array().unwrap().iter().all(|row| row["right"] == 1), "{refused}");

    let starved = json("calibrate --quick --seeds 1 --max-evaluations 1");
    let starved = starved.as_array().unwrap();
    assert!(starved.len() >= 25 && starved.iter().all(|row| row["flagged"] == 1));
    assert!(zo_bench("calibrate --targets arm-7").unwrap_err().contains("as in arm-5-box"));
}

#[test]
fn a_width_and_a_size_reach_the_sampler() {
    let rows =
        |flag| json(&format!("compare --targets log-gamma-4 --samplers auto --seeds 1 {flag}"));
    let (narrow, wide) = (&rows("")[0], &rows("--width 256")[0]);
    assert!(narrow["waves"].is_null() && wide["right"] == true);
    assert!(wide["waves"].as_f64() < narrow["rounds"].as_f64());
    assert_eq!(json("calibrate --large --targets log-gamma-50 --seeds 1")[0]["right"], 1);
    assert_eq!(zo_bench("scale --dims 40,3").unwrap().matches("| right |").count(), 2);
    assert!(
        zo_bench("scale --target process --dims 3").unwrap_err().contains("number of parameters")
    );
}
