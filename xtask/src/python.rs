//! Virtual environments under the target folder.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell::{command, root, run, target_dir};

pub struct Environment {
    python: PathBuf,
}

impl Environment {
    /// Makes the environment `name` with `packages`, unless it is there already.
    pub fn with(name: &str, packages: &[&str]) -> Result<Self> {
        let folder = target_dir().join("python").join(name);
        let environment = Self {
            python: folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" }),
        };
        let (receipt, wanted) = (folder.join("installed.txt"), packages.join("\n"));
        if std::fs::read_to_string(&receipt).ok().as_ref() != Some(&wanted) {
            let interpreter = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
            run(command(interpreter, "-m venv --clear").arg(&folder))
                .context("this needs Python 3.10 or later; name one in the variable PYTHON")?;
            run(environment.module("pip install --quiet --no-compile").args(packages))?;
            std::fs::write(receipt, wanted)?;
        }
        Ok(environment)
    }

    /// Builds the package from this checkout for release. The environment needs maturin.
    pub fn install_zolangevin(&self) -> Result<()> {
        let home = self.python.ancestors().nth(2).context("an environment has a folder")?;
        let wheels = home.join("wheels");
        let _ = std::fs::remove_dir_all(&wheels);
        let build = "maturin build --quiet --release --manifest-path crates/zo-python/Cargo.toml --compatibility off --interpreter";
        let path = std::env::join_paths(
            self.python
                .parent()
                .map(PathBuf::from)
                .into_iter()
                .chain(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())),
        )?;
        run(self.module(build).arg(&self.python).arg("--out").arg(&wheels).env("PATH", path))?;
        run(self.module("pip install --quiet --force-reinstall --no-deps --no-index zolangevin --find-links").arg(wheels))
    }

    /// `python …`.
    pub fn python(&self, arguments: &str) -> Command {
        command(&self.python, arguments)
    }

    /// `python -m …`.
    pub fn module(&self, arguments: &str) -> Command {
        self.python(&format!("-m {arguments}"))
    }
}

/// Puts the package's Python files beside the library that cargo has built, and returns their parent.
pub fn assemble_package(programs: &Path) -> Result<PathBuf> {
    let package = target_dir().join("python/package/zolangevin");
    let _ = std::fs::remove_dir_all(&package);
    std::fs::create_dir_all(&package)?;
    for file in std::fs::read_dir(root().join("crates/zo-python/python/zolangevin"))?
        .flatten()
        .filter(|file| file.path().is_file())
    {
        std::fs::copy(file.path(), package.join(file.file_name()))?;
    }
    std::fs::copy(
        programs.join(format!("lib_native{}", std::env::consts::DLL_SUFFIX)),
        package.join("_native.abi3.so"),
    )?;
    Ok(target_dir().join("python/package"))
}
