//! How noisy values are combined into one reading.

use crate::trend::variance_of_log_mean;
use crate::{NoiseContract, Trend, ladder};

/// Of a logarithm. Past this a model is too noisy to be sampled by averaging.
const MOST_REPEATS: f64 = 10_000.0;
/// An unbiased density is repeated until the relative variance of the mean is below this, near which a
/// pseudo-marginal chain is most efficient (Sherlock, Thiery, Roberts and Rosenthal, 2015).
const DENSITY_VARIANCE: f64 = 12.0;
/// Averaging densities gains little once one value outweighs the rest. These are the most repeats
/// where the noise is typical, and anywhere.
const MOST_DENSITY_REPEATS: (f64, f64) = (32.0, 64.0);
/// A guess asks for a value that is not zero up to so often, or so many times its repeats.
const MOST_INSISTENCE: (usize, usize) = (32, 8);
/// Repeats for each unit of variance that give a penalised chain the most effective draws for an evaluation.
const REPEATS_PER_VARIANCE: f64 = 1.7;
/// Paired noise grows away from the anchor, and the tails must not be too noisy either.
const PAIRED_REPEATS_PER_VARIANCE: f64 = 2.4;
/// From so many of those on, the pilot of a ladder costs less than the same repeats everywhere would waste.
const WORTH_A_LADDER: usize = 16;
/// Below these variances, the bias is slight without a penalty, and without an estimate of the skew.
const NEEDS_NO_PENALTY: f64 = 0.02;
const NEEDS_NO_SKEW: f64 = 1.2;
/// From this variance of a reading on, an unbiased density makes chains stick. Its trend is measured up to this dimension.
const TRENDED: (f64, usize) = (0.5, 50);

/// Which seeds the function is given.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Seeds {
    Fresh,
    /// The same seeds at every point, which makes a seeded function exact.
    Common(u64),
    /// Two-point feedback: each value less that of this anchor with the same fresh seed.
    Paired(Vec<f64>),
}

/// How many values make a reading, and with which seeds. [`Reader::calibrate`](crate::Reader::calibrate) chooses one.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Recipe {
    /// Whether densities are averaged, or their logarithms.
    #[doc(hidden)]
    pub contract: NoiseContract,
    #[doc(hidden)]
    pub seeds: Seeds,
    #[doc(hidden)]
    pub repeats: usize,
    /// The variance of one repeat.
    #[doc(hidden)]
    pub variance: f64,
    /// Where an unbiased density is noisier, it is repeated more.
    #[doc(hidden)]
    pub trend: Option<Trend>,
    /// Whether the noise is far larger in some places. A logarithm is then repeated as often as its own values call
    /// for, and `repeats` is the mean number.
    #[doc(hidden)]
    pub is_uneven: bool,
    /// Whether an unbiased density has been zero at a point where it has also been more.
    #[doc(hidden)]
    pub has_random_zeros: bool,
    /// How many values it then takes, over all the mass, for one that is not zero.
    pub(crate) tries: f64,
}

/// What the values at one point come to.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    /// In free coordinates; +∞ where there is no density.
    pub potential: f64,
    /// What makes exp(−potential − penalty) unbiased under Gaussian noise in the logarithm.
    pub penalty: f64,
    /// An estimate of what skewed noise leaves of that bias.
    #[doc(hidden)]
    pub tilt: f64,
    /// How far the noise of an unbiased density is expected to have raised the potential.
    pub(crate) lift: f64,
    /// In the user's coordinates.
    pub log_density: f64,
    /// The function's extra outputs.
    pub extras: Vec<f64>,
}

impl Reading {
    /// The best guess at the true potential, for a fit. A chain must use the reading as it is.
    pub fn expected(&self) -> f64 {
        self.potential - self.lift
    }
}

impl Recipe {
    /// One value with a fresh seed.
    pub fn single(contract: NoiseContract) -> Self {
        Self {
            contract,
            seeds: Seeds::Fresh,
            repeats: 1,
            variance: 0.0,
            trend: None,
            is_uneven: false,
            has_random_zeros: false,
            tries: 1.0,
        }
    }

    /// Evaluations in a reading.
    pub fn cost(&self) -> usize {
        self.repeats * self.per_repeat()
    }

    pub(crate) fn climbs_a_ladder(&self) -> bool {
        self.is_uneven && self.contract == NoiseContract::UnbiasedLog
    }

    /// What follows for a reading that has these `potentials` after so many `batches`. `is_plausible` judges a mean of theirs.
    pub(crate) fn next(
        &self,
        potentials: &[f64],
        batches: usize,
        is_plausible: impl Fn(f64) -> bool,
    ) -> ladder::Next {
        if !self.climbs_a_ladder() {
            return ladder::Next::Done;
        }
        let (values, own) = (self.values(potentials), potentials.iter().step_by(self.per_repeat()));
        let (asked, level) =
            (own.len(), own.filter(|f| f.is_finite()).sum::<f64>() / values.len() as f64);
        ladder::next(&values, [asked, batches], |doubt| is_plausible(level - doubt))
    }

    /// The same for a guess, which need not be unbiased. A zero that may be chance would hide the place from a fit.
    pub(crate) fn next_for_a_guess(&self, potentials: &[f64]) -> Option<ladder::Next> {
        let is_blind = self.has_random_zeros && !potentials.iter().any(|f| f.is_finite());
        (is_blind && potentials.len() < MOST_INSISTENCE.0.max(MOST_INSISTENCE.1 * self.repeats))
            .then_some(ladder::Next::More(potentials.len()))
    }

