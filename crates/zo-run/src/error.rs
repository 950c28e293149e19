use std::path::{Path, PathBuf};

/// Why a run or a file cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The sampler cannot go on.
    #[error(transparent)]
    Sampler(#[from] zo_langevin::Error),
    /// The system refused to read or write.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// What was tried.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// Why it failed.
        cause: std::io::Error,
    },
    /// A file's contents are wrong.
    #[error("{}{}: {cause}", path.display(), line.map_or(String::new(), |line| format!(", line {line}")))]
    #[non_exhaustive]
    Contents {
        /// The file.
        path: PathBuf,
        /// The line, from one.
        line: Option<u64>,
        /// What is wrong.
        cause: String,
    },
    /// The folder already holds a run.
    #[error("{} already holds a run. Resume it, choose another folder, or ask to overwrite it", .0.display())]
    Exists(PathBuf),
    /// Another run has the folder.
    #[error("{} is in use by another run", .0.display())]
    Locked(PathBuf),
    /// The model no longer gives the values that the run was built on.
    #[error(
        "the model has changed since this run was saved: where it gave {before} it now gives {now}. Go back to that model, or start a new run"
    )]
    #[non_exhaustive]
    ModelChanged {
        /// A saved log-density.
        before: f64,
        /// The same point's now.
        now: f64,
    },
}

impl RunError {
    pub(crate) fn file(action: &'static str, path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Self::File { action, path: path.into(), cause }
    }

    pub(crate) fn contents(path: &Path, line: Option<u64>, cause: impl ToString) -> Self {
        Self::Contents { path: path.into(), line, cause: cause.to_string() }
    }
}
