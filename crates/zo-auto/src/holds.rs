//! Draws from noisy weights, at about half the cost of accepting and rejecting.
//!
//! A Metropolis chain holds a point for a geometric number of rounds, whose mean follows the point's weight. Under
//! noise the weights are uneven, and that chance doubles the variance. Here each proposal is held for its weight,
//! rounded at random, which leaves the same law: the importance Markov chain of Andral, Douc, Marival and Robert (2024).

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use zo_ledger::Record;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Weighed;

/// Proposals whose mean weight sets the unit. Any unit gives the right law, so a rough one will do.
const FIRST_PROPOSALS: usize = 96;
/// Rounds for the mean weight. With fewer, the rounding would add variance.
const MEAN_ROUNDS: f64 = 1.5;
/// In one step, so that chains which all hold a very lucky value still ask for other points.
const MOST_ROUNDS: usize = 4;

/// A proposal, in the user's coordinates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Held {
    pub(crate) point: Vec<f64>,
    pub(crate) log_density: f64,
    #[serde(with = "zo_ledger::bits")]
    pub(crate) extras: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Holds {
    /// The logarithm of the weight that earns one round. Until it is known, proposals wait with their chains and weights.
    unit: Option<f64>,
    waiting: Vec<(usize, f64, Held)>,
    /// What each chain will hold, with the rounds that are left.
    queues: Vec<VecDeque<(u64, Held)>>,
    /// Rounds so far, and those in which a chain moved.
    rounds: u64,
    moves: u64,
}

impl Holds {
    pub(crate) fn new(chains: usize) -> Self {
        Self {
            unit: None,
            waiting: Vec::new(),
            queues: vec![VecDeque::new(); chains],
            rounds: 0,
            moves: 0,
        }
    }

    /// The chain for each proposal of a batch: those that have the least to hold.
    pub(crate) fn turns(&self) -> Vec<usize> {
        let ahead = |queue: &VecDeque<(u64, Held)>| queue.iter().map(|held| held.0 as f64).sum();
        let mut ahead: Vec<f64> = self.queues.iter().map(ahead).collect();
        let mut turns = Vec::new();
        while turns.len() < ahead.len() {
            let level = ahead.iter().copied().fold(f64::MAX, f64::min);
            for (chain, ahead) in
                ahead.iter_mut().enumerate().filter(|(_, ahead)| **ahead < level + 1.0)
            {
                *ahead += MEAN_ROUNDS;
                turns.push(chain);
            }
        }
        turns.truncate(self.queues.len());
        turns
    }

    /// `log_weight` is that of the density over the proposal's.
    pub(crate) fn offer(&mut self, chain: usize, log_weight: f64, held: Held, stream: &mut Stream) {
        self.waiting.push((chain, log_weight.max(f64::NEG_INFINITY), held));
        if self.unit.is_none() && self.waiting.len() >= FIRST_PROPOSALS {
            let total = Weighed::from_logs(self.waiting.iter().map(|own| own.1)).log_total;
            self.unit = Some(total - (MEAN_ROUNDS * self.waiting.len() as f64).ln())
                .filter(|unit| unit.is_finite());
            self.waiting.retain(|_| self.unit.is_some());
        }
        let Some(unit) = self.unit else { return };
        for (chain, log_weight, held) in self.waiting.drain(..) {
            let rounds = ((log_weight - unit).exp() + stream.uniform()) as u64;
            self.queues[chain].extend((rounds > 0).then_some((rounds, held)));
        }
    }

    /// Keeps the rounds that every chain has a point for. Returns whether it looked at the diagnostics.
    pub(crate) fn release(
        &mut self,
        record: &mut Record,
        goal: f64,
        parameters: &Parameters,
    ) -> bool {
        for _ in 0..MOST_ROUNDS {
            if self.queues.iter().any(VecDeque::is_empty) {
                break;
            }
            let round = self.queues.iter().map(|queue| &queue[0].1);
            let round = round.map(|held| (&held.point[..], held.log_density, &held.extras[..]));
            let has_looked = record.observe(round, goal, parameters);
            for queue in &mut self.queues {
                queue[0].0 -= 1;
                self.moves += u64::from(queue.pop_front_if(|held| held.0 == 0).is_some());
            }
            self.rounds += 1;
            if has_looked {
                return true;
            }
        }
        false
    }

    /// The share of the draws at which a chain moved on.
    pub(crate) fn acceptance_rate(&self) -> Option<f64> {
        (self.rounds > 0)
            .then(|| self.moves as f64 / (self.rounds as f64 * self.queues.len() as f64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_held_in_proportion_to_their_weights() {
        let parameters = Parameters::new(&[0.0]).unwrap();
        let (mut holds, mut record, mut stream) =
            (Holds::new(4), Record::new(1, 4, 1e8, 1.0), Stream::new(1));
        for _ in 0..20_000 {
            for chain in holds.turns() {
                // Noisy weights that make a standard normal into one with mean 1.
                let x = stream.normal();
                let held = Held { point: vec![x], log_density: 0.0, extras: Vec::new() };
                holds.offer(chain, x + 0.5 * stream.normal() - 700.0, held, &mut stream);
            }
            holds.release(&mut record, 1e8, &parameters);
        }
        let found = record.draws.summarise()[0];
        assert!((found.mean.unwrap() - 1.0).abs() < 4.0 * found.mcse.unwrap(), "{found:?}");
        assert!((found.sd.unwrap() - 1.0).abs() < 4.0 * found.mcse_sd.unwrap(), "{found:?}");
        // No chain runs far ahead of the others with points that are never used.
        assert!(holds.queues.iter().all(|queue| queue.len() < 50));
    }
}
