//! The free coordinates that a run works in. They follow what it learns: a seam is moved away from the mass, a far
//! end is left out, and a wall that nobody declared is taken in. Each change begins the search again.

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Sightings};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Parameters;

/// So there are few searches for walls, and only in this share of the budget.
const MOST_WALL_SEARCHES: usize = 5;
const WALL_SEARCHES_END: f64 = 0.25;
/// A seam is moved if the mode's free coordinate is beyond this, a quarter of a turn from the middle.
const NEAR_A_SEAM: f64 = 1.1;
/// Of seams and ends together.
const MOST_MOVES: usize = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Coordinates {
    pub(crate) parameters: Parameters,
    /// The point that the seams are opposite.
    facing: Vec<f64>,
    moves: usize,
    wall_searches: usize,
    /// Probes that met walls, which the next step looks into.
    pub(crate) sightings: Option<Sightings>,
}

impl Coordinates {
    pub(crate) fn new(declared: &Parameters, facing: &[f64]) -> Self {
        let parameters = declared.turned_to(facing).without_far_ends();
        Self { parameters, facing: facing.to_vec(), moves: 0, wall_searches: 0, sightings: None }
    }

    /// Those that suit `mode` better, if any do, with its point in the user's coordinates.
    pub(crate) fn suited_to(&self, mode: &Mode) -> Option<(Self, Vec<f64>)> {
        let (free, old) = (mode.frame.centre(), &self.parameters);
        let mut next = self.moved(old.with_ends_for(&free, &mode.frame.widths()))?;
        let point = old.constrain(&free);
        if (0..).zip(&free).any(|(j, y)| old.is_periodic(j) && y.abs() > NEAR_A_SEAM) {
            (next.parameters, next.facing) = (next.parameters.turned_to(&point), point.clone());
        }
        (next.parameters != *old).then_some((next, point))
    }

    /// With the ends that were left out, if any were, since they may be all that holds the mass.
    pub(crate) fn with_all_ends(&self) -> Option<Self> {
        self.moved(self.parameters.with_all_ends())
            .filter(|next| next.parameters != self.parameters)
    }

    fn moved(&self, parameters: Parameters) -> Option<Self> {
        (self.moves < MOST_MOVES).then(|| Self {
            parameters,
            moves: self.moves + 1,
            ..self.clone()
        })
    }

    /// After a look into the sightings. No wall cuts off one of the `modes`.
    pub(crate) fn with_walls(
        &self,
        modes: &[Mode],
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Self, OracleError> {
        let mut next =
            Self { sightings: None, wall_searches: self.wall_searches + 1, ..self.clone() };
        if let Some(sightings) = &self.sightings
            && self.wall_searches < MOST_WALL_SEARCHES
            && reader.spent_share() < WALL_SEARCHES_END
        {
            let spared: Vec<_> = modes.iter().map(|mode| mode.frame.centre()).collect();
            next.parameters =
                sightings.find_bounds(&spared, reader, stream)?.unwrap_or(next.parameters);
        }
        Ok(next)
    }

    /// Without the walls of the parameters that have `doors`. No other wall is looked for.
    pub(crate) fn opened(&self, doors: &[usize], declared: &Parameters) -> Self {
        let mut next =
            Self { wall_searches: MOST_WALL_SEARCHES, ..Self::new(declared, &self.facing) };
        let source =
            |j: usize| if doors.contains(&j) { &next.parameters } else { &self.parameters };
        let bounds: Vec<_> = (0..declared.dim()).map(|j| source(j).whole_range(j)).collect();
        if let Some(narrowed) = declared.narrowed(&bounds, self.parameters.starts()[0].clone()) {
            next.parameters = narrowed.turned_to(&self.facing).without_far_ends();
        }
        next
    }
}
