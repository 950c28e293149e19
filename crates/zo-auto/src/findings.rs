//! The verdict: what a run has learnt about its own errors, and the warnings that follow.

use serde::{Deserialize, Serialize};
use zo_explore::Mode;
use zo_ledger::{Draws, NoiseContract, Phase};
use zo_space::Parameters;

use crate::sampler::{Stage, Tuning};
use crate::unadjusted::LEAST_ESS;
use crate::{Sampler, Warning};

/// An estimated bias, in standard deviations, beyond which a run does not count as converged.
const MOST_BIAS: f64 = 0.1;
/// A mode with less of the mass moves no summary by more than its Monte Carlo error.
const LEAST_SHARE: f64 = 0.02;
/// A mode is missed if it has less than this of its share of the draws. Its Gaussian is too rough to ask for more.
const LEAST_VISITED: f64 = 0.3;
/// Draws that are looked at, which tell a share of 2% to a tenth of itself.
const DRAWS_LOOKED_AT: usize = 4_000;
/// The deviation of a log-density past which more particles pay. A pseudo-marginal chain is best near 1,
/// and still fair at 1.7 (Doucet, Pitt, Deligiannidis and Kohn, 2015).
const BEST_NOISE: f64 = 1.0;
const FAIR_NOISE: f64 = 1.7;

/// It is stored beside the tuning, so that no warning is lost with that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Findings {
    pub(crate) noise_sd: f64,
    /// Evaluations in a reading.
    pub(crate) reading_cost: u64,
    pub(crate) bias: f64,
    /// Where it is, in the user's coordinates, and its share of the mass.
    pub(crate) missed_mode: Option<(Vec<f64>, f64)>,
    /// The parameter in whose tail the draws lack mass.
    pub(crate) funnel: Option<usize>,
}

impl Findings {
    /// What still holds once the draws are given up.
    pub(crate) fn without_draws(self) -> Self {
        Self { bias: 0.0, funnel: None, ..self }
    }
}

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

    pub(crate) fn reading_cost(&self) -> u64 {
        let own = self.tuning.as_ref().map_or(1, |tuning| tuning.stage.recipe().cost() as u64);
        own.max(self.lasting.inherited.reading_cost)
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

/// A mode that the draws lack, and that the moves do not reach: its place, and its share of the mass.
pub(crate) fn missed_mode(
    modes: &[Mode],
    draws: &Draws,
    parameters: &Parameters,
    is_reached: impl Fn(&[f64]) -> bool,
) -> Option<(Vec<f64>, f64)> {
    if modes.len() < 2 || draws.is_empty() {
        return None;
    }
    let count = draws.len() * draws.chains();
    let stride = count / DRAWS_LOOKED_AT + 1;
    let is_missed = |mode: &Mode, share: f64| {
        let looked_at = draws.iter().step_by(stride);
        let visits = looked_at.filter(|draw| mode.covers(&parameters.unconstrain(draw))).count();
        ((visits * stride) as f64) < LEAST_VISITED * share * count as f64
    };
    let (mode, share) = modes.iter().zip(Mode::shares(modes)).find(|&(mode, share)| {
        share > LEAST_SHARE && !is_reached(&mode.frame.centre()) && is_missed(mode, share)
    })?;
    Some((parameters.constrain(&mode.frame.centre()), share))
}
