//! Virtual environments under the target folder.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell::{command, run, target_dir};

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
            run(environment.module("pip install --quiet").args(packages))?;
            std::fs::write(receipt, wanted)?;
        }
        Ok(environment)
    }

    /// `python -m …`.
    pub fn module(&self, arguments: &str) -> Command {
        command(&self.python, &format!("-m {arguments}"))
    }
}
