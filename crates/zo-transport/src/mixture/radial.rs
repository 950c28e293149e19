//! The law of a part in its own coordinates: a standard normal, with a share of Student's law for its tails.

use std::f64::consts::{PI, TAU};

use statrs::function::gamma::ln_gamma;
use zo_random::Stream;

use crate::linear::dot;

/// The least degrees of freedom. One more is taken where that makes the density's power whole.
const FREEDOM: usize = 3;
/// The tails' scale is 1 plus this over √d, which moves their radius by about one of its deviations.
const WIDENING: f64 = 0.7;
/// Beyond this squared radius, plus 2d, the normal part is nothing beside the tails.
const NORMAL_ENDS: f64 = 60.0;

/// Densities are given over that of the standard normal at its centre.
#[derive(Clone, Copy)]
pub(super) struct Radial {
    dim: usize,
    tail_share: f64,
    freedom: usize,
    /// The tails' squared scale times their degrees of freedom, and the logarithm of their height.
    spread: f64,
    log_height: f64,
    height: f64,
}

impl Radial {
    pub(super) fn new(dim: usize, tail_share: f64) -> Self {
        let freedom = FREEDOM + (FREEDOM + dim) % 2;
        let (d, nu) = (dim as f64, freedom as f64);
        let spread = nu * (1.0 + WIDENING / d.sqrt()).powi(2);
        let log_height = tail_share.ln() + ln_gamma((nu + d) / 2.0)
            - ln_gamma(nu / 2.0)
            - d / 2.0 * (spread * PI / TAU).ln();
        Self { dim, tail_share, freedom, spread, log_height, height: log_height.exp() }
    }

    /// The logarithm of the standard normal's density at its centre.
    pub(super) fn log_unit(dim: usize) -> f64 {
        -0.5 * dim as f64 * TAU.ln()
    }

    /// At a squared radius. It overflows beyond about 200 dimensions.
    pub(super) fn density(&self, square: f64) -> f64 {
        let tails = self.height * (1.0 + square / self.spread).recip().powi(self.power());
        if square < NORMAL_ENDS + 2.0 * self.dim as f64 {
            tails + (1.0 - self.tail_share) * (-0.5 * square).exp()
        } else {
            tails
        }
    }

    pub(super) fn log_density(&self, square: f64) -> f64 {
        let tails = self.log_height - f64::from(self.power()) * (square / self.spread).ln_1p();
        crate::linear::log_add(tails, (-self.tail_share).ln_1p() - 0.5 * square)
    }

    fn power(&self) -> i32 {
        ((self.freedom + self.dim) / 2) as i32
    }

    pub(super) fn draw(&self, stream: &mut Stream) -> Vec<f64> {
        let mut z = stream.normals(self.dim);
        if stream.uniform() < self.tail_share {
            let chi = stream.normals(self.freedom);
            let factor = (self.spread / dot(&chi, &chi)).sqrt();
            z.iter_mut().for_each(|z| *z *= factor);
        }
        z
    }
}
