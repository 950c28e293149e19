//! How noisy values are combined into one reading, and how the noise is measured.

mod trend;

use serde::{Deserialize, Serialize};
use zo_oracle::OracleError;

pub(crate) use self::trend::Trend;
use crate::linear::median;
use crate::meter::Meter;
use crate::{AutoError, NoiseContract};

/// Differences below this at one point are rounding, as from a sum taken in another order.
const NEGLIGIBLE: f64 = 1e-3;
const MOST_REPEATS: f64 = 10_000.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Seeds {
    Fresh,
    /// The same seeds at every point, which makes a seeded function exact.
    Common(u64),
    /// Two-point feedback: each value less that of this anchor with the same fresh seed.
    Paired(Vec<f64>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub(crate) contract: NoiseContract,
    pub(crate) seeds: Seeds,
    pub(crate) repeats: usize,
    /// The variance of one repeat.
    pub(crate) variance: f64,
    /// Where an unbiased density is noisier, it is repeated more.
    pub(crate) trend: Option<Trend>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    /// In free coordinates; +∞ where there is no density.
    pub(crate) potential: f64,
    /// What makes exp(−potential − penalty) unbiased under Gaussian noise in the logarithm.
    pub(crate) penalty: f64,
    /// An estimate of what skewed noise leaves of that bias.
    pub(crate) tilt: f64,
    /// How far the noise of an unbiased density is expected to have raised the potential.
    pub(crate) lift: f64,
    /// In the user's coordinates.
    pub(crate) log_density: f64,
    pub(crate) extras: Vec<f64>,
}

impl Reading {
    /// The best guess at the true potential, for a fit. A chain must use the reading as it is.
    pub(crate) fn expected(&self) -> f64 {
        self.potential - self.lift
    }
}

impl Recipe {
    pub(crate) fn single(contract: NoiseContract) -> Self {
        Self { contract, seeds: Seeds::Fresh, repeats: 1, variance: 0.0, trend: None }
    }

    /// Evaluations in a reading.
    pub(crate) fn cost(&self) -> usize {
        self.repeats * if matches!(self.seeds, Seeds::Paired(_)) { 2 } else { 1 }
    }

    /// A function of the point alone, so that a reading stays unbiased.
    pub(crate) fn repeats_at(&self, point: &[f64]) -> usize {
        self.trend.as_ref().map_or(self.repeats, |trend| {
            (self.repeats as f64 * trend.effort_at(point)).round().min(64.0) as usize
        })
    }

    /// How far the mean of a reading's potential lies above the true one, where that varies.
    pub(crate) fn lift_at(&self, point: &[f64]) -> f64 {
        self.trend.as_ref().map_or(0.0, |trend| trend.lift_at(point, self.repeats_at(point)))
    }

    /// The variance of a reading.
    pub(crate) fn reading_variance(&self) -> f64 {
        match self.contract {
            NoiseContract::UnbiasedDensity => variance_of_log_mean(self.variance, self.repeats),
            _ => self.variance / self.repeats as f64,
        }
    }

    /// Roughly the autocorrelation time that this noise alone causes.
    pub(crate) fn least_time(&self) -> f64 {
        time_with_variance(self.reading_variance())
    }

    /// With the repeats that give the most effective draws for an evaluation. `frozen` readings also
    /// need their own variance, for the penalty.
    pub(crate) fn with_best_repeats(self, frozen: bool) -> Self {
        let least = match self.variance {
            _ if !frozen => 1.0,
            ..0.02 => 1.0,
            ..1.2 => 2.0,
            _ => 3.0,
        };
        let repeats = match self.contract {
            NoiseContract::UnbiasedDensity => {
                (self.variance.exp_m1() / 12.0).ceil().clamp(1.0, 32.0)
            }
            // Paired noise grows away from the anchor, and the tails must not be too noisy either.
            _ if frozen && self.cost() > self.repeats => {
                (2.4 * self.variance).round().clamp(least, MOST_REPEATS)
            }
            _ => {
                (self.variance * if frozen { 1.7 } else { 1.0 }).round().clamp(least, MOST_REPEATS)
            }
        };
        Self { repeats: repeats as usize, ..self }
    }

    pub(crate) fn combine(
        &self,
        potentials: &[f64],
        extras: &mut [Vec<f64>],
        log_jacobian: f64,
    ) -> Reading {
        let reading = |potential: f64, level: f64, extras: &mut Vec<f64>| Reading {
            potential: potential - log_jacobian,
            log_density: -level,
            extras: std::mem::take(extras),
            ..Reading::default()
        };
        if let [only] = *potentials {
            return reading(only, only, &mut extras[0]);
        }
        let repeats = potentials.chunks(self.cost() / self.repeats);
        let asked = repeats.len() as f64;
        let values: Vec<f64> = repeats
            .clone()
            .map(|pair| pair[0] - pair.get(1).unwrap_or(&0.0))
            .filter(|f| f.is_finite())
            .collect();
        let (count, first) =
            (values.len() as f64, potentials.iter().position(|f| f.is_finite()).unwrap_or(0));
        if self.contract == NoiseContract::UnbiasedDensity && count > 0.0 {
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            let potential =
                least - (values.iter().map(|f| (least - f).exp()).sum::<f64>() / asked).ln();
            // Extras must follow their estimate's weight. The digits of the sum stand in for a uniform number.
            let mut left =
                (zo_random::derive_seed(potential.to_bits(), 0) as f64 / u64::MAX as f64) * asked;
            let chosen = potentials.iter().position(|f| {
                left -= (potential - f).exp();
                left < 0.0
            });
            return reading(potential, potential, &mut extras[chosen.unwrap_or(first)]);
        }
        // A rare failure among the repeats is a flaky solver, but half of them are a wall.
        if 2.0 * count <= asked {
            return reading(f64::INFINITY, f64::INFINITY, &mut extras[0]);
        }
        let mean = values.iter().sum::<f64>() / count;
        let moment = |power: i32| values.iter().map(|f| (f - mean).powi(power)).sum::<f64>();
        let spread = moment(2) / (count * (count - 1.0)).max(1.0);
        let level = repeats.map(|pair| pair[0]).filter(|f| f.is_finite()).sum::<f64>() / count;
        Reading {
            // Ceperley and Dewing's series for a variance that is itself estimated, kept from growing without bound.
            penalty: spread / 2.0 + spread * spread / (4.0 * (count + 1.0 + spread)),
            tilt: if count > 2.0 {
                moment(3) / (3.0 * count * (count - 1.0) * (count - 2.0))
            } else {
                0.0
            },
            ..reading(mean, level, &mut extras[first])
        }
    }
}

impl Meter<'_> {
    /// Raw potentials at each free point with each seed, point by point.
    fn grid(
        &mut self,
        points: &[Vec<f64>],
        seeds: impl Fn(usize) -> Vec<u64>,
    ) -> Result<Vec<Vec<f64>>, OracleError> {
        let repeats = seeds(0).len();
        let flat = points
            .iter()
            .flat_map(|point| self.parameters.constrain(point).repeat(repeats))
            .collect();
        let (potentials, _) = self.ask(flat, (0..points.len()).flat_map(seeds).collect())?;
        Ok(potentials.chunks(repeats).map(<[f64]>::to_vec).collect())
    }

    fn fresh_seeds(&mut self, count: usize) -> Vec<u64> {
        (0..count).map(|_| self.stream.seed()).collect()
    }

    /// The raw potentials of a few fresh evaluations at a point, without those that failed.
    pub(crate) fn repeat(&mut self, point: &[f64], count: usize) -> Result<Vec<f64>, AutoError> {
        let seeds = self.fresh_seeds(count.max(self.settings.chains));
        let mut values = self.grid(&[point.to_vec()], |_| seeds.clone())?.remove(0);
        values.retain(|f| f.is_finite());
        let differs = |f: &&f64| (*f - values[0]).abs() > NEGLIGIBLE.max(1e-12 * f.abs());
        match values.iter().find(differs) {
            Some(other) if self.settings.noise == NoiseContract::Exact => {
                Err(AutoError::NotExact { first: -values[0], second: -other })
            }
            _ => Ok(values),
        }
    }

    /// Whether one seed makes the function smooth around a point, as with minibatches. A particle filter
    /// honours its seed too, but stays rough.
    pub(crate) fn is_smooth_given_a_seed(
        &mut self,
        point: &[f64],
        noise: f64,
    ) -> Result<bool, OracleError> {
        let along = |k: i32| {
            point
                .iter()
                .map(|y| y + 0.02 * f64::from(k) * y.abs().max(1.0) / (point.len() as f64).sqrt())
                .collect()
        };
        let seed = self.stream.seed();
        let line = self.grid(&(-4..4).map(along).collect::<Vec<_>>(), |_| vec![seed])?.concat();
        Ok(line
            .windows(5)
            .all(|f| (f[0] - 4.0 * f[1] + 6.0 * f[2] - 4.0 * f[3] + f[4]).abs() < 0.2 * noise))
    }

    /// Measures the noise at typical points, and chooses between one-point and two-point feedback.
    pub(crate) fn calibrate(
        &mut self,
        anchor: &[f64],
        typical: &[Vec<f64>],
    ) -> Result<Recipe, OracleError> {
        const REPEATS: usize = 8;
        let contract = self.settings.noise;
        let recipe =
            |seeds, variance| Recipe { contract, seeds, repeats: 1, variance, trend: None };
        let seeds = self.fresh_seeds(REPEATS * typical.len());
        let seeds_of = |point: usize| seeds[point * REPEATS..][..REPEATS].to_vec();
        let values = self.grid(typical, seeds_of)?;
        let variance = pooled_variance(&values);
        if variance < NEGLIGIBLE.powi(2) {
            return Ok(recipe(Seeds::Fresh, 0.0));
        }
        if contract == NoiseContract::UnbiasedLog {
            let anchored = self.grid(&vec![anchor.to_vec(); typical.len()], seeds_of)?;
            let differences: Vec<Vec<f64>> = values
                .iter()
                .zip(anchored)
                .map(|(own, anchor)| own.iter().zip(anchor).map(|(f, anchor)| f - anchor).collect())
                .collect();
            match pooled_variance(&differences) {
                paired
                    if paired < NEGLIGIBLE.powi(2)
                        && !differences.concat().iter().all(|f| !f.is_finite()) =>
                {
                    return Ok(recipe(Seeds::Common(seeds[0]), 0.0));
                }
                paired if paired > 0.0 && 2.5 * paired < variance => {
                    return Ok(recipe(Seeds::Paired(anchor.to_vec()), paired));
                }
                _ => {}
            }
        }
        Ok(recipe(Seeds::Fresh, variance))
    }
}

