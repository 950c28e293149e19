//! The files of a run, and how they are replaced.

use std::fs::{self, File};
use std::io::{BufWriter, ErrorKind, Write};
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

/// Makes the renames so far outlast a power cut.
pub(crate) fn sync(folder: &Path) -> Result<(), RunError> {
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Not every system can open or sync a folder.
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::InvalidInput | ErrorKind::Unsupported | ErrorKind::PermissionDenied
            ) =>
        {
            Ok(())
        }
        outcome => outcome.map_err(RunError::file("sync", folder)),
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
            // A kill may have left one, and a stranger's may be a link.
            let _ = fs::remove_file(&draft.temporary);
            let mut out = BufWriter::with_capacity(1 << 16, File::create_new(&draft.temporary)?);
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
