//! Where the chains may go.

/// An open side reaches so many times as far as the mass that is known, and is softly confined beyond.
const MARGIN: f64 = 2.0;

/// The range of one coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Side {
    /// The whole line. The two ends are those of the mass that is known so far.
    Open(f64, f64),
    /// An interval.
    Closed(f64, f64),
    /// A circle, on which the two ends are one point.
    Circle(f64, f64),
}

/// A product of [`Side`]s.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Region {
    pub(crate) sides: Vec<Side>,
    /// For each coordinate, the ends that no chain passes: its own, or those that a fit has found.
    pub(crate) limits: Vec<[f64; 2]>,
}

impl Region {
    /// With one side for each coordinate.
    pub fn new(sides: Vec<Side>) -> Self {
        let mut region = Self { sides, limits: Vec::new() };
        region.lift_the_limits();
        region
    }

    /// Leaves only the ends of the closed sides.
    pub(crate) fn lift_the_limits(&mut self) {
        let ends = |side: &Side| {
            if let Side::Closed(lower, upper) = *side {
                [lower, upper]
            } else {
                [f64::MIN, f64::MAX]
            }
        };
        self.limits = self.sides.iter().map(ends).collect();
    }

    pub(crate) fn limit(&mut self, index: usize, value: f64, is_upper: bool) {
        if !matches!(self.sides[index], Side::Circle(..)) {
            self.limits[index][usize::from(is_upper)] = value;
        }
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.sides.len()
    }

    /// Its sides.
    pub fn sides(&self) -> &[Side] {
        &self.sides
    }

    /// Widens the open sides to a point with mass.
    pub fn include(&mut self, point: &[f64]) {
        for (side, &x) in self.sides.iter_mut().zip(point) {
            if let Side::Open(lower, upper) = side {
                (*lower, *upper) = (lower.min(x), upper.max(x));
            }
        }
    }

    /// Writes `to` less `from`, the short way round each circle.
    #[inline]
    pub(crate) fn offsets(&self, from: &[f64], to: &[f64], offsets: &mut [f64]) {
        for (((offset, from), to), side) in offsets.iter_mut().zip(from).zip(to).zip(&self.sides) {
            *offset = to - from;
            if let Side::Circle(lower, upper) = side {
                *offset -= (upper - lower) * (*offset / (upper - lower)).round();
            }
        }
    }

    /// Takes each angle back to its own turn.
    pub(crate) fn wrap(&self, point: &mut [f64]) {
        for (x, side) in point.iter_mut().zip(&self.sides) {
            if let Side::Circle(lower, upper) = side {
                *x = lower + (*x - lower).rem_euclid(upper - lower);
            }
        }
    }

    pub(crate) fn contains(&self, point: &[f64]) -> bool {
        point.iter().zip(&self.limits).all(|(x, [lower, upper])| lower < x && x < upper)
    }

    /// A potential that is zero near the known mass, and keeps any power of any fit proper. Adds its gradient.
    pub(crate) fn confinement(&self, point: &[f64], mut gradient: Option<&mut [f64]>) -> f64 {
        let mut potential = 0.0;
        for (j, (x, side)) in point.iter().zip(&self.sides).enumerate() {
            let Side::Open(lower, upper) = side else { continue };
            let (offset, radius) = (x - 0.5 * (lower + upper), 0.5 * (upper - lower));
            let excess = 2.0 * (offset.abs() / radius - MARGIN);
            if excess > 0.0 {
                potential += 0.5 * excess * excess;
                if let Some(gradient) = &mut gradient {
                    gradient[j] += 2.0 * excess / radius * offset.signum();
                }
            }
        }
        potential
    }
}