/// Roughly, for lognormal values whose logarithms have this variance.
fn variance_of_log_mean(variance: f64, count: usize) -> f64 {
    (variance.min(50.0).exp_m1() / count as f64).ln_1p()
}

/// The autocorrelation time of independent proposals whose log-weights are normal with this variance.
pub(crate) fn time_with_variance(variance: f64) -> f64 {
    let variance = variance.min(10.0);
    (1.15 * variance.sqrt() + 0.55 * variance).exp()
}

pub(crate) fn variance(values: &[f64]) -> f64 {
    let finite: Vec<f64> = values.iter().copied().filter(|f| f.is_finite()).collect();
    let mean = finite.iter().sum::<f64>() / finite.len() as f64;
    if finite.len() < 2 {
        f64::NAN
    } else {
        finite.iter().map(|f| (f - mean).powi(2)).sum::<f64>() / (finite.len() - 1) as f64
    }
}

/// The mean variance, in which a point far out in the tail cannot outweigh the others.
fn pooled_variance(groups: &[Vec<f64>]) -> f64 {
    let variances: Vec<f64> =
        groups.iter().map(|group| variance(group)).filter(|v| v.is_finite()).collect();
    let ceiling = 10.0
        * median(variances.iter().copied())
            .filter(|&typical| typical > 0.0)
            .unwrap_or(f64::INFINITY);
    variances.iter().map(|v| v.min(ceiling)).sum::<f64>() / variances.len().max(1) as f64
}

/// The step between the values that a function can give: it may compute in `f32`, or print few digits.
pub(crate) fn grain(values: impl Iterator<Item = f64>) -> f64 {
    let step = |f: f64| {
        let digits =
            format!("{:e}", f.abs()).split('e').next().map_or(17, |digits| digits.len().max(2) - 1);
        let printed = 10f64.powi(f.abs().log10().floor() as i32 + 1 - digits as i32);
        let computed =
            f.abs() * if f64::from(f as f32) == f { f64::from(f32::EPSILON) } else { f64::EPSILON };
        // Few digits may also mean a round number.
        printed.min(1e-5 * f.abs() + 0.01).max(computed)
    };
    values.filter(|f| f.is_normal()).take(6).map(step).reduce(f64::min).unwrap_or(0.0)
}
