use zo_oracle::{Feedback, SettingError};

/// What the function promises about its noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum NoiseContract {
    /// The same point gives the same value
    #[default]
    Exact,
    /// The mean of exp(value) is the density, as from a particle filter
    UnbiasedDensity,
    /// The mean of the value is the log-density, as from minibatches or a stochastic simulator
    UnbiasedLog,
}

impl NoiseContract {
    /// The feedback that a function with this promise gives, if it does or does not honour a seed.
    pub fn feedback(self, is_seeded: bool) -> Feedback {
        match (self, is_seeded) {
            (Self::Exact, _) => Feedback::Exact,
            (_, true) => Feedback::TwoPoint,
            (_, false) => Feedback::OnePoint,
        }
    }
}

impl std::fmt::Display for NoiseContract {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::UnbiasedDensity => "unbiased-density",
            Self::UnbiasedLog => "unbiased-log",
        })
    }
}

impl std::str::FromStr for NoiseContract {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        let known = [Self::Exact, Self::UnbiasedDensity, Self::UnbiasedLog]
            .into_iter()
            .find(|noise| noise.to_string() == text.replace('_', "-"));
        known.ok_or_else(|| {
            SettingError::new(
                "noise",
                format_args!("{text:?}"),
                "exact, unbiased-density or unbiased-log",
            )
        })
    }
}
