//! Draws from the emulator, which cost no evaluation.

use serde::{Deserialize, Serialize};
use zo_emulate::{Chains, Emulator, Ending, Learner};
use zo_random::Stream;

use crate::LogEvidence;
use crate::findings::Halt;
use crate::lasting::Lasting;

/// A good emulator is drawn from until chance adds little to its bias, whatever the goal.
const LEAST_ESS: f64 = 4_000.0;
/// Chains with a longer autocorrelation time are given up.
const LONGEST_TIME: f64 = 25.0;
/// In one step, over all chains: a second or so.
const DRAWS_IN_A_STEP: usize = 20_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Drawing {
    /// That of the learning.
    pub(super) ending: Ending,
    pub(super) evidence: Option<LogEvidence>,
    chains: Option<Chains>,
    rounds: usize,
    /// The effective sample size that it has last finished drawing for.
    reached: f64,
}

impl Drawing {
    pub(super) fn after(ending: Ending) -> Self {
        Self { ending, evidence: None, chains: None, rounds: 0, reached: 0.0 }
    }

    /// Draws for a while, and ends the run once there are enough.
    pub(super) fn draw(&mut self, learner: &Learner, run: &mut Lasting) {
        let is_good = self.ending == Ending::Converged;
        let goal = run.settings.ess.max(if is_good { LEAST_ESS } else { 0.0 });
        if let Some(emulator) =
            (goal > self.reached || is_good).then(|| learner.emulator()).flatten()
        {
            // Far from the numbers of the ledger's transactions.
            let mut stream = Stream::numbered(run.settings.seed, u64::MAX - self.rounds as u64);
            if !self.draw_towards(goal, (learner, &emulator), run, &mut stream) {
                return;
            }
            let draws = &run.record.draws;
            let stride = (draws.len() * draws.chains() / Learner::DRAWS_FOR_THE_EVIDENCE).max(1);
            let draws: Vec<_> = draws.iter().step_by(stride).map(<[f64]>::to_vec).collect();
            let evidence = learner.log_evidence(&emulator, &draws, &mut stream);
            self.evidence = evidence.map(|(value, error)| LogEvidence { value, error });
        }
        self.reached = self.reached.max(goal);
        run.record.meets_goal &= is_good;
        match self.ending {
            Ending::BudgetSpent => run.is_out_of_budget = true,
            _ if run.record.meets_goal => {}
            ending => run.halt = Some(Halt::Emulation(ending)),
        }
    }

    /// Returns whether it has finished.
    fn draw_towards(
        &mut self,
        goal: f64,
        (learner, emulator): (&Learner, &Emulator),
        run: &mut Lasting,
        stream: &mut Stream,
    ) -> bool {
        let count = run.settings.chains;
        self.chains = self.chains.take().or_else(|| learner.chains(emulator, count, stream));
        let Some(chains) = &mut self.chains else { return true };
        // R-hat needs a fair length of each chain, however many there are.
        let most = LONGEST_TIME * (goal / count as f64).max(50.0);
        for _ in 0..DRAWS_IN_A_STEP.div_ceil(count) {
            let round = chains.round(emulator, stream);
            let round = round.iter().map(|(point, value)| (point.as_slice(), *value, &[][..]));
            run.record.observe(round, goal, &run.parameters);
            self.rounds += 1;
            if run.record.meets_goal || self.rounds as f64 > most {
                return true;
            }
        }
        false
    }
}
