use serde::{Deserialize, Serialize};
use zo_auto::{NoiseContract, Sampler, Settings};
use zo_oracle::SettingError;

use crate::{Family, Tuning};

/// How to sample. Start from the default, and use its `with_` methods or change its fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// The noise, the goal, the budget, the chains and the seed.
    pub settings: Settings,
    /// One of the paper's samplers, in place of the default one.
    pub sampler: Option<Family>,
    /// That sampler's settings. With none, and up to 10,000 parameters, it tunes itself and estimates its
    /// bias. With any, it runs as told in the free coordinates: without `steps`, to the goal.
    pub tuning: Tuning,
    /// Finds the inputs that matter first, and holds the others at the start.
    pub select: bool,
}

impl Options {
    /// The names of the ways to draw.
    pub const SAMPLERS: &[&str] = &["auto", "emulate", "lmc", "klmc", "rmp"];

    /// Declares what the function promises.
    pub fn with_noise(mut self, noise: NoiseContract) -> Self {
        self.settings.noise = noise;
        self
    }

    /// Sets the goal for every bulk and tail effective sample size.
    pub fn with_ess(mut self, ess: f64) -> Self {
        self.settings.ess = ess;
        self
    }

    /// Sets the budget.
    pub fn with_max_evaluations(mut self, max_evaluations: u64) -> Self {
        self.settings.max_evaluations = Some(max_evaluations);
        self
    }

    /// Sets the number of chains.
    pub fn with_chains(mut self, chains: usize) -> Self {
        self.settings.chains = chains;
        self
    }

    /// Sets the number of evaluations that can run at once. See [`Settings::width`](Settings#structfield.width).
    pub fn with_width(mut self, width: usize) -> Self {
        self.settings.width = Some(width);
        self
    }

    /// Fixes the result.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// See [`Settings::low_overhead`].
    pub fn with_low_overhead(mut self, low_overhead: bool) -> Self {
        self.settings.low_overhead = low_overhead;
        self
    }

    /// See [`Settings::evidence`].
    pub fn with_evidence(mut self, evidence: bool) -> Self {
        self.settings.evidence = evidence;
        self
    }

    /// See [`Settings::emulate`].
    pub fn with_emulate(mut self, emulate: bool) -> Self {
        self.settings.emulate = emulate;
        self
    }

    /// That of its way to draw, among [`SAMPLERS`](Self::SAMPLERS).
    pub fn sampler_name(&self) -> String {
        match self.sampler {
            Some(family) => family.to_string(),
            None => if self.settings.emulate { "emulate" } else { "auto" }.into(),
        }
    }

    /// Chooses the way to draw by one of [`SAMPLERS`](Self::SAMPLERS).
    pub fn with_sampler_name(self, name: &str) -> Result<Self, SettingError> {
        let allowed = format_args!("one of {}", Self::SAMPLERS.join(", "));
        SettingError::require(Self::SAMPLERS.contains(&name), "the sampler", name, allowed)?;
        Ok(Self { sampler: name.parse().ok(), ..self }.with_emulate(name == "emulate"))
    }

    /// Uses one of the paper's samplers. With `Tuning::default()` it tunes itself.
    pub fn with_sampler(self, sampler: Family, tuning: Tuning) -> Self {
        Self { sampler: Some(sampler), tuning, ..self }
    }

    /// Finds the inputs that matter first.
    pub fn with_select(self, select: bool) -> Self {
        Self { select, ..self }
    }

    /// Whether a sampler of `dim` parameters is left to find its own tuning.
    pub(crate) fn tunes_itself(&self, dim: usize) -> bool {
        self.tuning == Tuning::default() && dim <= Sampler::MAX_DIM
    }

    /// Finds what it can before any evaluation is paid for.
    pub(crate) fn check(&self) -> Result<(), SettingError> {
        self.settings.check()?;
        if let Some(family) = self.sampler {
            let allowed = "left out to emulate";
            SettingError::require(!self.settings.emulate, "the sampler", family, allowed)?;
            let has_a_search = !self.settings.evidence || self.tuning == Tuning::default();
            let allowed =
                "left out for the evidence, which needs the search of a sampler that tunes itself";
            SettingError::require(
                has_a_search,
                "the tuning (step size and so on)",
                "given",
                allowed,
            )?;
            return self.tuning.check(family);
        }
        let allowed = "left out, unless the sampler is lmc, klmc or rmp";
        SettingError::require(
            self.tuning == Tuning::default(),
            "the tuning (step size and so on)",
            "given",
            allowed,
        )
        .map(drop)
    }
}
