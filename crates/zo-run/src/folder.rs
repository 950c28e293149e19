//! The files of a run, and how they are replaced.

use std::fs::{self, File, TryLockError};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::RunError;

pub(crate) const CHECKPOINT: &str = "checkpoint";
pub(crate) const ANSWERS: &str = "checkpoint.answers";
pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const REPORT: &str = "report.html";

pub(crate) fn chain_file(folder: &Path, chain: usize) -> PathBuf {
    folder.join(format!("chain-{}.csv", chain + 1))
}

pub(crate) fn chain_files(folder: &Path) -> Vec<PathBuf> {
    (0..).map(|chain| chain_file(folder, chain)).take_while(|path| path.exists()).collect()
}

/// Holds the folder until the file is closed, which even a kill does.
pub(crate) fn lock(folder: &Path) -> Result<File, RunError> {
    let path = folder.join(".lock");
    let file = File::options()
        .create(true)
        .append(true)
        .open(&path)
        .map_err(RunError::file("write", &path))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(RunError::Locked(folder.into())),
        // Some cluster file systems have no locks, and a run is better than none.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

/// New contents beside a file. They replace it only once they are whole, and vanish otherwise.
pub(crate) struct Draft {
    path: PathBuf,
    temporary: PathBuf,
}

impl Draft {
    pub(crate) fn write(
        path: PathBuf,
        contents: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<Self, RunError> {
        let draft = Self { temporary: path.with_added_extension("new"), path };
        let write = || {
            let mut out = BufWriter::with_capacity(1 << 16, File::create(&draft.temporary)?);
            contents(&mut out)?;
            out.into_inner()?.sync_data()
        };
        write().map_err(RunError::file("write", &draft.path))?;
        Ok(draft)
    }

    pub(crate) fn publish(self) -> Result<(), RunError> {
        fs::rename(&self.temporary, &self.path).map_err(RunError::file("replace", &self.path))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}
