//! `cargo xtask reproduce`: runs the experiments that are not done yet, then assembles the report.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::shell::{cargo, command, output, root, run, target_dir};

#[derive(clap::Args, Default)]
pub struct Args {
    /// Experiments to run; by default all
    pub names: Vec<String>,
    /// Simulate far less: seconds in place of minutes
    #[arg(long)]
    pub quick: bool,
    /// List the experiments
    #[arg(long)]
    pub list: bool,
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Where the report goes. Experiments already there from the same seed and program are kept
    #[arg(long, default_value = "reproduction")]
    pub out: PathBuf,
    /// Also rewrite docs/reproduction.md and its figures, from a clean commit
    #[arg(long, conflicts_with_all = ["quick", "names"])]
    pub write_docs: bool,
}

pub fn build_and_reproduce(args: &Args) -> Result<()> {
    ensure!(
        !args.write_docs
            || output(&mut command("git", "status --porcelain")).is_ok_and(|own| own.is_empty()),
        "the docs name the commit that they come from, so commit your changes before --write-docs"
    );
    run(&mut cargo("build --release --workspace --bin zo-experiment"))?;
    reproduce(args, &target_dir().join("release"))
}

pub fn reproduce(args: &Args, programs: &Path) -> Result<()> {
    let program = programs.join(format!("zo-experiment{}", std::env::consts::EXE_SUFFIX));
    let listing = output(&mut command(&program, ""))?;
    if args.list {
        println!("{listing}");
        return Ok(());
    }
    let mut names: Vec<&str> = listing.lines().filter_map(|line| line.split(' ').next()).collect();
    for name in &args.names {
        ensure!(
            names.contains(&name.as_str()),
            "there is no experiment {name:?}; choose among {}",
            names.join(", ")
        );
    }
    let out = std::path::absolute(&args.out)?;
    fs::create_dir_all(&out).with_context(|| format!("cannot make {}", out.display()))?;
    let flags = format!("--seed {}{}", args.seed, if args.quick { " --quick" } else { "" });
    let provenance =
        format!("`cargo xtask reproduce {flags}` at commit {}, on {}.", commit(), machine());
    let stamp = format!("{flags} {:016x}", fingerprint(&fs::read(&program)?));
    let receipt = |name: &str| out.join(format!(".{name}.done"));
    let is_done = |name: &str| {
        fs::read_to_string(receipt(name)).is_ok_and(|found| found == stamp)
            && has_all_its_files(&out, name)
    };

    let wanted: Vec<&str> = names
        .iter()
        .copied()
        .filter(|name| args.names.is_empty() || args.names.iter().any(|other| other == name))
        .collect();
    for (index, name) in wanted.iter().enumerate() {
        eprint!("[{}/{}] {name}: ", index + 1, wanted.len());
        if is_done(name) {
            eprintln!("already done");
            continue;
        }
        let clock = Instant::now();
        fs::write(receipt(name), "")?;
        run(command(&program, &format!("{name} {flags} --out")).arg(&out))?;
        fs::write(receipt(name), &stamp)?;
        eprintln!("{:.0} s", clock.elapsed().as_secs_f64());
    }
    names.retain(|name| is_done(name));

    let mut report = command(&program, &format!("--report {} --out", names.join(",")));
    report.arg(&out).arg("--provenance").arg(provenance);
    if args.write_docs {
        report.arg("--docs").arg(root().join("docs"));
    }
    // The program has said why.
    ensure!(report.status()?.success(), "the reproduction has failed");
    Ok(())
}

fn has_all_its_files(folder: &Path, name: &str) -> bool {
    let text = fs::read(folder.join(format!("{name}.json"))).unwrap_or_default();
    let summary: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
    let exists = |file: &str| folder.join(file).exists();
    let is_there = |figure: &serde_json::Value| figure["file"].as_str().is_some_and(exists);
    exists(&format!("{name}.csv"))
        && summary["figures"].as_array().is_some_and(|all| all.iter().all(is_there))
}

fn fingerprint(bytes: &[u8]) -> u64 {
    std::hash::BuildHasher::hash_one(
        &std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::new(),
        bytes,
    )
}

fn commit() -> String {
    output(&mut command("git", "describe --always --dirty=+changes"))
        .unwrap_or_else(|_| "unknown".into())
}

fn machine() -> String {
    let details = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = details.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!(
        "{cores} cores of {} ({})",
        model.map_or(std::env::consts::ARCH, |(_, model)| model),
        std::env::consts::OS
    )
}
