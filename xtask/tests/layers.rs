//! The rules between the crates, as `docs/architecture.md` states them.

use std::process::Command;

const LAYERS: [&[&str]; 9] = [
    &["zo-random", "zo-convergence"],
    &["zo-oracle"],
    &["zo-stein", "zo-space"],
    &["zo-chain", "zo-ledger", "zo-transport"],
    &[
        "zo-lmc",
        "zo-klmc",
        "zo-rmp",
        "zo-select",
        "zo-lsi",
        "zo-explore",
        "zo-surrogate",
        "zo-emulate",
    ],
    &["zo-auto", "zo-targets"],
    &["zo-langevin"],
    &["zo-run", "zo-process", "zo-umbridge"],
    &["zo-cli", "zo-python", "zo-bench"],
];

fn layer(name: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&name))
}

fn cargo(arguments: &str) -> String {
    let output = Command::new(env!("CARGO")).args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn crates_depend_only_on_lower_layers() {
    let metadata: serde_json::Value =
        serde_json::from_str(&cargo("metadata --no-deps --format-version 1")).unwrap();
    for package in metadata["packages"].as_array().unwrap() {
        let name = package["name"].as_str().unwrap();
        if ["xtask", "zo-benches"].contains(&name) {
            continue;
        }
        let own = layer(name).unwrap_or_else(|| panic!("{name} has no layer"));
        for dependency in
            package["dependencies"].as_array().unwrap().iter().filter(|d| d["kind"] != "dev")
        {
            let needed = dependency["name"].as_str().unwrap();
            assert!(layer(needed).is_none_or(|other| other < own), "{name} depends on {needed}");
            let always = own <= 4 && dependency["optional"] == false;
            assert!(
                !(always && ["serde", "rayon"].contains(&needed)),
                "{needed} must be a feature of {name}"
            );
        }
    }
}

#[test]
fn a_discretiser_pulls_in_nothing_heavy() {
    for name in ["zo-lmc", "zo-klmc", "zo-rmp"] {
        let tree = cargo(&format!("tree --package {name} --edges normal --prefix none"));
        for needed in tree.lines().skip(1).filter_map(|line| line.split(' ').next()) {
            assert!(
                !["faer", "clap", "rayon", "serde"].contains(&needed) && layer(needed) < Some(4),
                "{name} pulls in {needed}"
            );
        }
    }
}
