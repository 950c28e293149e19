use zo_ledger::{NoiseContract, Record};
use zo_oracle::SettingError;

/// The default goal. Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) ask for 50 for each half chain before R-hat is
/// trusted. That is this for four chains, and 800 for the default eight.
const ESS: f64 = 400.0;
/// The default budget for that goal, and so much more for each parameter: about what a random walk would need.
const BUDGET: (f64, f64) = (200_000.0, 5_000.0);
/// Each chain pays for its own burn-in, and every round may fill the width. So past this many the budget grows with them.
const CHAINS_IN_BUDGET: f64 = 100.0;
/// The default budget of a run that emulates, and that under noise.
const EMULATION_BUDGET: (u64, u64) = (2_000, 10_000);
/// Over √ess. A good surrogate gives this by the time that its chains reach their goal.
const EVIDENCE_ERROR: f64 = 0.5;

/// What to ask of a run. Change the fields that you need.
///
/// | Field | Default | Range |
/// |---|---|---|
/// | `noise` | exact | |
/// | `ess` | 400 | 1 to 10⁸ |
/// | `max_evaluations` | (200,000 + 5,000·d) for each 400 of `ess` or 100 of `width`, times the values averaged under noise. To `emulate`: 2,000, or 10,000 under noise | 1 or more |
/// | `chains` | 8 | 1 to 10,000 |
/// | `width` | `chains` | 1 to 100,000 |
/// | `seed` | 0 | |
/// | `low_overhead` | false | |
/// | `evidence` | false | Under `unbiased-log` only to `emulate` |
/// | `emulate` | false | Up to 20 parameters |
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What the function promises.
    pub noise: NoiseContract,
    /// The goal for every parameter's bulk and tail effective sample size.
    pub ess: f64,
    /// The budget.
    pub max_evaluations: Option<u64>,
    /// Chains, and the least number of points in a batch.
    pub chains: usize,
    /// The evaluations that can run at once. More of them buy fewer sequential rounds, at the price of more evaluations.
    /// The draws depend on it.
    pub width: Option<usize>,
    /// Fixes the result.
    pub seed: u64,
    /// Fits a simpler map, and a network only where no map will do: more evaluations, but less of the sampler's own time. It pays for
    /// functions that take under about 10 µs.
    pub low_overhead: bool,
    /// Searches the prior or box ten times as densely, and estimates the logarithm of the density's integral, to a standard
    /// error of 0.5/√`ess`.
    pub evidence: bool,
    /// Draws from a stand-in for the function, which is learnt from few evaluations. The draws are approximate, and
    /// have no extras. It always gives the evidence: to 0.1, if `evidence` asks for it.
    pub emulate: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            noise: NoiseContract::Exact,
            ess: ESS,
            max_evaluations: None,
            chains: 8,
            width: None,
            seed: 0,
            low_overhead: false,
            evidence: false,
            emulate: false,
        }
    }
}

impl Settings {
    /// The greatest R-hat of a converged run.
    pub const R_HAT: f64 = zo_ledger::R_HAT;

    /// Checks every field.
    pub fn check(&self) -> Result<(), SettingError> {
        SettingError::within("ess", self.ess, 1.0, 1e8)?;
        SettingError::require(self.max_evaluations != Some(0), "max_evaluations", 0, "at least 1")?;
        let has_a_level =
            !self.evidence || self.emulate || self.noise != NoiseContract::UnbiasedLog;
        let allowed =
            "exact or unbiased-density for the evidence, which noise in the logarithm would bias";
        SettingError::require(has_a_level, "the noise", self.noise, allowed)?;
        SettingError::within("chains", self.chains, 1, 10_000)?;
        SettingError::within("width", self.width(), 1, 100_000).map(drop)
    }

    /// The [`width`](Self#structfield.width), with its default filled in.
    pub fn width(&self) -> usize {
        self.width.unwrap_or(self.chains)
    }

    /// The proposals of each chain that can be evaluated at once.
    pub(crate) fn depth(&self) -> usize {
        (self.width() / self.chains).max(1)
    }

    /// The standard error that the log evidence should come below.
    pub(crate) fn evidence_goal(&self) -> f64 {
        EVIDENCE_ERROR / self.ess.sqrt()
    }

    /// With the goal and the budget changed where they are given.
    #[doc(hidden)]
    pub fn extended(self, ess: Option<f64>, max_evaluations: Option<u64>) -> Self {
        Self {
            ess: ess.unwrap_or(self.ess),
            max_evaluations: max_evaluations.or(self.max_evaluations),
            ..self
        }
    }

    /// For the exact sampler, which has no evidence to give under `unbiased-log`, and no use for an emulator's budget.
    #[doc(hidden)]
    pub fn made_exact(self) -> Self {
        let evidence = self.evidence && self.noise != NoiseContract::UnbiasedLog;
        Self { emulate: false, evidence, max_evaluations: None, ..self }
    }

    /// An empty record for chains whose autocorrelation time is about `time`.
    #[doc(hidden)]
    pub fn record(&self, dim: usize, time: f64) -> Record {
        Record::new(dim, self.chains, self.ess, time)
    }

    /// The budget in `dim` dimensions, with its default filled in.
    #[doc(hidden)]
    pub fn budget(&self, dim: usize) -> u64 {
        if self.emulate {
            let is_exact = self.noise == NoiseContract::Exact;
            return self.max_evaluations.unwrap_or(if is_exact {
                EMULATION_BUDGET.0
            } else {
                EMULATION_BUDGET.1
            });
        }
        let scale =
            (self.ess / ESS).max(self.chains.max(self.width()) as f64 / CHAINS_IN_BUDGET).max(1.0);
        self.max_evaluations.unwrap_or(((BUDGET.0 + BUDGET.1 * dim as f64) * scale) as u64)
    }
}
