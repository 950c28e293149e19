use serde::{Deserialize, Serialize};
use zo_auto::{NoiseContract, Settings};
use zo_oracle::SettingError;

use crate::{Family, Method, Tuning};

/// How to sample. Start from the default, and use its `with_` methods or change its fields. [`Settings`] has the defaults
/// and the ranges.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
#[non_exhaustive]
pub struct Options {
    /// The way to draw.
    pub sampler: Method,
    /// What the function promises.
    pub noise: NoiseContract,
    /// The goal for every parameter's bulk and tail effective sample size.
    pub ess: f64,
    /// The budget.
    pub max_evaluations: Option<u64>,
    /// The number of chains.
    pub chains: usize,
    /// The evaluations that can run at once. See [`Settings::width`](Settings#structfield.width).
    pub width: Option<usize>,
    /// Fixes the result.
    pub seed: u64,
    /// See [`Settings::low_overhead`].
    pub low_overhead: bool,
    /// See [`Settings::evidence`].
    pub evidence: bool,
    /// Finds the inputs that matter first, and holds the others at the start.
    pub select: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self::of(Settings::default(), Method::Auto, false)
    }
}

impl Options {
    pub(crate) fn of(settings: Settings, sampler: Method, select: bool) -> Self {
        let Settings {
            noise,
            ess,
            max_evaluations,
            chains,
            width,
            seed,
            low_overhead,
            evidence,
            ..
        } = settings;
        Self {
            sampler,
            noise,
            ess,
            max_evaluations,
            chains,
            width,
            seed,
            low_overhead,
            evidence,
            select,
        }
    }

    /// As `zo-auto` takes them.
    pub fn settings(&self) -> Settings {
        let mut own = Settings::default();
        (own.noise, own.ess, own.max_evaluations) = (self.noise, self.ess, self.max_evaluations);
        (own.chains, own.width, own.seed) = (self.chains, self.width, self.seed);
        (own.low_overhead, own.evidence) = (self.low_overhead, self.evidence);
        own.emulate = self.sampler == Method::Emulate;
        own
    }

    /// Declares what the function promises.
    pub fn with_noise(self, noise: NoiseContract) -> Self {
        Self { noise, ..self }
    }

    /// Sets the goal for every bulk and tail effective sample size.
    pub fn with_ess(self, ess: f64) -> Self {
        Self { ess, ..self }
    }

    /// Sets the budget.
    pub fn with_max_evaluations(self, max_evaluations: u64) -> Self {
        Self { max_evaluations: Some(max_evaluations), ..self }
    }

    /// Sets the number of chains.
    pub fn with_chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// Sets the number of evaluations that can run at once.
    pub fn with_width(self, width: usize) -> Self {
        Self { width: Some(width), ..self }
    }

    /// Fixes the result.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// See [`Settings::low_overhead`].
    pub fn with_low_overhead(self, low_overhead: bool) -> Self {
        Self { low_overhead, ..self }
    }

    /// See [`Settings::evidence`].
    pub fn with_evidence(self, evidence: bool) -> Self {
        Self { evidence, ..self }
    }

    /// Chooses [`Method::Emulate`], or with false the default in its place.
    pub fn with_emulate(self, emulate: bool) -> Self {
        match (emulate, self.sampler) {
            (true, _) => self.with_method(Method::Emulate),
            (false, Method::Emulate) => self.with_method(Method::Auto),
            (false, _) => self,
        }
    }

    /// Uses one of the paper's samplers. With `Tuning::default()` it tunes itself.
    pub fn with_sampler(self, sampler: Family, tuning: Tuning) -> Self {
        self.with_method(Method::Paper(sampler, tuning))
    }

    /// Chooses the way to draw.
    pub fn with_method(self, sampler: Method) -> Self {
        Self { sampler, ..self }
    }

    /// Finds the inputs that matter first.
    pub fn with_select(self, select: bool) -> Self {
        Self { select, ..self }
    }

    /// Finds what it can before any evaluation is paid for.
    pub(crate) fn check(&self) -> Result<(), SettingError> {
        self.settings().check()?;
        let Method::Paper(family, tuning) = self.sampler else { return Ok(()) };
        let has_a_search = !self.evidence || tuning == Tuning::default();
        let allowed =
            "left out for the evidence, which needs the search of a sampler that tunes itself";
        SettingError::require(has_a_search, "the tuning (step size and so on)", "given", allowed)?;
        tuning.check(family)
    }
}

/// As every version stores them.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename = "Options")]
struct Stored {
    settings: Settings,
    sampler: Option<Family>,
    tuning: Tuning,
    select: bool,
}

impl From<Options> for Stored {
    fn from(options: Options) -> Self {
        let (sampler, tuning) = match options.sampler {
            Method::Paper(family, tuning) => (Some(family), tuning),
            _ => Default::default(),
        };
        Self { settings: options.settings(), sampler, tuning, select: options.select }
    }
}

impl TryFrom<Stored> for Options {
    type Error = SettingError;

    fn try_from(
        Stored { settings, sampler, tuning, select }: Stored,
    ) -> Result<Self, SettingError> {
        let method = match (sampler, settings.emulate) {
            (Some(family), true) => {
                return Err(SettingError::new("the sampler", family, "left out to emulate"));
            }
            (Some(family), false) => Method::Paper(family, tuning),
            (None, true) => Method::Emulate,
            (None, false) => Method::Auto,
        };
        Ok(Self::of(settings, method.tuned(tuning)?, select))
    }
}
