//! Learning an emulator, from beginning to end.

use zo_ledger::{Ledger, NoiseContract, Phase, WithPriors};
use zo_oracle::Oracle;
use zo_random::Stream;
use zo_space::Parameters;

use crate::brief::Brief;
use crate::emulator::Emulator;
use crate::learner::Learner;
use crate::outcome::{EmulateError, Ending};

const CHAINS: usize = 8;

/// What [`learn`] found.
#[non_exhaustive]
pub struct Learnt {
    /// Why it stopped. Trust the emulator only after [`Ending::Converged`].
    pub ending: Ending,
    /// What it cost.
    pub evaluations: u64,
    /// The estimated error of the worst mean, deviation or outer quantile, in standard deviations. It is infinite
    /// without an emulator.
    pub bias: f64,
    learner: Learner,
    emulator: Option<Emulator>,
}

impl Learnt {
    /// The stand-in for the function, if the climb has ended.
    pub fn emulator(&self) -> Option<&Emulator> {
        self.emulator.as_ref()
    }

    /// So many draws from the emulator, or none without one. They are approximate, and cost no evaluation.
    pub fn draws(&self, count: usize, seed: u64) -> Vec<Vec<f64>> {
        let stream = &mut Stream::new(seed);
        let Some(emulator) = &self.emulator else { return Vec::new() };
        let Some(mut chains) = self.learner.chains(emulator, CHAINS, stream) else {
            return Vec::new();
        };
        let rounds = std::iter::repeat_with(|| chains.round(emulator, stream));
        rounds.flatten().map(|draw| draw.0).take(count).collect()
    }

    /// The logarithm of the density's integral, and its standard error.
    pub fn log_evidence(&self, seed: u64) -> Option<(f64, f64)> {
        let draws = self.draws(Learner::DRAWS_FOR_THE_EVIDENCE, seed);
        self.learner.log_evidence(self.emulator()?, &draws, &mut Stream::numbered(seed, 1))
    }
}

/// Climbs from the first start, and evaluates where that most reduces the posterior's error, until an audit finds
/// that small, the `budget` is spent, or it cannot succeed. It takes at most [`MAX_DIM`](crate::MAX_DIM) parameters.
pub fn learn(
    oracle: &dyn Oracle,
    parameters: &Parameters,
    noise: NoiseContract,
    budget: u64,
    seed: u64,
) -> Result<Learnt, EmulateError> {
    Learner::check(parameters)?;
    let oracle = &WithPriors::new(oracle, parameters);
    let (mut ledger, mut learner) = (Ledger::default(), Learner::new(parameters));
    let ending = loop {
        let mut stream = Stream::numbered(seed, ledger.transactions());
        let ending = ledger.transact(oracle, Phase::WarmUp, budget, |account| {
            learner.step(account, Brief::new(parameters, noise, account), &mut stream)
        })?;
        if let Some(ending) = ending {
            break ending;
        }
    };
    let bias = learner.report().map_or(f64::INFINITY, |report| report.bias);
    Ok(Learnt {
        ending,
        evaluations: ledger.costs().total(),
        bias,
        emulator: learner.emulator(),
        learner,
    })
}
