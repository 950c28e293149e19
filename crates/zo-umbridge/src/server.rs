//! How to reach a model, and the questions that come before any evaluation.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde_json::{Value, json};
use zo_oracle::SettingError;

use crate::client::{Client, MOST_BYTES};
use crate::protocol::{Info, ModelInfo, Number, Sizes, excerpt};
use crate::remote::{Description, Notify};
use crate::{Remote, UmbridgeError};

const MOST_WORKERS: usize = 4_096;
const MOST_INPUTS: usize = 1_000_000;
/// A number takes up to 26 bytes of a reply.
const MOST_OUTPUTS: usize = 100_000;
const _: () = assert!(26 * (MOST_OUTPUTS as u64) < MOST_BYTES);
/// Beyond this a deadline could overflow.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(1 << 30);

/// The settings for a model on a server.
#[derive(Clone)]
#[must_use]
pub struct Server {
    url: String,
    model: Option<String>,
    config: String,
    workers: usize,
    extras: Option<usize>,
    timeout: Duration,
    retries: u32,
    stop: Arc<AtomicBool>,
    notify: Notify,
}

impl Server {
    /// At a URL such as `http://localhost:4242`.
    pub fn new(url: &str) -> Self {
        Self {
            url: url.into(),
            model: None,
            config: "{}".into(),
            workers: 1,
            extras: Some(0),
            timeout: Duration::from_secs(3_600),
            retries: 5,
            stop: Arc::default(),
            notify: Arc::new(|_| {}),
        }
    }

    /// The model's name; by default that of the server's only one.
    pub fn model(self, name: &str) -> Self {
        Self { model: Some(name.into()), ..self }
    }

    /// A JSON object that goes with every request.
    pub fn config(self, json: &str) -> Self {
        Self { config: json.into(), ..self }
    }

    /// The requests to keep in flight: by default one, and at most 4,096.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// Declares so many outputs after the log-density; by default none. A model with more may give predictions or terms
    /// of a sum, so it is refused. `None` takes any number.
    pub fn extras(self, extras: impl Into<Option<usize>>) -> Self {
        Self { extras: extras.into(), ..self }
    }

    /// For one request, with its wait in the server's queue; by default an hour.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.min(LONGEST_TIMEOUT), ..self }
    }

    /// How often a request that does not get through is sent again; by default 5. The pauses double, from a
    /// quarter of a second to half a minute.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Once this is raised, a batch ends with [`UmbridgeError::Interrupted`].
    pub fn stop_on(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// Takes a sentence about each of the first few points that fail.
    pub fn notify(self, notify: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { notify: Arc::new(notify), ..self }
    }

    /// Asks for the model's sizes, and evaluates nothing.
    pub fn connect(self) -> Result<Remote, UmbridgeError> {
        SettingError::within("workers", self.workers, 1, MOST_WORKERS)?;
        SettingError::require(!self.timeout.is_zero(), "the timeout", "zero", "positive")?;
        let config = serde_json::from_str(&self.config).ok().filter(Value::is_object);
        let config = config.ok_or_else(|| {
            SettingError::new(
                "the config",
                "something else",
                r#"a JSON object, as in {"level": 2}"#,
            )
        })?;
        let client = Client::new(&self.url, self.timeout, self.retries)?;
        let name = choose(&client, self.model)?;
        let named = json!({ "name": name }).to_string();
        if !client.ask::<ModelInfo>("/ModelInfo", Some(&named))?.support.evaluate {
            let cause = format!("cannot evaluate its model {:?}", excerpt(&name));
            return Err(UmbridgeError::BadReply { url: client.url(), cause });
        }
        let question = json!({ "name": name, "config": config }).to_string();
        let sizes = |path: &str, what: &str, most: usize| {
            let sizes = client.ask::<Sizes>(path, Some(&question))?.sizes;
            let sizes: Vec<_> = sizes.into_iter().map(|size| size as usize).collect();
            SettingError::within(what, sizes.iter().sum(), 1, most)?;
            Ok::<_, UmbridgeError>(sizes)
        };
        let inputs = sizes("/InputSizes", "the number of the model's inputs", MOST_INPUTS)?;
        let outputs = sizes("/OutputSizes", "the number of the model's outputs", MOST_OUTPUTS)?;
        let model = Description { name, config, inputs, outputs: outputs.iter().sum() };
        if let Some(declared) = self.extras.filter(|declared| *declared != model.outputs - 1) {
            let (outputs, extras) = (model.outputs, model.outputs - 1);
            let cause = format!(
                "has a model with {outputs} outputs, but {declared} extra ones are declared beside the log-density. If they are \
                 terms or predictions, the model must turn them into one log-density. If the first is that, declare the \
                 others: --extras {extras}, or their names"
            );
            return Err(UmbridgeError::BadReply { url: client.url(), cause });
        }
        Remote::new(client, model, self.workers, self.stop, self.notify)
    }
}

/// The name that is `wanted`, or else the only one.
fn choose(client: &Client, wanted: Option<String>) -> Result<String, UmbridgeError> {
    let Info { protocol_version: Number(protocol_version), mut models } =
        client.ask("/Info", None)?;
    let names = excerpt(&format!("{models:?}"));
    let cause = match wanted {
        _ if protocol_version.floor() != 1.0 => {
            format!("speaks protocol {protocol_version}, and not 1.0")
        }
        Some(name) if models.contains(&name) => return Ok(name),
        Some(name) => format!("has no model {name:?}, but only {names}"),
        None if models.len() == 1 => return Ok(models.remove(0)),
        None if models.is_empty() => "has no model".into(),
        None => format!("has the models {names}, so name one"),
    };
    Err(UmbridgeError::BadReply { url: client.url(), cause })
}
