use std::collections::HashSet;

use zo_oracle::{Bound, SettingError};

use crate::{Prior, wrap};

/// A start on a bound moves inside by this share of its own size, or of the range if that is less.
const STEP_INSIDE: f64 = 0.01;
/// Each start may cost a climb, so more than this is a mistake in the shape of an array.
const MOST_STARTS: usize = 100_000;
/// Free coordinates beyond which an exponential, and a cube, are no longer doubles.
const BOUNDED_REACH: f64 = 700.0;
const FREE_REACH: f64 = 1e100;

/// The parameters' names, bounds, priors and periods, and where to start.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    names: Vec<String>,
    pub(crate) bounds: Vec<Bound>,
    starts: Vec<Vec<f64>>,
    /// Empty unless some parameter has one.
    pub(crate) traits: Vec<Trait>,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Trait {
    prior: Option<Prior>,
    /// For an angle: how far its free coordinate is turned, to keep the mass away from the seam.
    turned_by: Option<f64>,
    /// Its whole range, where the free coordinate leaves out an end that is far away.
    pub(crate) fence: Option<Bound>,
}

impl Parameters {
    /// The most parameters. Without variable selection, the self-tuning sampler takes 10,000.
    pub const MAX_DIM: usize = 1_000_000;

    /// Unbounded parameters `x[1]`, `x[2]`, … at `start`.
    pub fn new(start: &[f64]) -> Result<Self, SettingError> {
        Self::from_starts(&[start])
    }

    /// With several starts, such as one in each mode that you suspect.
    pub fn from_starts(starts: &[impl AsRef<[f64]>]) -> Result<Self, SettingError> {
        SettingError::within("the number of starts", starts.len(), 1, MOST_STARTS)?;
        let dim = SettingError::within(
            "the number of parameters",
            starts[0].as_ref().len(),
            1,
            Self::MAX_DIM,
        )?;
        for start in starts.iter().map(AsRef::as_ref) {
            SettingError::require(start.len() == dim, "a start's length", start.len(), dim)?;
            SettingError::finite("the start", start)?;
        }
        let starts = starts.iter().map(|start| start.as_ref().to_vec()).collect();
        Ok(Self {
            names: (1..=dim).map(|j| format!("x[{j}]")).collect(),
            bounds: vec![Bound::FREE; dim],
            starts,
            traits: Vec::new(),
        })
    }

    /// With these priors, and a start at their medians. The function is then a log-likelihood.
    pub fn from_priors(priors: &[Prior]) -> Result<Self, SettingError> {
        Self::new(&priors.iter().map(Prior::median).collect::<Vec<_>>())?.with_priors(priors)
    }

    /// Names them. Names must differ, and hold no control character.
    pub fn with_names(self, names: &[impl AsRef<str>]) -> Result<Self, SettingError> {
        self.check_count("the number of names", names.len())?;
        let mut seen = HashSet::new();
        for name in names.iter().map(AsRef::as_ref) {
            let readable =
                !name.trim().is_empty() && name.len() <= 200 && !name.contains(char::is_control);
            SettingError::require(
                readable,
                "a name",
                format_args!("{name:.200?}"),
                "1 to 200 characters, without line breaks or tabs",
            )?;
            SettingError::require(
                seen.insert(name),
                &format!("the name {name:?}"),
                "given twice",
                "unique",
            )?;
        }
        Ok(Self { names: names.iter().map(|name| name.as_ref().to_owned()).collect(), ..self })
    }

    /// Bounds them. Equal bounds fix a parameter, whatever its start, and a prior is cut off at its bounds.
    /// A start on a bound is moved inside, and one outside is an error, so give names first.
    pub fn with_bounds(mut self, bounds: &[Bound]) -> Result<Self, SettingError> {
        self.check_count("the number of bounds", bounds.len())?;
        self.bounds = bounds.to_vec();
        self.settled()
    }

    /// Gives each a prior, or `None`. The function then leaves these out, as a log-likelihood does.
    pub fn with_priors(
        mut self,
        priors: &[impl Into<Option<Prior>> + Clone],
    ) -> Result<Self, SettingError> {
        self.check_count("the number of priors", priors.len())?;
        self.traits.resize(priors.len(), Trait::default());
        self.traits
            .iter_mut()
            .zip(priors)
            .for_each(|(own, prior)| own.prior = prior.clone().into());
        self.settled()
    }

