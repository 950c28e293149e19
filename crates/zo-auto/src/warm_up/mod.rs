//! Learning the shape: probe, refit, and stop when another window would cost more than it saves.

mod fitted;
mod primer;
mod remedy;
mod scanned;
mod size;

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Sightings, Window, calibrate, measure_trend};
use zo_ledger::{Evaluation, NoiseContract, Reader, Recipe, Seeds};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::linear::dot;
use zo_transport::{Aims, Evidence, MOST_DENSE, Map, Surrogate, improve};

pub(crate) use self::fitted::{Fitted, Knowledge};
pub(crate) use self::primer::Primer;
use self::scanned::Scanned;
use self::size::{least_probes, most_probes, window_size};
use crate::Settings;

/// The warm-up ends after so many windows or this share of the budget, and sooner if it only matches moments.
const MOST_WINDOWS: usize = 30;
const MOST_MOMENT_WINDOWS: usize = 10;
const MOST_SPENT: f64 = 0.4;
/// Windows in a row without progress before it ends: many while another may pay, since small ones often
/// stall by chance, and else few.
const PATIENCE: (usize, usize) = (7, 2);
/// Progress is a fall of the roughness by this, which is 6% of the misfit.
const PROGRESS: f64 = 0.12;
/// A misfit below this hardly slows a chain, and a time beyond this is too rough to rank by.
const SLIGHT_MISFIT: f64 = 0.3;
const LONGEST_TOLD_TIME: f64 = 100.0;
/// A surrogate with a shorter time, over what the noise alone causes, is usable.
const USABLE_TIME: f64 = 15.0;
/// A map with a smaller misfit is near enough for bumps to do the rest.
const FAIR_MISFIT: f64 = 0.5;
/// One with a larger misfit may need its correlations measured again: at most so often, and so many windows apart.
const REFRAMES: (usize, usize) = (4, 4);
/// A fit with this many times the best misfit went astray. Each of the first few halves the trust region.
const ASTRAY: f64 = 3.0;
const MOST_HALVINGS: i32 = 3;
/// A surrogate whose badness is within this of the best is as good, as far as a window can tell.
const AS_GOOD: f64 = 0.3;
/// Earlier evidence is worth a third as many probes, because most of it is proposals that were not spread out.
const EVIDENCE_PER_PROBE: usize = 3;
/// Earlier evaluations are fitted before the first window: at first so many for each dimension, if there are the second number.
const FIRST_FITS: (usize, usize) = (10, 100);
/// Moments have settled when the log-volume changes by less than this times √d.
const SETTLED_VOLUME: f64 = 0.15;
/// From this variance of a reading on, an unbiased density makes chains stick.
const STICKY_VARIANCE: f64 = 0.5;
/// An anchor may have this many times the squared radius of a typical draw.
const ANCHOR_SLACK: f64 = 2.0;
/// The largest dimension in which the trend of the noise is measured.
const MOST_TRENDED: usize = 50;
/// Beyond this share without density, values say too little about where the mass is, and moments are used.
/// After so many fitted maps have met such walls, only moments are.
const WALLED: f64 = 0.3;
const MOST_WALLED_WINDOWS: usize = 2;

/// An autocorrelation time, over what the noise alone causes, below which a surrogate is good.
pub(crate) const GOOD_TIME: f64 = 4.0;

/// A surrogate with what a window found it to be worth.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Tested {
    surrogate: Surrogate,
    /// The predicted autocorrelation time.
    time: f64,
    misfit: f64,
}

impl Tested {
    /// Left for the chains to judge.
    fn untested(surrogate: Surrogate) -> Self {
        Self { surrogate, time: f64::MAX, misfit: f64::MAX }
    }

    fn roughness(&self) -> f64 {
        2.0 * (SLIGHT_MISFIT + self.misfit).ln()
    }

