//! One run at a time in a folder.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::RunError;

pub(crate) const LOCK: &str = ".lock";

/// The folders that each process holds. The system's lock does not keep out its owner, and would end if that closed the
/// file a second time. A fork copies this list, but not the lock.
static HELD: Mutex<BTreeSet<(u32, PathBuf)>> = Mutex::new(BTreeSet::new());

/// Holds a folder until it is dropped or the process ends, even if workers that were forked from it live on.
pub(crate) struct Lock {
    entry: (u32, PathBuf),
    file: Option<File>,
}

impl Lock {
    pub(crate) fn take(folder: &Path) -> Result<Self, RunError> {
        let entry =
            (std::process::id(), fs::canonicalize(folder).map_err(RunError::file("find", folder))?);
        if !HELD.lock().unwrap_or_else(PoisonError::into_inner).insert(entry.clone()) {
            return Err(RunError::Locked(folder.into()));
        }
        let (mut lock, path) = (Self { entry, file: None }, folder.join(LOCK));
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(RunError::file("write", &path))?;
        // Some cluster file systems have no locks, and a run is better than none.
        if is_anothers(lock.file.insert(file)) {
            Err(RunError::Locked(folder.into()))
        } else {
            Ok(lock)
        }
    }
}

#[cfg(unix)]
fn is_anothers(file: &File) -> bool {
    use rustix::fs::{FlockOperation, fcntl_lock};
    use rustix::io::Errno;
    matches!(
        fcntl_lock(file, FlockOperation::NonBlockingLockExclusive),
        Err(Errno::AGAIN | Errno::ACCESS)
    )
}

#[cfg(not(unix))]
fn is_anothers(file: &File) -> bool {
    matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.file = None;
        HELD.lock().unwrap_or_else(PoisonError::into_inner).remove(&self.entry);
    }
}
