use std::collections::HashSet;

use zo_oracle::{Bound, SettingError};

/// A start on a bound moves inside by this share of its own size, or of the range if that is less.
const STEP_INSIDE: f64 = 0.01;
/// Each start may cost a climb, so more than this is a mistake in the shape of an array.
const MOST_STARTS: usize = 100_000;
/// Free coordinates beyond which an exponential, and a cube, are no longer doubles.
const BOUNDED_REACH: f64 = 700.0;
const FREE_REACH: f64 = 1e100;

/// The parameters' names and bounds, and where to start.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(try_from = "Unchecked"))]
pub struct Parameters {
    names: Vec<String>,
    bounds: Vec<Bound>,
    starts: Vec<Vec<f64>>,
}

#[cfg_attr(feature = "serde", derive(serde::Deserialize))]
struct Unchecked {
    names: Vec<String>,
    bounds: Vec<Bound>,
    starts: Vec<Vec<f64>>,
}

impl TryFrom<Unchecked> for Parameters {
    type Error = SettingError;

    fn try_from(Unchecked { names, bounds, starts }: Unchecked) -> Result<Self, SettingError> {
        Self::from_starts(&starts)?.with_names(&names)?.with_bounds(&bounds)
    }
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
        })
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

    /// Bounds them. A start on a bound is moved inside, and one outside is an error, so give names first.
    pub fn with_bounds(mut self, bounds: &[Bound]) -> Result<Self, SettingError> {
        self.check_count("the number of bounds", bounds.len())?;
        for start in &mut self.starts {
            for ((x, bound), name) in start.iter_mut().zip(bounds).zip(&self.names) {
                let (lower, upper) = (bound.lower(), bound.upper());
                SettingError::within(&format!("the start of {name}"), *x, lower, upper)?;
                if *x == lower || *x == upper {
                    let step = STEP_INSIDE * (upper - lower).min(x.abs().max(1.0));
                    *x = (*x + if *x == lower { step } else { -step })
                        .clamp(lower.next_up(), upper.next_down());
                }
            }
        }
        Ok(Self { bounds: bounds.to_vec(), ..self })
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
        let starts = self.starts.iter().map(|start| pick(start, indices)).collect();
        Unchecked { names: pick(&self.names, indices), bounds: pick(&self.bounds, indices), starts }
            .try_into()
    }

    /// Within narrower bounds, and with the starts that these leave, or else with `inside`.
    #[doc(hidden)]
    pub fn narrowed(&self, bounds: &[Bound], inside: Vec<f64>) -> Option<Self> {
        let is_within = |start: &&Vec<f64>| {
            start.iter().zip(bounds).all(|(&x, bound)| bound.lower() < x && x < bound.upper())
        };
        let mut starts: Vec<_> = self.starts.iter().filter(is_within).cloned().collect();
        starts.extend(starts.is_empty().then_some(inside));
        Self { starts, ..self.clone() }.with_bounds(bounds).ok()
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

    /// A point in coordinates without bounds.
    pub fn unconstrain(&self, point: &[f64]) -> Vec<f64> {
        point.iter().zip(&self.bounds).map(|(&x, bound)| bound.unconstrain(x)).collect()
    }

    /// The inverse of [`unconstrain`](Self::unconstrain).
    pub fn constrain(&self, free: &[f64]) -> Vec<f64> {
        free.iter().zip(&self.bounds).map(|(&y, bound)| bound.constrain(y)).collect()
    }

    /// The log-Jacobian of [`constrain`](Self::constrain).
    pub fn log_jacobian(&self, free: &[f64]) -> f64 {
        free.iter().zip(&self.bounds).map(|(&y, bound)| bound.log_jacobian(y)).sum()
    }

    /// The free point to ask a function about, and its log-Jacobian. For a point beyond the doubles the start
    /// stands in, so that a batch keeps its shape, with a Jacobian of zero.
    #[doc(hidden)]
    pub fn within_reach(&self, free: Vec<f64>) -> (Vec<f64>, f64) {
        if free.iter().enumerate().all(|(j, y)| y.abs() < self.reach(j)) {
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
