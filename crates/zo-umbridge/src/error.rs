/// Why the server cannot serve as a model.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum UmbridgeError {
    /// A setting is outside its range.
    #[error(transparent)]
    Setting(#[from] zo_oracle::SettingError),
    /// No try has got through.
    #[error("cannot reach the server at {url}: {cause}")]
    #[non_exhaustive]
    Unreachable {
        /// What was asked for.
        url: String,
        /// Why the last try failed.
        cause: String,
    },
    /// It has refused the request, or answered outside the protocol.
    #[error("the server at {url} {cause}")]
    #[non_exhaustive]
    BadReply {
        /// What was asked for.
        url: String,
        /// What the server did.
        cause: String,
    },
    /// The model fails or takes too long, also at a point that has worked if there is one.
    #[error("the server at {url} keeps failing. The last time, it {cause}")]
    #[non_exhaustive]
    KeepsFailing {
        /// What was asked for.
        url: String,
        /// What the server did.
        cause: String,
    },
    /// The system refused a thread.
    #[error("cannot start a worker: {0}")]
    System(std::io::Error),
    /// The stop flag was raised.
    #[error("interrupted")]
    Interrupted,
}
