//! Finding the mass: climbs from the starts, and from wherever the landscape suggests another mode.

mod ascent;
mod mode;
mod start;
mod stencil;
mod survey;

use serde::{Deserialize, Serialize};

pub(crate) use self::mode::Mode;
use crate::AutoError;
use crate::meter::Meter;
use crate::noise::Seeds;
use crate::walls::Sightings;

/// The largest dimension in which correlations are learnt.
pub(crate) const MOST_DENSE: usize = 500;
const MOST_CLIMBS: usize = 16;
/// If none of them has found another mode.
const ENOUGH_CLIMBS: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Scout {
    /// The most massive first.
    pub(crate) modes: Vec<Mode>,
    waiting: Vec<Vec<f64>>,
    climbs: usize,
    /// Climbs from scattered points that are still owed. More follow until the run has spent `effort_ends`.
    owed: usize,
    effort_ends: u64,
    /// The evaluations of the first climb, which set the patience with the others.
    first_cost: u64,
    has_surveyed: bool,
}

pub(crate) enum Progress {
    Searching,
    /// It goes on, unless these show a bound.
    MetWalls(Sightings),
    Done,
}

impl Scout {
    /// Makes one climb or one look around.
    pub(crate) fn step(&mut self, meter: &mut Meter<'_>) -> Result<Progress, AutoError> {
        if self.modes.is_empty() {
            let began_at = meter.spent;
            let start = start::begin(meter)?;
            self.modes.extend(ascent::climb(meter, start, &[], u64::MAX)?);
            self.first_cost = meter.spent - began_at;
            return Ok(Progress::Searching);
        }
        if meter.spent_share() > 0.3 || self.climbs >= MOST_CLIMBS {
            return Ok(Progress::Done);
        }
        if !self.has_surveyed {
            let survey = survey::survey(meter, &self.modes[0])?;
            (self.waiting, self.has_surveyed) = (survey.starts, true);
            (self.owed, self.effort_ends) = (survey.scattered, meter.spent + survey.effort);
            return Ok(survey.walls.map_or(Progress::Searching, Progress::MetWalls));
        }
        let start = match self.waiting.pop() {
            None if self.owed == 0
                && (meter.spent >= self.effort_ends || self.climbs >= ENOUGH_CLIMBS) =>
            {
                return Ok(Progress::Done);
            }
            None => {
                self.owed = self.owed.saturating_sub(1);
                let widening = if self.climbs % 2 == 1 { 2.0 } else { 1.0 };
                survey::scatter(meter, &self.modes[0], widening)?.into_iter().next()
            }
            start => start,
        };
        self.climbs += 1;
        start.map_or(Ok(()), |start| self.climb_from(start, meter))?;
        Ok(Progress::Searching)
    }

    fn climb_from(&mut self, start: Vec<f64>, meter: &mut Meter<'_>) -> Result<(), AutoError> {
        // Most climbs are given up or merge long before the noise matters.
        if meter.recipe.seeds == Seeds::Fresh {
            meter.recipe.repeats = 1;
        }
        let patience = meter.spent + (3 * self.first_cost).min(self.first_cost + 1_000);
        let mode = match ascent::climb(meter, start, &self.modes, patience) {
            Ok(Some(mode)) => mode,
            // A wild start may find a plateau, which says nothing about the mode that was found.
            Ok(None) | Err(AutoError::Unconstrained { .. }) => return Ok(()),
            Err(error) => return Err(error),
        };
        if !self.is_beyond_a_ridge(&mode, meter)? {
            // Two climbs can end apart in one basin, when noise or roughness stops them early.
            if mode.potential < self.modes[0].potential {
                self.modes[0] = mode;
            }
            return Ok(());
        }
        // Where there are two modes there are often more.
        if self.modes.len() < 4 && mode.log_mass() > self.modes[0].log_mass() - 100.0 {
            (self.owed, self.effort_ends) = (4, 0);
        }
        self.modes.push(mode);
        self.modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
        Ok(())
    }

    /// Whether the potential rises, beyond its noise, on the line from the best mode to another.
    fn is_beyond_a_ridge(&self, other: &Mode, meter: &mut Meter<'_>) -> Result<bool, AutoError> {
        const STOPS: usize = 16;
        let (from, to) = (self.modes[0].frame.centre(), other.frame.centre());
        let values =
            meter.values(STOPS, |k| survey::between(&from, &to, k as f64 / (STOPS - 1) as f64))?;
        let margin = 1.0 + 6.0 * meter.recipe.reading_variance().sqrt();
        Ok(values.iter().any(|value| *value > values[0].max(values[STOPS - 1]) + margin)
            || !values[STOPS - 1].is_finite())
    }

    /// The most massive mode, then those with at least a two-hundredth of its mass.
    pub(crate) fn into_modes(mut self) -> Vec<Mode> {
        let least = self.modes[0].log_mass() - 200f64.ln();
        self.modes.retain(|mode| mode.log_mass() >= least);
        self.modes
    }
}
