//! The regression's own settings, which its marginal likelihood chooses.
//!
//! With p = z·z′/d and r = ‖z‖²/d, the covariance of two heights is
//!
//! a₀ + a₁p + a₂p² + a₃rr′ + (q₀ + q₁p + q₂p² + q₃rr′)·(1 + D/3)⁻³, where D = w₀‖z − z′‖² + Σ wⱼ(uⱼ − uⱼ′)²
//!
//! and u are the parameters, each standardised alone. So the function is a quadratic whose coefficients change slowly,
//! with few of the parameters. That is exact for the amplitudes of a model given its scales and rates.

use zo_transport::linear::outer_radius_squared;

/// a₀, and a₁ for each dimension: next to no prior on the level and the slope.
const BROAD: (f64, f64) = (1e3, 1e2);
/// The noise's variance changes by no more beyond so many deviations.
const NOISE_LEVELS_OFF: f64 = 4.0;
/// The variance of a parameter's own cube is at least so many times what q₃ gives it, which is only a rough estimate.
/// But past this logarithm of q₀, rounding would eat the variances.
const OWN_CUBE: (f64, f64) = (2.5, 12.0);

/// Places in [`Shape::logs`]. The first six are a₂, a₃ and q₀ to q₃.
pub(super) const AMPLITUDES: usize = 6;
const Q0: usize = 2;
pub(super) const ROUGHNESS: usize = 6;
/// The weights wⱼ follow it, and then the settings of single values, by [`Shape::of_values`].
const SLACK: usize = 0;
const KNEE: usize = 1;
const NOISE: usize = 2;
const NOISE_OUTWARDS: usize = 3;
const NOISE_SLOPES: usize = 4;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Shape {
    dim: usize,
    is_noisy: bool,
    pub(super) logs: Vec<f64>,
}

/// The covariance, ready for use.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    pub(super) fixed: [f64; 4],
    pub(super) changing: [f64; 4],
}

impl Kernel {
    /// The factors of the four terms of either quadratic.
    #[inline(always)]
    pub(super) fn terms(p: f64, radii: f64) -> [f64; 4] {
        [1.0, p, p * p, radii]
    }

    /// (1 + D/3)⁻³ and its derivative in D.
    #[inline(always)]
    pub(super) fn decay(distance: f64) -> (f64, f64) {
        let base = 3.0 / (3.0 + distance);
        (base * base * base, -(base * base) * (base * base))
    }

    #[inline(always)]
    pub(super) fn sum(amplitudes: &[f64; 4], p: f64, radii: f64) -> f64 {
        amplitudes[0] + p * (amplitudes[1] + p * amplitudes[2]) + amplitudes[3] * radii
    }

    #[inline(always)]
    pub(super) fn at(&self, p: f64, radii: f64, distance: f64) -> f64 {
        Self::sum(&self.fixed, p, radii)
            + Self::sum(&self.changing, p, radii) * Self::decay(distance).0
    }
}

impl Shape {
    pub(crate) fn new(dim: usize, is_noisy: bool) -> Self {
        let blank = Self { dim, is_noisy, logs: Vec::new() };
        Self { logs: blank.priors().iter().map(|prior| prior.0).collect(), ..blank }
    }

    pub(crate) fn count(&self) -> usize {
        self.logs.len()
    }

    /// The mean and the deviation of each logarithm.
    pub(super) fn priors(&self) -> Vec<(f64, f64)> {
        let dim = self.dim as f64;
        let mut priors: Vec<_> =
            [0.05 * dim * dim, 0.05 * dim * dim, 1.0, 1.0, 1.0, 0.1 * dim * dim]
                .map(|amplitude| (amplitude.ln(), 3.0))
                .into();
        priors.push(((0.01 / dim).ln(), 2.5));
        priors.extend(std::iter::repeat_n((0.01f64.ln(), 3.0), self.dim));
        priors.extend([(1e-4f64.ln(), 4.0), ((30.0 * edge(self.dim)).ln(), 3.0)]);
        priors.push(if self.is_noisy { (0.0, 10.0) } else { (1e-8f64.ln(), 4.0) });
        if self.is_noisy {
            priors.push((0.0, 0.5));
            priors.extend(std::iter::repeat_n((0.0, 0.25), self.dim));
        }
        priors
    }

    /// Where the settings begin that change single values and their noise, and not the covariance.
    pub(super) fn of_values(&self) -> usize {
        ROUGHNESS + 1 + self.dim
    }

    fn of_value(&self, place: usize) -> f64 {
        self.logs[self.of_values() + place].exp()
    }