    /// Evaluations in a repeat.
    pub(crate) fn per_repeat(&self) -> usize {
        if matches!(self.seeds, Seeds::Paired(_)) { 2 } else { 1 }
    }

    /// Each repeat's potential, less its anchor's, without those that have no density.
    pub(crate) fn values(&self, potentials: &[f64]) -> Vec<f64> {
        let values =
            potentials.chunks(self.per_repeat()).map(|pair| pair[0] - pair.get(1).unwrap_or(&0.0));
        values.filter(|f| f.is_finite()).collect()
    }

    /// The first repeats. They are a function of the point alone, so that a reading of a density stays unbiased.
    pub(crate) fn repeats_at(&self, point: &[f64]) -> usize {
        if self.climbs_a_ladder() {
            return ladder::FIRST;
        }
        self.trend.as_ref().map_or(self.repeats, |trend| {
            (self.repeats as f64 * trend.effort_at(point)).round().min(MOST_DENSITY_REPEATS.1)
                as usize
        })
    }

    /// How far the mean of a reading's potential lies above the true one, where that varies.
    pub(crate) fn lift_at(&self, point: &[f64]) -> f64 {
        self.trend.as_ref().map_or(0.0, |trend| trend.lift_at(point, self.repeats_at(point)))
    }

    /// The variance of a reading.
    pub fn reading_variance(&self) -> f64 {
        match self.contract {
            NoiseContract::UnbiasedDensity => variance_of_log_mean(self.variance, self.repeats),
            _ if self.is_uneven => ladder::VARIANCE,
            _ => self.variance / self.repeats as f64,
        }
    }

    /// Roughly the autocorrelation time that this noise alone causes.
    #[doc(hidden)]
    pub fn least_time(&self) -> f64 {
        time_with_variance(self.reading_variance())
    }

    /// Whether it reads an unbiased density so noisy that a [`Trend`] of the noise is worth measuring.
    pub fn may_have_a_trend(&self, dim: usize) -> bool {
        let is_noisy =
            self.contract == NoiseContract::UnbiasedDensity && self.reading_variance() > TRENDED.0;
        is_noisy && self.trend.is_none() && !self.has_random_zeros && dim <= TRENDED.1
    }

    /// The standard deviation of one value, or of one difference if values are paired.
    pub fn noise_sd(&self) -> f64 {
        self.variance.sqrt()
    }

    /// With readings whose variance is about 1, which a fit averages further.
    #[doc(hidden)]
    pub fn with_repeats_for_a_fit(self) -> Self {
        self.with_repeats(1.0, 1.0)
    }

    /// With the repeats that give a Metropolis chain the most effective draws for an evaluation.
    #[doc(hidden)]
    pub fn with_repeats_for_a_chain(self) -> Self {
        let least = match self.variance {
            ..NEEDS_NO_PENALTY => 1.0,
            ..NEEDS_NO_SKEW => 2.0,
            _ => 3.0,
        };
        let is_paired = matches!(self.seeds, Seeds::Paired(_));
        let per_variance =
            if is_paired { PAIRED_REPEATS_PER_VARIANCE } else { REPEATS_PER_VARIANCE };
        let mut recipe = self.with_repeats(per_variance, least);
        recipe.is_uneven |= is_paired && recipe.repeats >= WORTH_A_LADDER;
        recipe
    }

    fn with_repeats(self, per_variance: f64, least: f64) -> Self {
        let repeats = match self.contract {
            _ if self.climbs_a_ladder() => return self,
            NoiseContract::UnbiasedDensity => (self.variance.exp_m1() / DENSITY_VARIANCE)
                .ceil()
                .clamp(1.0, MOST_DENSITY_REPEATS.0)
                .max(self.tries.round()),
            _ => (self.variance * per_variance).round().clamp(least, MOST_REPEATS),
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
        let (repeats, values) = (potentials.chunks(self.per_repeat()), self.values(potentials));
        let asked = repeats.len() as f64;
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
        if count == 0.0 || (2.0 * count <= asked && !self.has_random_zeros) {
            return reading(f64::INFINITY, f64::INFINITY, &mut extras[0]);
        }
        let mean = values.iter().sum::<f64>() / count;
        let moment = |power: i32| values.iter().map(|f| (f - mean).powi(power)).sum::<f64>();
        let spread = moment(2) / (count * (count - 1.0)).max(1.0);
        let level = repeats.map(|pair| pair[0]).filter(|f| f.is_finite()).sum::<f64>() / count;
        // A climb averages the logarithms of a density's other values.
        let for_zeros = if self.has_random_zeros { (asked / count).ln() } else { 0.0 };
        Reading {
            // Ceperley and Dewing's (1999) series for a variance that is itself estimated, kept from growing without bound.
            penalty: spread / 2.0 + spread * spread / (4.0 * (count + 1.0 + spread)),
            tilt: if count > 2.0 {
                moment(3) / (3.0 * count * (count - 1.0) * (count - 2.0))
            } else {
                0.0
            },
            ..reading(mean + for_zeros, level, &mut extras[first])
        }
    }
}

/// The autocorrelation time of independent proposals whose log-weights are normal with this variance.
fn time_with_variance(variance: f64) -> f64 {
    /// The logarithm of that time is close to these multiples of the deviation and of the variance.
    const FIT: (f64, f64) = (1.15, 0.55);
    /// Beyond this a chain is as good as stuck.
    const MOST_VARIANCE: f64 = 10.0;
    let variance = variance.min(MOST_VARIANCE);
    (FIT.0 * variance.sqrt() + FIT.1 * variance).exp()
}
