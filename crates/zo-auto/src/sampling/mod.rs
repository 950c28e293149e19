//! The chains: burn-in, frozen sampling, the test for convergence, and starting over with a better surrogate.

mod pilot;
mod tilt;

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};
use zo_oracle::OracleError;

use self::pilot::Pilot;
use self::tilt::Tilt;
use crate::Record;
use crate::climb::MOST_DENSE;
use crate::kernel::Kernel;
use crate::linear::{dot, outer_radius_squared};
use crate::meter::Meter;
use crate::noise::Reading;
use crate::surrogate::{Aims, Surrogate, improve};
use crate::warm_up::{Knowledge, WarmUp, blend_moments};

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Walker {
    z: Vec<f64>,
    /// In the user's coordinates.
    point: Vec<f64>,
    /// In z, penalty included; `None` until the chain has met density.
    potential: Option<f64>,
    walk_chance: f64,
    log_density: f64,
    #[serde(with = "crate::draws::bits")]
    extras: Vec<f64>,
}

impl Walker {
    fn new(
        z: Vec<f64>,
        free: &[f64],
        log_volume: f64,
        reading: Reading,
        kernel: &Kernel,
        meter: &Meter<'_>,
    ) -> Self {
        let potential =
            Some(reading.potential + reading.penalty - log_volume).filter(|f| f.is_finite());
        let point = if potential.is_some() { meter.parameters.constrain(free) } else { Vec::new() };
        Self {
            walk_chance: kernel.walk_chance(&z, potential.unwrap_or(f64::MAX)),
            z,
            point,
            potential,
            log_density: reading.log_density.max(f64::MIN),
            extras: reading.extras,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sampling {
    kernel: Kernel,
    walkers: Vec<Walker>,
    pilot: Option<Pilot>,
    pub(crate) known: Knowledge,
    tilt: Tilt,
    pub(crate) record: Record,
    /// The run's evaluations when the kernel was frozen.
    pub(crate) frozen_at: Option<u64>,
    /// Whether it mixes so badly that a new surrogate would pay.
    pub(crate) should_start_over: bool,
    /// The autocorrelation time at the last look.
    time: f64,
    /// The least at any look.
    best_time: f64,
}

impl Sampling {
    pub(crate) fn new(
        surrogate: Surrogate,
        predicted_time: f64,
        known: Knowledge,
        meter: &Meter<'_>,
    ) -> Self {
        // Under noise a low residual is luck, which a walk does not help against.
        let low = surrogate.low_residual(&known.evidence).filter(|_| meter.recipe.variance == 0.0);
        let mut kernel = Kernel {
            trap_level: low.map(|low| low - 0.7),
            surrogate,
            duration: FRAC_PI_2,
            walk_share: 0.0,
            walk_step: 2.4 / (meter.dim() as f64).sqrt(),
        };
        let pilot = Pilot::new(&mut kernel, predicted_time, meter.recipe.least_time());
        Self {
            kernel,
            walkers: Vec::new(),
            pilot: Some(pilot),
            known,
            tilt: Tilt::default(),
            record: Record::new(meter.dim(), meter.settings, 1.0),
            frozen_at: None,
            should_start_over: false,
            time: 0.0,
            best_time: f64::MAX,
        }
    }

    pub(crate) fn bias(&self) -> f64 {
        self.tilt.bias()
    }

    /// Whether the kinetic moves go to a point in free coordinates.
    pub(crate) fn reaches(&self, point: &[f64]) -> bool {
        let (z, _) = self.kernel.surrogate.map.prepare().to_normal(point);
        dot(&z, &z) < outer_radius_squared(z.len())
    }

    /// One move of every chain. Nothing changes before the oracle has answered.
    pub(crate) fn round(&mut self, meter: &mut Meter<'_>) -> Result<(), OracleError> {
        if self.walkers.is_empty() {
            return self.start(meter);
        }
        let (dim, prepared) = (meter.dim(), self.kernel.surrogate.map.prepare());
        let proposals: Vec<_> = self
            .walkers
            .iter()
            .map(|walker| self.kernel.propose(&walker.z, walker.walk_chance, &mut meter.stream))
            .collect();
        let places: Vec<_> =
            proposals.iter().map(|proposal| prepared.to_point(&proposal.z)).collect();
        let readings = meter.read(places.len(), |chain| places[chain].0.clone())?;
        let keeps_evidence = dim <= MOST_DENSE && self.record.is_fresh();
        for (((walker, proposal), (free, log_volume)), reading) in
            self.walkers.iter_mut().zip(proposals).zip(places).zip(readings)
        {
            if reading.tilt != 0.0 && self.pilot.is_none() {
                self.tilt.observe(&proposal.z, reading.tilt);
            }
            let potential = reading.expected();
            let candidate =
                Walker::new(proposal.z.clone(), &free, log_volume, reading, &self.kernel, meter);
            let chance = match (walker.potential, candidate.potential) {
                (_, None) => 0.0,
                (None, Some(_)) => 1.0,
                (Some(here), Some(there)) => (here - there
                    + proposal.log_odds_given(walker.walk_chance, candidate.walk_chance))
                .min(0.0)
                .exp(),
            };
            if let Some(pilot) = &mut self.pilot {
                let jump =
                    walker.z.iter().zip(&candidate.z).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
                        / dim as f64;
                pilot.observe(
                    &mut self.kernel,
                    proposal.kind,
                    chance,
                    jump.min(8.0),
                    meter.recipe.least_time(),
                );
            }
            if keeps_evidence
                && walker
                    .potential
                    .zip(candidate.potential)
                    .is_some_and(|(here, there)| there < here + 1e8)
            {
                self.known.evidence.push(free, potential);
            }
            if meter.stream.uniform() < chance {
                *walker = candidate;
            }
        }
        match &mut self.pilot {
            Some(pilot) => {
                let is_done = pilot.end_round(&mut self.kernel) || meter.spent_share() > 0.7;
                let time = pilot.time();
                if is_done && self.walkers.iter().all(|walker| walker.potential.is_some()) {
                    self.freeze(time, meter);
                }
            }
            None => self.keep(meter),
        }
        Ok(())
    }

    fn start(&mut self, meter: &mut Meter<'_>) -> Result<(), OracleError> {
        let starts = || self.known.starts.iter().cycle().take(meter.settings.chains);
        let (points, prepared): (Vec<_>, _) =
            (starts().cloned().collect(), self.kernel.surrogate.map.prepare());
        for (free, reading) in
            points.iter().zip(meter.read(points.len(), |chain| points[chain].clone())?)
        {
            let (z, potential) = prepared.to_normal(free);
            let log_volume = potential - 0.5 * dot(&z, &z);
            let z = if log_volume.is_finite() { z } else { vec![0.0; z.len()] };
            self.walkers.push(Walker::new(z, free, log_volume, reading, &self.kernel, meter));
        }
        Ok(())
    }

    fn freeze(&mut self, time: f64, meter: &Meter<'_>) {
        self.record = Record::new(meter.dim(), meter.settings, time);
        for walker in &mut self.walkers {
            walker.walk_chance =
                self.kernel.walk_chance(&walker.z, walker.potential.unwrap_or(f64::MAX));
        }
        (self.pilot, self.frozen_at) = (None, Some(meter.spent));
    }

    fn keep(&mut self, meter: &Meter<'_>) {
        let round = self
            .walkers
            .iter()
            .map(|walker| (walker.point.as_slice(), walker.log_density, walker.extras.as_slice()));
        if self.record.observe(round, meter.settings.ess) {
            self.consider_starting_over(meter);
        }
    }

    fn consider_starting_over(&mut self, meter: &Meter<'_>) {
        let (goal, ess) = (meter.settings.ess, self.record.ess.max(1.0));
        let Some(frozen_at) = self.frozen_at else { return };
        let used = (meter.spent - frozen_at) as f64;
        let time = used / meter.recipe.cost() as f64 / ess;
        let to_go = (used * (goal / ess - 1.0))
            .min((meter.budget - meter.spent.min(meter.budget)) as f64 / 2.0);
        // Starting over throws the draws away. So it waits until they have cost a fair share of the run, and
        // far longer if the last fresh start did not help.
        self.best_time = self.best_time.min(time);
        // Chains that mixed well until one stuck have found a trap, which the next fit will know.
        let is_trapped = time > 3.0 * self.best_time
            && self.known.fresh_starts < 4
            && meter.recipe.variance == 0.0;
        let wait = if is_trapped
            || self.known.time_before.is_none_or(|before| time < before / 2.0)
            || time > 200.0 * meter.recipe.least_time()
        {
            0.3
        } else {
            3.0
        };
        // The ESS of a few draws is too rough to act on.
        let is_slow = used >= 300.0 * meter.recipe.cost() as f64
            && time
                > if self.kernel.surrogate.is_normal() { 4.0 } else { 6.0 }
                    * meter.recipe.least_time();
        (self.time, self.should_start_over) = (
            time,
            is_slow
                && used > wait * frozen_at as f64
                && to_go > 1.5 * used
                && meter.dim() <= MOST_DENSE,
        );
    }

    /// Refits to the proposals, or matches the draws' moments, whichever gives the draws more density.
    pub(crate) fn start_over(&mut self, meter: &Meter<'_>) -> WarmUp {
        let count = self.record.draws.len() * self.record.draws.chains();
        let draws: Vec<Vec<f64>> = self
            .record
            .draws
            .iter()
            .step_by(count / 4_000 + 1)
            .map(|draw| meter.parameters.unconstrain(draw))
            .filter(|free| free.iter().all(|y| y.is_finite()))
            .collect();
        let weighted: Vec<_> =
            draws.iter().map(|draw| (draw.as_slice(), 1.0 / draws.len() as f64)).collect();
        let (old, dim, worth) =
            (&self.kernel.surrogate, meter.dim() as f64, (3.0 * self.record.ess).max(10.0));
        let candidates = [
            (
                improve(
                    old,
                    &self.known.evidence,
                    meter,
                    Aims { with_bumps: true, has_stalled: true, reach: 1.0 },
                ),
                0.0,
            ),
            (
                blend_moments(&weighted, worth, &old.map.frame).map(Surrogate::from_moments),
                dim * (dim + 3.0) / (2.0 * worth),
            ),
            (Some(old.clone()), 0.1),
        ];
        let surprise = |(surrogate, overfit): (Option<Surrogate>, f64)| {
            let surrogate = surrogate?;
            let prepared = surrogate.map.prepare();
            let surprise = overfit
                + weighted
                    .iter()
                    .map(|(draw, weight)| weight * prepared.to_normal(draw).1)
                    .sum::<f64>();
            surprise.is_finite().then_some((surprise, surrogate))
        };
        let best = candidates.into_iter().filter_map(surprise).min_by(|a, b| a.0.total_cmp(&b.0));
        let starts =
            self.walkers.iter().map(|walker| old.map.prepare().to_point(&walker.z).0).collect();
        let known = Knowledge {
            starts,
            time_before: Some(self.time),
            fresh_starts: self.known.fresh_starts + 1,
            ..std::mem::take(&mut self.known)
        };
        WarmUp::from(best.map_or_else(|| old.clone(), |(_, surrogate)| surrogate), known)
    }
}

#[cfg(test)]
mod tests {
    use zo_oracle::{Bound, Noise, OracleExt};

    use super::*;
    use crate::noise::{Recipe, Trend};
    use crate::surrogate::{Bumps, Evidence, Frame};
    use crate::{NoiseContract, Parameters, Settings};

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
            let mut meter = Meter {
                oracle: &oracle,
                parameters: &parameters,
                settings: &settings,
                recipe: Recipe::single(noise),
                stream: zo_random::Stream::new(1),
                failures: Default::default(),
                least: f64::INFINITY,
                spent: 0,
                budget: u64::MAX,
            };
            // Under `Exact` the evidence shows that the surrogate is too light, so walks are chosen unevenly too.
            let known = Knowledge {
                starts: vec![vec![0.0]],
                evidence: truth.clone(),
                ..Knowledge::default()
            };
            meter.recipe.trend = (sd > 0.0).then(|| Trend::linear(&[1.0], &[1.0], 1.0));
            meter.recipe.variance = sd * sd;
            let mut sampling = Sampling::new(surrogate.clone(), f64::MAX, known, &meter);
            assert_eq!(sampling.kernel.trap_level.is_some(), sd == 0.0);
            (0..60_000).for_each(|_| sampling.round(&mut meter).unwrap());
            let found = sampling.record.draws.summarise()[0];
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
