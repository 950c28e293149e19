//! The cheap stand-in for the potential: a map under which the target is nearly a standard normal, and
//! smooth bumps for what the map leaves.

use crate::linear::{add_scaled, dot, outer_radius_squared};
use crate::{Bumps, Evidence, Frame, Map};
use zo_convergence::describe::quantile;

/// Wide tails begin this far past the typical radius √d, which leaves a quarter of the mass in them.
const EARLY_TAILS: f64 = 0.3;
/// A low residual is this quantile of the latest so many.
const LOW: (f64, usize) = (0.1, 400);

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Surrogate {
    pub map: Map,
    pub bumps: Option<Bumps>,
    /// The radius in z beyond which the potential grows only linearly.
    core: f64,
    /// Whether only the target's first two moments are known.
    pub is_from_moments: bool,
}

impl Surrogate {
    pub fn gaussian(frame: Frame) -> Self {
        Self::new(Map::gaussian(frame), None)
    }

    pub fn new(map: Map, bumps: Option<Bumps>) -> Self {
        Self {
            core: outer_radius_squared(map.frame.dim()).sqrt(),
            map,
            bumps,
            is_from_moments: false,
        }
    }

    pub fn from_moments(frame: Frame) -> Self {
        let mut surrogate = Self { is_from_moments: true, ..Self::gaussian(frame) };
        surrogate.widen_tails();
        surrogate
    }

    /// Lets the tails begin at the typical radius.
    pub fn widen_tails(&mut self) {
        self.core = (self.map.frame.dim() as f64).sqrt() + EARLY_TAILS;
    }

    fn has_wide_tails(&self) -> bool {
        self.core < outer_radius_squared(self.map.frame.dim()).sqrt()
    }

    /// Whether the correction is nearly always zero.
    pub fn is_normal(&self) -> bool {
        self.bumps.is_none() && !self.has_wide_tails()
    }

    /// The function less the surrogate that one proposal in ten falls below.
    pub fn low_residual(&self, evidence: &Evidence) -> Option<f64> {
        let (prepared, mut gradient) = (self.map.prepare(), vec![0.0; self.map.frame.dim()]);
        let residual = |(point, f): (&Vec<f64>, &f64)| {
            let (z, potential) = prepared.to_normal(point);
            (dot(&z, &z).sqrt() < self.core)
                .then(|| f - potential - self.correction(&z, &mut gradient))
        };
        let latest = evidence.points.iter().zip(&evidence.potentials).rev().take(LOW.1);
        quantile(latest.filter_map(residual), LOW.0).filter(|residual| residual.is_finite())
    }

    /// The surrogate's potential at `z` less ‖z‖²/2, and the gradient of that.
    ///
    /// Far out the potential grows only linearly, so that a chain cannot get stuck in a tail that the
    /// map makes too light.
    pub fn correction(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let bumps = self.bumps.as_ref().map_or(0.0, |bumps| bumps.evaluate(z, gradient));
        let radius = dot(z, z).sqrt();
        let beyond = (radius - self.core).max(0.0);
        if beyond > 0.0 {
            add_scaled(gradient, -beyond / radius, z);
        }
        bumps - 0.5 * beyond * beyond
    }
}
