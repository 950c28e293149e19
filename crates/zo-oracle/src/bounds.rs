use std::cell::Cell;

use crate::{Batch, Feedback, Oracle, OracleError, SettingError};

/// An open interval for one parameter, with its map from the whole line.
///
/// One finite end gives x = end ± exp(y), and two give a logistic curve.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(try_from = "Ends", into = "Ends")
)]
pub struct Bound {
    lower: Option<f64>,
    upper: Option<f64>,
}

type Ends = (Option<f64>, Option<f64>);

impl Bound {
    /// The whole line.
    pub const FREE: Self = Self { lower: None, upper: None };
    /// (0, ∞).
    pub const POSITIVE: Self = Self { lower: Some(0.0), upper: None };
    /// (0, 1).
    pub const UNIT: Self = Self { lower: Some(0.0), upper: Some(1.0) };

    /// The interval between two ends, either of which may be infinite. Equal ends fix a parameter.
    pub fn new(lower: f64, upper: f64) -> Result<Self, SettingError> {
        let is_fixed = lower == upper && lower.abs() < f64::MAX / 2.0;
        let has_room = lower.next_up() < upper || is_fixed;
        SettingError::require(
            has_room,
            "the lower bound",
            lower,
            format_args!("below the upper bound, {upper}, or equal to it"),
        )?;
        // The largest doubles are a common way to write "no bound".
        let far = f64::MAX / 2.0;
        Ok(Self { lower: (lower > -far).then_some(lower), upper: (upper < far).then_some(upper) })
    }

    /// The lower end, or −∞.
    pub fn lower(&self) -> f64 {
        self.lower.unwrap_or(f64::NEG_INFINITY)
    }

    /// The upper end, or +∞.
    pub fn upper(&self) -> f64 {
        self.upper.unwrap_or(f64::INFINITY)
    }

    /// The one value that equal ends allow.
    pub fn fixed_value(&self) -> Option<f64> {
        self.lower.filter(|_| self.lower == self.upper)
    }

    /// The parameter for the free coordinate `y`. Unless it is fixed, it never lies on an end.
    pub fn constrain(&self, y: f64) -> f64 {
        let x = match (self.lower, self.upper) {
            (Some(lower), Some(upper)) if lower == upper => return lower,
            (None, None) => return y,
            (Some(lower), None) => lower + y.exp(),
            (None, Some(upper)) => upper - (-y).exp(),
            // Near the middle of a wide interval, measuring from an end would lose every digit.
            (Some(lower), Some(upper)) if y.abs() < 1.0 => {
                lower.midpoint(upper) + 0.5 * (upper - lower) * (0.5 * y).tanh()
            }
            (Some(lower), Some(upper)) => {
                let gap = (upper - lower) / (1.0 + y.abs().exp());
                if y < 0.0 { lower + gap } else { upper - gap }
            }
        };
        x.clamp(self.lower().next_up(), self.upper().next_down())
    }

    /// The free coordinate of the parameter `x`: infinite on an end, and NaN outside.
    pub fn unconstrain(&self, x: f64) -> f64 {
        match (self.lower, self.upper) {
            (None, None) => x,
            (Some(lower), Some(upper)) if lower == upper && x == lower => 0.0,
            (Some(lower), None) => (x - lower).ln(),
            (None, Some(upper)) => -(upper - x).ln(),
            (Some(lower), Some(upper)) => {
                let from_middle = (x - lower.midpoint(upper)) / (0.5 * (upper - lower));
                if from_middle.abs() < 0.5 {
                    2.0 * from_middle.atanh()
                } else {
                    (x - lower).ln() - (upper - x).ln()
                }
            }
        }
    }

    /// log dx/dy at the free coordinate `y`.
    pub fn log_jacobian(&self, y: f64) -> f64 {
        match (self.lower, self.upper) {
            (None, None) => 0.0,
            (Some(lower), Some(upper)) if lower == upper => 0.0,
            (Some(_), None) => y,
            (None, Some(_)) => -y,
            (Some(lower), Some(upper)) => {
                (upper - lower).ln() - y.abs() - 2.0 * (-y.abs()).exp().ln_1p()
            }
        }
    }
}

impl TryFrom<Ends> for Bound {
    type Error = SettingError;

    fn try_from((lower, upper): Ends) -> Result<Self, SettingError> {
        Self::new(lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY))
    }
}

impl From<Bound> for Ends {
    fn from(bound: Bound) -> Self {
        (bound.lower, bound.upper)
    }
}

thread_local! {
    static CONSTRAINED: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
}

/// An oracle in free coordinates, Jacobian included. See [`OracleExt::bounded`](crate::OracleExt::bounded).
#[derive(Clone, Debug)]
pub struct Bounded<O> {
    inner: O,
    bounds: Vec<Bound>,
}

impl<O: Oracle> Bounded<O> {
    pub(crate) fn new(inner: O, bounds: &[Bound]) -> Result<Self, SettingError> {
        let dim = inner.dim();
        SettingError::require(
            bounds.len() == dim,
            "the number of bounds",
            bounds.len(),
            format_args!("{dim}, one for each parameter"),
        )?;
        if let Some(value) = bounds.iter().find_map(Bound::fixed_value) {
            return Err(SettingError::new(
                "a bound",
                format_args!("fixed at {value}"),
                "an interval here",
            ));
        }
        Ok(Self { inner, bounds: bounds.to_vec() })
    }

    /// The parameters of one or more free points, such as a chain's draws.
    pub fn constrain(&self, points: &[f64]) -> Vec<f64> {
        self.constrained(points).collect()
    }

    /// The free coordinates of a point strictly inside the bounds.
    pub fn unconstrain(&self, point: &[f64]) -> Result<Vec<f64>, SettingError> {
        let dim = self.bounds.len();
        SettingError::require(point.len() == dim, "the point's length", point.len(), dim)?;
        let free = |(i, (&x, bound)): (usize, (&f64, &Bound))| {
            let y = bound.unconstrain(x);
            let allowed = format!("strictly between {} and {}", bound.lower(), bound.upper());
            SettingError::require(y.is_finite(), &format!("x[{}]", i + 1), x, allowed).map(|_| y)
        };
        point.iter().zip(&self.bounds).enumerate().map(free).collect()
    }

    fn constrained(&self, points: &[f64]) -> impl Iterator<Item = f64> {
        points.iter().zip(self.bounds.iter().cycle()).map(|(&y, bound)| bound.constrain(y))
    }
}

impl<O: Oracle> Oracle for Bounded<O> {
    fn dim(&self) -> usize {
        self.bounds.len()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        let mut points = CONSTRAINED.take();
        points.clear();
        points.extend(self.constrained(batch.points()));
        let mut inner = batch.with_points(self.dim(), &points)?;
        self.inner.evaluate(inner.reborrow())?;
        // Checked here so that the error shows the point in the user's own coordinates.
        inner.check_density_is_finite()?;
        CONSTRAINED.set(points);
        for (y, _, answer) in batch.queries() {
            *answer -=
                y.iter().zip(&self.bounds).map(|(&y, bound)| bound.log_jacobian(y)).sum::<f64>();
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.inner.feedback()
    }

    fn gains_from_batches(&self) -> bool {
        self.inner.gains_from_batches()
    }
}
