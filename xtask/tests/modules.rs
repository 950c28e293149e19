//! The self-tuning sampler's crates stay in parts that can be read one after another.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const CRATES: [&str; 7] = [
    "zo-space",
    "zo-ledger",
    "zo-transport",
    "zo-explore",
    "zo-surrogate",
    "zo-emulate",
    "zo-auto",
];

type Imports = BTreeMap<String, BTreeSet<String>>;

fn source_of(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../crates/{name}/src"))
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// Of a file, or of all files in a folder, without comments and tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return entries(path).map(|path| code(&path)).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| [line, "\n"])
        .collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Between a crate's top modules. A name that `lib.rs` re-exports counts for the module that it comes from.
fn imports(source: &Path) -> Imports {
    let name = |path: &Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let modules: BTreeMap<_, _> = entries(source).map(|path| (name(&path), code(&path))).collect();
    let mut homes = BTreeMap::new();
    for statement in modules["lib"].split(';') {
        let mut home = None;
        for word in words(statement) {
            home = modules.contains_key(word).then_some(word).or(home);
            homes.extend(home.map(|home| (word, home)));
        }
    }
    let needs = |(module, code): (&String, &String)| {
        let paths = code.split("crate::").skip(1).flat_map(|rest| {
            let group = rest.strip_prefix('{').and_then(|rest| rest.split('}').next());
            group.map_or(words(rest).take(1), |group| words(group).take(usize::MAX))
        });
        let others = paths.filter_map(|word| homes.get(word)).filter(|home| **home != module);
        (module.clone(), others.map(|home| home.to_string()).collect())
    };
    modules.iter().map(needs).collect()
}

/// The modules that are in a circle, or that need one.
fn entangled(mut imports: Imports) -> Vec<String> {
    loop {
        let left: BTreeSet<_> = imports.keys().cloned().collect();
        imports.retain(|_, needs| !needs.is_disjoint(&left));
        if imports.len() == left.len() {
            return left.into_iter().collect();
        }
    }
}

#[test]
fn no_modules_import_each_other() {
    for name in CRATES {
        assert_eq!(entangled(imports(&source_of(name))), [""; 0], "in {name}");
    }
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let mut imports = imports(&source_of("zo-auto"));
    assert!(imports["sampler"].contains("settings"));
    imports.get_mut("settings").unwrap().insert("sampler".into());
    assert!(entangled(imports).contains(&"settings".into()));
}
