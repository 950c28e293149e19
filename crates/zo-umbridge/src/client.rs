//! Requests with a time-out, bounded retries and a bounded reply, which stay on one host.

use std::time::Duration;

use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::{Response, Uri};
use zo_oracle::SettingError;

use crate::{UmbridgeError, protocol};

pub(crate) const MOST_BYTES: u64 = 4 << 20;
const MOST_REDIRECTS: usize = 4;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The first retry is at once. Later ones wait for the first of these,
/// and twice as long each time, up to the second.
const PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(30));

#[derive(Clone, Debug)]
pub(crate) struct Client {
    agent: Agent,
    /// The scheme, the host and the port; and the path that all requests begin with.
    origin: String,
    prefix: String,
    timeout: Duration,
    retries: u32,
}

enum Failure {
    /// It says nothing about the model.
    Transport(String),
    /// It may belong to one point.
    Model(String),
    Protocol(String),
}

impl Client {
    pub(crate) fn new(url: &str, timeout: Duration, retries: u32) -> Result<Self, SettingError> {
        let (origin, prefix) = split(url)?;
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_global(Some(timeout))
            .timeout_connect(Some(CONNECT_TIMEOUT))
            // The C++ server holds one of its few threads for each idle connection.
            .max_idle_connections(0);
        Ok(Self { agent: config.build().into(), origin, prefix, timeout, retries })
    }

    /// For messages. The path may hold a token, so it is left out.
    pub(crate) fn url(&self) -> String {
        format!("{}{}", self.origin, if self.prefix.is_empty() { "" } else { "/…" })
    }

    /// A POST of `body`, or without one a GET.
    pub(crate) fn ask<T: DeserializeOwned>(
        &self,
        path: &str,
        body: Option<&str>,
    ) -> Result<T, UmbridgeError> {
        let (url, mut retries, mut has_failed) = (format!("{}{path}", self.url()), 0, false);
        loop {
            match self.ask_once(&format!("{}{}{path}", self.origin, self.prefix), body) {
                Ok(reply) => return Ok(reply),
                Err(Failure::Transport(_)) if retries < self.retries => {
                    let doublings =
                        retries.checked_sub(1).map_or(0, |count| 2u32.saturating_pow(count));
                    std::thread::sleep(PAUSES.0.saturating_mul(doublings).min(PAUSES.1));
                    retries += 1;
                }
                Err(Failure::Model(_)) if !has_failed => has_failed = true,
                Err(Failure::Transport(cause)) => {
                    return Err(UmbridgeError::Unreachable { url, cause });
                }
                Err(Failure::Model(cause)) => {
                    return Err(UmbridgeError::KeepsFailing { url, cause });
                }
                Err(Failure::Protocol(cause)) => {
                    return Err(UmbridgeError::BadReply { url, cause });
                }
            }
        }
    }

    fn ask_once<T: DeserializeOwned>(&self, url: &str, body: Option<&str>) -> Result<T, Failure> {
        let mut response = self.send(url, body)?;
        let bytes = response.body_mut().with_config().limit(MOST_BYTES).read_to_vec();
        let bytes = bytes.map_err(|error| self.failure(error))?;
        let (status, text) = (response.status().as_u16(), String::from_utf8_lossy(&bytes));
        let complaint = || format!("answered with status {status}: {}", protocol::complaint(&text));
        match status {
            200..300 => protocol::read(&text).map_err(Failure::Protocol),
            429 | 502..=504 => Err(Failure::Transport(format!("it {}", complaint()))),
            500 => Err(Failure::Model(complaint())),
            _ => Err(Failure::Protocol(complaint())),
        }
    }

    fn send(&self, url: &str, body: Option<&str>) -> Result<Response<ureq::Body>, Failure> {
        let mut url = url.to_owned();
        for _ in 0..=MOST_REDIRECTS {
            let response = match body {
                Some(body) => self
                    .agent
                    .post(&url)
                    .header("connection", "close")
                    .content_type("application/json")
                    .send(body),
                None => self.agent.get(&url).header("connection", "close").call(),
            };
            let response = response.map_err(|error| self.failure(error))?;
            let location =
                response.headers().get("location").filter(|_| response.status().is_redirection());
            let Some(location) = location else { return Ok(response) };
            let location = String::from_utf8_lossy(location.as_bytes());
            let path = location.strip_prefix(&self.origin).unwrap_or(&location);
            if !path.starts_with('/') || path.starts_with("//") {
                let place = protocol::excerpt(&location);
                return Err(Failure::Protocol(format!(
                    "redirects to {place}, which is not followed. If you trust that address, give it yourself"
                )));
            }
            url = format!("{}{path}", self.origin);
        }
        Err(Failure::Protocol(format!("redirects more than {MOST_REDIRECTS} times")))
    }

    fn failure(&self, error: ureq::Error) -> Failure {
        match error {
            ureq::Error::Timeout(ureq::Timeout::Connect | ureq::Timeout::Resolve) => {
                Failure::Transport("it takes no connection".into())
            }
            ureq::Error::Timeout(_) => {
                Failure::Model(format!("gave no answer within the timeout of {:?}", self.timeout))
            }
            ureq::Error::BodyExceedsLimit(_) => {
                Failure::Protocol(format!("sent more than the limit of {} MB", MOST_BYTES >> 20))
            }
            ureq::Error::Io(error) => Failure::Transport(error.to_string()),
            error => Failure::Transport(error.to_string()),
        }
    }
}

/// Into its origin and its path. The scheme may be left out.
fn split(url: &str) -> Result<(String, String), SettingError> {
    let url = url.trim();
    let whole = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
    // It would be shown in messages.
    let has_a_password = whole.split('/').nth(2).is_some_and(|authority| authority.contains('@'));
    SettingError::require(!has_a_password, "the server's URL", "one with a user", "one without")?;
    let parts = whole.parse::<Uri>().ok().and_then(|uri| {
        let authority = uri.authority()?;
        let has_a_port = authority.port_u16().is_some() || authority.as_str() == authority.host();
        let is_plain = uri.scheme_str() == Some("http") && uri.query().is_none();
        (is_plain && has_a_port && !authority.host().is_empty())
            .then(|| (format!("http://{authority}"), uri.path().trim_end_matches('/').into()))
    });
    let allowed = "like http://localhost:4242, with no query; for https, use a tunnel";
    let origin: Vec<_> =
        whole.split(['?', '#']).take(1).flat_map(|own| own.split('/')).take(3).collect();
    let shown = || format!("one that begins {:?}", origin.join("/"));
    parts.ok_or_else(|| SettingError::new("the server's URL", shown(), allowed))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_people_type_them() {
        for url in ["http://localhost:4242", "localhost:4242", " HTTP://localhost:4242/ "] {
            assert_eq!(split(url).unwrap(), ("http://localhost:4242".into(), String::new()));
        }
        assert_eq!(split("[::1]/a/b/").unwrap(), ("http://[::1]".into(), "/a/b".into()));
        for url in ["", ":80", "https://localhost", "localhost:99999", "localhost/?a=1", "a b"] {
            assert!(split(url).is_err(), "{url}");
        }
        for url in ["me:secret@localhost", "localhost?key=secret", "https://localhost/secret"] {
            assert!(!split(url).unwrap_err().to_string().contains("secret"), "{url}");
        }
    }
}
