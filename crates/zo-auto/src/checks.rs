//! When and where a run tests the contract of the noise again. See [`zo_explore::recheck`].

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Witness, recheck};
use zo_ledger::{Draws, Evaluation, Phase, Reader, Recipe};
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::linear::outer_radius_squared;

use crate::AutoError;
use crate::lasting::Lasting;

/// Probes of the warm-up, which show a large patch of noise before a network is wasted on it: so many of
/// the latest, and then the highest, as lucky values are, up to the second number.
const PROBES: (usize, usize) = (16, 24);
/// Draws: those that were held longest, as a lucky value is; the outermost in some parameters; and others, evenly.
/// They meet a part with 6% of the draws 19 times in 20, by chance alone.
const DRAWS: (usize, usize, usize) = (8, 12, 48);
/// The draws are first checked after so many readings and rounds or at the goal, and again whenever they have grown by this factor.
const FIRST_READINGS: u64 = 1_000;
const FIRST_ROUNDS: u64 = 20;
const GROWTH: u64 = 4;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Checks {
    /// The witnesses of the check that the next step makes.
    due: Option<Vec<Witness>>,
    /// The evaluations behind the present draws when they were last checked.
    checked_at: u64,
    /// Whether the present draws have passed one.
    pub(crate) has_passed: bool,
}

impl Checks {
    pub(crate) fn are_due(&self) -> bool {
        self.due.is_some()
    }

    /// At probes in the mass around `mode`.
    pub(crate) fn plan_at_the_probes(
        &mut self,
        run: &Lasting,
        parameters: &Parameters,
        mode: &Mode,
    ) {
        let highest = mode.potential + 0.5 * outer_radius_squared(parameters.dim());
        let height = |paid: &Evaluation| {
            Some(paid.potential? - parameters.log_jacobian(&parameters.unconstrain(&paid.point)))
        };
        let latest =
            run.ledger.evaluations().iter().rev().filter(|paid| paid.phase != Phase::Climb);
        let mut probes: Vec<_> = latest
            .filter_map(|paid| Some((height(paid).filter(|own| *own < highest)?, paid)))
            .collect();
        if let Some(rest) = probes.get_mut(PROBES.0..) {
            rest.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        let witness = |(_, paid): &(f64, &Evaluation)| (paid.point.clone(), paid.potential);
        self.due = Some(probes.iter().take(PROBES.1).map(witness).collect());
    }

    /// At draws that are about to be given up.
    pub(crate) fn plan_at_poor_draws(&mut self, run: &Lasting, recipe: &Recipe) {
        let draws = &run.record.draws;
        self.due = (!draws.is_empty()).then(|| witnesses(draws, recipe.cost() == 1));
    }

    /// At the draws, if it is time.
    pub(crate) fn plan_at_the_draws(&mut self, run: &Lasting, recipe: &Recipe) {
        let (behind, draws) = (run.ledger.costs().sampling, &run.record.draws);
        if draws.is_empty() {
            (self.checked_at, self.has_passed) = (0, false);
            return;
        }
        let readings =
            (FIRST_READINGS * recipe.cost() as u64).max(FIRST_ROUNDS * run.settings.width() as u64);
        let first = if run.record.meets_goal { 0 } else { readings };
        if behind > first.max(GROWTH * self.checked_at) {
            (self.due, self.checked_at) = (Some(witnesses(draws, recipe.cost() == 1)), behind);
        }
    }

    pub(crate) fn are_made(&mut self) {
        (self.due, self.has_passed) = (None, self.checked_at > 0);
    }

    /// The check that is due. It gives a recipe if the noise needs another.
    pub(crate) fn make(
        &self,
        mode: &Mode,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Recipe>, AutoError> {
        recheck(self.due.as_deref().unwrap_or_default(), &mode.frame.centre(), reader, stream)
    }
}

/// Distinct draws, the most telling first.
fn witnesses(draws: &Draws, has_plain_values: bool) -> Vec<Witness> {
    let values = (0..draws.chains()).flat_map(|chain| draws.log_densities(chain));
    let all: Vec<(&[f64], &f64)> = draws.iter().zip(values).collect();
    let stays: Vec<_> = all.chunk_by(|a, b| a.0 == b.0).collect();
    let mut chosen: Vec<usize> = (0..stays.len()).collect();
    chosen.sort_by_key(|&k| std::cmp::Reverse(stays[k].len()));
    chosen.truncate(DRAWS.0);
    for j in (0..draws.dim()).step_by((2 * draws.dim()).div_ceil(DRAWS.1)) {
        let order = |a: &usize, b: &usize| stays[*a][0].0[j].total_cmp(&stays[*b][0].0[j]);
        chosen.extend(
            [(0..stays.len()).min_by(order), (0..stays.len()).max_by(order)].into_iter().flatten(),
        );
    }
    // Steps of the golden ratio spread evenly however many are taken.
    let place = |k: usize| ((k as f64 * 0.618_033_988_75).fract() * stays.len() as f64) as usize;
    chosen.extend((0..DRAWS.2).map(place));
    let mut seen = std::collections::HashSet::new();
    chosen.retain(|&k| seen.insert(k));
    let witness = |k: usize| {
        let (point, log_density) = stays[k][0];
        (point.to_vec(), Some(-log_density).filter(|f| has_plain_values && f.is_finite()))
    };
    chosen.into_iter().take(DRAWS.2).map(witness).collect()
}
