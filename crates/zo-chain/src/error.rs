use zo_oracle::{OracleError, SettingError};

/// Why a run failed. The [`Chains`](crate::Chains) still hold everything drawn before.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    /// A setting is outside its range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The oracle is broken.
    #[error(transparent)]
    Oracle(#[from] OracleError),
    /// A coordinate grew without bound.
    #[error(
        "chain {} blew up at step {step}: a coordinate reached {value:.3e}. Lower the step size or \
         raise the batch; with one-point noise, or parameters that really are this large, raise the smoothing",
        chain + 1
    )]
    #[non_exhaustive]
    BlewUp {
        /// The chain, from zero.
        chain: usize,
        /// The step, from one.
        step: u64,
        /// The coordinate's value.
        value: f64,
    },
    /// The starting point has no density.
    #[error("chain {} starts where there is no density (the potential is +inf or NaN); start it elsewhere", chain + 1)]
    #[non_exhaustive]
    NoDensityAtStart {
        /// The chain, from zero.
        chain: usize,
    },
    /// Move after move landed where there is no density.
    #[error(
        "chain {} is stuck at step {step}: every move lands where there is no density. Lower the \
         step size and the smoothing, or declare bounds",
        chain + 1
    )]
    #[non_exhaustive]
    Stuck {
        /// The chain, from zero.
        chain: usize,
        /// The step, from one.
        step: u64,
    },
}
