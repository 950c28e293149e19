//! Draws from weights, which need no answer before the next proposal, and so can be evaluated far ahead.
//!
//! A Metropolis chain holds a point for a geometric number of rounds, whose mean follows the point's weight. That
//! chance doubles the variance of uneven weights. Here each proposal is held for its weight, rounded at random, which
//! leaves the same law: the importance Markov chain of Andral, Douc, Marival and Robert (2024).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};
use zo_ledger::{Reader, Recipe, Record};
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Weighed;

use crate::Settings;
use crate::backlog::{Backlog, Held};

/// Proposals whose mean weight sets the unit. Any unit gives the right law, so a rough one will do.
const FIRST_PROPOSALS: usize = 96;
/// Rounds for the mean weight of an exact function, and of a noisy one. With fewer the rounding would add variance, and with
/// more the draws would mostly repeat.
const MEAN_ROUNDS: (f64, f64) = (1.2, 1.5);
/// For each proposal of a chain, so that chains which all hold a very lucky value still ask for other points.
const MOST_ROUNDS: usize = 4;
/// A batch has at most so many coordinates, unless the width needs more.
const MOST_NUMBERS: usize = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Holds {
    mean_rounds: f64,
    /// The logarithm of the weight that earns one round. Until it is known, proposals wait with their chains and weights.
    unit: Option<f64>,
    waiting: Vec<(usize, f64, Held)>,
    backlog: Backlog,
    /// Proposals so far, and those since the last release.
    offered: usize,
    fresh: usize,
}

impl Holds {
    pub(crate) fn new(chains: usize, recipe: &Recipe) -> Self {
        Self {
            mean_rounds: if recipe.variance == 0.0 { MEAN_ROUNDS.0 } else { MEAN_ROUNDS.1 },
            unit: None,
            waiting: Vec::new(),
            backlog: Backlog::new(chains),
            offered: 0,
            fresh: 0,
        }
    }

    /// The proposals to evaluate now: all that the next look needs, so that a slow one keeps no worker idle. But at most
    /// as many as there have been, so that a run which is stopped has draws.
    pub(crate) fn wanted(
        &self,
        record: &Record,
        reader: &Reader<'_>,
        settings: &Settings,
    ) -> usize {
        let lack = |ahead: &f64| (record.rounds_left() as f64 - ahead).max(0.0) / self.mean_rounds;
        let needed = self.backlog.ahead().iter().map(lack).sum::<f64>() as usize;
        let most = self
            .offered
            .max(FIRST_PROPOSALS)
            .max(reader.room() * settings.depth())
            .min(MOST_NUMBERS / reader.dim());
        let affordable = reader.left() as usize / (2 * reader.recipe().cost());
        reader.whole_batches(
            needed.saturating_sub(self.waiting.len()).min(most).min(affordable).max(1),
        )
    }

    /// The chain for each of so many proposals: the one that has the least to hold.
    pub(crate) fn turns(&self, count: usize) -> Vec<usize> {
        let mut ahead = self.backlog.ahead();
        self.waiting.iter().for_each(|(chain, ..)| ahead[*chain] += self.mean_rounds);
        // The bits of doubles that are not negative have their order.
        let entry = |ahead: f64, chain: usize| Reverse((ahead.to_bits(), chain));
        let mut line: BinaryHeap<_> =
            (0..).zip(ahead).map(|(chain, own)| entry(own.abs(), chain)).collect();
        let turn = || {
            let Reverse((ahead, chain)) = line.pop()?;
            line.push(entry(f64::from_bits(ahead) + self.mean_rounds, chain));
            Some(chain)
        };
        std::iter::from_fn(turn).take(count).collect()
    }

    /// `log_weight` is that of the density over the proposal's.
    pub(crate) fn offer(&mut self, chain: usize, log_weight: f64, held: Held) {
        self.waiting.push((chain, log_weight.max(f64::NEG_INFINITY), held));
        (self.offered, self.fresh) = (self.offered + 1, self.fresh + 1);
    }

    /// Keeps the rounds that every chain has a point for.
    pub(crate) fn release(
        &mut self,
        (record, goal): (&mut Record, f64),
        parameters: &Parameters,
        stream: &mut Stream,
    ) {
        if self.unit.is_none() && self.waiting.len() >= FIRST_PROPOSALS {
            let total = Weighed::from_logs(self.waiting.iter().map(|own| own.1)).log_total;
            self.unit = Some(total - (self.mean_rounds * self.waiting.len() as f64).ln())
                .filter(|unit| unit.is_finite());
            self.waiting.retain(|_| self.unit.is_some());
        }
        let Some(unit) = self.unit else { return };
        for (chain, log_weight, held) in self.waiting.drain(..) {
            self.backlog.push(chain, ((log_weight - unit).exp() + stream.uniform()) as u64, held);
        }
        let each = std::mem::take(&mut self.fresh).div_ceil(record.draws.chains());
        self.backlog.release(MOST_ROUNDS * each, (record, goal), parameters);
    }

    pub(crate) fn acceptance_rate(&self) -> Option<f64> {
        self.backlog.acceptance_rate()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_held_in_proportion_to_their_weights() {
        let parameters = Parameters::new(&[0.0]).unwrap();
        let (mut holds, mut record, mut stream) = (
            Holds::new(4, &Recipe::single(zo_ledger::NoiseContract::Exact)),
            Record::new(1, 4, 1e8, 1.0),
            Stream::new(1),
        );
        for _ in 0..7_000 {
            for chain in holds.turns(12) {
                // Noisy weights that make a standard normal into one with mean 1.
                let x = stream.normal();
                let held = Held { point: vec![x], log_density: 0.0, extras: Vec::new() };
                holds.offer(chain, x + 0.5 * stream.normal() - 700.0, held);
            }
            holds.release((&mut record, 1e8), &parameters, &mut stream);
        }
        let found = record.draws.summarise()[0];
        assert!((found.mean.unwrap() - 1.0).abs() < 4.0 * found.mcse.unwrap(), "{found:?}");
        assert!((found.sd.unwrap() - 1.0).abs() < 4.0 * found.mcse_sd.unwrap(), "{found:?}");
        // No chain runs far ahead of the others with points that are never used.
        assert!(holds.backlog.ahead().iter().all(|ahead| *ahead < 100.0));
    }
}