    fn badness(&self) -> f64 {
        self.time.min(LONGEST_TOLD_TIME).ln() + self.roughness()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WarmUp {
    surrogate: Surrogate,
    pub(crate) recipe: Recipe,
    best: Option<Tested>,
    /// The surrogate to draw from, once there are to be no more windows.
    chosen: Option<Tested>,
    known: Knowledge,
    scanned: Option<Scanned>,
    windows: usize,
    /// The windows when the correlations were last measured.
    reframed_at: usize,
    probes: usize,
    stalls: usize,
    walled_windows: usize,
    /// Windows in a row that found their surrogate far worse than the best.
    strays: i32,
    /// What an error of the map costs the way of drawing, over what it costs a Metropolis chain.
    stakes: f64,
}

impl WarmUp {
    /// Begins with the Gaussian at a mode, and with the `earlier` evaluations if the function is exact. A
    /// noisy function's are single values, which the fit would take for averages.
    pub(crate) fn new<'a>(
        mode: &Mode,
        recipe: Recipe,
        (earlier, primer): (impl Iterator<Item = &'a Evaluation>, Option<Primer>),
        (parameters, settings): (&Parameters, &Settings),
        stakes: f64,
    ) -> Self {
        let exact = earlier.filter(|_| recipe.variance == 0.0 && recipe.seeds == Seeds::Fresh);
        let exact = exact.map(|paid| (&paid.point, paid.potential.unwrap_or(f64::INFINITY)));
        let paid_for = primer::in_free_coordinates(exact, parameters);
        let mut all =
            primer.as_ref().map_or_else(Evidence::default, |own| own.evidence(parameters));
        all.append(paid_for.clone());

        let mut surrogate = Surrogate::gaussian(mode.frame.clone());
        // A fit to all of it at once would take its drivers on trust, so it grows as the windows did.
        let mut size = FIRST_FITS.0 * parameters.dim();
        let is_enough = primer.is_some() || all.len() > FIRST_FITS.1 * parameters.dim();
        while is_enough && size < 2 * all.len() {
            let mut so_far = Evidence::default();
            all.points
                .iter()
                .zip(&all.potentials)
                .take(size)
                .for_each(|(point, &f)| so_far.push(point.clone(), f));
            surrogate = improve(&surrogate, &so_far, parameters, aims(&recipe, settings))
                .unwrap_or(surrogate);
            size *= 2;
        }
        let evidence = if primer.is_some_and(|own| own.is_evidence) { all } else { paid_for };
        let known =
            Knowledge { evidence, starts: vec![mode.frame.centre()], ..Knowledge::default() };
        // Its windows add to that evidence, so they begin small.
        Self { probes: 0, ..Self::from(surrogate, recipe, known, stakes) }
    }

    /// Its first window tests `surrogate`, so that it is kept unless beaten.
    pub(crate) fn from(
        surrogate: Surrogate,
        recipe: Recipe,
        known: Knowledge,
        stakes: f64,
    ) -> Self {
        let probes = known.evidence.len() / EVIDENCE_PER_PROBE;
        Self {
            surrogate,
            recipe,
            best: None,
            chosen: None,
            known,
            scanned: None,
            windows: 0,
            reframed_at: 0,
            probes,
            stalls: 0,
            walled_windows: 0,
            strays: 0,
            stakes,
        }
    }

    /// Whether chains have run before, and mixed badly.
    fn is_repeat(&self) -> bool {
        self.known.time_before.is_some()
    }

    pub(crate) fn has_chosen(&self) -> bool {
        self.chosen.is_some()
    }

    /// Probes and refits. Gives the probes, if many met a wall. It changes nothing unless it succeeds.
    pub(crate) fn take_a_window(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
    ) -> Result<Option<Sightings>, OracleError> {
        if self.is_repeat() && self.windows == 0 && self.surrogate.is_from_moments {
            self.chosen = Some(Tested::untested(self.surrogate.clone()));
            return Ok(None);
        }
        let is_fresh = self.windows == 0 && self.probes == 0 && self.surrogate.map.drivers == 0;
        if is_fresh && self.scanned.is_none() && Scanned::is_worth_it(reader) {
            self.scanned = Some(Scanned::new(&mut self.surrogate, reader, stream)?);
            return Ok(None);
        }
        let map = &self.surrogate.map;
        if let Some(misfit) =
            self.stalled_misfit().filter(|&own| remedy::may_help(map, own, reader))
        {
            if let Some(map) = remedy::measure_again(map, misfit, reader, stream)? {
                (self.surrogate, self.best, self.stalls) = (Surrogate::new(map, None), None, 0);
            }
            (self.known.reframes, self.reframed_at) = (self.known.reframes + 1, self.windows);
            return Ok(None);
        }
        let mut reader = reader.clone();
        let has_left_the_anchor = self.has_left_the_anchor();
        if has_left_the_anchor || (self.windows == 0 && !self.is_repeat()) {
            reader = reader.with_recipe(calibrate(&self.surrogate.map, &reader, stream)?);
        }
        // Values against another anchor have another constant, so what they taught is forgotten.
        let (mut necks, probes) = if has_left_the_anchor {
            Default::default()
        } else {
            (self.known.necks.clone(), self.probes)
        };
        let (size, mut in_necks) = (window_size(probes, &reader), Evidence::default());
        let window = Window::probe(&reader, stream, &self.surrogate, size)?;
        let doubt = necks.explore(&window, &self.surrogate, &mut in_necks, &reader, stream)?;

        if has_left_the_anchor {
            (self.known.evidence, self.best) = Default::default();
        }
        self.known.evidence.append(in_necks);
        (self.known.necks, self.recipe) = (necks, reader.recipe().clone());
        (self.windows, self.probes) = (self.windows + 1, probes + size);
        let tested = self.test(&window, doubt, settings.chains, stream);
        if let Some(scanned) = self.scanned.take() {
            scanned.judge(&window, &self.surrogate.map, &mut self.known.evidence);
        }
        self.chosen = self.learn(&window, tested, &reader, settings);
        Ok(window.sightings())
    }

    /// That of the best map, if the fits have stalled and a remedy may be tried.
    fn stalled_misfit(&self) -> Option<f64> {
        let is_due =
            self.windows >= self.reframed_at + REFRAMES.1 && self.known.reframes < REFRAMES.0;
        self.best.as_ref().filter(|_| is_due && self.stalls > 0).map(|best| best.misfit)
    }

    /// Paired noise grows with the distance from the anchor, so the anchor must follow the surrogate.
    fn has_left_the_anchor(&self) -> bool {
        let Seeds::Paired(anchor) = &self.recipe.seeds else { return false };
        let (z, _) = self.surrogate.map.prepare().to_normal(anchor);
        dot(&z, &z) > ANCHOR_SLACK * z.len() as f64
    }

    fn test(&mut self, window: &Window, doubt: f64, chains: usize, stream: &mut Stream) -> Tested {
        let time = window.autocorrelation_time().max(doubt.max(1.0) * self.recipe.least_time());
        let starts = window.resample(chains, stream);
        if !starts.is_empty() {
            self.known.starts = starts;
        }
        Tested { surrogate: self.surrogate.clone(), time, misfit: window.misfit() }
    }

    /// Keeps `tested` if it is the best so far. Returns by how much it beat the best before.
    fn rank(&mut self, tested: &Tested, least_time: f64) -> f64 {
        let gain =
            self.best.as_ref().map_or(f64::INFINITY, |best| best.badness() - tested.badness());
        // Once a surrogate is usable its time is too rough to show progress, but its misfit is not.
        let progress = self
            .best
            .as_ref()
            .filter(|best| best.time < USABLE_TIME * least_time)
            .map_or(gain, |best| best.roughness() - tested.roughness());
        self.stalls = if progress > PROGRESS { 0 } else { self.stalls + 1 };
        if gain > 0.0 {
            self.best = Some(tested.clone());
        }
        gain
    }

    /// Makes the next surrogate. Returns the one to freeze, if it is time.
    fn learn(
        &mut self,
        window: &Window,
        tested: Tested,
        reader: &Reader<'_>,
        settings: &Settings,
    ) -> Option<Tested> {
        let least_time = reader.recipe().least_time();
        let gain = self.rank(&tested, least_time);
        if reader.dim() > MOST_DENSE {
            return Some(tested);
        }
        let is_walled = window.walled_share() > WALLED;
        self.walled_windows += usize::from(is_walled && !self.surrogate.is_from_moments);
        if self.walled_windows >= MOST_WALLED_WINDOWS {
            return self.match_moments(window, reader);
        }
        window.add_to(&mut self.known.evidence);
        let is_last = self.is_last(tested.time, reader, settings);
        if is_last && reader.dim() > Map::MANY {
            // A fit is dear there, and one that no window has tested may well be worse.
            return self.best.take();
        }
        let next = if is_walled {
            window.moments(&self.surrogate.map.frame).map(Surrogate::from_moments)
        } else {
            // A fit that went astray is a poor place to start the next.
            let best = self
                .best
                .as_ref()
                .filter(|best| tested.misfit > ASTRAY * best.misfit.max(FAIR_MISFIT));
            self.strays = if best.is_some() { self.strays + 1 } else { 0 };
            let sound = best.map_or(&self.surrogate, |best| &best.surrogate);
            let aims = Aims {
                with_bumps: is_last || tested.misfit < FAIR_MISFIT,
                has_stalled: self.stalls % 2 == 1,
                reach: 0.5f64.powi(self.strays.min(MOST_HALVINGS)),
                ..aims(&self.recipe, settings)
            };
            improve(sound, &self.known.evidence, reader.parameters(), aims)
        };
        self.surrogate = next.unwrap_or(tested.surrogate);
        let mut best = self.best.take_if(|_| is_last)?;
        // The last refit has the most evidence, but no window has tested it.
        if gain > -AS_GOOD
            && tested.time < GOOD_TIME * least_time
            && !is_walled
            && self.known.necks.is_empty()
        {
            best.surrogate = self.surrogate.clone();
        }
        Some(best)
    }

    fn is_last(&self, time: f64, reader: &Reader<'_>, settings: &Settings) -> bool {
        let least_time = reader.recipe().least_time();
        // Another window is taken to remove half of what the chains would waste.
        let saving =
            0.5 * self.stakes * settings.ess.max(Settings::default().ess) * (time - least_time);
        let is_cheap = (self.probes as f64) < 0.5 * saving;
        let may_pay = (time > GOOD_TIME * least_time || is_cheap) && !self.is_repeat();
        let patience = if may_pay { PATIENCE.0 } else { PATIENCE.1 };
        let is_near = self.best.as_ref().is_some_and(|best| best.misfit < FAIR_MISFIT);
        // They may have taken the whole share, and would be wasted without a few cheap fits.
        let has_new_sections = self.surrogate.map.has_sections()
            && !self.is_repeat()
            && self.windows < self.reframed_at + REFRAMES.1;
        let is_spent = self.windows >= MOST_WINDOWS
            || self.probes as f64 > most_probes(reader, settings, self.stakes, is_near)
            || (reader.spent_share() > MOST_SPENT && !has_new_sections);
        let has_settled =
            saving < window_size(self.probes, reader) as f64 || self.stalls >= patience;
        is_spent
            || (has_settled && self.probes as f64 >= least_probes(reader, settings, self.stakes))
    }

    /// For a target that walls shape: follows its moments until they settle, and leaves the rest to the chains.
    fn match_moments(&mut self, window: &Window, reader: &Reader<'_>) -> Option<Tested> {
        let old = &self.surrogate.map.frame;
        let frame = window.moments(old).unwrap_or_else(|| old.clone());
        let is_settled = (frame.log_volume() - old.log_volume()).abs()
            < SETTLED_VOLUME * (old.dim() as f64).sqrt()
            && self.surrogate.is_from_moments;
        self.surrogate = Surrogate::from_moments(frame);
        (is_settled || self.windows >= MOST_MOMENT_WINDOWS || reader.spent_share() > MOST_SPENT)
            .then(|| Tested::untested(self.surrogate.clone()))
    }

    /// Measures the noise again, now where the mass is. It changes nothing unless it succeeds.
    pub(crate) fn finish(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
    ) -> Result<Fitted, OracleError> {
        let Tested { mut surrogate, time, .. } =
            self.chosen.clone().unwrap_or_else(|| Tested::untested(self.surrogate.clone()));
        let (before, mut recipe) = (&self.recipe, self.recipe.clone());

        if before.variance > 0.0 {
            recipe = calibrate(&surrogate.map, reader, stream)?.with_repeats_for_a_chain();
            // The mean logarithm of an unbiased density is too low where it is noisiest, which is where chains stick.
            if recipe.reading_variance() > STICKY_VARIANCE
                && reader.contract() == NoiseContract::UnbiasedDensity
            {
                recipe.trend = before.trend.clone();
                if recipe.trend.is_none()
                    && !recipe.has_random_zeros
                    && reader.dim() <= MOST_TRENDED
                    && let Some(trend) = measure_trend(&surrogate.map, reader, stream)?
                {
                    let evidence = &mut self.known.evidence;
                    for (point, potential) in evidence.points.iter().zip(&mut evidence.potentials) {
                        *potential -= trend.lift_at(point, before.repeats);
                    }
                    recipe.trend = Some(trend);
                    surrogate =
                        improve(&surrogate, evidence, reader.parameters(), aims(&recipe, settings))
                            .unwrap_or(surrogate);
                }
                surrogate.widen_tails();
            }
            // Values against another anchor have another constant.
            if before.seeds != Seeds::Fresh || recipe.seeds != Seeds::Fresh {
                (self.known.evidence, self.known.necks) = Default::default();
            }
        }
        let time = time * (recipe.least_time() / before.least_time()).min(1.0);
        Ok(Fitted { surrogate, time, recipe, known: std::mem::take(&mut self.known) })
    }
}

/// For a plain refit to readings by `recipe`.
pub(crate) fn aims(recipe: &Recipe, settings: &Settings) -> Aims {
    Aims {
        noise_variance: recipe.reading_variance(),
        is_frugal: settings.low_overhead,
        has_profiles: settings.noise == NoiseContract::Exact,
        ..Aims::default()
    }
}
