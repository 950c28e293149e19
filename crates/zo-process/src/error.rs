/// Why the program cannot serve as a model.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProcessError {
    /// A setting is outside its range.
    #[error(transparent)]
    Setting(#[from] zo_oracle::SettingError),
    /// The system refused something.
    #[error("cannot {action}: {cause}")]
    #[non_exhaustive]
    System {
        /// What was tried.
        action: String,
        /// Why it failed.
        cause: std::io::Error,
    },
    /// It fails at every point.
    #[error("it keeps failing. The last time, {0}")]
    KeepsFailing(String),
    /// It wrote something that cannot be a reply.
    #[error("{0}")]
    BadReply(String),
    /// A reply has another number of extra outputs than is declared.
    #[error(
        "it answered with {} numbers, but {declared} extra outputs are declared beside the log-density. If the numbers are \
         terms of the log-density, print their sum. If the others are extra outputs, declare them: --extras {found}, or their names",
        found + 1
    )]
    #[non_exhaustive]
    Extras {
        /// As [`Program::extras`](crate::Program::extras) has it.
        declared: usize,
        /// In the reply.
        found: usize,
    },
    /// It answers only once its input is closed.
    #[error(
        "it answers only when its input ends, so it is buffering. {}",
        crate::worker::HOW_TO_FLUSH
    )]
    Buffering,
    /// The stop flag was raised.
    #[error("interrupted")]
    Interrupted,
}

impl ProcessError {
    pub(crate) fn system(action: impl Into<String>) -> impl FnOnce(std::io::Error) -> Self {
        |cause| Self::System { action: action.into(), cause }
    }
}
