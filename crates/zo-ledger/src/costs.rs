/// What a run is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Phase {
    /// Finding the inputs that matter.
    Selection,
    /// Finding the mass.
    Climb,
    /// Learning its shape.
    WarmUp,
    /// Drawing, with the tuning frozen.
    Sampling,
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Selection => "selection",
            Self::Climb => "climb",
            Self::WarmUp => "warm-up",
            Self::Sampling => "sampling",
        })
    }
}

/// Evaluations by phase, and the batches that they came in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Costs {
    /// In variable selection.
    pub selection: u64,
    /// In finding the mass.
    pub climb: u64,
    /// In learning its shape, with the burn-in and any draws that were given up.
    pub warm_up: u64,
    /// Behind the kept draws.
    pub sampling: u64,
    /// Sequential rounds: calls of the oracle, each of which could be spread over workers.
    pub rounds: u64,
}

impl Costs {
    /// All evaluations.
    pub fn total(&self) -> u64 {
        self.selection + self.climb + self.warm_up + self.sampling
    }

    pub(crate) fn charge_batch(&mut self, phase: Phase, evaluations: u64) {
        self.rounds += 1;
        *match phase {
            Phase::Selection => &mut self.selection,
            Phase::Climb => &mut self.climb,
            Phase::WarmUp => &mut self.warm_up,
            Phase::Sampling => &mut self.sampling,
        } += evaluations;
    }
}
