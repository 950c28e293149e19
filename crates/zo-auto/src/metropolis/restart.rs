//! Giving up chains that mix badly, for a new warm-up with all that they have learnt.

use zo_explore::Scouts;
use zo_ledger::{Reader, Record};
use zo_transport::{Aims, MOST_DENSE, Surrogate, blend_moments, improve};

use super::Metropolis;
use crate::Settings;
use crate::warm_up::{Knowledge, WarmUp, aims};

/// Readings before which the ESS is too rough to act on.
const LEAST_READINGS: f64 = 300.0;
/// An autocorrelation time, over what the noise alone causes, that a new fit can be expected to beat.
const SLOW: f64 = 6.0;
/// The draws are thrown away, so they must first have cost this share of all that came before them. If the
/// last fresh start did not halve the time, the wait is the longer one.
const WAIT: (f64, f64) = (0.3, 3.0);
/// And the rest of the way must cost this many times as much as they did, beyond a new audit.
const WORTH_IT: f64 = 1.5;
/// Draws by which the candidates are judged.
const MOST_DRAWS: usize = 4_000;
/// The least ESS is that of the worst direction. For their moments the draws are worth this many times
/// that, and at least so many.
const WORTH_OF_DRAWS: (f64, f64) = (3.0, 10.0);
/// The old surrogate has failed once, so it must give the draws this much more log-density to stay.
const HANDICAP: f64 = 0.1;

impl Metropolis {
    /// The autocorrelation time, if it is worth giving up the draws for a better one.
    pub(super) fn time_if_too_slow(&self, ess: f64, goal: f64, reader: &Reader<'_>) -> Option<f64> {
        let (frozen_at, ess) = (self.frozen_at?, ess.max(1.0));
        let used = (reader.spent() - frozen_at) as f64;
        let readings = used / self.recipe.cost() as f64;
        let to_go = (used * (goal / ess - 1.0)).min(reader.left() as f64 / 2.0);
        let time = readings / ess;
        let has_helped = self.known.time_before.is_none_or(|before| time < before / 2.0);
        let is_slow = readings >= LEAST_READINGS && time > SLOW * self.recipe.least_time();
        let is_due = used > if has_helped { WAIT.0 } else { WAIT.1 } * frozen_at as f64;
        (is_slow
            && is_due
            && to_go > WORTH_IT * used + Scouts::usual_cost(reader)
            && reader.dim() <= MOST_DENSE)
            .then_some(time)
    }

    /// Refits to the proposals, or matches the draws' moments, whichever gives the draws more density.
    pub(super) fn start_over(
        &mut self,
        time: f64,
        record: &Record,
        reader: &Reader<'_>,
        settings: &Settings,
    ) -> WarmUp {
        let (old, parameters) = (&self.kernel.surrogate, reader.parameters());
        let stride = record.draws.len() * record.draws.chains() / MOST_DRAWS + 1;
        let free = record.draws.iter().step_by(stride).map(|draw| parameters.unconstrain(draw));
        let draws: Vec<_> = free.filter(|free| free.iter().all(|y| y.is_finite())).collect();
        let weighted: Vec<_> =
            draws.iter().map(|draw| (draw.as_slice(), 1.0 / draws.len() as f64)).collect();

        let aims = Aims { with_bumps: true, has_stalled: true, ..aims(&self.recipe, settings) };
        let worth = (WORTH_OF_DRAWS.0 * record.ess).max(WORTH_OF_DRAWS.1);
        let moments = blend_moments(&weighted, worth, &old.map.frame).map(Surrogate::from_moments);
        // Moments are judged on the draws that gave them, so they pay Akaike's (1974) penalty.
        let overfit = (reader.dim() * (reader.dim() + 3)) as f64 / (2.0 * worth);
        let candidates = [
            (improve(old, &self.known.evidence, parameters, aims), 0.0),
            (moments, overfit),
            (Some(old.clone()), HANDICAP),
        ];
        let judged = |(surrogate, penalty): (Option<Surrogate>, f64)| {
            let prepared = surrogate.as_ref()?.map.prepare();
            let surprises =
                weighted.iter().map(|(draw, weight)| weight * prepared.to_normal(draw).1);
            Some(penalty + surprises.sum::<f64>()).filter(|sum| sum.is_finite()).zip(surrogate)
        };
        let best = candidates.into_iter().filter_map(judged).min_by(|a, b| a.0.total_cmp(&b.0));

        let last = (0..record.draws.chains())
            .filter_map(|own| record.draws.chain(own).rchunks(reader.dim()).next());
        let free = last.map(|draw| parameters.unconstrain(draw));
        let mut starts: Vec<_> = free.filter(|free| free.iter().all(|y| y.is_finite())).collect();
        if starts.is_empty() {
            starts = std::mem::take(&mut self.known.starts);
        }
        let known = Knowledge {
            starts,
            time_before: Some(time),
            failures: self.known.failures + 1,
            ..std::mem::take(&mut self.known)
        };
        let surrogate = best.map_or_else(|| old.clone(), |(_, surrogate)| surrogate);
        WarmUp::from(surrogate, self.recipe.clone(), known, 1.0)
    }
}
