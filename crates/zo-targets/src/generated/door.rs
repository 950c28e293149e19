//! A wall at one value of a parameter, which does not hold all the mass back.

use std::ops::Range;

use zo_random::Stream;

use super::chance::Chance;
use super::sorted_column;

/// Of the mass that would lie beyond the wall without it.
const BEYOND: Range<f64> = 0.2..0.5;
/// Of another parameter's mass, which a door lets through; and of the mass beyond, which lies past a gap.
const DOOR: Range<f64> = 0.04..0.25;
const PAST_A_GAP: Range<f64> = 0.1..0.5;

#[derive(Clone, Debug)]
pub(super) struct Door {
    wall: Threshold,
    /// The parameter whose values in this range are let through.
    open: (usize, Range<f64>),
}

/// One side of a value of one parameter.
#[derive(Clone, Copy, Debug)]
pub(super) struct Threshold {
    parameter: usize,
    side: f64,
    at: f64,
}

impl Threshold {
    /// With this `share` of the `draws` beyond it.
    pub(super) fn new(draws: &[Vec<f64>], share: f64, stream: &mut Stream) -> Self {
        Self { parameter: stream.index(draws[0].len()), side: stream.sign(), at: 0.0 }
            .with(draws, share)
    }

    fn with(self, draws: &[Vec<f64>], share: f64) -> Self {
        let level = if self.side > 0.0 { 1.0 - share } else { share };
        Self { at: quantile(draws, self.parameter, level), ..self }
    }

    pub(super) fn is_passed_by(&self, point: &[f64]) -> bool {
        self.side * (point[self.parameter] - self.at) > 0.0
    }
}

impl Door {
    pub(super) fn new(draws: &[Vec<f64>], stream: &mut Stream) -> Self {
        let (dim, beyond) = (draws[0].len(), stream.within(BEYOND));
        let wall = Threshold::new(draws, beyond, stream);
        if stream.happens(0.25) {
            let gap_ends = wall.with(draws, beyond * stream.factor(PAST_A_GAP)).at;
            let open = if wall.side > 0.0 { gap_ends..f64::MAX } else { f64::MIN..gap_ends };
            return Self { wall, open: (wall.parameter, open) };
        }
        let (other, width) =
            ((wall.parameter + stream.among(1..=dim - 1)) % dim, stream.factor(DOOR));
        let from = (1.0 - width) * stream.uniform();
        Self {
            wall,
            open: (other, quantile(draws, other, from)..quantile(draws, other, from + width)),
        }
    }

    pub(super) fn admits(&self, point: &[f64]) -> bool {
        !self.wall.is_passed_by(point) || self.open.1.contains(&point[self.open.0])
    }
}

fn quantile(draws: &[Vec<f64>], index: usize, level: f64) -> f64 {
    sorted_column(draws, index)[(level * (draws.len() - 1) as f64) as usize]
}
