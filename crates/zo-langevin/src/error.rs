use zo_auto::AutoError;
use zo_chain::ChainError;
use zo_oracle::{OracleError, SettingError};

/// Why a run cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The oracle is broken.
    #[error(transparent)]
    Oracle(#[from] OracleError),
    /// The self-tuning sampler found the model at fault.
    #[error(transparent)]
    Auto(AutoError),
    /// One of the paper's samplers failed.
    #[error(transparent)]
    Chain(ChainError),
    /// Variable selection kept nothing.
    #[error("the function depends on none of its inputs, so there is nothing to sample")]
    NothingSelected,
}

impl From<AutoError> for Error {
    fn from(error: AutoError) -> Self {
        match error {
            AutoError::Setting(error) => error.into(),
            AutoError::Oracle(error) => error.into(),
            error => Self::Auto(error),
        }
    }
}

impl From<ChainError> for Error {
    fn from(error: ChainError) -> Self {
        match error {
            ChainError::Setting(error) => error.into(),
            ChainError::Oracle(error) => error.into(),
            error => Self::Chain(error),
        }
    }
}