    pub(super) fn kernel(&self) -> Kernel {
        let [a2, a3, q0, q1, q2, q3] = std::array::from_fn(|k| self.logs[k].exp());
        Kernel { fixed: [BROAD.0, BROAD.1 * self.dim as f64, a2, a3], changing: [q0, q1, q2, q3] }
    }

    /// Under noise, with q₀ no less than lets a parameter's own square change apart from all the others.
    ///
    /// Where a scale changes every curvature, q₃ explains the values far out, and noise hides that the scale's own cube
    /// differs. The marginal likelihood then rules that out, and the slope that is read from afar is wrong and sure.
    pub(crate) fn wary(&self) -> Self {
        let mut wary = self.clone();
        if self.is_noisy {
            let weights = self.weights();
            let fastest = weights[0] + weights[1..].iter().copied().fold(0.0, f64::max);
            // The variances of the cube's coefficient are 2wq₃/d² and 200w³q₀/27.
            let equal = 0.27 * self.kernel().changing[3] / (self.dim as f64 * fastest).powi(2);
            wary.logs[Q0] = self.logs[Q0].max((OWN_CUBE.0 * equal).ln().min(OWN_CUBE.1));
        }
        wary
    }

    /// w₀, and then each wⱼ.
    pub(super) fn weights(&self) -> Vec<f64> {
        self.logs[ROUGHNESS..self.of_values()].iter().map(|log| log.exp()).collect()
    }

    /// The height past which heights are regressed by their logarithm.
    pub(super) fn knee(&self, unit: f64) -> f64 {
        /// Of the noise's deviations. A lower knee would bend the noise, and so bias its mean.
        const ABOVE_THE_NOISE: f64 = 10.0;
        self.of_value(KNEE) + 0.5 * edge(self.dim) + ABOVE_THE_NOISE * self.noise_sd() / unit
    }

    /// The variance that a point so high need not be fitted within, since no mass is near it.
    pub(super) fn slack(&self, height: f64) -> f64 {
        self.of_value(SLACK) * (height / edge(self.dim)).powi(4)
    }

    /// At the centre.
    pub(crate) fn noise_sd(&self) -> f64 {
        self.of_value(NOISE).sqrt()
    }

    pub(crate) fn with_noise_sd(mut self, sd: f64) -> Self {
        /// The least that is taken for noise.
        const LEAST: f64 = 1e-4;
        let place = self.of_values() + NOISE;
        self.logs[place] = 2.0 * sd.max(LEAST).ln();
        self
    }

    /// Of one value, where the parameters are `u` and the mean square of z is `radius`.
    pub(super) fn noise_variance(&self, u: impl Iterator<Item = f64>, radius: f64) -> f64 {
        let logs = &self.logs[self.of_values()..];
        if !self.is_noisy {
            return logs[NOISE].exp();
        }
        let levelled = |u: f64| u / (u / NOISE_LEVELS_OFF).hypot(1.0);
        let trend: f64 = logs[NOISE_SLOPES..].iter().zip(u).map(|(b, u)| b * levelled(u)).sum();
        (logs[NOISE] + trend + logs[NOISE_OUTWARDS] * (0.5 + 0.5 * radius).ln()).exp()
    }
}

/// The height above the mode that a normal law passes once in a thousand draws.
pub(crate) fn edge(dim: usize) -> f64 {
    0.5 * outer_radius_squared(dim)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DIM: usize = 4;

    /// Of a third difference along a parameter with this weight, if only these amplitudes change.
    fn variance_of_the_cube(changing: [f64; 4], weight: f64) -> f64 {
        let (kernel, dim) = (Kernel { fixed: [0.0; 4], changing }, DIM as f64);
        let stencil = [(-0.3, -1.0), (-0.1, 3.0), (0.1, -3.0), (0.3, 1.0)];
        let pair = |(u, a): (f64, f64), (v, b): (f64, f64)| {
            a * b * kernel.at(u * v / dim, (u * v / dim).powi(2), weight * (u - v).powi(2))
        };
        stencil.iter().flat_map(|&one| stencil.map(|other| pair(one, other))).sum()
    }

    #[test]
    fn under_noise_a_scales_own_cube_stays_in_doubt() {
        let shape = |is_noisy| {
            let mut shape = Shape::new(DIM, is_noisy);
            (shape.logs[Q0], shape.logs[ROUGHNESS + DIM]) = (-5.0, -3.5);
            shape
        };
        let wary = shape(true).wary();
        let ([q0, .., q3], weights) = (wary.kernel().changing, wary.weights());
        let [own, shared] = [[q0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, q3]]
            .map(|changing| variance_of_the_cube(changing, weights[0] + weights[DIM]));
        assert!((own / shared / OWN_CUBE.0 - 1.0).abs() < 0.03, "{own}, {shared}");
        assert_eq!(shape(false).wary().logs, shape(false).logs);
    }
}
