//! The model of a run that goes on: what its folder may say of it, what the user's state has, and the flags that change it.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::{Map, Value};
use zo_run::Session;

use crate::model::{ModelArgs, OnError};
use crate::state::RunId;

/// Of the model's settings, those that a run's folder holds. They start nothing, and tell nothing of the user.
const SHARED: [&str; 3] = ["seeded", "one_shot", "on_error"];
/// Version 2 held these too.
const PRIVATE: [&str; 8] = [
    "command",
    "home",
    "umbridge",
    "umbridge_model",
    "umbridge_config",
    "workers",
    "timeout",
    "private_folders",
];

/// A program that uses the library may have stored any text, and Python stores more keys.
fn fields(session: &Session) -> Map<String, Value> {
    serde_json::from_str(session.model()).unwrap_or_default()
}

fn id(fields: &Map<String, Value>) -> Option<RunId> {
    RunId::parse(fields.get("id")?.as_str()?)
}

/// Puts what may be shared into the session, and gives the id under which to remember the rest.
pub fn share(model: &ModelArgs, session: &mut Session) -> Result<RunId> {
    let (mut fields, mut all) = (fields(session), serde_json::to_value(model)?);
    let id = id(&fields).map_or_else(RunId::new, Ok)?;
    fields.retain(|key, _| !PRIVATE.contains(&key.as_str()));
    fields.extend(SHARED.map(|key| (key.into(), all[key].take())));
    fields.insert("id".into(), id.to_string().into());
    session.set_model(&Value::from(fields).to_string());
    Ok(id)
}

#[derive(clap::Args)]
pub struct StoredModelArgs {
    /// By default as before. The draws do not depend on it
    #[arg(long)]
    workers: Option<usize>,
    /// Seconds to wait for one answer; by default as before
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
    /// What a crash, a time-out or NaN means; by default as before
    #[arg(long, value_name = "POLICY")]
    on_error: Option<OnError>,
    /// Run each worker in a folder of its own; by default as before
    #[arg(long, conflicts_with = "umbridge")]
    private_folders: bool,
    /// Run the command, or ask the server, that the folder itself holds, as those of version 0.1 do
    #[arg(long)]
    trust: bool,
    /// The same model on an UM-Bridge server; by default the one that you last ran it with
    #[arg(long, value_name = "URL", conflicts_with = "command")]
    umbridge: Option<String>,
    /// Its name there; by default as before
    #[arg(long, value_name = "NAME", conflicts_with = "command")]
    umbridge_model: Option<String>,
    /// Its config; by default as before
    #[arg(long, value_name = "JSON", conflicts_with = "command")]
    umbridge_config: Option<String>,
    /// The same model as a command; by default the one that you last ran it with
    #[arg(last = true, value_name = "MODEL")]
    command: Vec<String>,
}

impl StoredModelArgs {
    /// `verb` and `folder` are for the message that asks for a command.
    pub fn apply_to(self, session: &Session, verb: &str, folder: &Path) -> Result<ModelArgs> {
        let fields = fields(session);
        let own = id(&fields).and_then(RunId::recall);
        let shared: ModelArgs = serde_json::from_value(fields.into()).unwrap_or_default();
        let is_trusted = own.is_some() || self.trust;
        let is_given = !self.command.is_empty() || self.umbridge.is_some();
        let on_error = self.on_error.unwrap_or(shared.on_error);
        let mut model =
            ModelArgs { on_error, extras: session.run().extras(), ..own.unwrap_or(shared) };
        if !is_trusted {
            // A model may run what it finds in its working folder, and workers share one unless told not to.
            (model.workers, model.private_folders) = (1, false);
            ensure!(
                !self.private_folders || !folder.join("workers").exists(),
                "the model would run among the files in {}; remove that folder, or add --trust",
                folder.join("workers").display()
            );
        }
        model.private_folders |= self.private_folders;
        if !self.command.is_empty() {
            (model.command, model.home) = (self.command, std::env::current_dir()?);
            (model.umbridge, model.umbridge_model, model.umbridge_config) = (None, None, None);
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
        let again = format!("zo {verb} {} -- MODEL, or with --umbridge URL", folder.display());
        ensure!(
            !model.command.is_empty() || model.umbridge.is_some(),
            "you have not run this run's model with zo on this machine, so give it: {again}"
        );
        ensure!(
            is_trusted || is_given,
            "the folder names its own model: {}. If you trust that, add --trust. Or give the model yourself: {again}",
            in_full(&model)
        );
        (model.workers, model.timeout) =
            (self.workers.unwrap_or(model.workers), self.timeout.unwrap_or(model.timeout));
        if !model.home.is_dir() {
            model.home = std::env::current_dir()?;
        }
        Ok(model)
    }
}

/// With its control characters escaped.
fn in_full(model: &ModelArgs) -> String {
    match (&model.umbridge, model.umbridge_config.as_deref().unwrap_or("{}")) {
        (Some(url), config) => format!("the server at {url:?} with the config {config:?}"),
        (None, _) => format!("the command {:?} in {:?}", model.command, model.home),
    }
}
