//! Finding the modes: climbs from the starts, a sweep of the region, and climbs from its most promising points.

use zo_ledger::{NoiseContract, Reader, Recipe, Seeds};
use zo_random::Stream;
use zo_space::{Direct, Parameters};
use zo_transport::linear::between;

use crate::ascent::{Ascent, IsKnown, Mass, Steps};
use crate::sweep::{Lead, is_explained};
use crate::{Breadth, ExploreError, Mode, Site, Sweep, Symptom, endless, sign, start};

const MOST_MODES: usize = 200;
/// Points of a sweep, and of a thorough one. They meet a basin of 1% or of 0.1% in at least 49 runs of 50.
const SWEEP: (usize, usize) = (400, 4_000);
/// With neither a box nor a prior it has only so many, and so many more for each parameter.
const OPEN_SWEEP: (usize, usize) = (16, 4);
/// The most parameters of a sweep.
const MOST_SWEPT: usize = 200;
/// The climbs from its points end after so many in a row have found no new mode, or the second number if it is thorough.
/// A climb counts as so many if nothing parts its start from the known modes.
const FRUITLESS: (usize, usize) = (4, 8);
const PLAIN_CLIMB: usize = 2;
/// Among more parameters such a climb is not made.
const MOST_FOR_PLAIN_CLIMBS: usize = 12;
/// Past so many parameters there are fewer in proportion, since each costs more and finds less.
const CLIMBED_DIMENSIONS: usize = 20;
/// Each climb is from the best of so many leads, by these points on their lines to so many of the nearest modes. They are
/// uneven, so that they miss the peaks of a lattice.
const SCREENED: usize = 8;
const VALLEY_STOPS: [f64; 3] = [0.21, 0.47, 0.72];
const NEAREST_MODES: usize = 3;
/// A mode is no find if the logarithm of its mass is this far below the best, as that of a ripple in a far tail is.
const RIPPLE: f64 = 100.0;
/// A further climb may take this many times the first one's evaluations, but only so many more.
const PATIENCE: (u64, u64) = (3, 1_000);
/// Points on the line between two modes.
const RIDGE_STOPS: usize = 16;
/// A ridge is this high, plus so many deviations of the noise, which the highest of the stops would show anyway.
const RIDGE_HEIGHT: (f64, f64) = (1.0, 6.0);
/// A mode that is lighter than the best by this factor is dropped. Its Gaussian could be off tenfold, and
/// it would still not matter.
const NEGLIGIBLE_MASS: f64 = 200.0;

/// A search for modes, in steps.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Search {
    recipe: Recipe,
    breadth: Breadth,
    /// Where the first climb begins, if not at the user's start.
    lead: Option<Vec<f64>>,
    /// The most massive first.
    modes: Vec<Mode>,
    /// The evaluations of the first climb, which set the patience with the others.
    first_cost: u64,
    /// The user's starts that are still to be climbed, once the first mode has been checked.
    given: Option<Vec<Vec<f64>>>,
    swept: Vec<Site>,
    /// Points that may still be climbed from, the most promising last.
    leads: Vec<Lead>,
    /// Climbs from those since the last that found a mode.
    fruitless: usize,
    trough: Option<Vec<f64>>,
}

/// What a step of a search has come to.
pub enum Progress {
    /// It goes on.
    Searching,
    /// All that is left is to [follow the leads](Search::follow_the_leads).
    Done,
    /// The density rises away from a [`trough`](Search::trough). It goes on if it has a mode nevertheless.
    UpsideDown,
}

struct Climbed {
    /// As the climb has sharpened it.
    recipe: Recipe,
    /// Where it ended, if not in known mass, and whether a ridge parts that from the best mode.
    summit: Option<(Mode, bool)>,
    /// See [`Mass::Missing`].
    missing: Option<Mode>,
}

impl Search {
    /// `lead` is a point in free coordinates that is known to be better than the user's start.
    pub fn new(contract: NoiseContract, breadth: Breadth, lead: Option<Vec<f64>>) -> Self {
        Self {
            recipe: Recipe::single(contract),
            breadth,
            lead,
            modes: Vec::new(),
            first_cost: 0,
            given: None,
            swept: Vec::new(),
            leads: Vec::new(),
            fruitless: 0,
            trough: None,
        }
    }

