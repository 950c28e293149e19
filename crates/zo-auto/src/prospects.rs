//! Whether more evaluations would help a run that is short of its goal.

use zo_ledger::NoiseContract;

use crate::{Sampler, Settings};

/// Readings of stuck chains, over d + 2, after which no budget is advised, and after which the run stops. Random walks on
/// a Gaussian need about 100 to mix so far.
const PATIENCE: (f64, f64) = (5_000.0, 20_000.0);
/// A budget this many times as large is no advice.
const OUT_OF_REACH: f64 = 100.0;

impl Sampler {
    /// As [`PATIENCE`] counts it. Many chains each need as long as the default ones.
    fn time_stuck(&self) -> f64 {
        let run = &self.lasting;
        let crowd = (run.settings.chains as f64 / Settings::default().chains as f64).max(1.0);
        run.spent_stuck() as f64
            / (self.reading_cost() as f64 * crowd * (run.parameters.dim() + 2) as f64)
    }

    pub(crate) fn is_stuck(&self) -> bool {
        self.time_stuck() > PATIENCE.0
    }

    pub(crate) fn is_stuck_for_good(&self) -> bool {
        self.time_stuck() > PATIENCE.1
    }

    /// An effective draw of an unbiased density costs exp(variance) evaluations at the least.
    pub(crate) fn is_too_noisy_for_any_budget(&self) -> bool {
        let settings = &self.lasting.settings;
        let least = settings.ess.min(Settings::default().ess) * self.noise_sd().powi(2).exp();
        let usual = Settings::default().budget(self.lasting.parameters.dim()).max(self.budget());
        settings.noise == NoiseContract::UnbiasedDensity && least > OUT_OF_REACH * usual as f64
    }
}
