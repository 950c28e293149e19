//! How learning ends.

use zo_oracle::{OracleError, SettingError};

/// In standard deviations.
pub const MOST_BIAS: f64 = 0.1;

/// Why no more evaluations are asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Ending {
    /// An audit has found the bias below [`MOST_BIAS`].
    Converged,
    /// The budget ended first.
    BudgetSpent,
    /// The climb found no summit: the start has no density, or the function is flat or does not fall off.
    Lost,
    /// Another mode has mass, and an emulator takes only one.
    SeveralModes,
    /// There is mass that the emulator's draws do not reach, as in a thin arm or a plateau.
    MassBeyond,
    /// Points without density lie among the mass, and no plane parts them from it.
    Holes,
    /// The bias falls too slowly to reach its goal, within the budget or within 3,000 distinct points.
    TooSlow,
}

/// Why an emulator cannot be learnt.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EmulateError {
    /// A setting is outside its range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The oracle is broken.
    #[error(transparent)]
    Oracle(#[from] OracleError),
    /// A function declared exact is noisy.
    #[error(
        "the same point gave different values ({first} and {second}), but the noise is declared exact"
    )]
    #[non_exhaustive]
    NotExact {
        /// One log-density.
        first: f64,
        /// Another at the same point.
        second: f64,
    },
}
