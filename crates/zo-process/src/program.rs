use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use zo_oracle::SettingError;

use crate::{Pool, ProcessError};

/// How to run a model. It gets no shell, and finds its worker's number, from 1, in `ZO_WORKER`.
#[derive(Clone)]
pub struct Program {
    words: Vec<OsString>,
    home: PathBuf,
    private_folders: Option<PathBuf>,
    pub(crate) workers: usize,
    pub(crate) seeded: bool,
    pub(crate) one_shot: bool,
    pub(crate) extras: Option<usize>,
    pub(crate) timeout: Duration,
    pub(crate) log: Option<PathBuf>,
    pub(crate) stop: Arc<AtomicBool>,
    pub(crate) notify: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Program {
    /// The most workers.
    pub const MAX_WORKERS: usize = 4096;

    /// The program and its arguments, on one worker, with a timeout of an hour.
    pub fn new(words: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        Self {
            words: words.into_iter().map(Into::into).collect(),
            home: ".".into(),
            private_folders: None,
            workers: 1,
            seeded: false,
            one_shot: false,
            extras: Some(0),
            timeout: Duration::from_secs(3600),
            log: None,
            stop: Arc::default(),
            notify: Arc::new(|_| {}),
        }
    }

    /// Runs this many copies.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// Whether each point is preceded by a seed, below 2³¹ so that any language can hold it.
    pub fn seeded(self, seeded: bool) -> Self {
        Self { seeded, ..self }
    }

    /// Whether to start the program for each point, with the values as its last arguments.
    pub fn one_shot(self, one_shot: bool) -> Self {
        Self { one_shot, ..self }
    }

    /// Declares so many numbers after the log-density on each line; by default none. A line with more may hold terms
    /// that were meant to be summed, so it is an error. `None` takes any number.
    pub fn extras(self, extras: impl Into<Option<usize>>) -> Self {
        Self { extras: extras.into(), ..self }
    }

    /// The longest wait for one answer.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The folder that it runs in, which it also finds in `ZO_HOME`.
    pub fn home(self, folder: impl Into<PathBuf>) -> Self {
        Self { home: folder.into(), ..self }
    }

    /// Runs worker n in `parent/n` instead. Arguments that name a file in the home still find it.
    pub fn private_folders(self, parent: impl Into<PathBuf>) -> Self {
        Self { private_folders: Some(parent.into()), ..self }
    }

    /// Keeps its standard error, and the output that is no reply, in a file of at most about 1 MB.
    pub fn log(self, path: impl Into<PathBuf>) -> Self {
        Self { log: Some(path.into()), ..self }
    }

    /// Gives up waiting once `flag` is raised.
    pub fn stop_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// Tells `notify` of restarts, failed points and a long first wait.
    pub fn notify(self, notify: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { notify: Arc::new(notify), ..self }
    }

    /// The oracle for points of `dim` coordinates. The workers start with the first batch.
    pub fn start(mut self, dim: usize) -> Result<Pool, ProcessError> {
        SettingError::require(
            !self.words.is_empty(),
            "the model's command",
            "empty",
            "a program and its arguments",
        )?;
        SettingError::within("workers", self.workers, 1, Self::MAX_WORKERS)?;
        SettingError::positive("the timeout", self.timeout.as_secs_f64())?;
        self.home = self
            .home
            .canonicalize()
            .map_err(ProcessError::system(format!("enter {}", self.home.display())))?;
        Pool::new(self, dim)
    }

    pub(crate) fn command(&self, worker: usize) -> Result<Command, ProcessError> {
        let folder = self.private_folders.as_ref().map(|parent| parent.join(worker.to_string()));
        if let Some(folder) = &folder {
            std::fs::create_dir_all(folder)
                .map_err(ProcessError::system(format!("make {}", folder.display())))?;
        }
        let at_home = |word: &OsString| {
            Some(self.home.join(word))
                .filter(|path| path.is_file())
                .map_or(word.clone(), OsString::from)
        };
        let is_a_path = self.words[0].as_encoded_bytes().contains(&b'/');
        let mut command =
            Command::new(if is_a_path { at_home(&self.words[0]) } else { self.words[0].clone() });
        command.args(
            self.words[1..]
                .iter()
                .map(|word| if folder.is_some() { at_home(word) } else { word.clone() }),
        );
        command
            .current_dir(folder.as_ref().unwrap_or(&self.home))
            .env("ZO_WORKER", worker.to_string())
            .env("ZO_HOME", &self.home);
        // A group of its own, so that whatever it starts can be ended with it.
        command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        Ok(command)
    }
}
