//! The user's own state folder, which keeps each run's command or server. A run's folder has only an id for them, so
//! that it can be shared.

use std::fs::DirBuilder;
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::model::ModelArgs;

const FORMAT_VERSION: u32 = 1;

/// Hexadecimal digits alone, so that a stranger's cannot lead to another file.
#[derive(Clone, Copy)]
pub struct RunId(u128);

#[derive(Serialize, Deserialize)]
struct Entry<M> {
    version: u32,
    model: M,
}

impl RunId {
    pub fn new() -> Result<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes)?;
        Ok(Self(u128::from_le_bytes(bytes)))
    }

    pub fn parse(text: &str) -> Option<Self> {
        u128::from_str_radix(text, 16).ok().map(Self)
    }

    fn file(self) -> Option<PathBuf> {
        let named = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from);
        let usual = || Some(std::env::home_dir()?.join(".local/state"));
        let state = named.filter(|path| path.is_absolute()).or_else(usual)?;
        Some(state.join(format!("zo-langevin/runs/{self}.json"))).filter(|path| path.is_absolute())
    }

    /// The model that this user last ran it with.
    pub fn recall(self) -> Option<ModelArgs> {
        let entry: Entry<_> = serde_json::from_slice(&std::fs::read(self.file()?).ok()?).ok()?;
        (entry.version == FORMAT_VERSION).then_some(entry.model)
    }

    /// In a file that only the user can read.
    pub fn remember(self, model: &ModelArgs) -> Result<()> {
        let file = self.file().context("there is no home folder")?;
        let write = || {
            let folder = file.parent().unwrap_or(&file);
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            let mut draft = tempfile::NamedTempFile::new_in(folder)?;
            draft.write_all(&serde_json::to_vec(&Entry { version: FORMAT_VERSION, model })?)?;
            draft.as_file().sync_data()?;
            anyhow::Ok(draft.persist(&file).map(drop)?)
        };
        write().with_context(|| format!("cannot write {}", file.display()))
    }
}

impl std::fmt::Display for RunId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}
