//! Each command as its help describes it.

use super::*;

#[test]
fn the_example_models_agree() {
    let (place, examples) = (Place::new(), format!("{HERE}/examples"));
    assert!(
        Command::new("cc")
            .args([&format!("{examples}/model.c"), "-lm", "-o"])
            .arg(place.path("model"))
            .status()
            .unwrap()
            .success()
    );
    for model in [
        format!("-- python3 {examples}/model.py"),
        "-- ./model".into(),
        format!("--one-shot --workers 2 -- awk -f {examples}/model.awk --"),
    ] {
        place.zo(&format!("sample --params {examples}/params.csv --overwrite {model}")).succeeds();
        let mu = &place.summary("run")["parameters"][0];
        assert!(
            mu["name"] == "mu"
                && (mu["mean"].as_f64().unwrap() - 5.2).abs() < 4.0 * mu["mcse"].as_f64().unwrap(),
            "{model}: {mu}"
        );
    }
}

#[test]
fn the_folder_holds_stan_csv_and_names_stay_text() {
    let place = Place::new();
    place
        .zo("sample --param a[1]=1 --param =cmd,<b>=1:-9: --param a[2]=0:-9:9 --extras 1 @extras")
        .succeeds();
    let chain = place.read("run/chain-2.csv");
    let rows: Vec<&str> =
        chain.lines().skip_while(|line| line.starts_with("# ") && line.contains(" = ")).collect();
    assert_eq!(rows[0], "lp__,a.1,_cmd_<b>,a.2,extra.1");
    let first: Vec<f64> = rows[1].split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!(
        first[4] == 2.0 * first[1]
            && (first[0] + 0.5 * first[1..4].iter().map(|x| x * x).sum::<f64>()).abs() < 1e-14
    );
    assert_eq!(place.zo("summary run --json").succeeds().out, place.read("run/summary.json"));
    let page = place.read("run/report.html");
    assert!(page.contains("=cmd,&lt;b&gt;") && !page.contains("cmd,<b>"));
    place.zo("report run").succeeds();
    assert!(place.read("run/report.html") == page);

    let files: Vec<String> = (1..=8).map(|chain| format!("run/chain-{chain}.csv")).collect();
    let again: Value = serde_json::from_str(
        &place.zo(&format!("summary --json {}", files.join(" "))).succeeds().out,
    )
    .unwrap();
    assert_eq!(again["parameters"][0], place.summary("run")["parameters"][0]);
}

#[test]
fn anyones_draws_have_defined_diagnostics() {
    let place = Place::new();
    let rows: String = (0..500)
        .map(|i| f64::from(i * i).sin())
        .map(|x| format!("7,{:e},{:e}\n", x * 1e200, x * 1e-200))
        .collect();
    place.write("draws.csv", format!("flat,huge,tiny\n{rows}"));
    let summary: Value =
        serde_json::from_str(&place.zo("summary --json draws.csv").succeeds().out).unwrap();
    let rows = &summary["parameters"];
    assert!(
        rows[0]["r_hat"].is_null()
            && summary["converged"] == false
            && rows[1]["ess_bulk"] == rows[2]["ess_bulk"]
    );
    assert!((rows[1]["sd"].as_f64().unwrap() / 0.7e200 - 1.0).abs() < 0.1);
    place.zo("report draws.csv").succeeds();
    place.write("draws.csv", "My draws\na;b;remark\n1,5;2;checked\n#DIV/0!;2;\n");
    place.zo("summary draws.csv").fails_with("line 4: under \"a\", \"#DIV/0!\" is not a number");
    place.write("draws.csv", "a,b\n1,2\n\n3,x\n");
    place.zo("summary draws.csv").fails_with("line 4: under \"b\", \"x\" is not a number");
}

#[test]
fn selection_alone_and_before_sampling() {
    let place = Place::new();
    assert!(
        place.zo("select --dim 3000 @sparse").succeeds().out.starts_with("x[8]\nx[9]\n2 of 3000")
    );
    let json: serde_json::Value =
        serde_json::from_str(&place.zo("select --dim 30 --json @sparse").succeeds().out).unwrap();
    assert_eq!(
        (&json["version"], &json["indices"][1], &json["names"][1]),
        (&1.into(), &8.into(), &"x[9]".into())
    );
    for key in ["dim", "evaluations", "verdict", "error_rate", "sensitivity", "feedback"] {
        assert!(!json[key].is_null(), "{key}");
    }
    place.zo("sample --dim 100 --select @sparse").succeeds();
    assert_eq!(place.summary("run")["parameters"][1]["name"], "x[9]");
}

