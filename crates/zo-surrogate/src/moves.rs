//! Reversible moves on a power of a surrogate: Metropolis-adjusted kinetic Langevin moves, and independent jumps.

use zo_oracle::OracleError;
use zo_random::Stream;
use zo_stein::{GradientSource, Request, Workspace};
use zo_transport::linear::squared_norm;

use crate::Region;
use crate::leapfrog::Leapfrog;
use crate::mixture::{Mixture, Packed, choose};

const LEAPFROG_STEPS: u64 = 6;
/// Each move's step is the tuned one times a log-uniform factor down to this, for places that are narrower.
const SHORTEST: f64 = 0.15;
/// The tuned step aims at this acceptance rate, and is at most the second.
const ACCEPTANCE: f64 = 0.7;
const LONGEST_STEP: f64 = 0.8;
/// Of the moves. A jump costs a seventh of a kinetic move.
const JUMP_SHARE: f64 = 0.6;

/// A cheap potential with gradients.
pub trait Potential: Sync {
    /// Where it is defined.
    fn region(&self) -> &Region;

    /// Writes its values at flat `points`, and its gradients if they are wanted.
    fn evaluate(&self, points: &[f64], values: &mut [f64], gradients: Option<&mut [f64]>);

    /// Its values alone.
    fn values(&self, points: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; points.len() / self.region().dim()];
        self.evaluate(points, &mut values, None);
        values
    }
}

/// A tuned kernel for one power of a [`Potential`].
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Moves {
    pub(crate) power: f64,
    pub(crate) mixture: Mixture,
    pub(crate) step: f64,
}

/// power·potential + confinement − force·x, where each chain may have a force along one coordinate.
#[derive(Clone, Copy)]
pub(crate) struct Energy<'a> {
    pub(crate) potential: &'a dyn Potential,
    pub(crate) power: f64,
    pub(crate) forces: &'a [(usize, f64)],
}

impl Energy<'_> {
    pub(crate) fn at(&self, points: &[f64], mut gradients: Option<&mut [f64]>) -> Vec<f64> {
        let (region, dim) = (self.potential.region(), self.dim());
        let mut values = vec![0.0; points.len() / dim];
        self.potential.evaluate(points, &mut values, gradients.as_deref_mut());
        gradients.iter_mut().flat_map(|own| own.iter_mut()).for_each(|slope| *slope *= self.power);
        for (k, (value, point)) in values.iter_mut().zip(points.chunks_exact(dim)).enumerate() {
            let (j, force) = self.forces.get(k).copied().unwrap_or_default();
            let mut gradient = gradients.as_mut().map(|all| &mut all[k * dim..][..dim]);
            gradient.iter_mut().for_each(|own| own[j] -= force);
            *value = self.power * *value + region.confinement(point, gradient) - force * point[j];
        }
        values
    }
}

impl GradientSource for Energy<'_> {
    fn dim(&self) -> usize {
        self.potential.region().dim()
    }

    fn cost(&self) -> u64 {
        0
    }

    fn gradients(&self, request: Request<'_>, _: &mut Workspace) -> Result<(), OracleError> {
        self.at(request.points, Some(request.gradients));
        Ok(())
    }
}

/// Chains in the course of their moves.
pub(crate) struct Walk<'a> {
    energy: Energy<'a>,
    mixture: &'a Mixture,
    packed: Packed<'a>,
    pub(crate) points: &'a mut [f64],
    pub(crate) energies: Vec<f64>,
    /// The mixture's log-density at each chain, and its components' shares of that.
    fits: Vec<(f64, Vec<f64>)>,
    /// A [`Kernel`](zo_chain::Kernel) has one for each chain, though the leapfrog draws nothing.
    streams: Vec<Stream>,
}

impl Moves {
    /// The power of the potential that it keeps.
    pub fn power(&self) -> f64 {
        self.power
    }

    /// Makes `count` moves of each of the flat `points`, of which the kinetic ones are shortened to `length`, from 0 to 1.
    /// That is reversible for exp(−energy), and the energies are returned.
    pub fn advance(
        &self,
        potential: &dyn Potential,
        points: &mut [f64],
        (count, length): (usize, f64),
        stream: &mut Stream,
    ) -> Vec<f64> {
        let mut walk = self.walk(potential, &[], points);
        for _ in 0..count {
            if stream.uniform() < JUMP_SHARE * length {
                walk.jump(stream);
            } else {
                walk.glide(self.step * length, stream);
            }
        }
        walk.energies
    }

    /// The potential of the law that it keeps, at flat `points`: that power, and a confinement of the open sides.
    pub fn energies(&self, potential: &dyn Potential, points: &[f64]) -> Vec<f64> {
        Energy { potential, power: self.power, forces: &[] }.at(points, None)
    }

