use zo_oracle::{OracleError, SettingError};
use zo_space::Parameters;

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
    /// There is density on a surface, and none beside it.
    #[error(
        "the mass has no volume: there is density at {:?}, but none at points a rounding error away. If the parameters must meet an \
         equation, as shares that sum to 1 do, leave one out and compute it from the others",
        &point[..point.len().min(20)]
    )]
    NoVolume {
        /// A point with density.
        point: Vec<f64>,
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
        "{} unconstrained: the density does not fall off along {}. Give a prior or bounds, or drop inputs that the model ignores by variable selection (`select`){}",
        match names.len() { 1 => format!("{} is", names[0]), 2..=10 => format!("{} are", names.join(", ")), count => format!("{} and {} more are", names[..10].join(", "), count - 10) },
        if names.len() == 1 { "it" } else { "them, or along a combination of them" },
        symptom.advice()
    )]
    #[non_exhaustive]
    Unconstrained {
        /// The parameters.
        names: Vec<String>,
        /// What the density does instead.
        symptom: Symptom,
    },
    /// Under a contract that has no place for it, a point has density at some calls and none at others.
    #[error(
        "the same point has density at some calls and none (-inf or NaN) at others, {percent:.0}% of the time near {point:?} and less elsewhere, \
         which would shift the posterior. Declare the noise as unbiased-density if those zeros belong to the estimate, \
         or try again inside the function if they are failures. Neither exact nor unbiased-log allows them"
    )]
    #[non_exhaustive]
    RandomZeros {
        /// One such point.
        point: Vec<f64>,
        /// How often it has none.
        percent: f64,
    },
}

/// How a density fails to fall off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symptom {
    /// It stays level, or falls too slowly.
    Level,
    /// It is the same all around the start.
    Constant,
    /// It rises without limit.
    Rising,
}

impl Symptom {
    fn advice(self) -> &'static str {
        match self {
            Self::Level => "",
            Self::Constant => {
                ". The function is flat all around the start: if it has a floor, as log(L + 1e-300) does, compute log L itself"
            }
            Self::Rising => {
                ". It rises without limit, so check the sign: the function must be a log-density, not a cost"
            }
        }
    }
}

impl ExploreError {
    #[doc(hidden)]
    pub fn not_exact(first: f64, second: f64) -> Self {
        Self::NotExact { first, second }
    }

    /// An error if any of the `parameters` is lost.
    pub(crate) fn refuse(
        parameters: &Parameters,
        symptom: Symptom,
        is_lost: impl Fn(usize) -> bool,
    ) -> Result<(), Self> {
        let lost = (0..parameters.dim()).filter(|&j| is_lost(j));
        let names: Vec<_> = lost.map(|j| parameters.names()[j].clone()).collect();
        if names.is_empty() { Ok(()) } else { Err(Self::Unconstrained { names, symptom }) }
    }
}
