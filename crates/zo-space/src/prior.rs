//! The prior of one parameter.

use statrs::distribution::{Beta, Continuous, ContinuousCDF, Gamma, Normal};
use zo_oracle::{Bound, SettingError};

/// Bounds that leave less of a prior are a mistake, and its distribution function has lost its digits there.
const LEAST_MASS: f64 = 1e-200;
/// Past this shape, statrs's distribution functions take seconds. A normal law is then as good.
const LARGEST_SHAPE: f64 = 1e7;

/// Within the second number of deviations of its mean, statrs's beta distribution function stops short once both shapes
/// are above the first.
const BETA_IS_CUT: (f64, f64) = (3e4, 3.0);

/// A normalised law for one parameter. It also gives the parameter's bounds, a start, and the region to search.
///
/// It parses from text such as `normal(0, 1)`, `log-uniform(1e-3, 10)` or `gamma(2, rate=3)`.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(try_from = "(Law, Bound)", into = "(Law, Bound)"))]
pub struct Prior {
    law: Law,
    bound: Bound,
    /// Of the law, within the bound.
    log_mass: f64,
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Law {
    Uniform(f64, f64),
    LogUniform(f64, f64),
    Normal(f64, f64),
    LogNormal(f64, f64),
    Gamma(f64, f64),
    Beta(f64, f64),
    /// Its quantiles at [`Prior::LEVELS`].
    Included(Vec<f64>),
}

impl Prior {
    /// The levels of the quantiles that stand for a prior in a search.
    #[doc(hidden)]
    pub const LEVELS: [f64; 17] = [
        0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995,
        0.999,
    ];

    /// Flat between two finite ends.
    pub fn uniform(lower: f64, upper: f64) -> Result<Self, SettingError> {
        Self::new(Law::Uniform(lower, upper), Bound::FREE)
    }

    /// Flat in the logarithm, between two positive ends.
    pub fn log_uniform(lower: f64, upper: f64) -> Result<Self, SettingError> {
        Self::new(Law::LogUniform(lower, upper), Bound::FREE)
    }

    /// With this mean and standard deviation.
    pub fn normal(mean: f64, sd: f64) -> Result<Self, SettingError> {
        Self::new(Law::Normal(mean, sd), Bound::FREE)
    }

    /// The natural logarithm is normal, with this mean and standard deviation.
    pub fn log_normal(mean: f64, sd: f64) -> Result<Self, SettingError> {
        Self::new(Law::LogNormal(mean, sd), Bound::FREE)
    }

    /// Its mean is `shape` over `rate`.
    pub fn gamma(shape: f64, rate: f64) -> Result<Self, SettingError> {
        Self::new(Law::Gamma(shape, rate), Bound::FREE)
    }

    /// On (0, 1), with the mean a/(a + b).
    pub fn beta(a: f64, b: f64) -> Result<Self, SettingError> {
        Self::new(Law::Beta(a, b), Bound::FREE)
    }

    /// A law that the caller adds to the function itself, with its quantiles at [`LEVELS`](Self::LEVELS).
    #[doc(hidden)]
    pub fn included(quantiles: Vec<f64>, bound: Bound) -> Result<Self, SettingError> {
        Self::new(Law::Included(quantiles), bound)
    }

    /// Cut off at `bound`, and normalised again.
    pub fn within(&self, bound: Bound) -> Result<Self, SettingError> {
        let bound = overlap(self.bound, bound)?;
        if let (&Law::Beta(a, b), true) = (&self.law, bound != self.bound) {
            let (mean, sd) = (a / (a + b), (a * b / (a + b).powi(3)).sqrt());
            let is_clear = |end: f64| (end - mean).abs() > BETA_IS_CUT.1 * sd;
            let holds =
                a.min(b) <= BETA_IS_CUT.0 || (is_clear(bound.lower()) && is_clear(bound.upper()));
            let allowed = format_args!(
                "at most {} if bounds cut through its mass; a normal prior is then as good",
                BETA_IS_CUT.0
            );
            SettingError::require(holds, "the beta prior's lesser shape", a.min(b), allowed)?;
        }
        Self::new(self.law.clone(), bound)
    }

