//! The flags that say how to run the model, and the signals that stop it.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use zo_process::{Pool, Program};
use zo_umbridge::{Remote, Server};

use crate::running::Running;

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
    /// Copies of the model to run side by side, or requests to keep in flight. The draws do not depend on it
    #[arg(long, default_value_t = 1)]
    pub workers: usize,
    /// Send a seed ahead of each point, for a model whose noise a seed fixes
    #[arg(long)]
    pub seeded: bool,
    /// Start the model for each point, with the values as arguments
    #[arg(long)]
    pub one_shot: bool,
    /// Seconds to wait for one answer before the model is restarted or asked again
    #[arg(long, default_value_t = DEFAULT_TIMEOUT, value_name = "SECONDS")]
    pub timeout: f64,
    /// Run each worker in a folder of its own
    #[arg(long)]
    pub private_folders: bool,
    /// In place of a program: an UM-Bridge server, as in http://localhost:4242, whose model's first output is the log-density
    #[arg(long, value_name = "URL", conflicts_with_all = ["command", "seeded", "one_shot", "private_folders"])]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub umbridge: Option<String>,
    /// The model's name on that server; by default that of its only one
    #[arg(long, value_name = "NAME", requires = "umbridge", conflicts_with = "command")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub umbridge_model: Option<String>,
    /// The model's config, as in '{"level": 2}'
    #[arg(long, value_name = "JSON", requires = "umbridge", conflicts_with = "command")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub umbridge_config: Option<String>,
    /// The program and its arguments. It gets no shell
    #[arg(last = true, required_unless_present = "umbridge", value_name = "MODEL")]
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
            umbridge: None,
            umbridge_model: None,
            umbridge_config: None,
            command: Vec::new(),
            home: ".".into(),
        }
    }
}

impl std::fmt::Display for ModelArgs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.umbridge {
            Some(url) => write!(f, "the server at {url:?}"),
            None => write!(f, "{:?} in {}", self.command, self.home.display()),
        }
    }
}

impl ModelArgs {
    fn timeout(&self) -> Result<Duration> {
        Duration::try_from_secs_f64(self.timeout.min(1e9)).map_err(|_| {
            anyhow!("--timeout is {}, but must be a positive number of seconds", self.timeout)
        })
    }

    /// The server, if there is one. It comes before the parameters, since it knows their number.
    pub fn connect(&mut self) -> Result<Option<Remote>> {
        let Some(url) = &self.umbridge else { return Ok(None) };
        let mut server = Server::new(url)
            .config(self.umbridge_config.as_deref().unwrap_or("{}"))
            .workers(self.workers)
            .timeout(self.timeout()?)
            .stop_on(INTERRUPTED.clone())
            .notify(|notice| crate::remark(notice));
        if let Some(name) = &self.umbridge_model {
            server = server.model(name);
        }
        let remote = server.connect()?;
        if let outputs @ 2.. = remote.outputs() {
            crate::remark(format_args!(
                "The model has {outputs} outputs. The first is taken for the log-density, and the others for extras."
            ));
        }
        // The server may have more models by the time that the run is resumed.
        self.umbridge_model = Some(remote.name().into());
        Ok(Some(remote))
    }

    /// The `server`, or else the programs. `folder` takes their log and their own folders.
    pub fn start(
        &self,
        server: Option<Remote>,
        dim: usize,
        folder: Option<&Path>,
    ) -> Result<Running> {
        catch_signals()?;
        match server {
            Some(server) => Running::server(server, dim),
            None => self.start_the_programs(dim, folder).map(|pool| Running::Programs(pool.into())),
        }
    }

    fn start_the_programs(&self, dim: usize, folder: Option<&Path>) -> Result<Pool> {
        let mut program = Program::new(&self.command)
            .home(&self.home)
            .workers(self.workers)
            .seeded(self.seeded)
            .one_shot(self.one_shot)
            .timeout(self.timeout()?)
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
    /// The same model on another UM-Bridge server; by default the one stored in the run is asked
    #[arg(long, value_name = "URL", conflicts_with = "command")]
    umbridge: Option<String>,
    /// Its name there; by default as before
    #[arg(long, value_name = "NAME", conflicts_with = "command")]
    umbridge_model: Option<String>,
    /// Its config; by default as before
    #[arg(long, value_name = "JSON", conflicts_with = "command")]
    umbridge_config: Option<String>,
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
            model.umbridge = None;
        }
        if self.umbridge.is_some() {
            ensure!(!model.seeded, "this run's model takes seeds, which UM-Bridge cannot send");
            (model.umbridge, model.command) = (self.umbridge, Vec::new());
        }
        let is_named = self.umbridge_model.is_some() || self.umbridge_config.is_some();
        ensure!(
            !is_named || model.umbridge.is_some(),
            "this run has no server, so give --umbridge too"
        );
        model.umbridge_model = self.umbridge_model.or(model.umbridge_model);
        model.umbridge_config = self.umbridge_config.or(model.umbridge_config);
        ensure!(
            !model.command.is_empty() || model.umbridge.is_some(),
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
