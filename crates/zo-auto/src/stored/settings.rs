//! How [`Settings`] are stored. A format without names cannot take a field that version 1 lacks, so in all
//! but text the later ones are variants of the first field.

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
    /// With the wish for the evidence, and the width.
    Whole(NoiseContract, bool, usize),
    /// The same, for a run that emulates.
    Emulated(NoiseContract, bool, Option<usize>),
}

/// In text `E` is `bool` and `W` is the width. Elsewhere they are `()`, which takes no room.
#[derive(Serialize, Deserialize)]
#[serde(default, rename = "Settings")]
#[serde(bound(deserialize = "E: Default + Deserialize<'de>, W: Default + Deserialize<'de>"))]
struct Stored<E, W> {
    noise: Noise,
    ess: f64,
    max_evaluations: Option<u64>,
    chains: usize,
    seed: u64,
    low_overhead: bool,
    evidence: E,
    width: W,
    emulate: E,
}

impl<E, W> Stored<E, W> {
    fn new(settings: Settings, [evidence, emulate]: [E; 2], width: W) -> Self {
        let Settings { ess, max_evaluations, chains, seed, low_overhead, .. } = settings;
        let noise = Noise::new(settings);
        Self { noise, ess, max_evaluations, chains, seed, low_overhead, evidence, width, emulate }
    }

    fn settings(&self, [own_evidence, emulate]: [bool; 2], own_width: Option<usize>) -> Settings {
        let Self { noise, ess, max_evaluations, chains, seed, low_overhead, .. } = *self;
        let emulate = emulate || matches!(noise, Noise::Emulated(..));
        let (noise, evidence, width) = noise.parts();
        let (evidence, width) = (evidence || own_evidence, width.or(own_width));
        Settings {
            noise,
            ess,
            max_evaluations,
            chains,
            width,
            seed,
            low_overhead,
            evidence,
            emulate,
        }
    }
}

impl<E: Default, W: Default> Default for Stored<E, W> {
    fn default() -> Self {
        Self::new(Settings::default(), Default::default(), W::default())
    }
}

impl Noise {
    fn new(Settings { noise, evidence, width, emulate, .. }: Settings) -> Self {
        match (noise, evidence) {
            _ if emulate => Self::Emulated(noise, evidence, width),
            _ if let Some(width) = width => Self::Whole(noise, evidence, width),
            (NoiseContract::UnbiasedDensity, false) => Self::UnbiasedDensity,
            (NoiseContract::UnbiasedDensity, true) => Self::UnbiasedDensityWithEvidence,
            (NoiseContract::UnbiasedLog, false) => Self::UnbiasedLog,
            (NoiseContract::UnbiasedLog, true) => Self::UnbiasedLogWithEvidence,
            (_, false) => Self::Exact,
            (_, true) => Self::ExactWithEvidence,
        }
    }

    fn parts(self) -> (NoiseContract, bool, Option<usize>) {
        match self {
            Self::Exact => (NoiseContract::Exact, false, None),
            Self::UnbiasedDensity => (NoiseContract::UnbiasedDensity, false, None),
            Self::UnbiasedLog => (NoiseContract::UnbiasedLog, false, None),
            Self::ExactWithEvidence => (NoiseContract::Exact, true, None),
            Self::UnbiasedDensityWithEvidence => (NoiseContract::UnbiasedDensity, true, None),
            Self::UnbiasedLogWithEvidence => (NoiseContract::UnbiasedLog, true, None),
            Self::Whole(noise, evidence, width) => (noise, evidence, Some(width)),
            Self::Emulated(noise, evidence, width) => (noise, evidence, width),
        }
    }
}

impl Serialize for Settings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let plain = Self { evidence: false, width: None, emulate: false, ..*self };
        match serializer.is_human_readable() {
            true => {
                Stored::new(plain, [self.evidence, self.emulate], self.width).serialize(serializer)
            }
            false => Stored::new(*self, [(); 2], ()).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Settings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => Stored::deserialize(deserializer)
                .map(|own| own.settings([own.evidence, own.emulate], own.width)),
            false => Stored::<(), ()>::deserialize(deserializer)
                .map(|own| own.settings([false; 2], None)),
        }
    }
}
