//! The chains: burn-in, frozen sampling and the test for convergence.

mod held;
mod kernel;
mod pilot;
mod restart;

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};
use zo_ledger::{Reader, Reading, Recipe, Record};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::dot;
use zo_transport::{MOST_DENSE, Map, Surrogate};

use self::kernel::{Kernel, State};
use self::pilot::{FIRST_WALKS, Pilot};

use crate::Settings;
use crate::backlog::{Backlog, Held};
use crate::findings::Acceptance;
use crate::holds::Holds;
use crate::tilt::Tilt;
use crate::warm_up::{Fitted, GOOD_TIME, Knowledge, WarmUp};

/// A trap begins where the function has twice the density, over the surrogate's, of a low residual.
const TRAP_DEPTH: f64 = 0.7;
/// Over √d, the best step of a random walk on a Gaussian (Roberts, Gelman and Gilks, 1997).
const WALK_STEP: f64 = 2.4;
/// A proposal this far above its chain has met a wall that is written as a large number.
const WALL_HEIGHT: f64 = 1e8;
/// A kinetic move this long forgets nine tenths of where it was. With a smaller share, walks have earned little.
const NEARLY_INDEPENDENT: (f64, f64) = (1.47, 0.25);
/// A little more than a quarter period makes successive proposals antithetic.
const OVERSHOOT: f64 = 0.2;
/// A chain moves about once in four steps, so it seldom comes to more proposals from one point.
const MOST_DEPTH: usize = 16;
/// Of the budget, after which the burn-in ends, so that some draws are left.
const BURN_IN_ENDS: f64 = 0.7;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Walker {
    state: State,
    /// In the user's coordinates.
    point: Vec<f64>,
    /// In z, penalty included; `None` until the chain has met density.
    potential: Option<f64>,
    log_density: f64,
    #[serde(with = "zo_ledger::bits")]
    extras: Vec<f64>,
}

impl Walker {
    fn draw(&self) -> Held {
        Held {
            point: self.point.clone(),
            log_density: self.log_density,
            extras: self.extras.clone(),
        }
    }