    fn new(law: Law, bound: Bound) -> Result<Self, SettingError> {
        let bound = overlap(law.checked_support()?, bound)?;
        let mut prior = Self { law, bound, log_mass: 0.0 };
        let mass = prior.mass_below(bound.upper());
        let allowed = "where the prior has some of its mass";
        SettingError::require(mass > LEAST_MASS, "the range of the bounds", shown(bound), allowed)?;
        prior.log_mass = mass.ln();
        Ok(prior)
    }

    /// Where it has density.
    pub fn bound(&self) -> Bound {
        self.bound
    }

    /// −∞ outside its bound.
    pub fn log_density(&self, x: f64) -> f64 {
        let is_inside = (self.bound.lower()..=self.bound.upper()).contains(&x);
        let inside = self.law.log_density(x).filter(|_| is_inside);
        inside.map_or(f64::NEG_INFINITY, |log| (log - self.log_mass).max(f64::NEG_INFINITY))
    }

    /// The value that has half of the mass below it.
    pub fn median(&self) -> f64 {
        self.quantile(Self::LEVELS.len() / 2)
    }

    /// Whether the caller adds it to the function.
    #[doc(hidden)]
    pub fn is_included(&self) -> bool {
        matches!(self.law, Law::Included(_))
    }

    /// At one of the [`LEVELS`](Self::LEVELS), strictly inside the bound.
    #[doc(hidden)]
    pub fn quantile(&self, index: usize) -> f64 {
        let (mut low, mut high) = (self.bound.lower().next_up(), self.bound.upper().next_down());
        if let Law::Included(quantiles) = &self.law {
            return quantiles[index].clamp(low, high);
        }
        // Halving the doubles between the ends, and not the distance, ends in 64 steps at any scale.
        let flipped = |bits: i64| bits ^ (((bits >> 63) as u64) >> 1) as i64;
        let (rank, wanted) =
            (|x: f64| flipped(x.to_bits() as i64), Self::LEVELS[index] * self.log_mass.exp());
        while rank(low) + 1 < rank(high) {
            let middle = f64::from_bits(flipped(rank(low).midpoint(rank(high))) as u64);
            *if self.mass_below(middle) < wanted { &mut low } else { &mut high } = middle;
        }
        high
    }

    /// The law's mass from the lower bound to `x`, measured from the nearer tail.
    fn mass_below(&self, x: f64) -> f64 {
        match [self.bound.lower(), x].map(|x| self.law.tails(x)) {
            [Some((below, _)), Some((up_to, _))] if below < 0.5 => up_to - below,
            [Some((_, above)), Some((_, beyond))] => above - beyond,
            _ => 1.0,
        }
    }
}

impl Law {
    fn checked_support(&self) -> Result<Bound, SettingError> {
        let positive = SettingError::positive;
        let shape = |x: f64| {
            positive("the prior's shape", x).and(SettingError::within(
                "the prior's shape",
                x,
                0.0,
                LARGEST_SHAPE,
            ))
        };
        let finite = |name: &str, x: f64| SettingError::require(x.is_finite(), name, x, "finite");
        match *self {
            Self::Uniform(lower, upper) | Self::LogUniform(lower, upper) => {
                if matches!(self, Self::LogUniform(..)) {
                    positive("the prior's lower end", lower)?;
                }
                let is_a_range = lower < upper && (upper - lower).abs() < f64::MAX / 4.0;
                let allowed =
                    format_args!("finite, and below a finite upper end, which is {upper}");
                SettingError::require(is_a_range, "the prior's lower end", lower, allowed)?;
                Bound::new(lower, upper)
            }
            Self::Normal(mean, sd) | Self::LogNormal(mean, sd) => {
                finite("the prior's mean", mean)?;
                positive("the prior's standard deviation", sd)?;
                Ok(if matches!(self, Self::Normal(..)) { Bound::FREE } else { Bound::POSITIVE })
            }
            Self::Gamma(own, rate) => {
                shape(own).and(positive("the prior's rate", rate)).map(|_| Bound::POSITIVE)
            }
            Self::Beta(a, b) => shape(a).and(shape(b)).map(|_| Bound::UNIT),
            Self::Included(ref quantiles) => {
                let is_sound = quantiles.len() == Prior::LEVELS.len()
                    && quantiles.is_sorted()
                    && quantiles.iter().all(|x| x.is_finite());
                let name = "the list of the prior's quantiles";
                SettingError::require(
                    is_sound,
                    name,
                    format_args!("{quantiles:?}"),
                    "finite and rising",
                )
                .map(|_| Bound::FREE)
            }
        }
    }