    /// Makes those at `indices` periodic, like angles. Their two bounds are one point, so give those first.
    pub fn with_periodic(mut self, indices: &[usize]) -> Result<Self, SettingError> {
        self.traits.resize(self.dim(), Trait::default());
        for &index in indices {
            SettingError::within("the index of a periodic parameter", index, 0, self.dim() - 1)?;
            self.traits[index].turned_by = Some(0.0);
        }
        self.settled()
    }

    pub(crate) fn with_traits(self, traits: Vec<Trait>) -> Result<Self, SettingError> {
        if !traits.is_empty() {
            self.check_count("the number of priors and periods", traits.len())?;
        }
        Self { traits, ..self }.settled()
    }

    /// With bounds, priors and starts that agree.
    fn settled(mut self) -> Result<Self, SettingError> {
        for ((own, bound), name) in self.traits.iter_mut().zip(&mut self.bounds).zip(&self.names) {
            if bound.fixed_value().is_some() {
                *own = Trait::default();
            }
            if let Some(prior) = own.prior.as_mut().filter(|_| own.fence.is_none()) {
                *prior = prior.within(*bound).map_err(|error| error.about(name))?;
                *bound = prior.bound();
            }
            let period = bound.upper() - bound.lower();
            let allowed = "finite: a periodic parameter needs two bounds, a period apart";
            let is_sound = own.turned_by.is_none_or(|by| (by + period).is_finite());
            SettingError::require(is_sound, &format!("the period of {name}"), period, allowed)?;
        }
        if self.traits.iter().all(|own| *own == Trait::default()) {
            self.traits.clear();
        }
        for start in &mut self.starts {
            for ((x, bound), name) in start.iter_mut().zip(&self.bounds).zip(&self.names) {
                *x = bound.fixed_value().map_or_else(|| moved_inside(*x, *bound, name), Ok)?;
            }
        }
        Ok(self)
    }

    fn check_count(&self, what: &str, count: usize) -> Result<usize, SettingError> {
        SettingError::require(
            count == self.dim(),
            what,
            count,
            format_args!("{}, one for each parameter", self.dim()),
        )
    }

    /// Only the parameters at `indices`. Those that do not exist are left out.
    #[doc(hidden)]
    pub fn subset(&self, indices: &[usize]) -> Result<Self, SettingError> {
        fn pick<T: Clone>(items: &[T], indices: &[usize]) -> Vec<T> {
            indices.iter().filter_map(|&j| items.get(j).cloned()).collect()
        }
        let starts: Vec<_> = self.starts.iter().map(|start| pick(start, indices)).collect();
        Self::from_starts(&starts)?
            .with_names(&pick(&self.names, indices))?
            .with_bounds(&pick(&self.bounds, indices))?
            .with_traits(pick(&self.traits, indices))
    }

    /// How many there are.
    pub fn dim(&self) -> usize {
        self.names.len()
    }

    /// Their names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Their bounds.
    pub fn bounds(&self) -> &[Bound] {
        &self.bounds
    }

    /// The starts, strictly inside the bounds.
    pub fn starts(&self) -> &[Vec<f64>] {
        &self.starts
    }

    /// The prior of the parameter at `index`, as its bounds have cut it off.
    pub fn prior(&self, index: usize) -> Option<&Prior> {
        self.traits.get(index)?.prior.as_ref()
    }

    /// The names of those whose priors the caller adds to the function itself.
    #[doc(hidden)]
    pub fn with_unstored_priors(&self) -> Vec<&str> {
        let unstored = (0..self.dim()).filter(|&j| self.prior(j).is_some_and(Prior::is_included));
        unstored.map(|j| self.names[j].as_str()).collect()
    }

    /// The sum of the priors' log-densities.
    pub fn log_prior(&self, point: &[f64]) -> f64 {
        let priors = self.traits.iter().zip(point);
        priors
            .filter_map(|(own, &x)| Some(own.prior.as_ref()?.log_density(x)))
            .fold(0.0, |sum, log| sum + log)
    }

    /// Whether the parameter at `index` exists and is periodic.
    pub fn is_periodic(&self, index: usize) -> bool {
        self.traits.get(index).is_some_and(|own| own.turned_by.is_some())
    }

    /// The places of those that equal bounds do not fix.
    pub fn varied(&self) -> Vec<usize> {
        (0..self.dim()).filter(|&j| self.bounds[j].fixed_value().is_none()).collect()
    }

