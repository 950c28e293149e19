//! Shows that the statistical tests can fail. It works on a copy of the tree.

use std::fs;

use anyhow::{Context, Result, ensure};

use crate::shell::{cargo, command, output, root, target_dir};

/// One mutant a line: file under `crates/`, the right text, the wrong text, and the test that must fail.
const MUTANTS: &str = include_str!("../mutants.txt");

pub fn check(filter: &str) -> Result<()> {
    let tree = target_dir().join("mutants");
    for file in output(&mut command("git", "ls-files"))?.lines() {
        let (contents, copy) = (fs::read(root().join(file))?, tree.join(file));
        if fs::read(&copy).ok().as_ref() != Some(&contents) {
            fs::create_dir_all(copy.parent().unwrap_or(&tree))?;
            fs::write(copy, contents)?;
        }
    }
    let mut survivors = 0;
    for line in MUTANTS.lines().filter(|line| line.contains(filter)) {
        let fields: [&str; 4] = line
            .split(" | ")
            .collect::<Vec<_>>()
            .try_into()
            .ok()
            .with_context(|| format!("unreadable mutant: {line}"))?;
        let [file, right, wrong, test] = fields;
        let path = tree.join("crates").join(file);
        let source = fs::read_to_string(&path)?;
        ensure!(source.contains(right), "{file} no longer contains `{right}`");
        fs::write(&path, source.replacen(right, wrong, 1))?;
        let outcome = cargo(&format!("test -p {test}"))
            .current_dir(&tree)
            .env("CARGO_TARGET_DIR", tree.join("target"))
            .output();
        fs::write(&path, source)?;
        // A mutant that does not compile has shown nothing.
        let caught = String::from_utf8_lossy(&outcome?.stdout).contains("test result: FAILED");
        println!("{} {file}: {right} -> {wrong}", if caught { "caught  " } else { "SURVIVED" });
        survivors += usize::from(!caught);
    }
    ensure!(survivors == 0, "{survivors} mutants survived");
    Ok(())
}