    fn log_density(&self, x: f64) -> Option<f64> {
        Some(match *self {
            Self::Uniform(lower, upper) => -(upper - lower).ln(),
            Self::LogUniform(lower, upper) => -x.ln() - (upper.ln() - lower.ln()).ln(),
            Self::Normal(mean, sd) => Normal::new(mean, sd).ok()?.ln_pdf(x),
            Self::LogNormal(mean, sd) => Normal::new(mean, sd).ok()?.ln_pdf(x.ln()) - x.ln(),
            Self::Gamma(shape, rate) => Gamma::new(shape, rate).ok()?.ln_pdf(x),
            // statrs takes a value near an end for the end itself.
            Self::Beta(a, b) => {
                (a - 1.0) * x.ln() + (b - 1.0) * (-x).ln_1p()
                    - statrs::function::beta::ln_beta(a, b)
            }
            Self::Included(_) => 0.0,
        })
    }

    /// The mass below `x`, and that above.
    fn tails(&self, x: f64) -> Option<(f64, f64)> {
        let of = |law: &dyn ContinuousCDF<f64, f64>, x: f64| (law.cdf(x), law.sf(x));
        let flat = |x: f64, lower: f64, upper: f64| {
            ((x - lower) / (upper - lower), (upper - x) / (upper - lower))
        };
        Some(match *self {
            Self::Uniform(lower, upper) => flat(x, lower, upper),
            Self::LogUniform(lower, upper) => flat(x.ln(), lower.ln(), upper.ln()),
            Self::Normal(mean, sd) => of(&Normal::new(mean, sd).ok()?, x),
            Self::LogNormal(mean, sd) => of(&Normal::new(mean, sd).ok()?, x.ln()),
            Self::Gamma(shape, rate) => of(&Gamma::new(shape, 1.0).ok()?, rate * x),
            Self::Beta(a, b) => of(&Beta::new(a, b).ok()?, x),
            Self::Included(_) => return None,
        })
    }
}

fn shown(bound: Bound) -> String {
    format!("{} to {}", bound.lower(), bound.upper())
}

fn overlap(support: Bound, bound: Bound) -> Result<Bound, SettingError> {
    let both = Bound::new(support.lower().max(bound.lower()), support.upper().min(bound.upper()));
    both.ok().filter(|both| both.fixed_value().is_none()).ok_or_else(|| {
        let allowed = format!("within reach of the prior, which is from {}", shown(support));
        SettingError::new("the range of the bounds", shown(bound), allowed)
    })
}

impl TryFrom<(Law, Bound)> for Prior {
    type Error = SettingError;

    fn try_from((law, bound): (Law, Bound)) -> Result<Self, SettingError> {
        Self::new(law, bound)
    }
}

impl From<Prior> for (Law, Bound) {
    fn from(prior: Prior) -> Self {
        (prior.law, prior.bound)
    }
}