    /// For noise that is known to be far larger in some places.
    pub fn with_uneven_noise(mut self, is_uneven: bool) -> Self {
        self.recipe.is_uneven = is_uneven;
        self
    }

    /// How its climbs read the function.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// Those found so far, the most massive first.
    pub fn modes(&self) -> &[Mode] {
        &self.modes
    }

    /// Those whose mass matters.
    pub fn weighty_modes(&self) -> &[Mode] {
        &self.modes[..self.count_modes_within(NEGLIGIBLE_MASS.ln())]
    }

    fn count_modes_within(&self, log_ratio: f64) -> usize {
        self.modes.partition_point(|mode| mode.log_mass() >= self.modes[0].log_mass() - log_ratio)
    }

    /// Where the function would have its mode with the other sign, if it looks like a cost. In the user's coordinates.
    pub fn trough(&self) -> Option<&[f64]> {
        self.trough.as_deref()
    }

    /// Whether it has ended while it was still finding modes.
    pub fn is_cut_short(&self) -> bool {
        self.modes.len() >= MOST_MODES
    }

    /// The points of its sweep.
    pub fn swept(&self) -> &[Site] {
        &self.swept
    }

    /// Climbs from a start, or makes the sweep. It changes nothing unless it succeeds.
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
        let Some(given) = &self.given else {
            let given = start::others(best, &reader, stream)?;
            (self.trough, self.given) = (sign::trough_behind(best, &reader, stream)?, Some(given));
            return Ok(if self.trough.is_some() {
                Progress::UpsideDown
            } else {
                Progress::Searching
            });
        };
        if given.is_empty() {
            return self.sweep(&reader, stream).map(|()| Progress::Done);
        }
        let (left, starts) =
            given.split_at(given.len().saturating_sub(reader.lanes(2 * reader.dim())));
        let climbed = reader.side_by_side(stream, starts.len(), |k, reader, stream| {
            self.climb_again((&starts[k], &|_, _| Mass::Unknown), u64::MAX, reader, stream)
        })?;
        self.given = Some(left.to_vec());
        self.absorb(climbed);
        Ok(Progress::Searching)
    }

    fn sweep(&mut self, reader: &Reader<'_>, stream: &mut Stream) -> Result<(), ExploreError> {
        let (parameters, dim) = (reader.parameters(), reader.dim());
        let count = match self.breadth {
            _ if dim > MOST_SWEPT => return Ok(()),
            Breadth::Local => return Ok(()),
            Breadth::Thorough => SWEEP.1,
            Breadth::Global if (0..dim).any(|j| parameters.is_confined(j)) => SWEEP.0,
            Breadth::Global if self.climbs_left() == 0 => return Ok(()),
            Breadth::Global => OPEN_SWEEP.0 + OPEN_SWEEP.1 * dim,
        };
        let reader = reader.with_recipe(rough(&self.recipe));
        let sweep = Sweep::new(
            reader.whole_batches(count),
            (&self.modes[0], self.breadth),
            &reader,
            stream,
        )?;
        (self.leads, self.swept) = (sweep.leads(&self.modes, parameters), sweep.sites);
        Ok(())
    }

    /// Makes a point the next to be climbed from.
    pub fn add_lead(&mut self, site: Site) {
        self.leads.push(Lead { site, is_odd: true });
    }

    /// Drops the next leads while the modes' Gaussians, or `is_expected`, explain their values. Returns whether a climb is
    /// still worth its cost.
    pub fn has_a_lead(
        &mut self,
        parameters: &Parameters,
        is_expected: impl Fn(&Site) -> bool,
    ) -> bool {
        let direct = Direct::new(parameters);
        while self.climbs_left() > 0
            && self
                .leads
                .pop_if(|lead| {
                    is_explained(&lead.site, &self.modes, &direct)
                        || (!lead.is_odd && is_expected(&lead.site))
                })
                .is_some()
        {}
        self.climbs_left() > 0 && !self.leads.is_empty()
    }

    fn climbs_left(&self) -> usize {
        let most = if self.breadth == Breadth::Thorough { FRUITLESS.1 } else { FRUITLESS.0 };
        // Where there are several modes there are often more.
        let most = most
            .min(CLIMBED_DIMENSIONS * most / self.modes.first().map_or(1, |best| best.frame.dim()));
        let earned = self.count_modes_within(RIPPLE).saturating_sub(1).min(most);
        let odd = self.leads.iter().rev().take_while(|lead| lead.is_odd).count();
        if self.is_cut_short() { 0 } else { (most + earned).saturating_sub(self.fruitless) + odd }
    }

    /// Climbs from as many leads as the width has room for, each until it is in mass that `is_known` by its free point and
    /// potential. Returns the new modes whose mass matters, and other places with missing mass. It changes nothing unless it succeeds.
    pub fn follow_the_leads(
        &mut self,
        is_known: IsKnown<'_>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<Mode>, ExploreError> {
        let reader = reader.with_recipe(self.recipe.clone());
        let count = reader.lanes(2 * reader.dim()).min(self.climbs_left() * self.modes.len());
        let odd = self.leads.iter().rev().take_while(|lead| lead.is_odd).count();
        let (left, leads) = self.leads.split_at(self.leads.len().saturating_sub(if odd >= count {
            count
        } else {
            SCREENED.max(2 * count)
        }));
        // The most promising come last: the odd ones, then those behind the highest barrier.
        let barriers =
            if odd >= count { vec![0.0; count] } else { self.barriers(leads, &reader, stream)? };
        let mut leads: Vec<_> = barriers.into_iter().zip(leads.iter().cloned()).collect();
        leads.sort_by(|a, b| {
            (a.1.is_odd.cmp(&b.1.is_odd)).then(a.0.max(0.0).total_cmp(&b.0.max(0.0)))
        });
        let mut chosen = leads.split_off(leads.len().saturating_sub(count));
        let is_promising = |(barrier, lead): &(f64, Lead)| *barrier > 0.0 || lead.is_odd;
        let fruitless = chosen
            .iter()
            .filter(|own| !own.1.is_odd)
            .map(|own| if is_promising(own) { 1 } else { PLAIN_CLIMB });
        let fruitless = self.fruitless + fruitless.sum::<usize>();
        chosen.retain(|own| is_promising(own) || reader.dim() <= MOST_FOR_PLAIN_CLIMBS);
        let climbed = reader.side_by_side(stream, chosen.len(), |k, reader, stream| {
            let patience =
                reader.spent() + (PATIENCE.0 * self.first_cost).min(self.first_cost + PATIENCE.1);
            self.climb_again((&chosen[k].1.site.0, is_known), patience, reader, stream)
        })?;
        self.fruitless = fruitless;
        self.leads = left
            .iter()
            .cloned()
            .chain(leads.into_iter().filter(is_promising).map(|own| own.1))
            .collect();
        let (mut added, arms) = self.absorb(climbed);
        let best = self.modes[0].log_mass();
        if added.iter().any(|mode| mode.log_mass() > best - RIPPLE) {
            self.fruitless = 0;
        }
        added.retain(|mode| mode.log_mass() >= best - NEGLIGIBLE_MASS.ln());
        Ok([added, arms].concat())
    }

    /// For each lead, how far the potential rises above its own on the line to a known mode (Ursem's hill–valley test).
    fn barriers(
        &self,
        leads: &[Lead],
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<f64>, ExploreError> {
        let (direct, count) =
            (Direct::new(reader.parameters()), self.modes.len().min(NEAREST_MODES));
        let mut points = Vec::new();
        for Lead { site, .. } in leads {
            let (from, mut nearest) =
                (direct.of_free(&site.0), self.modes.iter().collect::<Vec<_>>());
            nearest.sort_by(|a, b| {
                a.distance_squared(&site.0).total_cmp(&b.distance_squared(&site.0))
            });
            for mode in &nearest[..count] {
                let to = direct.nearest(&from, &direct.of_free(&mode.frame.centre()));
                points.extend(
                    VALLEY_STOPS
                        .map(|share| direct.to_free(&direct.confined(between(&from, &to, share)))),
                );
            }
        }
        let values = reader
            .with_recipe(rough(&self.recipe))
            .values(stream, points.len(), |k| points[k].clone())?;
        let values: Vec<f64> =
            values.iter().zip(&points).map(|(f, point)| f + direct.log_jacobian(point)).collect();
        let margin = RIDGE_HEIGHT.0 + RIDGE_HEIGHT.1 * self.recipe.noise_sd();
        let barrier = |(Lead { site, .. }, values): (&Lead, &[f64])| {
            let highest = values
                .chunks(VALLEY_STOPS.len())
                .map(|line| line.iter().copied().fold(f64::MIN, f64::max));
            let rise = highest.fold(f64::INFINITY, f64::min)
                - site.1
                - direct.log_jacobian(&site.0)
                - margin;
            rise / (site.1 - self.modes[0].potential).max(1.0)
        };
        Ok(leads.iter().zip(values.chunks(count * VALLEY_STOPS.len())).map(barrier).collect())
    }

    /// Climbs that were made side by side, and so knew nothing of each other. Returns the new modes, and other missing mass.
    fn absorb(&mut self, mut climbed: Vec<Climbed>) -> (Vec<Mode>, Vec<Mode>) {
        // Those in the best mode's basin come first, while it is still the best.
        climbed.sort_by_key(|own| own.summit.as_ref().is_some_and(|summit| summit.1));
        let (mut added, mut arms) = (Vec::<Mode>::new(), Vec::new());
        for Climbed { recipe, summit, missing } in climbed {
            self.recipe = recipe;
            let noise = self.recipe.reading_variance().sqrt();
            let (count, least) = (added.len(), self.modes[0].log_mass() - NEGLIGIBLE_MASS.ln());
            match summit.filter(|(mode, _)| !mode.is_among(&added, noise)) {
                Some((mode, true)) => {
                    self.modes.push(mode.clone());
                    added.push(mode);
                }
                // Two climbs can end apart in one basin, when noise, roughness or a plateau stops one early.
                Some((mode, false)) if mode.potential < self.modes[0].potential => {
                    let margin = RIDGE_HEIGHT.0 + RIDGE_HEIGHT.1 * noise;
                    added.extend(
                        (mode.potential < self.modes[0].potential - margin).then(|| mode.clone()),
                    );
                    self.modes[0] = mode;
                }
                _ => {}
            }
            let is_covered = added.get(count).is_some_and(|mode| mode.log_mass() >= least);
            let is_new =
                |own: &Mode| !own.is_among(&added[..count], noise) && !own.is_among(&arms, noise);
            arms.extend(missing.filter(|own| !is_covered && is_new(own)));
        }
        self.modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
        (added, arms)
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
            // Noise can make a ridge seem endless, so that is looked for first.
            start::check_the_mode(&mode, &reader, stream)?;
            endless::refuse_a_straight_ridge(&mode, &reader)?;
            self.modes.push(mode);
        }
        (self.recipe, self.first_cost) = (recipe, reader.spent() - began_at - in_vain);
        Ok(Progress::Searching)
    }

    fn climb_again(
        &self,
        (start, is_known): (&[f64], IsKnown<'_>),
        patience: u64,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Climbed, ExploreError> {
        // Most climbs are given up or merge long before the noise matters.
        let ascent = Ascent::new(
            start.to_vec(),
            &self.modes,
            reader.with_recipe(rough(reader.recipe())),
            stream,
        );
        let mut ascent = ascent.with_steps(Steps::WithinTheBasin).ending_where(is_known);
        let mode = match ascent.climb(patience) {
            // A wild start may find a plateau, which says nothing about the mode that was found.
            Err(ExploreError::Unconstrained { .. }) => None,
            mode => mode?,
        };
        let (reader, missing) = (reader.with_recipe(ascent.recipe()), ascent.missing);
        let is_apart =
            mode.as_ref().map(|mode| self.is_beyond_a_ridge(mode, &reader, stream)).transpose()?;
        Ok(Climbed { recipe: reader.recipe().clone(), summit: mode.zip(is_apart), missing })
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
        let values =
            reader.values(stream, RIDGE_STOPS, |k| between(&from, &to, k as f64 / last as f64))?;
        let margin = RIDGE_HEIGHT.0 + RIDGE_HEIGHT.1 * reader.recipe().reading_variance().sqrt();
        Ok(values.iter().any(|value| *value > values[0].max(values[last]) + margin)
            || !values[last].is_finite())
    }
}

/// Without repeats, where those only lessen the noise.
fn rough(recipe: &Recipe) -> Recipe {
    let mut rough = recipe.clone();
    if rough.seeds == Seeds::Fresh {
        rough.repeats = 1;
    }
    rough
}