#[test]
fn the_papers_samplers_take_their_flags() {
    let place = Place::new();
    place.zo(
        "sample --dim 2 --sampler klmc --step-size 0.3 --friction 2 --batch 2 --steps 100 @plain",
    );
    assert_eq!(
        (
            place.summary("run")["evaluations"].as_u64(),
            place.summary("run")["draws_per_chain"].as_u64()
        ),
        (Some(8 * 100 * 3), Some(90))
    );
    place
        .zo("sample --dim 2 --step-size 0.3 --out other @plain")
        .fails_with("unless the sampler is");
}

#[test]
fn check_demo_and_absurd_input() {
    let place = Place::new();
    assert!(place.zo("check --dim 2 @plain").succeeds().out.contains("Noise: none"));
    assert!(place.zo("check --dim 2 --seeded @seeded").succeeds().out.contains("it honours them"));
    assert!(place.zo("check --dim 2 --seeded @noisy").succeeds().out.contains("does not honour"));
    assert!(
        place.zo("demo").succeeds().out.contains("mean_radius")
            && place.path("demo-run/report.html").exists()
    );
    assert!(place.zo("completions bash").succeeds().out.contains("--one-shot"));
    place.zo("sample --dim 99999999999 @plain").fails_with("--dim is 99999999999");
    place.zo("sample --dim 20000 @plain").fails_with("variable selection");
    assert!(!place.path("run").exists());
}

#[test]
fn the_demo_by_a_self_tuned_sampler_agrees_and_its_distance_is_slight() {
    let place = Place::new();
    place.zo("demo --out auto").succeeds();
    assert!(
        place.zo("demo --sampler klmc --out klmc").succeeds().out.contains("estimated bias is 0.0")
    );
    let [auto, klmc] = ["auto", "klmc"].map(|run| place.summary(run));
    for j in 0..11 {
        let both =
            |key: &str| [&auto, &klmc].map(|run| run["parameters"][j][key].as_f64().unwrap());
        let ([first, second], errors) = (both("mean"), both("mcse"));
        assert!((first - second).abs() < 4.0 * errors[0].hypot(errors[1]), "parameter {j}");
    }
    let found: Value =
        serde_json::from_str(&place.zo("distance klmc --json").succeeds().out).unwrap();
    for key in ["kl", "fisher_information"] {
        assert!(found[key]["value"].as_f64().unwrap().abs() < 0.1, "{found}");
    }
    assert!(found["version"] == 1 && found["evaluations"].as_u64() < Some(16_500), "{found}");
}

#[test]
fn a_distance_needs_draws_and_under_noise_is_fishers_alone() {
    let place = Place::new();
    place.zo("sample --dim 2 --max-evaluations 20 --out short @plain");
    place.zo("distance short").fails_with("number of draws is 0");
    place.zo("distance nowhere").fails_with("nowhere");
    place.zo("sample --dim 2 --noise unbiased-log @plain").succeeds();
    let text = place.zo("distance run").succeeds().out;
    assert!(text.contains("must be exact for KL") && text.contains("(lower bound)"), "{text}");
}

#[test]
fn a_server_takes_the_place_of_a_program_and_of_nothing_else() {
    let place = Place::new();
    for flags in [
        "sample --dim 2",
        "sample @",
        "sample --start 1 --prior a=normal(0,1) @",
        "sample --umbridge 127.0.0.1:1 @",
        "sample --umbridge 127.0.0.1:1 --seeded",
        "check --dim 2 --umbridge-model fine @",
        "resume run --umbridge 127.0.0.1:1 @",
    ] {
        assert_eq!(place.zo(flags).code, Some(2), "{flags}");
    }
    place.zo("sample --umbridge https://127.0.0.1:1").fails_with("use a tunnel");
    place.zo("check --umbridge 127.0.0.1:1 --umbridge-config level=2").fails_with("a JSON object");
    assert!(!place.path("run").exists());
}
