use zo_oracle::{OracleError, SettingError};

/// Why the mass cannot be found.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExploreError {
    /// A setting is outside its range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The oracle is broken.
    #[error(transparent)]
    Oracle(#[from] OracleError),
    /// Neither the start nor any point tried around it has density.
    #[error(
        "the start has no density (the log-density is -inf or NaN), nor has any of {tried} points around it; give a start where the model works"
    )]
    #[non_exhaustive]
    NoDensityAtStart {
        /// Points tried.
        tried: usize,
    },
    /// A function declared exact is noisy.
    #[error(
        "the same point gave different values ({first} and {second}), but the noise is declared exact. Declare it as unbiased-density if \
         exp(value) has the density as its mean, as from a particle filter, or as unbiased-log if the value has the log-density as its mean"
    )]
    #[non_exhaustive]
    NotExact {
        /// One log-density.
        first: f64,
        /// Another at the same point.
        second: f64,
    },
    /// The density does not fall off in some direction, so there is no distribution to sample.
    #[error(
        "{} unconstrained: the density does not fall off along {}. Give a prior or bounds, or drop inputs that the model ignores by variable selection (`select`)",
        match names.len() { 1 => format!("{} is", names[0]), 2..=10 => format!("{} are", names.join(", ")), count => format!("{} and {} more are", names[..10].join(", "), count - 10) },
        if names.len() == 1 { "it" } else { "them, or along a combination of them" }
    )]
    #[non_exhaustive]
    Unconstrained {
        /// The parameters.
        names: Vec<String>,
    },
}
