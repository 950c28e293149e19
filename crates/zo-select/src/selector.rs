use zo_oracle::{Oracle, OracleError, SettingError};

use crate::Selection;
use crate::search::Search;

/// Adaptive group testing. It moves all inputs not yet kept at once, and if the function changes it
/// halves the move until single inputs remain. That costs about s·log₂(d/s) evaluations of an exact oracle.
///
/// | Setting | Default | Range | Meaning |
/// |---|---|---|---|
/// | `error_rate` | 0.01 | 10⁻¹² to 0.5 | see [`Selection::error_rate`] |
/// | `radius` | 1 | positive | inputs move by up to 1, 4 and 16 times this, times the larger of 1 and their size |
/// | `repeats` | 32 | 8 to 10⁶ | noisy values averaged before a move counts as changing nothing |
/// | `most_inputs` | 500 | 1 or more | more than this many is "not sparse" |
/// | `max_evaluations` | none | | |
/// | `seed` | 0 | | |
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct Selector {
    pub(crate) error_rate: f64,
    pub(crate) radius: f64,
    pub(crate) repeats: usize,
    pub(crate) most_inputs: usize,
    pub(crate) max_evaluations: u64,
    pub(crate) seed: u64,
}

impl Default for Selector {
    fn default() -> Self {
        Self {
            error_rate: 0.01,
            radius: 1.0,
            repeats: 32,
            most_inputs: 500,
            max_evaluations: u64::MAX,
            seed: 0,
        }
    }
}

impl Selector {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the chance of a wrong answer.
    pub fn error_rate(self, error_rate: f64) -> Self {
        Self { error_rate, ..self }
    }

    /// Sets how far inputs move.
    pub fn radius(self, radius: f64) -> Self {
        Self { radius, ..self }
    }

    /// Sets how many noisy values are averaged. Four times as many see half the change.
    pub fn repeats(self, repeats: usize) -> Self {
        Self { repeats, ..self }
    }

    /// Sets the most inputs to follow.
    pub fn most_inputs(self, most_inputs: usize) -> Self {
        Self { most_inputs, ..self }
    }

    /// Sets the budget.
    pub fn max_evaluations(self, max_evaluations: u64) -> Self {
        Self { max_evaluations, ..self }
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Searches around `start`, which must have density. Noise is detected, whatever the oracle declares.
    pub fn run(&self, oracle: &dyn Oracle, start: &[f64]) -> Result<Selection, OracleError> {
        SettingError::within("error_rate", self.error_rate, 1e-12, 0.5)?;
        SettingError::positive("radius", self.radius)?;
        SettingError::within("repeats", self.repeats, 8, 1_000_000)?;
        SettingError::within("most_inputs", self.most_inputs, 1, usize::MAX)?;
        SettingError::within("the dimension", oracle.dim(), 1, zo_stein::Estimator::MAX_DIM)?;
        OracleError::check_len("coordinates in the start", oracle.dim(), start.len())?;
        SettingError::finite("the start", start)?;
        Search::new(self, oracle, start).run()
    }
}
