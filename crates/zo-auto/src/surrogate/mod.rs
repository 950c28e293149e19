//! The cheap stand-in for the potential: a map under which the target is nearly a standard normal, and
//! smooth bumps for what the map leaves.

mod bumps;
mod design;
mod drivers;
mod evidence;
mod fit;
mod frame;
mod growth;
mod imitation;
mod improve;
mod inputs;
mod map;
mod regression;
mod table;
mod trust;
mod warp;

use serde::{Deserialize, Serialize};

pub(crate) use self::bumps::Bumps;
pub(crate) use self::evidence::Evidence;
pub(crate) use self::frame::Frame;
pub(crate) use self::improve::{Aims, improve};
pub(crate) use self::map::Map;
use crate::linear::{add_scaled, dot, outer_radius_squared, quantile};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Surrogate {
    pub(crate) map: Map,
    pub(crate) bumps: Option<Bumps>,
    /// The radius in z beyond which the potential grows only linearly.
    core: f64,
    /// Whether only the target's first two moments are known.
    pub(crate) is_from_moments: bool,
}

impl Surrogate {
    pub(crate) fn gaussian(frame: Frame) -> Self {
        Self::new(Map::gaussian(frame), None)
    }

    pub(crate) fn new(map: Map, bumps: Option<Bumps>) -> Self {
        Self {
            core: outer_radius_squared(map.frame.dim()).sqrt(),
            map,
            bumps,
            is_from_moments: false,
        }
    }

    pub(crate) fn from_moments(frame: Frame) -> Self {
        let mut surrogate = Self { is_from_moments: true, ..Self::gaussian(frame) };
        surrogate.widen_tails();
        surrogate
    }

    /// Lets the tails begin at the typical radius.
    pub(crate) fn widen_tails(&mut self) {
        self.core = (self.map.frame.dim() as f64).sqrt() + 0.3;
    }

    fn has_wide_tails(&self) -> bool {
        self.core.powi(2) < 0.99 * outer_radius_squared(self.map.frame.dim())
    }

    /// Whether the correction is nearly always zero.
    pub(crate) fn is_normal(&self) -> bool {
        self.bumps.is_none() && !self.has_wide_tails()
    }

    /// The function less the surrogate that one proposal in ten falls below.
    pub(crate) fn low_residual(&self, evidence: &Evidence) -> Option<f64> {
        let (prepared, mut gradient) = (self.map.prepare(), vec![0.0; self.map.frame.dim()]);
        let residual = |(point, f): (&Vec<f64>, &f64)| {
            let (z, potential) = prepared.to_normal(point);
            (dot(&z, &z).sqrt() < self.core)
                .then(|| f - potential - self.correction(&z, &mut gradient))
        };
        let latest = evidence.points.iter().zip(&evidence.potentials).rev().take(400);
        quantile(latest.filter_map(residual), 0.1).filter(|residual| residual.is_finite())
    }

    /// The surrogate's potential at `z` less ‖z‖²/2, and the gradient of that.
    ///
    /// Far out the potential grows only linearly, so that a chain cannot get stuck in a tail that the
    /// map makes too light.
    pub(crate) fn correction(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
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
