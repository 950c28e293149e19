//! A folder that a run holds, and what it writes there.

use std::fs;
use std::path::{Path, PathBuf};

use zo_langevin::Posterior;

use crate::answers::{AnswerLog, Record};
use crate::checkpoint::Checkpoint;
use crate::folder::{self, ANSWERS, CHECKPOINT, Draft, REPORT, SUMMARY};
use crate::lock::{LOCK, Lock};
use crate::report_file::is_anothers;
use crate::{RunError, Summary, Table, chain_files};

pub(crate) struct Home {
    /// Absolute, since a model may change the working folder.
    pub(crate) folder: PathBuf,
    is_new: bool,
    _lock: Lock,
}

impl Home {
    /// For a new run. It touches no earlier one.
    pub(crate) fn reserve(folder: &Path, overwrite: bool) -> Result<Self, RunError> {
        let is_new = !folder.exists();
        fs::create_dir_all(folder).map_err(RunError::file("make", folder))?;
        let mut home = Self::hold(folder)?;
        home.is_new = is_new;
        if !overwrite && !files_of_a_run(folder).is_empty() {
            return Err(RunError::Exists(folder.into()));
        }
        Ok(home)
    }

    pub(crate) fn hold(folder: &Path) -> Result<Self, RunError> {
        // These are written in place, so in a stranger's folder a link would lead that to any file of the user's.
        let written = [ANSWERS, LOCK, "model.log", "workers"].map(|name| folder.join(name));
        if let Some(link) = written.iter().find(|path| path.is_symlink()) {
            return Err(RunError::contents(
                link,
                None,
                "this is a link, which a run does not write through; remove it",
            ));
        }
        let absolute = std::path::absolute(folder).map_err(RunError::file("find", folder))?;
        Ok(Self { folder: absolute, is_new: false, _lock: Lock::take(folder)? })
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        if self.is_new && fs::read_dir(&self.folder).is_ok_and(|files| files.count() == 1) {
            let _ =
                fs::remove_file(self.folder.join(LOCK)).and_then(|()| fs::remove_dir(&self.folder));
        }
    }
}

/// The checkpoint is the last. A kill before the first one leaves only an empty log, which is no run.
fn files_of_a_run(folder: &Path) -> Vec<PathBuf> {
    let own = [ANSWERS, SUMMARY, REPORT, CHECKPOINT].map(|name| folder.join(name));
    let all = folder::chain_files(folder).into_iter().rev().chain(own);
    let is_ours = |path: &PathBuf| !path.ends_with(REPORT) || !is_anothers(path);
    all.filter(|path| path.metadata().is_ok_and(|file| file.len() > 0)).filter(is_ours).collect()
}

/// A new run, until its model has found density. Only then does it replace what the folder holds.
pub(crate) struct Claim {
    pub(crate) folder: PathBuf,
    pub(crate) checkpoint: Checkpoint<'static>,
    /// The answers so far.
    pub(crate) records: Vec<Record>,
}

impl Claim {
    pub(crate) fn make(self) -> Result<AnswerLog, RunError> {
        // First, so that a full disk costs the earlier run nothing.
        let checkpoint = self.checkpoint.draft(&self.folder)?;
        for path in files_of_a_run(&self.folder) {
            fs::remove_file(&path).map_err(RunError::file("remove", &path))?;
        }
        let mut log = AnswerLog::open(&self.folder)?.0;
        checkpoint.publish()?;
        folder::sync(&self.folder)?;
        self.records.iter().try_for_each(|(key, values)| log.append(*key, values))?;
        write_results(&self.folder, &self.checkpoint.run.posterior(), false).map(|()| log)
    }
}

pub(crate) fn write_results(
    folder: &Path,
    posterior: &Posterior,
    with_report: bool,
) -> Result<(), RunError> {
    let summary = Summary::of_posterior(posterior);
    let mut drafts = chain_files::draft(folder, posterior)?;
    drafts.push(Draft::write(folder.join(SUMMARY), |out| writeln!(out, "{}", summary.to_json()))?);
    let report = folder.join(REPORT);
    if is_anothers(&report) {
        // It stays, and `zo report` can be given another path.
    } else if with_report {
        drafts.push(Draft::write(report, |out| {
            out.write_all(crate::report(&summary, &Table::of_posterior(posterior)).as_bytes())
        })?);
    } else {
        let _ = fs::remove_file(report);
    }
    drafts.into_iter().try_for_each(Draft::publish)
}
