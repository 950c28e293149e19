//! The flags that say how to run the model.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use zo_langevin::Extras;
use zo_process::{Pool, Program};
use zo_umbridge::{Remote, Server};

use crate::running::Running;
use crate::signals::{self, INTERRUPTED};

const DEFAULT_TIMEOUT: f64 = 3600.0;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnError {
    /// The run is not converged if it fails where the mass is
    #[default]
    Auto,
    /// There is no density wherever it fails
    Reject,
    /// Python's, for exceptions. For a program it is the same as auto
    #[value(skip)]
    Raise,
}

/// Remembered as JSON, so that a run can be resumed.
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
    /// The extra outputs that follow the log-density: their names, as in mass,radius, or their count
    #[arg(long, value_name = "NAMES or COUNT", default_value = "0")]
    #[serde(skip)]
    pub extras: Option<Extras>,
    /// What a crash, a time-out or NaN means
    #[arg(long, value_name = "POLICY", default_value = "auto")]
    pub on_error: OnError,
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
            extras: None,
            on_error: OnError::Auto,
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
            .extras(self.extras.as_ref().map(Extras::count))
            .timeout(self.timeout()?)
            .stop_on(INTERRUPTED.clone())
            .notify(|notice| crate::remark(notice));
        if let Some(name) = &self.umbridge_model {
            server = server.model(name);
        }
        let remote = server.connect()?;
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
        signals::catch()?;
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
            .extras(self.extras.as_ref().map(Extras::count))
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
