//! Draws that some chains have made ahead of the others. A record takes only whole rounds.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use zo_ledger::Record;
use zo_space::Parameters;

/// A draw, in the user's coordinates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Held {
    pub(crate) point: Vec<f64>,
    pub(crate) log_density: f64,
    #[serde(with = "zo_ledger::bits")]
    pub(crate) extras: Vec<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Backlog {
    /// What each chain will hold, with the rounds that are left.
    queues: Vec<VecDeque<(u64, Held)>>,
    /// Rounds so far, and the draws after which a chain's point ended.
    rounds: u64,
    moves: u64,
}

impl Backlog {
    pub(crate) fn new(chains: usize) -> Self {
        Self { queues: vec![VecDeque::new(); chains], ..Self::default() }
    }

    pub(crate) fn push(&mut self, chain: usize, rounds: u64, held: Held) {
        self.queues[chain].extend((rounds > 0).then_some((rounds, held)));
    }

    /// One more round at the chain's latest point, which is `held`.
    pub(crate) fn stay(&mut self, chain: usize, held: impl FnOnce() -> Held) {
        match self.queues[chain].back_mut() {
            Some((rounds, _)) => *rounds += 1,
            None => self.push(chain, 1, held()),
        }
    }

    /// The rounds that each chain has in hand.
    pub(crate) fn ahead(&self) -> Vec<f64> {
        self.queues.iter().map(|queue| queue.iter().map(|held| held.0 as f64).sum()).collect()
    }

    /// Keeps up to `most` rounds that every chain has a point for, and then looks at the diagnostics if that is
    /// nearly due.
    pub(crate) fn release(
        &mut self,
        most: usize,
        (record, goal): (&mut Record, f64),
        parameters: &Parameters,
    ) {
        let mut kept = 0;
        while kept < most && !self.queues.iter().any(VecDeque::is_empty) {
            let round = self.queues.iter().map(|queue| &queue[0].1);
            record.keep(
                round.map(|held| (&held.point[..], held.log_density, &held.extras[..])),
                goal,
            );
            for queue in &mut self.queues {
                queue[0].0 -= 1;
                self.moves += u64::from(queue.pop_front_if(|held| held.0 == 0).is_some());
            }
            (self.rounds, kept) = (self.rounds + 1, kept + 1);
        }
        // A batch that was meant to reach the look may fall short by chance.
        if kept > 0 {
            record.look_within(kept / 4, goal, parameters);
        }
    }

    /// The share of the draws at which a chain moved on.
    pub(crate) fn acceptance_rate(&self) -> Option<f64> {
        (self.rounds > 0)
            .then(|| self.moves as f64 / (self.rounds as f64 * self.queues.len() as f64))
    }
}
