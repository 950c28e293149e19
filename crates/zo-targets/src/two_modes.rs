use std::f64::consts::{LN_2, TAU};

use zo_oracle::SettingError;
use zo_random::Stream;

use crate::coupled::log_cosh;
use crate::vector::{check_dim, dot};
use crate::{Answer, Constants, Marginal, Target};

/// Each mode's distance from the origin, and the weight of the one with positive coordinates.
const DISTANCE: f64 = 1.5;
const WEIGHT: f64 = 0.65;
/// Along the diagonal, f is within 1.05 of a function with curvature 0.35 or more. So λ ≥ 0.35·e^(−1.05), by Holley and
/// Stroock (1987).
const LOG_SOBOLEV: f64 = 0.12;

/// 0.65·N(μ, I) + 0.35·N(−μ, I), with μ on the diagonal and ‖μ‖ = 1.5. It has two modes, and λ ≥ 0.12 in every dimension.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TwoModes {
    dim: usize,
}

impl TwoModes {
    /// With `dim` coordinates.
    pub fn new(dim: usize) -> Result<Self, SettingError> {
        Ok(Self { dim: check_dim(dim)? })
    }

    /// Each coordinate of μ.
    fn shift(&self) -> f64 {
        DISTANCE / (self.dim as f64).sqrt()
    }

    /// Half the logarithm of the odds for the mode at μ.
    fn half_odds(&self, sum_of_coordinates: f64) -> f64 {
        self.shift() * sum_of_coordinates + 0.5 * (WEIGHT / (1.0 - WEIGHT)).ln()
    }
}

impl Target for TwoModes {
    fn dim(&self) -> usize {
        self.dim
    }

    fn potential(&self, x: &[f64]) -> f64 {
        0.5 * dot(x, x) - log_cosh(self.half_odds(x.iter().sum()))
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        let centre = self.shift() * self.half_odds(x.iter().sum()).tanh();
        out.iter_mut().zip(x).for_each(|(g, x)| *g = x - centre);
    }

    fn constants(&self) -> Constants {
        let least = 1.0 - DISTANCE * DISTANCE;
        Constants::new(least, -least, LOG_SOBOLEV)
    }

    fn answer(&self) -> Option<Answer> {
        let law = Marginal::new(-12.0, 12.0, |x| 0.5 * x * x - log_cosh(self.half_odds(x)));
        let each = (law.mean(), law.sd(), [law.quantile(0.05), law.quantile(0.95)]);
        Some(Answer::new(vec![each; self.dim]))
    }

    fn log_normaliser(&self) -> Option<f64> {
        let of_weights = LN_2 + 0.5 * (WEIGHT * (1.0 - WEIGHT)).ln();
        Some(0.5 * (self.dim as f64 * TAU.ln() + DISTANCE * DISTANCE) - of_weights)
    }

    fn draw(&self, stream: &mut Stream) -> Option<Vec<f64>> {
        let centre = if stream.uniform() < WEIGHT { self.shift() } else { -self.shift() };
        Some((0..self.dim).map(|_| centre + stream.normal()).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_two_modes_and_its_constant_follows_from_holley_and_stroock() {
        let line = TwoModes::new(1).unwrap();
        let grid = || (-6_000..6_000).map(|k| f64::from(k) / 1_000.0);
        let values: Vec<f64> = grid().map(|x| line.potential(&[x])).collect();
        assert_eq!(values.windows(3).filter(|f| f[1] < f[0].min(f[2])).count(), 2);

        // Less a parabola, and up to a linear term, f is a symmetric double well. Filling that in leaves it convex.
        let curvature = 0.35;
        let well = |x: f64| log_cosh(DISTANCE * x) - 0.5 * (1.0 - curvature) * x * x;
        assert!(LOG_SOBOLEV <= curvature * (-grid().map(well).fold(0.0, f64::max)).exp());
    }
}
