use std::f64::consts::{LN_2, PI};

use zo_oracle::SettingError;

use crate::vector::{check_dim, dot};
use crate::{Constants, Target};

/// f = ½‖x‖² + Σ log cosh(xⱼ₊₁ − xⱼ − 1): strongly convex, correlated and skewed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coupled {
    dim: usize,
}

impl Coupled {
    /// With `dim` coordinates, each tied to the next.
    pub fn new(dim: usize) -> Result<Self, SettingError> {
        Ok(Self { dim: check_dim(dim)? })
    }
}

fn stretches(x: &[f64]) -> impl Iterator<Item = f64> {
    x.windows(2).map(|pair| pair[1] - pair[0] - 1.0)
}

pub(crate) fn log_cosh(z: f64) -> f64 {
    z.abs() - LN_2 + (-2.0 * z.abs()).exp().ln_1p()
}

impl Target for Coupled {
    fn dim(&self) -> usize {
        self.dim
    }

    fn potential(&self, x: &[f64]) -> f64 {
        0.5 * dot(x, x) + stretches(x).map(log_cosh).sum::<f64>()
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(x);
        for (j, pull) in stretches(x).map(f64::tanh).enumerate() {
            out[j] -= pull;
            out[j + 1] += pull;
        }
    }

    fn constants(&self) -> Constants {
        // The ties add at most the largest eigenvalue of a path's Laplacian.
        Constants::convex(1.0, 3.0 + 2.0 * (PI / self.dim as f64).cos())
    }
}
