use std::f64::consts::{LN_2, TAU};

use zo_oracle::SettingError;
use zo_random::{Simd, Stream};

use crate::vector::{BLOCK, check_dim, check_positive, exp, extremes, sum_with_logs};
use crate::{Answer, Constants, Marginal, Target};

/// A non-Gaussian density with independent coordinates: f = Σφ(xⱼ/sⱼ).
#[derive(Clone, Debug, PartialEq)]
pub struct Product {
    shape: Shape,
    scales: Vec<f64>,
    marginal: Marginal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    LogCosh,
    Mixture,
}

impl Shape {
    /// The mixture's narrow component over its wide one, at most 1.7.
    #[inline(always)]
    fn odds(z: f64) -> f64 {
        0.6 / 0.7 * exp(0.5 * z * z - 2.0 * (z - 1.0).powi(2))
    }

    fn slope(self, z: f64) -> f64 {
        match self {
            Self::LogCosh => z + z.tanh(),
            Self::Mixture => {
                let odds = Self::odds(z);
                (z + odds * 4.0 * (z - 1.0)) / (1.0 + odds)
            }
        }
    }

    /// Σφ(z) over at most a block of values.
    #[inline(always)]
    fn potential(self, z: &[f64]) -> f64 {
        let offset = 0.5 * TAU.ln() - 0.7f64.ln();
        match self {
            Self::LogCosh => {
                sum_with_logs(z, |z| (0.5 * z * z + z.abs() - LN_2, 1.0 + exp(-2.0 * z.abs())))
            }
            Self::Mixture => {
                sum_with_logs(z, |z| (0.5 * z * z + offset, 1.0 / (1.0 + Self::odds(z))))
            }
        }
    }
}

impl Product {
    /// φ(z) = z²/2 + log cosh z with the scales sⱼ: smooth and strongly convex.
    pub fn log_cosh(scales: &[f64]) -> Result<Self, SettingError> {
        check_positive("a scale", scales)?;
        Ok(Self::new(Shape::LogCosh, scales.to_vec()))
    }

    /// Each coordinate is 0.7·N(0, 1) + 0.3·N(1, 0.5²): not log-concave, but with λ ≥ 0.37.
    pub fn mixture(dim: usize) -> Result<Self, SettingError> {
        Ok(Self::new(Shape::Mixture, vec![1.0; check_dim(dim)?]))
    }

    fn new(shape: Shape, scales: Vec<f64>) -> Self {
        Self { shape, scales, marginal: Marginal::new(-10.0, 10.0, |z| shape.potential(&[z])) }
    }

    /// The law of xⱼ/sⱼ.
    pub fn marginal(&self) -> &Marginal {
        &self.marginal
    }
}

impl Target for Product {
    fn dim(&self) -> usize {
        self.scales.len()
    }

    fn potential(&self, x: &[f64]) -> f64 {
        Simd::best().run(
            #[inline(always)]
            || {
                let (mut sum, mut z) = (0.0, [0.0; BLOCK]);
                for (x, scales) in x.chunks(BLOCK).zip(self.scales.chunks(BLOCK)) {
                    z.iter_mut().zip(x).zip(scales).for_each(|((z, x), s)| *z = x / s);
                    sum += self.shape.potential(&z[..x.len()]);
                }
                sum
            },
        )
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(x)
            .zip(&self.scales)
            .for_each(|((g, x), s)| *g = self.shape.slope(x / s) / s);
    }

    fn constants(&self) -> Constants {
        let (narrowest, widest) = extremes(&self.scales);
        match self.shape {
            Shape::LogCosh => Constants::convex(widest.powi(-2), 2.0 * narrowest.powi(-2)),
            Shape::Mixture => Constants { convexity: -0.28, smoothness: 2.88, log_sobolev: 0.37 },
        }
    }

    fn answer(&self) -> Option<Answer> {
        let law = &self.marginal;
        let tails = [law.quantile(0.05), law.quantile(0.95)];
        Some(Answer::new(
            self.scales.iter().map(|s| (s * law.mean(), s * law.sd(), tails.map(|z| s * z))),
        ))
    }

    fn log_normaliser(&self) -> Option<f64> {
        Some(self.scales.iter().map(|s| s.ln() + self.marginal.log_normaliser()).sum())
    }

    fn draw(&self, stream: &mut Stream) -> Option<Vec<f64>> {
        Some(self.scales.iter().map(|s| s * self.marginal.quantile(stream.uniform())).collect())
    }
}