    fn new(
        state: State,
        free: &[f64],
        log_volume: f64,
        reading: Reading,
        reader: &Reader<'_>,
    ) -> Self {
        let potential =
            Some(reading.potential + reading.penalty - log_volume).filter(|f| f.is_finite());
        let point =
            if potential.is_some() { reader.parameters().constrain(free) } else { Vec::new() };
        Self {
            state,
            point,
            potential,
            log_density: reading.log_density.max(f64::MIN),
            extras: reading.extras,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Metropolis {
    kernel: Kernel,
    walkers: Vec<Walker>,
    /// Of independent proposals.
    predicted_time: f64,
    pilot: Option<Pilot>,
    /// In place of the walkers, with where each chain is on the surrogate.
    holds: Option<(Holds, Vec<State>)>,
    backlog: Backlog,
    pub(crate) known: Knowledge,
    tilt: Tilt,
    acceptance: Acceptance,
    pub(crate) recipe: Recipe,
    /// The run's evaluations when the kernel was frozen.
    frozen_at: Option<u64>,
}

impl Metropolis {
    pub(crate) fn new(Fitted { surrogate, time, recipe, known }: Fitted) -> Self {
        // Under noise a low residual is luck, which a walk does not help against.
        let low = surrogate.low_residual(&known.evidence).filter(|_| recipe.variance == 0.0);
        let kernel = Kernel {
            trap_level: low.map(|low| low - TRAP_DEPTH),
            duration: FRAC_PI_2,
            walk_share: FIRST_WALKS,
            heat: 1.0,
            walk_step: WALK_STEP / (surrogate.map.frame.dim() as f64).sqrt(),
            surrogate,
        };

        Self {
            kernel,
            walkers: Vec::new(),
            predicted_time: time,
            pilot: Some(Pilot::default()),
            holds: None,
            backlog: Backlog::default(),
            known,
            tilt: Tilt::default(),
            acceptance: Acceptance::default(),
            recipe,
            frozen_at: None,
        }
    }

    pub(crate) fn bias(&self) -> f64 {
        self.tilt.bias(&self.recipe)
    }

    pub(crate) fn acceptance_rate(&self) -> Option<f64> {
        self.holds.as_ref().map_or(self.acceptance.rate(), |(holds, _)| holds.acceptance_rate())
    }

    pub(crate) fn surrogate(&self) -> &Surrogate {
        &self.kernel.surrogate
    }

    /// With what the chains have learnt since.
    pub(crate) fn fitted(&self) -> Fitted {
        let (surrogate, recipe) = (self.kernel.surrogate.clone(), self.recipe.clone());
        Fitted { surrogate, time: self.predicted_time, recipe, known: self.known.clone() }
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.frozen_at.is_some()
    }

    /// One move of every chain. Gives a new warm-up if they mix so badly that one would pay. Nothing changes
    /// before the oracle has answered.
    pub(crate) fn round(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<Option<WarmUp>, OracleError> {
        let has_looked = if self.holds.is_some() {
            self.hold_a_batch(reader, stream, settings, record)?
        } else if self.walkers.is_empty() && self.is_worth_holding(settings) {
            self.freeze(self.predicted_time, reader, settings, record);
            self.kernel.duration += if self.kernel.surrogate.is_normal() { OVERSHOOT } else { 0.0 };
            self.begin_to_hold(settings.chains, stream);
            false
        } else if self.walkers.is_empty() {
            self.start(reader, stream, settings.chains).map(|()| false)?
        } else {
            self.accept_or_reject(reader, stream, settings, record)?
        };
        if !has_looked {
            return Ok(None);
        }
        let time = self.time_if_too_slow(record.ess, settings.ess, reader);
        Ok(time.map(|time| self.start_over(time, record, reader, settings)))
    }

    /// Held proposals fill any width, so they may be as many times poorer as it is deep. And a walk, which is what they
    /// lack, takes time in proportion to the dimension.
    pub(crate) fn is_worth_holding(&self, settings: &Settings) -> bool {
        let crowding = (self.kernel.surrogate.map.frame.dim() as f64 / Map::MANY as f64).max(1.0);
        self.predicted_time
            < GOOD_TIME * self.recipe.least_time() * crowding.max(settings.depth() as f64)
    }

    fn freeze(&mut self, time: f64, reader: &Reader<'_>, settings: &Settings, record: &mut Record) {
        (self.pilot, self.frozen_at) = (None, Some(reader.spent()));
        self.backlog = Backlog::new(settings.chains);
        if record.draws.is_empty() {
            *record = settings.record(reader.dim(), time);
        }
    }

    /// Each chain has as many proposals as the width allows, and takes them in turn until it moves. Returns whether it
    /// looked at the diagnostics.
    fn accept_or_reject(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<bool, OracleError> {
        let (dim, prepared) = (reader.dim(), self.kernel.surrogate.map.prepare());
        let walk_chance =
            |kernel: &Kernel, walker: &Walker| kernel.walk_chance(&walker.state, walker.potential);
        let propose = |walker: &Walker| {
            self.kernel.propose(&walker.state, walk_chance(&self.kernel, walker), stream)
        };
        let chains = self.walkers.len();
        let depth = (reader.room() / chains).clamp(1, MOST_DEPTH);
        let proposals: Vec<_> =
            self.walkers.iter().cycle().take(depth * chains).map(propose).collect();
        let places: Vec<_> =
            proposals.iter().map(|(_, state)| prepared.to_point(&state.z)).collect();
        let readings = reader.read(stream, places.len(), |chain| places[chain].0.clone())?;
        let keeps_evidence = dim <= MOST_DENSE && record.is_fresh();
        let (mut has_moved, mut steps) = (vec![false; chains], 0);
        for (((chain, (proposal, state)), (free, log_volume)), reading) in
            (0..chains).cycle().zip(proposals).zip(places).zip(readings)
        {
            if has_moved[chain] {
                continue;
            }
            let walker = &mut self.walkers[chain];
            if reading.tilt != 0.0 && self.pilot.is_none() {
                self.tilt.observe(&state.z, reading.tilt);
            }
            let potential = reading.expected();
            let candidate = Walker::new(state, &free, log_volume, reading, reader);
            let chance = match (walker.potential, candidate.potential) {
                (_, None) => 0.0,
                (None, Some(_)) => 1.0,
                (Some(here), Some(there)) => {
                    let [from, to] =
                        [&*walker, &candidate].map(|end| walk_chance(&self.kernel, end));
                    (here - there + proposal.log_odds_given(from, to)).min(0.0).exp()
                }
            };
            if let Some(pilot) = &mut self.pilot {
                let moves = walker.state.z.iter().zip(&candidate.state.z);
                let jump = moves.map(|(a, b)| (a - b).powi(2)).sum::<f64>() / dim as f64;
                pilot.observe(
                    &mut self.kernel,
                    proposal.kind,
                    chance,
                    jump,
                    self.recipe.least_time(),
                );
            }
            if keeps_evidence
                && walker
                    .potential
                    .zip(candidate.potential)
                    .is_some_and(|(here, there)| there < here + WALL_HEIGHT)
            {
                self.known.evidence.push(free, potential);
            }
            let is_accepted = stream.uniform() < chance;
            if is_accepted {
                *walker = candidate;
            }
            (has_moved[chain], steps) = (is_accepted, steps + 1);
            if self.pilot.is_none() {
                self.acceptance.observe(is_accepted);
                match is_accepted {
                    true => self.backlog.push(chain, 1, walker.draw()),
                    false => self.backlog.stay(chain, || walker.draw()),
                }
            }
        }
        let Some(pilot) = &mut self.pilot else {
            return Ok(self.backlog.release(
                usize::MAX,
                (record, settings.ess),
                reader.parameters(),
            ));
        };
        let rounds = steps as f64 / chains as f64;
        let is_done =
            pilot.end_rounds(rounds, &mut self.kernel) || reader.spent_share() > BURN_IN_ENDS;
        if is_done && self.walkers.iter().all(|walker| walker.potential.is_some()) {
            let time = pilot.time();
            self.freeze(time, reader, settings, record);
            // Walks and short moves are what save a chain from a poor surrogate.
            let is_independent = self.kernel.duration >= NEARLY_INDEPENDENT.0
                && self.kernel.walk_share < NEARLY_INDEPENDENT.1;
            if (self.recipe.variance > 0.0 || depth > 1) && is_independent {
                self.begin_to_hold(chains, stream);
            }
        }
        Ok(false)
    }

    fn start(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        chains: usize,
    ) -> Result<(), OracleError> {
        let starts = || self.known.starts.iter().cycle().take(chains);
        let (points, prepared): (Vec<_>, _) =
            (starts().cloned().collect(), self.kernel.surrogate.map.prepare());
        for (free, reading) in
            points.iter().zip(reader.read(stream, points.len(), |chain| points[chain].clone())?)
        {
            let (z, potential) = prepared.to_normal(free);
            let log_volume = potential - 0.5 * dot(&z, &z);
            let z = if log_volume.is_finite() { z } else { vec![0.0; z.len()] };
            self.walkers.push(Walker::new(
                self.kernel.state_at(z),
                free,
                log_volume,
                reading,
                reader,
            ));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use zo_oracle::{Bound, Noise, OracleExt};

    use super::*;
    use zo_ledger::{Ledger, NoiseContract, Phase, Trend};
    use zo_space::Parameters;
    use zo_transport::{Bumps, Evidence, Frame};

    #[test]
    fn a_deliberately_wrong_surrogate_still_gives_the_right_law() {
        // Gamma(3, 1), with mean 3 and variance 3. The surrogate is too narrow, off centre, and has false bumps.
        let parameters = Parameters::new(&[1.0]).unwrap().with_bounds(&[Bound::POSITIVE]).unwrap();
        let mut surrogate = Surrogate::gaussian(Frame::diagonal(&[0.5], &[0.4]));
        let mut lies = Evidence::default();
        (0..200)
            .map(|i| 0.5 + 1.2 * f64::from(i).sin())
            .for_each(|y| lies.push(vec![y], 3.0 * (y - 0.5).powi(2) + (4.0 * y).sin()));
        surrogate.bumps = Some(Bumps::fit(&lies.view(&surrogate.map), 0.0).unwrap());
        let mut truth = Evidence::default();
        (0..50).map(|i| 0.02 * f64::from(i)).for_each(|y| truth.push(vec![y], y.exp() - 3.0 * y));
        for (noise, sd) in [(NoiseContract::Exact, 0.0), (NoiseContract::UnbiasedDensity, 1.0)] {
            let oracle = zo_oracle::from_log_density(1, |x| 2.0 * x[0].ln() - x[0])
                .with_noise(Noise::unbiased_density(sd).unwrap());
            let settings = Settings { noise, ess: 1e8, ..Settings::default() };
            let mut recipe = Recipe::single(noise);
            // Under `Exact` the evidence shows that the surrogate is too light, so walks are chosen unevenly too.
            let known = Knowledge {
                starts: vec![vec![0.0]],
                evidence: truth.clone(),
                ..Knowledge::default()
            };
            recipe.trend = (sd > 0.0).then(|| Trend::linear(&[1.0], &[1.0], 1.0));
            recipe.variance = sd * sd;
            let mut sampling = Metropolis::new(Fitted {
                surrogate: surrogate.clone(),
                time: f64::MAX,
                recipe: recipe.clone(),
                known,
            });
            assert_eq!(sampling.kernel.trap_level.is_some(), sd == 0.0);
            let (mut record, mut stream, mut ledger) =
                (settings.record(1, 1.0), Stream::new(1), Ledger::default());
            for _ in 0..60_000 {
                let round = ledger.transact(&oracle, Phase::Sampling, u64::MAX, |account| {
                    let reader =
                        Reader::new(account, &parameters, noise).with_recipe(recipe.clone());
                    sampling.round(&reader, &mut stream, &settings, &mut record)
                });
                assert!(round.unwrap().is_none());
            }
            let found = record.draws.summarise()[0];
            assert!(
                found.mcse.unwrap() < 0.03
                    && (found.mean.unwrap() - 3.0).abs() < 4.0 * found.mcse.unwrap(),
                "{found:?}"
            );
            assert!(
                (found.sd.unwrap() - 3f64.sqrt()).abs() < 4.0 * found.mcse_sd.unwrap(),
                "{found:?}"
            );
        }
    }
}
