use zo_oracle::SettingError;

use crate::{Family, Tuning};

/// The way to draw. It parses from, and displays as, one of [`NAMES`](Self::NAMES).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Exact draws, each corrected by the function.
    #[default]
    Auto,
    /// Approximate draws from a surrogate that is learnt from few evaluations, with no extras. It takes up to 20
    /// parameters, and always gives the evidence.
    Emulate,
    /// One of the paper's samplers. With no tuning, and up to 10,000 parameters, it tunes itself and estimates its bias.
    /// With any, it runs as told in the unconstrained space: without `steps`, to the goal.
    Paper(Family, Tuning),
}

impl Method {
    /// The names of the ways to draw.
    pub const NAMES: &[&str] = &["auto", "emulate", "lmc", "klmc", "rmp"];

    /// With this tuning, of which only the paper's samplers take any.
    pub fn tuned(self, tuning: Tuning) -> Result<Self, SettingError> {
        if let Self::Paper(family, _) = self {
            return Ok(Self::Paper(family, tuning));
        }
        let (name, allowed) = (
            "the tuning (step size and so on)",
            "left out, unless the sampler is lmc, klmc or rmp",
        );
        SettingError::require(tuning == Tuning::default(), name, "given", allowed).map(|_| self)
    }
}

impl std::str::FromStr for Method {
    type Err = SettingError;

    fn from_str(name: &str) -> Result<Self, SettingError> {
        match (name, name.parse()) {
            ("auto", _) => Ok(Self::Auto),
            ("emulate", _) => Ok(Self::Emulate),
            (_, Ok(family)) => Ok(Self::Paper(family, Tuning::default())),
            _ => Err(SettingError::new(
                "the sampler",
                name,
                format_args!("one of {}", Self::NAMES.join(", ")),
            )),
        }
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Auto => f.pad("auto"),
            Self::Emulate => f.pad("emulate"),
            Self::Paper(family, _) => family.fmt(f),
        }
    }
}