    pub(crate) fn walk<'a>(
        &'a self,
        potential: &'a dyn Potential,
        forces: &'a [(usize, f64)],
        points: &'a mut [f64],
    ) -> Walk<'a> {
        let (energy, mut packed) = (
            Energy { potential, power: self.power, forces },
            self.mixture.pack(potential.region()),
        );
        let energies = energy.at(points, None);
        let fits = points
            .chunks_exact(energy.dim())
            .map(|x| (packed.log_density(x), packed.shares.clone()))
            .collect();
        let streams = vec![Stream::new(0); energies.len()];
        Walk { energy, mixture: &self.mixture, packed, points, energies, fits, streams }
    }

    /// Moves `points` while it tunes its step. Returns where they were after each of so many `sweeps`.
    pub(crate) fn adapt(
        &mut self,
        potential: &dyn Potential,
        points: &mut [f64],
        sweeps: usize,
        stream: &mut Stream,
    ) -> Vec<f64> {
        let (mut step, mut trace, mut walk) =
            (self.step, Vec::new(), self.walk(potential, &[], points));
        for _ in 0..sweeps {
            walk.jump(stream);
            walk.jump(stream);
            step = LONGEST_STEP.min(step * (2.0 * (walk.glide(step, stream) - ACCEPTANCE)).exp());
            trace.extend(&*walk.points);
        }
        self.step = step;
        trace
    }
}

impl Walk<'_> {
    /// To an independent draw of the mixture.
    pub(crate) fn jump(&mut self, stream: &mut Stream) {
        let (dim, region, mut ends) =
            (self.energy.dim(), self.energy.potential.region(), self.points.to_vec());
        let are_inside: Vec<bool> =
            ends.chunks_exact_mut(dim).map(|end| self.mixture.draw(region, end, stream)).collect();
        let energies = self.energy.at(&ends, None);
        for (k, end) in ends.chunks_exact(dim).enumerate().filter(|(k, _)| are_inside[*k]) {
            let fit = self.packed.log_density(end);
            self.decide(k, (end, energies[k], fit), self.fits[k].0 - fit, stream);
        }
    }

    /// Each chain picks a component by its share of the mixture there, and follows the dynamics that this preconditions.
    /// Returns the acceptance rate.
    pub(crate) fn glide(&mut self, step: f64, stream: &mut Stream) -> f64 {
        let (dim, region, mut ends) =
            (self.energy.dim(), self.energy.potential.region(), self.points.to_vec());
        let chosen: Vec<usize> =
            self.fits.iter().map(|fit| choose(fit.1.iter().copied(), stream)).collect();
        let chain = |&component: &usize| {
            (&self.mixture.components[component].1, step * SHORTEST.powf(stream.uniform()))
        };
        let leapfrog = Leapfrog { region, chains: chosen.iter().map(chain).collect() };
        let before = stream.normals(ends.len());
        let (mut after, mut gradients) = (before.clone(), vec![0.0; ends.len()]);
        if zo_chain::advance(
            &leapfrog,
            &self.energy,
            (&mut ends, &mut after),
            &mut self.streams,
            LEAPFROG_STEPS,
        )
        .is_err()
        {
            return 0.0;
        }
        let energies = self.energy.at(&ends, Some(&mut gradients));
        leapfrog.kick(0.5, &gradients, &mut after);
        let mut accepted = 0.0;
        for (k, end) in ends.chunks_exact(dim).enumerate().filter(|(_, end)| region.contains(end)) {
            let [before, after] =
                [&before, &after].map(|own| 0.5 * squared_norm(&own[k * dim..][..dim]));
            // The step is tuned by the dynamics' own error.
            accepted +=
                (self.energies[k] + before - energies[k] - after).exp().clamp(0.0, 1.0).max(0.0);
            let fit = self.packed.log_density(end);
            let odds = (self.packed.shares[chosen[k]] / self.fits[k].1[chosen[k]]).ln();
            self.decide(k, (end, energies[k], fit), before - after + odds, stream);
        }
        accepted / energies.len() as f64
    }

    /// Metropolis and Hastings's rule, for the point that the mixture was last asked about.
    fn decide(
        &mut self,
        k: usize,
        (end, energy, fit): (&[f64], f64, f64),
        log_odds: f64,
        stream: &mut Stream,
    ) {
        if stream.uniform().ln() < self.energies[k] - energy + log_odds {
            self.points[k * end.len()..][..end.len()].copy_from_slice(end);
            (self.energies[k], self.fits[k].0) = (energy, fit);
            self.fits[k].1.copy_from_slice(&self.packed.shares);
        }
    }
}