    /// Refuses a fixed parameter, for those who cannot take one.
    #[doc(hidden)]
    pub fn require_all_varied(&self) -> Result<(), SettingError> {
        let Some(j) = self.bounds.iter().position(|bound| bound.fixed_value().is_some()) else {
            return Ok(());
        };
        let allowed = "an interval here; zo_langevin::sample takes fixed parameters";
        Err(SettingError::new(format_args!("the range of {}", self.names[j]), "one value", allowed))
    }

    /// Whether a box or a prior says where the parameter at `index` lies.
    #[doc(hidden)]
    pub fn is_confined(&self, index: usize) -> bool {
        (self.bounds[index].upper() - self.bounds[index].lower()).is_finite()
            || self.prior(index).is_some()
    }

    /// With each seam opposite `point`.
    #[doc(hidden)]
    pub fn turned_to(&self, point: &[f64]) -> Self {
        let mut turned = self.clone();
        for ((own, bound), x) in turned.traits.iter_mut().zip(&self.bounds).zip(point) {
            own.turned_by = own.turned_by.map(|_| x - bound.lower().midpoint(bound.upper()));
        }
        turned
    }

    /// The free coordinate of the parameter at `index`.
    #[doc(hidden)]
    pub fn unconstrain_one(&self, index: usize, x: f64) -> f64 {
        self.bounds[index].unconstrain(self.turned(index, x, -1.0))
    }

    fn turned(&self, index: usize, x: f64, way: f64) -> f64 {
        let by = self.traits.get(index).and_then(|own| own.turned_by);
        by.map_or(x, |by| wrap(x + way * by, self.bounds[index]))
    }

    /// A point in coordinates without bounds.
    pub fn unconstrain(&self, point: &[f64]) -> Vec<f64> {
        (0..self.dim()).zip(point).map(|(j, &x)| self.unconstrain_one(j, x)).collect()
    }

    /// The inverse of [`unconstrain`](Self::unconstrain).
    pub fn constrain(&self, free: &[f64]) -> Vec<f64> {
        let one = |(j, (&y, bound)): (usize, (&f64, &Bound))| {
            self.fenced_in(j, self.turned(j, bound.constrain(y), 1.0))
        };
        free.iter().zip(&self.bounds).enumerate().map(one).collect()
    }

    /// The same, but the first start comes back as it was given, with no rounding.
    pub fn point_to_ask(&self, free: &[f64]) -> Vec<f64> {
        let start = &self.starts[0];
        let is_the_start =
            (0..self.dim()).all(|j| free.get(j) == Some(&self.unconstrain_one(j, start[j])));
        if is_the_start { start.clone() } else { self.constrain(free) }
    }

    /// The log-Jacobian of [`constrain`](Self::constrain).
    pub fn log_jacobian(&self, free: &[f64]) -> f64 {
        free.iter().zip(&self.bounds).map(|(&y, bound)| bound.log_jacobian(y)).sum()
    }

    /// The free point to ask a function about, and its log-Jacobian. For a point beyond the doubles or a fence, the start
    /// stands in, so that a batch keeps its shape, with a Jacobian of zero.
    #[doc(hidden)]
    pub fn within_reach(&self, free: Vec<f64>) -> (Vec<f64>, f64) {
        if free
            .iter()
            .enumerate()
            .all(|(j, y)| y.abs() < self.reach(j) && self.is_within_its_fence(j, *y))
        {
            let jacobian = self.log_jacobian(&free);
            (free, jacobian)
        } else {
            (self.free_start(), f64::NEG_INFINITY)
        }
    }

    /// The size that a parameter's free coordinate must stay below.
    #[doc(hidden)]
    pub fn reach(&self, index: usize) -> f64 {
        if self.is_bounded(index) { BOUNDED_REACH } else { FREE_REACH }
    }

    /// The first start, in coordinates without bounds.
    pub fn free_start(&self) -> Vec<f64> {
        self.unconstrain(&self.starts[0])
    }

    /// Whether the parameter at `index` exists and has a bound.
    pub fn is_bounded(&self, index: usize) -> bool {
        self.bounds.get(index).is_some_and(|bound| *bound != Bound::FREE)
    }
}

fn moved_inside(x: f64, bound: Bound, name: &str) -> Result<f64, SettingError> {
    let (lower, upper) = (bound.lower(), bound.upper());
    if lower < x && x < upper {
        return Ok(x);
    }
    SettingError::within(&format!("the start of {name}"), x, lower, upper)?;
    let step = STEP_INSIDE * (upper - lower).min(x.abs().max(1.0));
    Ok((x + if x == lower { step } else { -step }).clamp(lower.next_up(), upper.next_down()))
}
