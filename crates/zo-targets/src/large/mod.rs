//! Posteriors with many parameters, made from a seed, whose answers are known.

mod grid;
mod groups;
mod latent;

use zo_oracle::{Bound, SettingError};
use zo_random::Stream;

use self::groups::Groups;
use self::latent::Latent;
use crate::generated::Chance;
use crate::{Answer, Marginal};

/// These give the answers to a fifth of the error of 1,000 draws.
const REFERENCE_DRAWS: usize = 25_000;

/// A posterior with many parameters.
#[derive(Clone, Debug)]
pub struct Large {
    law: Law,
    answer: Answer,
}

#[derive(Clone, Debug)]
enum Law {
    /// Each parameter's shape and scale.
    LogGamma(Vec<(f64, f64)>),
    Latent(Latent),
    Groups(Groups),
}

impl Large {
    /// The kinds that [`new`](Self::new) knows.
    ///
    /// - `log-gamma`: independent logarithms of gamma variables, with shapes from 2 to 6, at scales from 0.01 to 100.
    /// - `hierarchy`: a regression on one to three crossed factors, each with an unknown scale, in the non-centred form.
    /// - `process`: a latent Gaussian process with unknown amplitude and length, as standard normal weights of sines.
    /// - `kernel`: such a process with a squared exponential kernel, as standard normal weights of its Cholesky factor.
    /// - `binomial`: successes in groups whose log-odds have an unknown mean and scale, in the non-centred form.
    pub const KINDS: &[&str] = &["log-gamma", "hierarchy", "process", "kernel", "binomial"];

    /// Every seed gives another target.
    pub fn new(kind: &str, dim: usize, seed: u64) -> Result<Self, SettingError> {
        SettingError::require(
            Self::KINDS.contains(&kind),
            "the kind",
            kind,
            Self::KINDS.join(" or "),
        )?;
        let (least, most) = if kind == Self::KINDS[0] { (1, 10_000) } else { (10, 200) };
        SettingError::within("the number of parameters", dim, least, most)?;
        let stream = &mut Stream::new(zo_random::derive_seed(seed, dim as u64));
        let latent = match kind {
            "hierarchy" => Latent::hierarchy(dim, stream),
            "process" => Latent::process(dim, stream),
            "kernel" => Latent::kernel(dim, stream),
            "binomial" => {
                let groups = Groups::new(dim, stream);
                let answer = Answer::from_draws(&groups.draws(REFERENCE_DRAWS, stream), dim);
                return Ok(Self { law: Law::Groups(groups), answer });
            }
            _ => return Ok(Self::log_gamma(dim, stream)),
        };
        let answer = Answer::from_draws(&latent.draws(REFERENCE_DRAWS, stream), dim);
        Ok(Self { law: Law::Latent(latent), answer })
    }

    fn log_gamma(dim: usize, stream: &mut Stream) -> Self {
        let lines: Vec<_> =
            (0..dim).map(|_| (stream.within(2.0..6.0), stream.factor(0.01..100.0))).collect();
        let answer = Answer::new(lines.iter().map(|&(shape, scale)| {
            let law = Marginal::new(-12.0, 5.0, |u| u.exp() - shape * u);
            (
                scale * law.mean(),
                scale * law.sd(),
                [0.05, 0.95].map(|level| scale * law.quantile(level)),
            )
        }));
        Self { law: Law::LogGamma(lines), answer }
    }

    /// The number of parameters.
    pub fn dim(&self) -> usize {
        self.answer.mean().len()
    }

    /// Scales are positive, and come first.
    pub fn bounds(&self) -> Vec<Bound> {
        let scales = match &self.law {
            Law::LogGamma(_) => 0,
            Law::Latent(latent) => latent.scales(),
            Law::Groups(_) => 1,
        };
        (0..self.dim()).map(|j| if j < scales { Bound::POSITIVE } else { Bound::FREE }).collect()
    }

    /// 1 for a scale, and else 0.
    pub fn start(&self) -> Vec<f64> {
        self.bounds().into_iter().map(|bound| f64::from(bound != Bound::FREE)).collect()
    }

    /// By quadrature, or from 25,000 draws.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }

    /// Up to a constant. It is −∞ for a point of another length.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        let line = |((shape, scale), x): (&(f64, f64), &f64)| shape * x / scale - (x / scale).exp();
        match &self.law {
            _ if point.len() != self.dim() => f64::NEG_INFINITY,
            Law::LogGamma(lines) => lines.iter().zip(point).map(line).sum(),
            Law::Latent(latent) => latent.log_density(point),
            Law::Groups(groups) => groups.log_density(point),
        }
    }
}

#[cfg(test)]
mod tests {
    use zo_convergence::describe::variance;

    use super::*;

    const DIM: usize = 12;
    const DRAWS: usize = 20_000;

    /// E[x·∂log p/∂x] = −1 in each coordinate, and a scale's boundary term vanishes with x.
    #[track_caller]
    fn assert_steins_identity(draws: &[f64], log_density: impl Fn(&[f64]) -> f64) {
        for j in 0..DIM {
            let term = |draw: &[f64]| {
                let mut moved = draw.to_vec();
                moved[j] *= 1.0 + 1e-6;
                1e6 * (log_density(&moved) - log_density(draw))
            };
            let terms: Vec<f64> = draws.chunks(DIM).map(term).collect();
            let (count, sum) = (terms.len() as f64, terms.iter().sum::<f64>());
            let error = (variance(&terms) / count).sqrt();
            assert!((sum / count + 1.0).abs() < 4.0 * error, "{j}: {}", sum / count);
        }
    }

    #[test]
    fn draws_satisfy_steins_identity_for_the_density() {
        let stream = &mut Stream::new(1);
        for make in [Latent::hierarchy, Latent::process, Latent::kernel] {
            let latent = make(DIM, stream);
            assert_steins_identity(&latent.draws(DRAWS, stream), |x| latent.log_density(x));
        }
        let groups = Groups::new(DIM, stream);
        assert_steins_identity(&groups.draws(DRAWS, stream), |x| groups.log_density(x));
    }
}
