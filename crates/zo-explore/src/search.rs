//! Finding the mass: climbs from the starts, and from wherever the landscape suggests another mode.

use zo_ledger::{NoiseContract, Reader, Recipe, Seeds};
use zo_random::Stream;
use zo_space::Parameters;

use crate::ascent::{Ascent, Steps};
use crate::{ExploreError, Mode, Sightings, Symptom, endless, sign, start, survey};

const MOST_CLIMBS: usize = 16;
/// If none of them has found another mode.
const ENOUGH_CLIMBS: usize = 8;
/// Of the budget, after which no climb begins. The rest is for the fit and the draws.
const MOST_SPENT: f64 = 0.3;
/// Every second scattered start reaches this much further.
const WIDENING: f64 = 2.0;
/// A further climb may take this many times the first one's evaluations, but only so many more.
const PATIENCE: (u64, u64) = (3, 1_000);
/// Where there are two modes there are often more. So each of the first few new ones earns as many climbs.
const EARNED_CLIMBS: usize = 4;
/// Unless the logarithm of its mass is this far below the best, as that of a ripple in a far tail is.
const RIPPLE: f64 = 100.0;
/// Points on the line between two modes.
const RIDGE_STOPS: usize = 16;
/// A ridge is this high, plus so many deviations of the noise, which the highest of the stops would show anyway.
const RIDGE_HEIGHT: (f64, f64) = (1.0, 6.0);
/// A mode that is lighter than the best by this factor is dropped. Its Gaussian could be off tenfold, and
/// it would still not matter.
const NEGLIGIBLE_MASS: f64 = 200.0;

/// A search for modes, in steps.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Search {
    recipe: Recipe,
    /// Where the first climb begins, if not at the user's start.
    lead: Option<Vec<f64>>,
    /// The most massive first.
    modes: Vec<Mode>,
    /// The user's starts that are still to be climbed, and the survey's.
    given: Vec<Vec<f64>>,
    waiting: Vec<Vec<f64>>,
    climbs: usize,
    /// Climbs from scattered points that are still owed. More follow while evaluations are left of the `effort`.
    owed: usize,
    effort: u64,
    /// The evaluations of the first climb, which set the patience with the others.
    first_cost: u64,
    is_mode_checked: bool,
    has_surveyed: bool,
    trough: Option<Vec<f64>>,
}

#[doc(hidden)]
pub enum Progress {
    Searching,
    /// It goes on, unless these show a bound.
    MetWalls(Sightings),
    Done,
    /// The density rises away from a [`trough`](Search::trough). It goes on if it has a mode nevertheless.
    UpsideDown,
}

impl Search {
    /// `lead` is a point in free coordinates that is known to be better than the user's start.
    pub fn new(contract: NoiseContract, lead: Option<Vec<f64>>) -> Self {
        Self {
            recipe: Recipe::single(contract),
            lead,
            modes: Vec::new(),
            given: Vec::new(),
            waiting: Vec::new(),
            trough: None,
            climbs: 0,
            owed: 0,
            effort: 0,
            first_cost: 0,
            is_mode_checked: false,
            has_surveyed: false,
        }
    }

    /// For noise that is known to be far larger in some places.
    pub fn with_uneven_noise(mut self, is_uneven: bool) -> Self {
        self.recipe.is_uneven = is_uneven;
        self
    }

    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// Those found so far, the most massive first.
    pub fn modes(&self) -> &[Mode] {
        &self.modes
    }

    /// Where the function would have its mode with the other sign, if it looks like a cost. In the user's coordinates.
    pub fn trough(&self) -> Option<&[f64]> {
        self.trough.as_deref()
    }

    /// Whether its climbs have ended in several basins, however light. There may then be more.
    pub fn is_rugged(&self) -> bool {
        self.modes.len() > 1
    }

    /// Whether it has ended before all of the user's starts were climbed.
    pub fn has_starts_left(&self, parameters: &Parameters) -> bool {
        !self.given.is_empty() || (!self.has_surveyed && parameters.starts().len() > 1)
    }

    /// Whether all that is left are climbs which seldom find anything.
    pub fn is_only_making_sure(&self) -> bool {
        self.has_surveyed && self.given.is_empty() && self.wanted() > 0
    }

    /// Whether it is to make no more climbs, once it has made the first.
    pub fn has_ended(&self, reader: &Reader<'_>) -> bool {
        let has_no_more = self.has_surveyed && self.given.is_empty() && self.wanted() == 0;
        has_no_more || reader.spent_share() > MOST_SPENT || self.climbs >= MOST_CLIMBS
    }

