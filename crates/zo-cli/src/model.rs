//! The flags that say how to run the model, and the signals that stop it.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use zo_langevin::OracleError;
use zo_process::{Pool, Program};
use zo_run::{Model, OnAnswer};

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

pub fn catch_signals() -> Result<()> {
    // nohup, or a shell that starts a job in the background, has asked for some to be ignored.
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT].into_iter().filter(|&own| !is_ignored(own)) {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    // A limit on file sizes then fails a write, as a full disk does.
    Ok(signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)?)
}

#[allow(unsafe_code)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: a foreign call, which without a new action only writes the present one. Zeros are a valid action.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

const DEFAULT_TIMEOUT: f64 = 3600.0;

/// Stored with a run as JSON, so that it can be resumed. Of these, Python stores only `seeded`.
#[derive(clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Model")]
#[serde(default)]
pub struct ModelArgs {
    /// Copies of the model to run side by side. The draws do not depend on it
    #[arg(long, default_value_t = 1)]
    pub workers: usize,
    /// Send a seed ahead of each point, for a model whose noise a seed fixes
    #[arg(long)]
    pub seeded: bool,
    /// Start the model for each point, with the values as arguments
    #[arg(long)]
    pub one_shot: bool,
    /// Seconds to wait for one answer before the model is restarted
    #[arg(long, default_value_t = DEFAULT_TIMEOUT, value_name = "SECONDS")]
    pub timeout: f64,
    /// Run each worker in a folder of its own
    #[arg(long)]
    pub private_folders: bool,
    /// The program and its arguments. It gets no shell
    #[arg(last = true, required = true, value_name = "MODEL")]
    pub command: Vec<String>,
    #[arg(skip = std::env::current_dir().unwrap_or(".".into()))]
    pub home: PathBuf,
}

impl Default for ModelArgs {
    fn default() -> Self {
        Self {
            workers: 1,
            seeded: false,
            one_shot: false,
            timeout: DEFAULT_TIMEOUT,
            private_folders: false,
            command: Vec::new(),
            home: ".".into(),
        }
    }
}

impl ModelArgs {
    /// `folder` takes the log and the workers' folders.
    pub fn start(&self, dim: usize, folder: Option<&Path>) -> Result<Pool> {
        catch_signals()?;
        let timeout = Duration::try_from_secs_f64(self.timeout.min(1e9)).map_err(|_| {
            anyhow!("--timeout is {}, but must be a positive number of seconds", self.timeout)
        })?;
        let mut program = Program::new(&self.command)
            .home(&self.home)
            .workers(self.workers)
            .seeded(self.seeded)
            .one_shot(self.one_shot)
            .timeout(timeout)
            .stop_on(INTERRUPTED.clone())
            .notify(|notice| crate::remark(notice));
        if let Some(folder) = folder {
            program = program.log(folder.join("model.log"));
        }
        if self.private_folders {
            program =
                program.private_folders(folder.unwrap_or(Path::new("zo-scratch")).join("workers"));
        }
        Ok(program.start(dim)?)
    }
}

/// Changes to the model that a run has stored.
#[derive(clap::Args)]
pub struct StoredModelArgs {
    /// By default as before. The draws do not depend on it
    #[arg(long)]
    workers: Option<usize>,
    /// Seconds to wait for one answer; by default as before
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
    /// The same model under another command; by default the one stored in the run is started
    #[arg(last = true, value_name = "MODEL")]
    command: Vec<String>,
}

impl StoredModelArgs {
    /// `verb` and `folder` are for the message that asks for a command.
    pub fn apply_to(self, stored: &str, verb: &str, folder: &Path) -> Result<ModelArgs> {
        // A program that uses the library may have stored anything, and then the command is asked for.
        let mut model: ModelArgs = serde_json::from_str(stored).unwrap_or_default();
        if !self.command.is_empty() {
            (model.command, model.home) = (self.command, std::env::current_dir()?);
        }
        anyhow::ensure!(
            !model.command.is_empty(),
            "this run was not started by zo, so give its model: zo {verb} {} -- MODEL",
            folder.display()
        );
        (model.workers, model.timeout) =
            (self.workers.unwrap_or(model.workers), self.timeout.unwrap_or(model.timeout));
        if !model.home.is_dir() {
            model.home = std::env::current_dir()?;
        }
        Ok(model)
    }
}

/// The workers as a run takes them, each answer on arrival.
pub struct Workers<'a> {
    pub pool: Pool,
    pub seeded: bool,
    pub on_answer: &'a (dyn Fn() + Sync),
}

impl Model for Workers<'_> {
    fn is_seeded(&self) -> bool {
        self.seeded
    }

    fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError> {
        let outcome = self.pool.evaluate_each(points, seeds, &mut |index, log_density, extras| {
            answer(index, log_density, extras);
            (self.on_answer)();
        });
        outcome.map_err(OracleError::model)
    }
}
