//! The chains: burn-in, frozen sampling, the test for convergence, and starting over with a better surrogate.

mod pilot;
mod tilt;

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};
use zo_oracle::OracleError;

use self::pilot::Pilot;
use self::tilt::Tilt;
use crate::climb::MOST_DENSE;
use crate::kernel::Kernel;
use crate::linear::{dot, outer_radius_squared};
use crate::meter::Meter;
use crate::noise::Reading;
use crate::surrogate::{Evidence, Surrogate, improve};
use crate::warm_up::{Necks, WarmUp, blend_moments};
use crate::{Draws, Settings};

/// Kept numbers beyond which the draws are thinned, as far as the goal allows: 100 MB.
const MOST_KEPT: f64 = 1.25e7;
const LEAST_DRAWS: usize = 25;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Walker {
    z: Vec<f64>,
    /// In the user's coordinates.
    point: Vec<f64>,
    /// In z, penalty included; `None` until the chain has met density.
    potential: Option<f64>,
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
        meter: &Meter<'_>,
    ) -> Self {
        let potential =
            Some(reading.potential + reading.penalty - log_volume).filter(|f| f.is_finite());
        let point = if potential.is_some() { meter.parameters.constrain(free) } else { Vec::new() };
        Self {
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
    /// Where the chains are to start, until they have.
    starts: Vec<Vec<f64>>,
    walkers: Vec<Walker>,
    pilot: Option<Pilot>,
    evidence: Evidence,
    tilt: Tilt,
    pub(crate) draws: Draws,
    pub(crate) thin: usize,
    since_kept: usize,
    /// The run's evaluations when the kernel was frozen.
    pub(crate) frozen_at: Option<u64>,
    /// The length of chain at which to look again, and the least ESS at the last look.
    next_look: usize,
    pub(crate) ess: f64,
    pub(crate) meets_goal: bool,
    /// Whether it mixes so badly that a new surrogate would pay.
    pub(crate) should_start_over: bool,
    /// The autocorrelation time at the last look, and that of the chains which were given up for these.
    time: f64,
    pub(crate) time_before: f64,
    pub(crate) necks: Necks,
}

impl Sampling {
    pub(crate) fn new(
        surrogate: Surrogate,
        predicted_time: f64,
        starts: Vec<Vec<f64>>,
        evidence: Evidence,
        meter: &Meter<'_>,
    ) -> Self {
        let mut kernel = Kernel {
            surrogate,
            duration: FRAC_PI_2,
            walk_share: 0.0,
            walk_step: 2.4 / (meter.dim() as f64).sqrt(),
        };
        let pilot = Pilot::new(&mut kernel, predicted_time, meter.recipe.least_time());
        Self {
            kernel,
            starts,
            walkers: Vec::new(),
            pilot: Some(pilot),
            evidence,
            tilt: Tilt::default(),
            draws: Draws::new(meter.dim(), meter.settings.chains),
            thin: 1,
            since_kept: 0,
            frozen_at: None,
            next_look: 0,
            ess: 0.0,
            meets_goal: false,
            should_start_over: false,
            time: 0.0,
            time_before: f64::MAX,
            necks: Necks::default(),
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

    /// Makes the next round look at the diagnostics, as after a change of the goal.
    pub(crate) fn look_again(&mut self) {
        (self.meets_goal, self.next_look) =
            (false, self.next_look.min(self.draws.len()).max(LEAST_DRAWS));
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
            .map(|walker| self.kernel.propose(&walker.z, &mut meter.stream))
            .collect();
        let places: Vec<_> =
            proposals.iter().map(|proposal| prepared.to_point(&proposal.z)).collect();
        let readings = meter.read(places.len(), |chain| places[chain].0.clone())?;
        let keeps_evidence = dim <= MOST_DENSE && self.since_kept.is_multiple_of(self.thin.min(4));
        for (((walker, proposal), (free, log_volume)), reading) in
            self.walkers.iter_mut().zip(proposals).zip(places).zip(readings)
        {
            if reading.tilt != 0.0 && self.pilot.is_none() {
                self.tilt.observe(&proposal.z, reading.tilt);
            }
            let potential = reading.potential;
            let candidate = Walker::new(proposal.z, &free, log_volume, reading, meter);
            let chance = match (walker.potential, candidate.potential) {
                (_, None) => 0.0,
                (None, Some(_)) => 1.0,
                (Some(here), Some(there)) => (here - there + proposal.log_odds).min(0.0).exp(),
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
                self.evidence.push(free, potential);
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
        let starts = || self.starts.iter().cycle().take(meter.settings.chains);
        let (points, prepared): (Vec<_>, _) =
            (starts().cloned().collect(), self.kernel.surrogate.map.prepare());
        for (free, reading) in
            points.iter().zip(meter.read(points.len(), |chain| points[chain].clone())?)
        {
            let (z, potential) = prepared.to_normal(free);
            let log_volume = potential - 0.5 * dot(&z, &z);
            let z = if log_volume.is_finite() { z } else { vec![0.0; z.len()] };
            self.walkers.push(Walker::new(z, free, log_volume, reading, meter));
        }
        Ok(())
    }

    fn freeze(&mut self, time: f64, meter: &Meter<'_>) {
        let settings = meter.settings;
        if time * settings.ess * meter.dim() as f64 > MOST_KEPT / 8.0 {
            self.thin = (time / 2.0).clamp(1.0, 1e4) as usize;
        }
        self.next_look = ((settings.ess / settings.chains as f64) as usize).max(LEAST_DRAWS);
        (self.pilot, self.frozen_at) = (None, Some(meter.spent));
    }

    fn keep(&mut self, meter: &Meter<'_>) {
        self.since_kept += 1;
        if self.since_kept < self.thin {
            return;
        }
        self.since_kept = 0;
        self.draws.push(
            self.walkers.iter().map(|walker| {
                (walker.point.as_slice(), walker.log_density, walker.extras.as_slice())
            }),
        );
        let count = (self.draws.len() * self.draws.chains()) as f64;
        let is_bulky = count * (meter.dim() + self.draws.extras_per_draw()) as f64 > MOST_KEPT
            && count > 8.0 * meter.settings.ess;
        if is_bulky && self.draws.len().is_multiple_of(2) && self.draws.len() >= 8 * LEAST_DRAWS {
            self.draws.halve();
            (self.thin, self.next_look) = (2 * self.thin, self.next_look / 2);
        }
        if self.draws.len() >= self.next_look {
            self.look(meter);
        }
    }

    /// Looks are spaced geometrically, so their cost for a draw stays flat.
    fn look(&mut self, meter: &Meter<'_>) {
        let (summaries, goal) = (self.draws.summarise(), meter.settings.ess);
        self.ess = summaries
            .iter()
            .map(|summary| summary.least_ess().unwrap_or(0.0))
            .fold(f64::MAX, f64::min);
        self.meets_goal = summaries.iter().all(|summary| summary.meets(goal, Settings::R_HAT));
        let growth =
            if self.ess < goal { (0.9 * goal / self.ess.max(1.0)).clamp(1.04, 1.6) } else { 1.1 };
        self.next_look = (self.draws.len() as f64 * growth).ceil() as usize;

        let Some(frozen_at) = self.frozen_at else { return };
        let used = (meter.spent - frozen_at) as f64;
        let time = used / meter.recipe.cost() as f64 / self.ess.max(1.0);
        let to_go = (used * (goal / self.ess.max(1.0) - 1.0))
            .min((meter.budget - meter.spent.min(meter.budget)) as f64 / 2.0);
        // Starting over throws the draws away. So it waits until they have cost a fair share of the run, and
        // far longer if the last fresh start did not help.
        let wait = if time < self.time_before / 2.0 || time > 200.0 * meter.recipe.least_time() {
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
        let count = self.draws.len() * self.draws.chains();
        let draws: Vec<Vec<f64>> = self
            .draws
            .iter()
            .step_by(count / 4_000 + 1)
            .map(|draw| meter.parameters.unconstrain(draw))
            .filter(|free| free.iter().all(|y| y.is_finite()))
            .collect();
        let weighted: Vec<_> =
            draws.iter().map(|draw| (draw.as_slice(), 1.0 / draws.len() as f64)).collect();
        let (old, dim, worth) =
            (&self.kernel.surrogate, meter.dim() as f64, (3.0 * self.ess).max(10.0));
        let candidates = [
            (improve(old, old, &self.evidence, meter, true, true), 0.0),
            (
                blend_moments(&weighted, worth, &old.map.frame).map(Surrogate::heavy),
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
        let mut warm_up = WarmUp::again(
            best.map_or_else(|| old.clone(), |(_, surrogate)| surrogate),
            std::mem::take(&mut self.evidence),
            starts,
            self.time,
        );
        warm_up.necks = std::mem::take(&mut self.necks);
        warm_up
    }
}

#[cfg(test)]
mod tests {
    use zo_oracle::{Bound, Noise, OracleExt};

    use super::*;
    use crate::noise::Recipe;
    use crate::surrogate::{Bumps, Frame};
    use crate::{NoiseContract, Parameters};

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
                spent: 0,
                budget: u64::MAX,
            };
            let mut sampling = Sampling::new(
                surrogate.clone(),
                f64::MAX,
                vec![vec![0.0]],
                Evidence::default(),
                &meter,
            );
            (0..60_000).for_each(|_| sampling.round(&mut meter).unwrap());
            let found = sampling.draws.summarise()[0];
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
