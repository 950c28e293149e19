use std::fmt::Display;

/// The oracle cannot answer. A point without density is a value, not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OracleError {
    /// The batch would exceed the budget, so none of it was evaluated.
    #[error("the budget of {budget} evaluations is spent")]
    BudgetSpent {
        /// The most evaluations allowed.
        budget: u64,
    },
    /// A slice has the wrong length.
    #[error("expected {expected} {what}, but got {found}")]
    Shape {
        /// What was counted.
        what: &'static str,
        /// The length needed.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// The potential is −∞, so there is no distribution to sample.
    #[error(
        "the log-density is +inf at {}; a density must be finite, so check its sign and look for a division by zero",
        abridged(point)
    )]
    InfiniteDensity {
        /// Where it happened.
        point: Vec<f64>,
    },
    /// The function fails at a point at which it has worked.
    #[error(
        "the model has stopped working: it now fails even at {}, where it gave a value before. Mend it, and resume the run",
        abridged(point)
    )]
    Outage {
        /// That point.
        point: Vec<f64>,
    },
    /// A call was given a setting outside its range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The user's model failed.
    #[error("the model failed: {0}")]
    Model(Box<dyn std::error::Error + Send + Sync>),
}

impl OracleError {
    /// Wraps an error of the user's model.
    pub fn model(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Model(error.into())
    }

    /// Fails with [`Shape`](Self::Shape) unless the two lengths agree.
    #[inline]
    pub fn check_len(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::Shape { what, expected, found }) }
    }
}

fn abridged(point: &[f64]) -> String {
    const SHOWN: usize = 30;
    match point.split_at_checked(SHOWN) {
        Some((front, rest)) if !rest.is_empty() => format!("{front:?} and {} more", rest.len()),
        _ => format!("{point:?}"),
    }
}

/// A setting lies outside its allowed range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name} is {value}, but must be {allowed}")]
pub struct SettingError {
    name: String,
    value: String,
    allowed: String,
}

impl SettingError {
    /// An error that reads "`name` is `value`, but must be `allowed`".
    pub fn new(name: impl Display, value: impl Display, allowed: impl Display) -> Self {
        Self { name: name.to_string(), value: value.to_string(), allowed: allowed.to_string() }
    }

    /// The setting at fault.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Says which parameter it is about.
    #[doc(hidden)]
    pub fn about(self, parameter: &str) -> Self {
        Self { name: format!("{} of {parameter}", self.name), ..self }
    }

    /// Passes a finite value above zero.
    #[doc(hidden)]
    pub fn positive(name: &str, value: f64) -> Result<f64, Self> {
        Self::require(value.is_finite() && value > 0.0, name, value, "positive and finite")
    }

    /// Passes a finite value that is zero or more.
    #[doc(hidden)]
    pub fn non_negative(name: &str, value: f64) -> Result<f64, Self> {
        Self::require(value.is_finite() && value >= 0.0, name, value, "finite and at least 0")
    }

    /// Passes a value from `least` to `most`.
    #[doc(hidden)]
    pub fn within<T: PartialOrd + Display>(
        name: &str,
        value: T,
        least: T,
        most: T,
    ) -> Result<T, Self> {
        let holds = value >= least && value <= most;
        Self::require(holds, name, value, format_args!("from {least} to {most}"))
    }

    /// Passes a slice of finite values.
    #[doc(hidden)]
    pub fn finite(name: &str, values: &[f64]) -> Result<(), Self> {
        match values.iter().position(|value| !value.is_finite()) {
            Some(i) => {
                Err(Self::new(format_args!("value {} of {name}", i + 1), values[i], "finite"))
            }
            None => Ok(()),
        }
    }

    /// Passes `value` if `holds`.
    #[doc(hidden)]
    pub fn require<T: Display>(
        holds: bool,
        name: &str,
        value: T,
        allowed: impl Display,
    ) -> Result<T, Self> {
        if holds { Ok(value) } else { Err(Self::new(name, value, allowed)) }
    }
}
