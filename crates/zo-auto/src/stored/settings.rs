//! How [`Settings`] are stored. A format without names cannot take a field that version 1 lacks, so in all
//! but text the wish for the evidence is a variant of the first field.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zo_ledger::NoiseContract;

use crate::Settings;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Noise {
    Exact,
    UnbiasedDensity,
    UnbiasedLog,
    ExactWithEvidence,
    UnbiasedDensityWithEvidence,
    UnbiasedLogWithEvidence,
}

/// `E` is `bool` in text, and elsewhere `()`, which takes no room.
#[derive(Serialize, Deserialize)]
#[serde(default, rename = "Settings", bound(deserialize = "E: Default + Deserialize<'de>"))]
struct Stored<E> {
    noise: Noise,
    ess: f64,
    max_evaluations: Option<u64>,
    chains: usize,
    seed: u64,
    low_overhead: bool,
    evidence: E,
}

impl<E> Stored<E> {
    fn new(settings: Settings, own_field: E) -> Self {
        let Settings { noise, ess, max_evaluations, chains, seed, low_overhead, evidence } =
            settings;
        let noise = Noise::new(noise, evidence);
        Self { noise, ess, max_evaluations, chains, seed, low_overhead, evidence: own_field }
    }

    fn settings(&self, own_field: bool) -> Settings {
        let Self { noise, ess, max_evaluations, chains, seed, low_overhead, .. } = *self;
        let (noise, evidence) = noise.parts();
        Settings {
            noise,
            ess,
            max_evaluations,
            chains,
            seed,
            low_overhead,
            evidence: evidence || own_field,
        }
    }
}

impl<E: Default> Default for Stored<E> {
    fn default() -> Self {
        Self::new(Settings::default(), E::default())
    }
}

impl Noise {
    fn new(noise: NoiseContract, evidence: bool) -> Self {
        match (noise, evidence) {
            (NoiseContract::UnbiasedDensity, false) => Self::UnbiasedDensity,
            (NoiseContract::UnbiasedDensity, true) => Self::UnbiasedDensityWithEvidence,
            (NoiseContract::UnbiasedLog, false) => Self::UnbiasedLog,
            (NoiseContract::UnbiasedLog, true) => Self::UnbiasedLogWithEvidence,
            (_, false) => Self::Exact,
            (_, true) => Self::ExactWithEvidence,
        }
    }

    fn parts(self) -> (NoiseContract, bool) {
        match self {
            Self::Exact => (NoiseContract::Exact, false),
            Self::UnbiasedDensity => (NoiseContract::UnbiasedDensity, false),
            Self::UnbiasedLog => (NoiseContract::UnbiasedLog, false),
            Self::ExactWithEvidence => (NoiseContract::Exact, true),
            Self::UnbiasedDensityWithEvidence => (NoiseContract::UnbiasedDensity, true),
            Self::UnbiasedLogWithEvidence => (NoiseContract::UnbiasedLog, true),
        }
    }
}

impl Serialize for Settings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => {
                Stored::new(Self { evidence: false, ..*self }, self.evidence).serialize(serializer)
            }
            false => Stored::new(*self, ()).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Settings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => Stored::deserialize(deserializer).map(|text| text.settings(text.evidence)),
            false => Stored::<()>::deserialize(deserializer).map(|binary| binary.settings(false)),
        }
    }
}