    /// Further climbs, beside those from the user's starts.
    fn wanted(&self) -> usize {
        let affordable = self.effort.div_ceil(self.first_cost.max(1)) as usize;
        (self.waiting.len() + self.owed)
            .max(affordable.min(ENOUGH_CLIMBS.saturating_sub(self.climbs)))
    }

    /// Those whose mass matters.
    pub fn weighty_modes(&self) -> Vec<Mode> {
        let is_weighty =
            |mode: &&Mode| mode.log_mass() >= self.modes[0].log_mass() - NEGLIGIBLE_MASS.ln();
        self.modes.iter().filter(is_weighty).cloned().collect()
    }

    /// Makes one climb or one look around. It changes nothing unless it succeeds.
    pub fn step(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Progress, ExploreError> {
        let reader = reader.with_recipe(self.recipe.clone());
        let Some(best) = self.modes.first() else {
            return self.climb_first(&reader, stream);
        };
        let reader = reader.with_least_potential(best.potential);
        if self.has_ended(&reader) {
            return Ok(Progress::Done);
        }
        if !self.has_surveyed {
            let ((), survey) = reader.both(
                stream,
                |reader, stream| {
                    if self.is_mode_checked {
                        Ok(())
                    } else {
                        start::check_the_mode(best, reader, stream)
                    }
                },
                |reader, stream| Ok(survey::survey(best, reader, stream)?),
            )?;
            let given = start::others(best, &reader, stream)?;
            (self.trough, self.given) = (sign::trough_behind(best, &reader, stream)?, given);
            (self.waiting, self.has_surveyed) = (survey.starts, true);
            (self.owed, self.effort) = (survey.scattered, survey.effort);
            if self.trough.is_some() {
                return Ok(Progress::UpsideDown);
            }
            return Ok(survey.walls.map_or(Progress::Searching, Progress::MetWalls));
        }
        let lanes = reader.lanes(2 * reader.dim());
        if !self.given.is_empty() {
            let left = self.given.len().saturating_sub(lanes);
            let climbed =
                reader.side_by_side(stream, self.given.len() - left, |k, reader, stream| {
                    let start = self.given[left + k].clone();
                    self.climb_again((start, Steps::WithinTheBasin), u64::MAX, reader, stream)
                })?;
            self.given.truncate(left);
            self.absorb(climbed);
            return Ok(Progress::Searching);
        }
        let (count, began_at) = (self.wanted().min(lanes), reader.spent());
        let climbed = reader.side_by_side(stream, count, |k, reader, stream| {
            self.climb_from_afar(k, best, reader, stream)
        })?;
        let waited = count.min(self.waiting.len());
        self.waiting.truncate(self.waiting.len() - waited);
        (self.climbs, self.owed) = (self.climbs + count, self.owed.saturating_sub(count - waited));
        let cost = if reader.is_wide() {
            count as u64 * self.first_cost
        } else {
            reader.spent() - began_at
        };
        self.effort = self.effort.saturating_sub(cost);
        self.absorb(climbed.into_iter().flatten().collect());
        Ok(Progress::Searching)
    }

    /// The `k`th of the next climbs: from one of the survey's starts, or else from a scattered point.
    fn climb_from_afar(
        &self,
        k: usize,
        best: &Mode,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Climbed>, ExploreError> {
        let widening = if (self.climbs + k) % 2 == 1 { WIDENING } else { 1.0 };
        let start = match self.waiting.iter().rev().nth(k) {
            Some(start) => Some(start.clone()),
            None => survey::scatter(best, widening, reader, stream)?.into_iter().next(),
        };
        let patience =
            reader.spent() + (PATIENCE.0 * self.first_cost).min(self.first_cost + PATIENCE.1);
        start
            .map(|start| self.climb_again((start, Steps::Anywhere), patience, reader, stream))
            .transpose()
    }

    /// Climbs that were made side by side, and so knew nothing of each other.
    fn absorb(&mut self, mut climbed: Vec<Climbed>) {
        // Those in the best mode's basin come first, while it is still the best.
        climbed.sort_by_key(|own| own.summit.as_ref().is_some_and(|summit| summit.1));
        let mut added: Vec<Mode> = Vec::new();
        for Climbed { recipe, summit } in climbed {
            self.recipe = recipe;
            let noise = self.recipe.reading_variance().sqrt();
            if let Some((mode, is_apart)) = summit.filter(|(mode, _)| !mode.is_among(&added, noise))
            {
                added.extend(is_apart.then(|| mode.clone()));
                self.add(mode, is_apart);
            }
        }
    }

    fn climb_first(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Progress, ExploreError> {
        let (began_at, parameters) = (reader.spent(), reader.parameters());
        let start = self.lead.clone().unwrap_or_else(|| parameters.free_start());
        let ((start, recipe), foresight) = reader.both(
            stream,
            |reader, stream| start::begin(start.clone(), reader, stream),
            |reader, stream| Ok(Ascent::first_look(&start, reader, stream)?),
        )?;
        let reader = reader.with_recipe(recipe);
        let mut ascent = Ascent::new(start, &[], reader.clone(), stream).with_foresight(foresight);
        let (climbed, recipe) = (ascent.climb(u64::MAX), ascent.recipe());
        let in_vain = reader.spent() - ascent.spent();
        if let Err(ExploreError::Unconstrained {
            symptom: Symptom::Rising | Symptom::Level, ..
        }) = climbed
            && let Some(trough) = sign::trough(&reader, stream)?
        {
            self.trough = Some(parameters.constrain(&trough.frame.centre()));
            return Ok(Progress::UpsideDown);
        }
        if let Some(mode) = climbed? {
            // Noise can make a ridge seem endless. Otherwise the check can wait for the survey's round.
            let refusal = endless::refuse_a_straight_ridge(&mode, &reader);
            let is_checked = refusal.is_err() || !reader.is_wide();
            if is_checked {
                start::check_the_mode(&mode, &reader, stream)?;
            }
            refusal?;
            self.modes.push(mode);
            self.is_mode_checked = is_checked;
        }
        (self.recipe, self.first_cost) = (recipe, reader.spent() - began_at - in_vain);
        Ok(Progress::Searching)
    }

    fn climb_again(
        &self,
        climb: (Vec<f64>, Steps),
        patience: u64,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Climbed, ExploreError> {
        let (mode, recipe) = climb_among(&self.modes, climb, patience, reader, stream)?;
        let reader = reader.with_recipe(recipe);
        let summit = match mode {
            Some(mode) => {
                let is_apart = self.is_beyond_a_ridge(&mode, &reader, stream)?;
                Some((mode, is_apart))
            }
            None => None,
        };
        Ok(Climbed { recipe: reader.recipe().clone(), summit })
    }

    fn add(&mut self, mode: Mode, is_apart: bool) {
        if !is_apart {
            // Two climbs can end apart in one basin, when noise or roughness stops them early.
            if mode.potential < self.modes[0].potential {
                self.modes[0] = mode;
            }
            return;
        }
        if self.modes.len() < EARNED_CLIMBS && mode.log_mass() > self.modes[0].log_mass() - RIPPLE {
            (self.owed, self.effort) = (EARNED_CLIMBS, 0);
        }
        self.modes.push(mode);
        self.modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
    }

    /// Whether the potential rises, beyond its noise, on the line from the best mode to another.
    fn is_beyond_a_ridge(
        &self,
        other: &Mode,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<bool, ExploreError> {
        let (from, to, last) =
            (self.modes[0].frame.centre(), other.frame.centre(), RIDGE_STOPS - 1);
        let stop = |k: usize| survey::between(&from, &to, k as f64 / last as f64);
        let values = reader.values(stream, RIDGE_STOPS, stop)?;
        let margin = RIDGE_HEIGHT.0 + RIDGE_HEIGHT.1 * reader.recipe().reading_variance().sqrt();
        Ok(values.iter().any(|value| *value > values[0].max(values[last]) + margin)
            || !values[last].is_finite())
    }
}

/// The mode above `start`, unless that is a `known` one or the climb is given up, and the recipe as the
/// climb has sharpened it.
pub(crate) fn climb_among(
    known: &[Mode],
    (start, steps): (Vec<f64>, Steps),
    patience: u64,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<(Option<Mode>, Recipe), ExploreError> {
    let mut recipe = reader.recipe().clone();
    // Most climbs are given up or merge long before the noise matters.
    if recipe.seeds == Seeds::Fresh {
        recipe.repeats = 1;
    }
    let mut ascent =
        Ascent::new(start, known, reader.with_recipe(recipe), stream).with_steps(steps);
    match ascent.climb(patience) {
        // A wild start may find a plateau, which says nothing about the mode that was found.
        Err(ExploreError::Unconstrained { .. }) => Ok((None, ascent.recipe())),
        mode => Ok((mode?, ascent.recipe())),
    }
}

struct Climbed {
    /// As the climb has sharpened it.
    recipe: Recipe,
    /// Where it ended, if not in a known mode, and whether a ridge parts that from the best.
    summit: Option<(Mode, bool)>,
}
