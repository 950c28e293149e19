//! Coordinates in which a box is still a box.

use zo_oracle::Bound;

use crate::Parameters;

/// A parameter between two bounds as it is, and any other in its free coordinate. A logistic curve would bend
/// a straight ridge and stretch a plateau, and chains reflect at a bound.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Direct(Vec<Axis>);

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Axis {
    Open {
        reach: f64,
    },
    /// asinh((y − `centre`)/`scale`) of the free coordinate, which takes in a heavy tail.
    Squashed {
        centre: f64,
        scale: f64,
    },
    Boxed(Bound),
    Circle(Bound),
    /// The logarithm of a parameter between `own` bounds, whose prior is more even in that.
    Logarithm {
        own: Bound,
        ends: Bound,
    },
}

impl Direct {
    pub fn new(parameters: &Parameters) -> Self {
        let axis = |(j, bound): (usize, &Bound)| match bound.upper() - bound.lower() {
            f64::INFINITY => Axis::Open { reach: parameters.reach(j) },
            _ if parameters.is_periodic(j) => Axis::Circle(*bound),
            _ => match Bound::new(bound.lower().ln(), bound.upper().ln()) {
                Ok(ends)
                    if parameters
                        .prior(j)
                        .is_some_and(|prior| is_even_in_logs(prior.median(), *bound)) =>
                {
                    Axis::Logarithm { own: *bound, ends }
                }
                _ => Axis::Boxed(*bound),
            },
        };
        Self(parameters.bounds().iter().enumerate().map(axis).collect())
    }

    /// With the parameters that `is_freed` picks in their free coordinates, unless they are angles.
    pub fn freeing(mut self, parameters: &Parameters, is_freed: impl Fn(usize) -> bool) -> Self {
        for j in (0..self.dim()).filter(|&j| is_freed(j) && !parameters.is_periodic(j)) {
            self.0[j] = Axis::Open { reach: parameters.reach(j) };
        }
        self
    }

    /// With a coordinate that has no ends taken in by asinh, beyond `scale` from `centre`.
    pub fn squash(&mut self, index: usize, centre: f64, scale: f64) {
        if matches!(self.0[index], Axis::Open { .. }) && scale.is_normal() && centre.is_finite() {
            self.0[index] = Axis::Squashed { centre, scale };
        }
    }

    pub fn dim(&self) -> usize {
        self.0.len()
    }

    /// The ends of a coordinate that has two.
    pub fn ends(&self, index: usize) -> Option<Bound> {
        match self.0[index] {
            Axis::Open { .. } | Axis::Squashed { .. } => None,
            Axis::Boxed(ends) | Axis::Circle(ends) | Axis::Logarithm { ends, .. } => Some(ends),
        }
    }

    pub fn period(&self, index: usize) -> Option<f64> {
        let Axis::Circle(bound) = self.0[index] else { return None };
        Some(bound.upper() - bound.lower())
    }

    /// One coordinate, from its free value.
    pub fn of_one(&self, index: usize, free: f64) -> f64 {
        match self.0[index] {
            Axis::Open { .. } => free,
            Axis::Squashed { centre, scale } => ((free - centre) / scale).asinh(),
            Axis::Boxed(bound) | Axis::Circle(bound) => bound.constrain(free),
            Axis::Logarithm { own, ends } => inside(own.constrain(free).ln(), ends),
        }
    }

    pub fn of_free(&self, free: &[f64]) -> Vec<f64> {
        (0..).zip(free).map(|(j, &y)| self.of_one(j, y)).collect()
    }

    pub fn to_free(&self, point: &[f64]) -> Vec<f64> {
        let one = |(axis, &x): (&Axis, &f64)| match *axis {
            Axis::Open { .. } => x,
            Axis::Squashed { centre, scale } => centre + scale * x.sinh(),
            Axis::Boxed(bound) | Axis::Circle(bound) => bound.unconstrain(x),
            Axis::Logarithm { own, .. } => own.unconstrain(inside(x.exp(), own)),
        };
        self.0.iter().zip(point).map(one).collect()
    }

    /// log dx/dy of one coordinate, at its free value.
    pub fn log_stretch(&self, index: usize, free: f64) -> f64 {
        match self.0[index] {
            Axis::Open { .. } => 0.0,
            Axis::Squashed { centre, scale } => -(free - centre).hypot(scale).ln(),
            Axis::Boxed(bound) | Axis::Circle(bound) => bound.log_jacobian(free),
            Axis::Logarithm { own, .. } => own.log_jacobian(free) - own.constrain(free).ln(),
        }
    }

    /// The log-Jacobian of [`of_free`](Self::of_free).
    pub fn log_jacobian(&self, free: &[f64]) -> f64 {
        (0..).zip(free).map(|(j, &y)| self.log_stretch(j, y)).sum()
    }

    /// `to` less `from` in one coordinate, the short way round a circle.
    pub fn offset(&self, index: usize, from: f64, to: f64) -> f64 {
        let offset = to - from;
        self.period(index).map_or(offset, |period| offset - period * (offset / period).round())
    }

    /// `point`, with each angle on the turn that is nearest to `origin`.
    pub fn nearest(&self, origin: &[f64], point: &[f64]) -> Vec<f64> {
        let turn = |j: usize| match self.period(j) {
            None => point[j],
            Some(_) => origin[j] + self.offset(j, origin[j], point[j]),
        };
        (0..self.dim()).map(turn).collect()
    }

    /// The nearest point that is inside.
    pub fn confined(&self, mut point: Vec<f64>) -> Vec<f64> {
        for (x, axis) in point.iter_mut().zip(&self.0) {
            *x = match *axis {
                Axis::Open { .. } | Axis::Squashed { .. } => *x,
                Axis::Boxed(ends) | Axis::Logarithm { ends, .. } => inside(*x, ends),
                Axis::Circle(bound) => crate::wrap(*x, bound),
            };
        }
        point
    }

    /// The point that lies at `point`, having come from `origin`. There is none outside the box, and none
    /// beyond half a turn, so that [`offset`](Self::offset) finds the way back.
    pub fn admit(&self, origin: &[f64], mut point: Vec<f64>) -> Option<Vec<f64>> {
        for ((x, axis), origin) in point.iter_mut().zip(&self.0).zip(origin) {
            let is_inside = match *axis {
                Axis::Open { reach } => x.abs() < reach,
                Axis::Squashed { .. } => x.is_finite(),
                Axis::Boxed(ends) | Axis::Logarithm { ends, .. } => {
                    ends.lower() < *x && *x < ends.upper()
                }
                Axis::Circle(bound) => {
                    let is_near = (*x - origin).abs() < 0.5 * (bound.upper() - bound.lower());
                    *x = crate::wrap(*x, bound);
                    is_near
                }
            };
            if !is_inside {
                return None;
            }
        }
        Some(point)
    }
}

fn inside(x: f64, ends: Bound) -> f64 {
    x.clamp(ends.lower().next_up(), ends.upper().next_down())
}

/// Whether a median is nearer to the middle of a positive range's logarithm than to its own middle.
fn is_even_in_logs(median: f64, bound: Bound) -> bool {
    let off_centre = |of: fn(f64) -> f64| {
        ((of(median) - of(bound.lower())) / (of(bound.upper()) - of(bound.lower())) - 0.5).abs()
    };
    bound.lower() > 0.0 && off_centre(f64::ln) < off_centre(|x| x)
}
