//! The cheap stand-in for the potential: a map under which the target is nearly a standard normal, and
//! smooth bumps for what the map leaves.

mod bumps;
mod drivers;
mod fit;
mod frame;
mod improve;
mod map;
mod warp;

use serde::{Deserialize, Serialize};

pub(crate) use self::bumps::Bumps;
pub(crate) use self::fit::Evidence;
pub(crate) use self::frame::Frame;
pub(crate) use self::improve::improve;
pub(crate) use self::map::Map;
use crate::linear::{add_scaled, dot, outer_radius_squared};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Surrogate {
    pub(crate) map: Map,
    pub(crate) bumps: Option<Bumps>,
    /// The radius in z beyond which the potential grows only linearly.
    core: f64,
}

impl Surrogate {
    pub(crate) fn gaussian(frame: Frame) -> Self {
        Self::new(Map::gaussian(frame), None)
    }

    pub(crate) fn new(map: Map, bumps: Option<Bumps>) -> Self {
        Self { core: outer_radius_squared(map.frame.dim()).sqrt(), map, bumps }
    }

    /// For a target of which only two moments are known.
    pub(crate) fn heavy(frame: Frame) -> Self {
        let mut surrogate = Self::gaussian(frame);
        surrogate.widen_tails();
        surrogate
    }

    /// Lets the tails begin at the typical radius.
    pub(crate) fn widen_tails(&mut self) {
        self.core = (self.map.frame.dim() as f64).sqrt() + 0.3;
    }

    pub(crate) fn has_wide_tails(&self) -> bool {
        self.core.powi(2) < 0.99 * outer_radius_squared(self.map.frame.dim())
    }

    /// Whether the correction is nearly always zero.
    pub(crate) fn is_normal(&self) -> bool {
        self.bumps.is_none() && !self.has_wide_tails()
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
