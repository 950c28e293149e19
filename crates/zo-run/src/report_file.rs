//! A report on disk.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use crate::RunError;
use crate::folder::Draft;

/// Every report that a release has written has this among its first bytes.
const MARK: (&str, u64) = ("<title>Posterior report</title>", 1 << 10);

/// Whether a file is there that is no report.
pub(crate) fn is_anothers(path: &Path) -> bool {
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(MARK.1).read_to_end(&mut start));
    path.symlink_metadata()
        .is_ok_and(|file| file.is_symlink() || !String::from_utf8_lossy(&start).contains(MARK.0))
}

/// Writes a [`report`](crate::report), which replaces a file only once it is whole. Unless the user `has_named` the path,
/// it replaces nothing but another report.
pub fn write_report(path: &Path, page: &str, has_named: bool) -> Result<(), RunError> {
    if !has_named && is_anothers(path) {
        let cause = "this is not a report of zo-langevin, so it is not replaced unasked; give the page's path";
        return Err(RunError::contents(path, None, cause));
    }
    if path.metadata().is_ok_and(|file| !file.is_file()) {
        // A device or a pipe cannot be replaced.
        return fs::write(path, page).map_err(RunError::file("write", path));
    }
    Draft::write(path.canonicalize().unwrap_or(path.into()), |out| out.write_all(page.as_bytes()))?
        .publish()
}
