//! The warnings that follow from a run's findings.

use zo_ledger::{NoiseContract, Phase};

use crate::findings::{Findings, missed_mode};
use crate::sampler::{Stage, Tuning};
use crate::unadjusted::LEAST_ESS;
use crate::{Sampler, Warning};

/// An estimated bias, in standard deviations, beyond which a run does not count as converged.
const MOST_BIAS: f64 = 0.1;
/// The deviation of a log-density past which more particles pay. A pseudo-marginal chain is best near 1,
/// and still fair at 1.7 (Doucet, Pitt, Deligiannidis and Kohn, 2015).
const BEST_NOISE: f64 = 1.0;
const FAIR_NOISE: f64 = 1.7;

impl Sampler {
    /// The standard deviation of one value, or under two-point feedback of one difference.
    pub fn noise_sd(&self) -> f64 {
        let own = self.tuning.as_ref().map(|tuning| tuning.stage.recipe().noise_sd());
        own.unwrap_or(self.lasting.inherited.noise_sd)
    }

    /// The estimated shift of the means, in standard deviations. Metropolis chains have one only under
    /// `unbiased-log`. For the paper's samplers, the relative error of a standard deviation counts too.
    pub fn bias(&self) -> f64 {
        let own = match self.tuning.as_ref().map(|tuning| &tuning.stage) {
            Some(Stage::Metropolis(chains)) => chains.bias(),
            Some(Stage::Unadjusted(chains)) => chains.bias(),
            _ => 0.0,
        };
        own.max(self.lasting.inherited.bias)
    }

    pub(crate) fn findings(&self) -> Findings {
        let (inherited, draws) = (&self.lasting.inherited, self.draws());
        let (mut missed, mut funnel) = (None, None);
        if let Some(Tuning { parameters, modes, stage, .. }) = &self.tuning
            && let Some((map, necks)) = stage.fit()
        {
            missed = missed_mode(modes, draws, parameters, |centre| map.reaches(centre));
            funnel = necks.missed_by(draws, parameters);
        }
        Findings {
            noise_sd: self.noise_sd(),
            reading_cost: self.reading_cost(),
            bias: self.bias(),
            missed_mode: missed.or_else(|| inherited.missed_mode.clone()),
            funnel: funnel.or(inherited.funnel),
        }
    }

    /// Whether the run has ended with no serious warning.
    pub fn converged(&self) -> bool {
        !self.warnings().iter().any(Warning::is_serious)
    }

    /// What the user should know.
    pub fn warnings(&self) -> Vec<Warning> {
        let (run, found) = (&self.lasting, self.findings());
        let (names, failures) = (run.parameters.names(), run.ledger.failures());
        let mut warnings = Vec::new();
        if !run.record.meets_goal {
            let goal = run.settings.ess.max(run.family.map_or(0.0, |_| LEAST_ESS));
            let budget = run.is_out_of_budget.then(|| self.budget());
            warnings = Warning::of_unfinished(names, &self.draws().summarise(), goal, budget);
        }
        let is_too_noisy = run.settings.noise == NoiseContract::UnbiasedDensity
            && found.noise_sd > if run.is_out_of_budget { BEST_NOISE } else { FAIR_NOISE }
            && run.phase != Phase::Climb;
        let others = [
            found.missed_mode.map(|(point, share)| Warning::SeveralModes { point, share }),
            found
                .funnel
                .and_then(|j| names.get(j))
                .map(|name| Warning::Funnel { name: name.clone() }),
            (found.bias > MOST_BIAS && !self.draws().is_empty()).then_some(Warning::Bias {
                shift: found.bias,
                is_of_the_step: run.family.is_some(),
            }),
            is_too_noisy.then_some(Warning::LargeNoise { sd: found.noise_sd }),
            (failures.count > 0).then(|| Warning::NotANumber {
                count: failures.count,
                point: failures.example.clone(),
            }),
        ];
        warnings.extend(others.into_iter().flatten());
        warnings
    }
}
