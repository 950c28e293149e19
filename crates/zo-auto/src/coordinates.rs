//! The free coordinates that a run works in. They follow what it learns: a seam is moved away from the mass, and a far
//! end is left out. Each change begins the search again.

use serde::{Deserialize, Serialize};
use zo_explore::Mode;
use zo_space::Parameters;

/// A seam is moved if the mode's free coordinate is beyond this, a quarter of a turn from the middle.
const NEAR_A_SEAM: f64 = 1.1;
/// Of seams and ends together.
const MOST_MOVES: usize = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Coordinates {
    pub(crate) parameters: Parameters,
    moves: usize,
}

impl Coordinates {
    pub(crate) fn new(declared: &Parameters, facing: &[f64]) -> Self {
        let parameters = declared.turned_to(facing).without_far_ends();
        Self { parameters, moves: 0 }
    }

    /// Those that suit `mode` better, if any do, with its point in the user's coordinates.
    pub(crate) fn suited_to(&self, mode: &Mode) -> Option<(Self, Vec<f64>)> {
        let (free, old) = (mode.frame.centre(), &self.parameters);
        let mut next = self.moved(old.with_ends_for(&free, &mode.frame.widths()))?;
        let point = old.constrain(&free);
        if (0..).zip(&free).any(|(j, y)| old.is_periodic(j) && y.abs() > NEAR_A_SEAM) {
            next.parameters = next.parameters.turned_to(&point);
        }
        (next.parameters != *old).then_some((next, point))
    }

    /// With the ends that were left out, if any were, since they may be all that holds the mass.
    pub(crate) fn with_all_ends(&self) -> Option<Self> {
        self.moved(self.parameters.with_all_ends())
            .filter(|next| next.parameters != self.parameters)
    }

    fn moved(&self, parameters: Parameters) -> Option<Self> {
        (self.moves < MOST_MOVES).then(|| Self { parameters, moves: self.moves + 1 })
    }
}
