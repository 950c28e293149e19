//! The exact kernel: moves on the frozen surrogate, each corrected by one true value.
//!
//! From a good surrogate, proposals are nearly independent and are [replicated](crate::holds) by their importance weights.
//! From a poor one they are shortened, and accepted or rejected as surrogate transitions (Liu, 2001). Either way each chain
//! is one path on the surrogate, so R-hat also tells whether the moves on that have mixed.

use serde::{Deserialize, Serialize};
use zo_explore::Site;
use zo_ledger::{Reader, Reading, Record};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::{Frame, Weighed};

use crate::Settings;
use crate::backlog::{Backlog, Held};
use crate::holds::Holds;
use crate::surrogate::Surrogate;
use crate::tilt::Tilt;

/// The burn-in of Metropolis chains lasts so many autocorrelation times, but at least the first number of moves, and at most the
/// second times d + 2.
const BURN_IN_TIMES: f64 = 5.0;
const BURN_IN: (f64, f64) = (60.0, 500.0);
/// It tunes the length to this acceptance rate. Noise rejects even the shortest move, so the aim falls as this power of the
/// time that the noise causes.
const ACCEPTANCE: (f64, f64) = (0.3, 0.35);
const SHORTEST: f64 = 1e-6;
/// This share of their moves is of full length, and can cross a gap. The others vary down to the second times the tuned one.
const LONG_SHARE: f64 = 0.1;
const JITTER: f64 = 0.3;
/// A chain moves about once in four steps, so it seldom comes to more proposals from one point.
const MOST_DEPTH: usize = 16;
/// The penalty for noise keeps an outlier from raising the log-density by more than this.
const MOST_TILT: f64 = 0.5;
/// The weights that are kept for their diagnostics.
const MOST_WEIGHTS: usize = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Exact {
    /// Each chain's place on the surrogate.
    states: Vec<Vec<f64>>,
    correction: Correction,
    /// Of the proposals that are draws of the proposal law.
    pub(crate) log_weights: Vec<f64>,
    tilt: Tilt,
    /// The coordinates in which that is measured.
    frame: Frame,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Correction {
    Weights(Holds),
    Metropolis(Metropolis),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Metropolis {
    /// Each chain's log-weight and draw, once it has met density.
    current: Vec<Option<(f64, Held)>>,
    length: f64,
    /// Moves of each chain in the burn-in, until that has ended.
    burn_in: Option<f64>,
    backlog: Backlog,
}

/// What a round is given.
pub(crate) struct Round<'a, 'b> {
    pub(crate) surrogate: &'a dyn Surrogate,
    pub(crate) reader: &'a Reader<'b>,
    pub(crate) settings: &'a Settings,
}

impl Exact {
    pub(crate) fn new(
        is_weighted: bool,
        frame: Frame,
        Round { surrogate, reader, settings }: &Round<'_, '_>,
        stream: &mut Stream,
    ) -> Self {
        let chains = settings.chains;
        let correction = match is_weighted {
            true => Correction::Weights(Holds::new(chains, reader.recipe())),
            false => Correction::Metropolis(Metropolis {
                current: vec![None; chains],
                length: 0.5,
                burn_in: Some(0.0),
                backlog: Backlog::new(chains),
            }),
        };
        Self {
            states: surrogate.states(chains, stream),
            correction,
            log_weights: Vec::new(),
            tilt: Tilt::default(),
            frame,
        }
    }

    pub(crate) fn is_weighted(&self) -> bool {
        matches!(self.correction, Correction::Weights(_))
    }

    pub(crate) fn is_burning_in(&self) -> bool {
        matches!(&self.correction, Correction::Metropolis(own) if own.burn_in.is_some())
    }

    pub(crate) fn tilt(&self) -> &Tilt {
        &self.tilt
    }

    pub(crate) fn acceptance_rate(&self) -> Option<f64> {
        match &self.correction {
            Correction::Weights(holds) => holds.acceptance_rate(),
            Correction::Metropolis(chains) => chains.backlog.acceptance_rate(),
        }
    }

    /// The logarithm of the mean weight, and its standard error.
    pub(crate) fn log_mean_weight(&self) -> Option<(f64, f64)> {
        let (weighed, count) =
            (Weighed::from_logs(self.log_weights.iter().copied()), self.log_weights.len() as f64);
        let error = (1.0 / weighed.effective() - 1.0 / count).max(0.0).sqrt();
        error.is_finite().then(|| (weighed.log_total - count.ln(), error))
    }

    /// One batch of proposals, whose points and values it returns. Nothing changes before the oracle has answered.
    pub(crate) fn round(
        &mut self,
        round: &Round<'_, '_>,
        record: &mut Record,
        stream: &mut Stream,
    ) -> Result<Vec<Site>, OracleError> {
        let Round { surrogate, reader, settings } = *round;
        let chains = self.states.len();
        // Each proposal's chain, state, point and potential under the proposal law.
        let mut proposals = Vec::new();
        let mut propose = |some: &[usize], from: &[Vec<f64>], length: f64, stream: &mut Stream| {
            let mut states: Vec<_> = some.iter().map(|&chain| from[chain].clone()).collect();
            let places = surrogate.propose(&mut states, length, stream);
            proposals.extend(some.iter().copied().zip(states.clone()).zip(places));
            states
        };
        let mut lengths = Vec::new();
        match &self.correction {
            Correction::Weights(holds) => {
                let (mut turns, mut states) = (vec![0; chains], self.states.clone());
                holds
                    .turns(holds.wanted(record, reader, settings))
                    .into_iter()
                    .for_each(|chain| turns[chain] += 1);
                for turn in 0..turns.iter().copied().max().unwrap_or(0) {
                    let some: Vec<usize> =
                        (0..chains).filter(|&chain| turns[chain] > turn).collect();
                    let moved = propose(&some, &states, 1.0, stream);
                    some.iter().zip(moved).for_each(|(&chain, state)| states[chain] = state);
                }
            }
            Correction::Metropolis(own) => {
                for _ in 0..(reader.room() / chains).clamp(1, MOST_DEPTH) {
                    let length = if stream.uniform() < LONG_SHARE {
                        1.0
                    } else {
                        own.length * JITTER.powf(stream.uniform())
                    };
                    propose(&(0..chains).collect::<Vec<_>>(), &self.states, length, stream);
                    lengths.push(length);
                }
            }
        }
        let readings = reader.read(stream, proposals.len(), |k| proposals[k].1.0.clone())?;
        let (mut sites, mut has_moved) = (Vec::new(), vec![false; chains]);
        for (k, (((chain, state), (point, proposal)), reading)) in
            proposals.into_iter().zip(readings).enumerate()
        {
            let log_weight =
                (proposal - reading.potential - reading.penalty).max(f64::NEG_INFINITY);
            let is_independent = lengths.get(k / chains).is_none_or(|&length| length >= 1.0);
            if is_independent && self.log_weights.len() < MOST_WEIGHTS {
                self.log_weights.push(log_weight);
            }
            if reading.tilt != 0.0 {
                self.tilt.observe(
                    &self.frame.standardise(&point),
                    reading.tilt.clamp(-MOST_TILT, MOST_TILT),
                );
            }
            let (potential, held) = (reader.value_of(&reading), draw(&point, reading, reader));
            sites.push((point, potential));
            match &mut self.correction {
                Correction::Weights(holds) => {
                    holds.offer(chain, log_weight, held);
                    self.states[chain] = state;
                }
                // Proposals from a point that its chain has left are dropped.
                Correction::Metropolis(_) if has_moved[chain] => {}
                Correction::Metropolis(own) => {
                    has_moved[chain] =
                        own.decide(chain, (log_weight, held), is_independent, reader, stream);
                    if has_moved[chain] {
                        self.states[chain] = state;
                    }
                }
            }
        }
        match &mut self.correction {
            Correction::Weights(holds) => {
                holds.release((record, settings.ess), reader.parameters(), stream)
            }
            Correction::Metropolis(own) => own.release(record, round),
        }
        Ok(sites)
    }
}

impl Metropolis {
    /// Returns whether the chain moves. In the burn-in that tunes the length, by stochastic approximation.
    fn decide(
        &mut self,
        chain: usize,
        proposal: (f64, Held),
        is_long: bool,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> bool {
        let here = self.current[chain].as_ref().map_or(f64::MIN, |own| own.0);
        let chance = (proposal.0 - here).min(0.0).exp();
        let is_accepted = stream.uniform() < chance;
        if let Some(moves) = &mut self.burn_in {
            *moves += 1.0 / self.current.len() as f64;
            let miss = chance - ACCEPTANCE.0 / reader.recipe().least_time().powf(ACCEPTANCE.1);
            let gain = if is_long {
                0.0
            } else {
                1.0 / (self.current.len() as f64 * (1.0 + *moves).sqrt())
            };
            self.length = (self.length * (3.0 * gain * miss).exp()).clamp(SHORTEST, 1.0);
        } else if is_accepted {
            self.backlog.push(chain, 1, proposal.1.clone());
        } else if let Some((_, held)) = &self.current[chain] {
            self.backlog.stay(chain, || held.clone());
        }
        if is_accepted {
            self.current[chain] = Some(proposal);
        }
        is_accepted
    }

    fn release(&mut self, record: &mut Record, Round { reader, settings, .. }: &Round<'_, '_>) {
        let Some(moves) = self.burn_in else {
            return self.backlog.release(usize::MAX, (record, settings.ess), reader.parameters());
        };
        // That of an autoregression with this step and about this acceptance rate.
        let time = 8.0 * reader.recipe().least_time() / (self.length * self.length);
        // A budget that ends first would leave no draws.
        let is_long_enough = moves
            >= (BURN_IN_TIMES * time).clamp(BURN_IN.0, BURN_IN.1 * (reader.dim() + 2) as f64)
            || (reader.left() as f64) < moves * self.current.len() as f64;
        if is_long_enough && self.current.iter().all(Option::is_some) {
            self.burn_in = None;
            if record.draws.is_empty() {
                *record = settings.record(reader.dim(), time);
            }
        }
    }
}

fn draw(free: &[f64], reading: Reading, reader: &Reader<'_>) -> Held {
    Held {
        point: reader.parameters().constrain(free),
        log_density: reading.log_density.max(f64::MIN),
        extras: reading.extras,
    }
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase, Recipe, Trend};
    use zo_oracle::{Bound, Noise, OracleExt};
    use zo_space::Parameters;
    use zo_transport::Map;

    use super::*;
    use crate::by_map::ByMap;

    /// Gamma(3, 1), from a surrogate that is off centre and has the wrong shape. Returns the kernel and its draws' summary.
    fn sample(is_weighted: bool, noise_sd: f64, width: usize) -> (Exact, zo_convergence::Summary) {
        let parameters = Parameters::new(&[1.0]).unwrap().with_bounds(&[Bound::POSITIVE]).unwrap();
        let frame = Frame::diagonal(&[0.3], &[0.7]);
        let surrogate =
            ByMap { map: Map::gaussian(frame.clone()), is_frugal: false, is_exact: false };
        let oracle = zo_oracle::from_log_density(1, |x| 2.0 * x[0].ln() - x[0])
            .with_noise(Noise::unbiased_density(noise_sd).unwrap());
        let noise =
            if noise_sd > 0.0 { NoiseContract::UnbiasedDensity } else { NoiseContract::Exact };
        let (settings, mut recipe) =
            (Settings { noise, ess: 1e8, ..Settings::default() }, Recipe::single(noise));
        (recipe.trend, recipe.variance) =
            ((noise_sd > 0.0).then(|| Trend::linear(&[1.0], &[1.0], 1.0)), noise_sd * noise_sd);
        let (mut record, stream) = (settings.record(1, 1.0), &mut Stream::new(1));
        let kernel = Ledger::default().transact(&oracle, Phase::Sampling, u64::MAX, |account| {
            let reader =
                &Reader::new(account, &parameters, noise).with_recipe(recipe).with_width(width);
            let round = Round { surrogate: &surrogate, reader, settings: &settings };
            let mut kernel = Exact::new(is_weighted, frame, &round, stream);
            while record.draws.len() < 15_000 {
                kernel.round(&round, &mut record, stream)?;
            }
            Ok::<_, OracleError>(kernel)
        });
        (kernel.unwrap(), record.draws.summarise()[0])
    }

    #[test]
    fn a_wrong_surrogate_still_gives_the_right_law_and_evidence() {
        for (is_weighted, noise_sd, width) in
            [(true, 0.0, 8), (true, 1.0, 8), (false, 0.0, 8), (false, 1.0, 8), (false, 0.0, 32)]
        {
            let (kernel, found) = sample(is_weighted, noise_sd, width);
            assert!((found.mean.unwrap() - 3.0).abs() < 4.0 * found.mcse.unwrap(), "{found:?}");
            assert!(
                (found.sd.unwrap() - 3f64.sqrt()).abs() < 4.0 * found.mcse_sd.unwrap(),
                "{found:?}"
            );
            let (evidence, error) = kernel.log_mean_weight().unwrap();
            assert!(
                (evidence - 2f64.ln()).abs() < 4.0 * error && error < 0.02,
                "{evidence} {error}"
            );
        }
    }
}
