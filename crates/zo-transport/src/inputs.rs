//! What the map's terms are products of: 1, the standardised coordinates u, and two functions of each
//! coordinate that level off far out.

use zo_space::Bound;

use crate::Frame;

/// A bounded parameter whose free coordinate is wider than this feels its bound.
const NEAR_ITS_BOUND: f64 = 0.4;
/// Its unit is taken over at most this much of the free coordinate, beyond which one side would be all of it.
const WIDEST_UNIT: f64 = 2.0;
/// Where the functions level off, in deviations: just outside the evidence.
const PLATEAU: f64 = 4.0;
/// They are level long before this, and its square cannot overflow.
const FURTHEST: f64 = 1e6;

/// A model is smooth in its own parameters, so their effects level off towards a bound, where the free
/// coordinate runs on for ever. This is such a parameter, standardised.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Natural {
    bound: Bound,
    centre: f64,
    unit: f64,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Inputs(Vec<Option<Natural>>);

/// The places of the inputs of the coordinate at `position`. The place of 1 is 0.
pub(crate) fn plain(position: usize) -> u16 {
    1 + 3 * position as u16
}

pub(crate) fn odd(position: usize) -> u16 {
    plain(position) + 1
}

pub(crate) fn even(position: usize) -> u16 {
    plain(position) + 2
}

/// The coordinate that an input is a function of.
pub(crate) fn position_of(input: u16) -> Option<usize> {
    usize::from(input).checked_sub(1).map(|rest| rest / 3)
}

pub(crate) fn is_linear(input: u16) -> bool {
    position_of(input).is_none_or(|position| input == plain(position))
}

impl Inputs {
    pub(crate) fn new(frame: &Frame, bounds: &[Bound]) -> Self {
        let (centre, widths) = (frame.centre(), frame.widths());
        let natural = |&j: &usize| {
            let [below, middle, above] = [-1.0, 0.0, 1.0]
                .map(|side| bounds[j].constrain(centre[j] + side * widths[j].min(WIDEST_UNIT)));
            let unit = (above - below) / 2.0;
            (bounds[j] != Bound::FREE && widths[j] > NEAR_ITS_BOUND && unit.is_normal())
                .then_some(Natural { bound: bounds[j], centre: middle, unit })
        };
        Self(frame.order().iter().map(natural).collect())
    }

    pub(crate) fn blank(&self) -> Vec<f64> {
        vec![1.0; usize::from(plain(self.0.len()))]
    }

    /// Sets the inputs of one coordinate, from `u` and its parameter's free coordinate.
    pub(crate) fn set(&self, inputs: &mut [f64], position: usize, u: f64, free: impl Fn() -> f64) {
        let source = self.0[position].map_or(u, |natural| {
            ((natural.bound.constrain(free()) - natural.centre) / natural.unit)
                .clamp(-FURTHEST, FURTHEST)
        });
        let squashed = source / (1.0 + (source / PLATEAU).powi(2)).sqrt();
        inputs[usize::from(plain(position))..][..3].copy_from_slice(&[
            u,
            squashed,
            0.5 * squashed * squashed,
        ]);
    }

    pub(crate) fn at(&self, frame: &Frame, point: &[f64]) -> Vec<f64> {
        let mut inputs = self.blank();
        for (position, u) in frame.standardise(point).into_iter().enumerate() {
            self.set(&mut inputs, position, u, || point[frame.order()[position]]);
        }
        inputs
    }
}
