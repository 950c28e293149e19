//! Learning the shape: probe, refit, and stop when another window would cost more than it saves.

mod neck;
mod window;

use serde::{Deserialize, Serialize};
use zo_oracle::OracleError;

pub(crate) use self::neck::Necks;
use self::window::Window;
pub(crate) use self::window::blend_moments;
use crate::NoiseContract;
use crate::climb::MOST_DENSE;
use crate::linear::{dot, normals};
use crate::meter::Meter;
use crate::noise::{Seeds, Trend};
use crate::surrogate::{Aims, Evidence, Frame, Surrogate, improve};
use crate::walls::Sightings;

const LARGEST_WINDOW: usize = 1_200;
const MOST_WINDOWS: usize = 30;
/// The largest dimension in which the trend of the noise is measured.
const MOST_TRENDED: usize = 50;
/// Beyond this share without density, values say too little about where the mass is, and moments are used.
const WALLED: f64 = 0.3;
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
        Self { surrogate, time: f64::MAX, misfit: 1e3 }
    }

    fn roughness(&self) -> f64 {
        2.0 * (0.3 + self.misfit).ln()
    }

    fn badness(&self) -> f64 {
        self.time.min(100.0).ln() + self.roughness()
    }
}

/// What the warm-up and the chains hand to each other.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Knowledge {
    pub(crate) evidence: Evidence,
    pub(crate) necks: Necks,
    /// For the chains to start at.
    pub(crate) starts: Vec<Vec<f64>>,
    /// The autocorrelation time of the last chains that were given up.
    pub(crate) time_before: Option<f64>,
    pub(crate) fresh_starts: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WarmUp {
    surrogate: Surrogate,
    best: Option<Tested>,
    pub(crate) known: Knowledge,
    windows: usize,
    probes: usize,
    stalls: usize,
    walled_windows: usize,
    /// Windows in a row that found their surrogate far worse than the best.
    strays: i32,
}

pub(crate) enum Outcome {
    GoesOn,
    /// With the predicted autocorrelation time.
    Frozen(Box<Surrogate>, f64),
}

impl WarmUp {
    pub(crate) fn new(frame: Frame) -> Self {
        let known = Knowledge { starts: vec![frame.centre()], ..Knowledge::default() };
        Self::from(Surrogate::gaussian(frame), known)
    }

    /// Its first window tests `surrogate`, so that it is kept unless beaten.
    pub(crate) fn from(surrogate: Surrogate, known: Knowledge) -> Self {
        let probes = known.evidence.len() / 3;
        Self {
            surrogate,
            best: None,
            known,
            windows: 0,
            probes,
            stalls: 0,
            walled_windows: 0,
            strays: 0,
        }
    }

    /// Whether chains have run before, and mixed badly.
    fn is_repeat(&self) -> bool {
        self.known.time_before.is_some()
    }

    /// Takes one window. Also gives its probes, if many met a wall.
    pub(crate) fn step(
        &mut self,
        meter: &mut Meter<'_>,
    ) -> Result<(Outcome, Option<Sightings>), OracleError> {
        if self.is_repeat() && self.windows == 0 && self.surrogate.is_from_moments {
            return Ok((self.freeze(Tested::untested(self.surrogate.clone()), meter)?, None));
        }
        self.follow_the_noise(meter)?;
        let size = self.window_size(meter);
        let window = Window::probe(meter, &self.surrogate, size)?;
        (self.windows, self.probes) = (self.windows + 1, self.probes + size);
        let tested = self.test(&window, meter)?;
        let outcome = match self.learn(&window, tested, meter) {
            Some(best) => self.freeze(best, meter)?,
            None => Outcome::GoesOn,
        };
        Ok((outcome, window.sightings()))
    }

    fn follow_the_noise(&mut self, meter: &mut Meter<'_>) -> Result<(), OracleError> {
        if self.windows == 0 && !self.is_repeat() {
            calibrate(&self.surrogate, meter)?;
        }
        // Paired noise grows with the distance from the anchor, so the anchor follows the surrogate.
        if let Seeds::Paired(anchor) = &meter.recipe.seeds {
            let (z, _) = self.surrogate.map.prepare().to_normal(anchor);
            if dot(&z, &z) > 2.0 * meter.dim() as f64 {
                calibrate(&self.surrogate, meter)?;
                (self.known.evidence, self.known.necks, self.best, self.probes) =
                    Default::default();
            }
        }
        Ok(())
    }

    fn test(&mut self, window: &Window, meter: &mut Meter<'_>) -> Result<Tested, OracleError> {
        let (least_time, known) = (meter.recipe.least_time(), &mut self.known);
        let doubt = known.necks.explore(window, &self.surrogate, &mut known.evidence, meter)?;
        let time = window
            .autocorrelation_time(meter.recipe.reading_variance())
            .max(doubt.max(1.0) * least_time);
        let starts = window.resample(meter.settings.chains, &mut meter.stream);
        // Chains that have run keep their places, unless the probes are as good.
        if !starts.is_empty() && (!self.is_repeat() || time < GOOD_TIME * least_time) {
            self.known.starts = starts;
        }
        Ok(Tested { surrogate: self.surrogate.clone(), time, misfit: window.misfit() })
    }

    /// Keeps `tested` if it is the best so far. Returns by how much it beat the best before.
    fn rank(&mut self, tested: &Tested, least_time: f64) -> f64 {
        // Once chains have chosen a surrogate, only a usable one may replace it.
        let is_eligible =
            !self.is_repeat() || tested.time < 30.0 * least_time || tested.misfit < 1.0;
        let gain = match &self.best {
            None => f64::INFINITY,
            Some(best) if is_eligible => best.badness() - tested.badness(),
            Some(_) => -1.0,
        };
        // Once a surrogate is usable its time is too rough to show progress, but its misfit is not.
        let progress = self
            .best
            .as_ref()
            .filter(|best| best.time < 15.0 * least_time)
            .map_or(gain, |best| best.roughness() - tested.roughness());
        self.stalls = if progress > 0.12 { 0 } else { self.stalls + 1 };
        if gain > 0.0 {
            self.best = Some(tested.clone());
        }
        gain
    }

    /// Makes the next surrogate. Returns the one to freeze, if it is time.
    fn learn(&mut self, window: &Window, tested: Tested, meter: &Meter<'_>) -> Option<Tested> {
        let least_time = meter.recipe.least_time();
        let gain = self.rank(&tested, least_time);
        if meter.dim() > MOST_DENSE {
            return Some(tested);
        }
        let (is_walled, is_from_moments) = (
            window.walled_share() > WALLED && (self.windows == 1 || !window.is_wild(meter)),
            self.surrogate.is_from_moments,
        );
        self.walled_windows += usize::from(is_walled && !is_from_moments);
        if self.walled_windows >= 2 || (is_walled && self.windows > 3 && is_from_moments) {
            return self.match_moments(window, meter);
        }
        window
            .0
            .iter()
            .for_each(|probe| self.known.evidence.push(probe.point.clone(), probe.potential));
        let is_last = self.is_last(tested.time, meter);
        let next = if is_walled {
            window.moments(&self.surrogate.map.frame).map(Surrogate::from_moments)
        } else {
            // A fit that went astray is a poor place to start the next.
            let best = self.best.as_ref().filter(|best| tested.misfit > 3.0 * best.misfit.max(0.5));
            self.strays = if best.is_some() { self.strays + 1 } else { 0 };
            let sound = best.map_or(&self.surrogate, |best| &best.surrogate);
            let aims = Aims {
                with_bumps: is_last || tested.misfit < 0.5,
                has_stalled: self.stalls % 2 == 1,
                reach: 0.5f64.powi(self.strays.min(3)),
            };
            improve(sound, &self.known.evidence, meter, aims)
        };
        self.surrogate = next.unwrap_or(tested.surrogate);
        let mut best = self.best.take_if(|_| is_last)?;
        // The last refit has the most evidence, but no window has tested it.
        if gain > -0.3
            && tested.time < GOOD_TIME * least_time
            && !is_walled
            && self.known.necks.found.is_empty()
        {
            best.surrogate = self.surrogate.clone();
        }
        Some(best)
    }

    fn is_last(&self, time: f64, meter: &Meter<'_>) -> bool {
        let least_time = meter.recipe.least_time();
        // Another window is taken to remove half of what the chains would waste.
        let saving = 0.5 * meter.settings.ess.max(400.0) * (time - least_time);
        // Small windows often stall by chance.
        let is_cheap = (self.probes as f64) < 0.5 * saving;
        let patience = match (time > GOOD_TIME * least_time || is_cheap) && !self.is_repeat() {
            true if self.probes < 4 * LARGEST_WINDOW => 7,
            true => 3,
            false => 2,
        };
        let is_spent = self.windows >= MOST_WINDOWS || meter.spent_share() > 0.4;
        let has_settled = saving < self.window_size(meter) as f64 || self.stalls >= patience;
        is_spent || (has_settled && self.probes as f64 >= least_probes(meter))
    }

    /// For a target that walls shape: follows its moments until they settle, and leaves the rest to the chains.
    fn match_moments(&mut self, window: &Window, meter: &Meter<'_>) -> Option<Tested> {
        let old = &self.surrogate.map.frame;
        let frame = window.moments(old).unwrap_or_else(|| old.clone());
        let is_settled = (frame.log_volume() - old.log_volume()).abs()
            < 0.15 * (old.dim() as f64).sqrt()
            && self.surrogate.is_from_moments;
        (self.surrogate, self.walled_windows) = (Surrogate::from_moments(frame), 2);
        (is_settled || self.windows >= 10 || meter.spent_share() > 0.4)
            .then(|| Tested::untested(self.surrogate.clone()))
    }

    fn window_size(&self, meter: &Meter<'_>) -> usize {
        let dim = meter.dim();
        let first = if dim > MOST_DENSE {
            64.0
        } else {
            (24 + 8 * dim) as f64 * (1.0 + 2.0 * meter.recipe.reading_variance().min(2.0))
        };
        let affordable =
            meter.budget.saturating_sub(meter.spent) as usize / (4 * meter.recipe.cost());
        meter.whole_batches(
            (first as usize).max(self.probes / 2).min(LARGEST_WINDOW).min(affordable).max(8),
        )
    }

    /// Measures the noise again, now where the mass is.
    fn freeze(&mut self, best: Tested, meter: &mut Meter<'_>) -> Result<Outcome, OracleError> {
        let (before, mut surrogate) = (meter.recipe.clone(), best.surrogate);
        if before.variance > 0.0 {
            calibrate(&surrogate, meter)?;
            meter.recipe = meter.recipe.clone().with_best_repeats(true);
            if meter.recipe.reading_variance() > 0.5
                && meter.settings.noise == NoiseContract::UnbiasedDensity
            {
                meter.recipe.trend = before.trend.clone();
                surrogate = self.heed_uneven_noise(surrogate, before.repeats, meter)?;
            }
            // Values against another anchor have another constant.
            if before.seeds != Seeds::Fresh || meter.recipe.seeds != Seeds::Fresh {
                (self.known.evidence, self.known.necks) = Default::default();
            }
        }
        Ok(Outcome::Frozen(
            Box::new(surrogate),
            best.time * (meter.recipe.least_time() / before.least_time()).min(1.0),
        ))
    }

    /// The mean logarithm of an unbiased density is too low where it is noisiest, which is where chains stick.
    fn heed_uneven_noise(
        &mut self,
        mut surrogate: Surrogate,
        repeats: usize,
        meter: &mut Meter<'_>,
    ) -> Result<Surrogate, OracleError> {
        if meter.recipe.trend.is_none()
            && meter.dim() <= MOST_TRENDED
            && let Some(trend) = Trend::measure(&surrogate.map, meter)?
        {
            let evidence = &mut self.known.evidence;
            for (point, potential) in evidence.points.iter().zip(&mut evidence.potentials) {
                *potential -= trend.lift_at(point, repeats);
            }
            meter.recipe.trend = Some(trend);
            surrogate = improve(&surrogate, &self.known.evidence, meter, Aims::default())
                .unwrap_or(surrogate);
        }
        surrogate.widen_tails();
        Ok(surrogate)
    }
}

/// Noise hides a poor fit from the windows. A fit of p terms to n values adds p/n of their variance to the
/// chains' own, and this n balances that cost with its own.
fn least_probes(meter: &Meter<'_>) -> f64 {
    let (dim, variance) = (meter.dim() as f64, meter.recipe.reading_variance().min(2.0));
    let terms = (0.5 * dim * dim + 7.5 * dim).min(600.0);
    (3.0 * meter.settings.ess.min(1e4) * meter.recipe.least_time() * terms * variance).sqrt()
}

/// Sets how to read the function where `surrogate` has its mass.
fn calibrate(surrogate: &Surrogate, meter: &mut Meter<'_>) -> Result<(), OracleError> {
    if meter.settings.noise == NoiseContract::Exact {
        return Ok(());
    }
    let (dim, prepared) = (meter.dim(), surrogate.map.prepare());
    let count = if meter.recipe.cost() >= 3 { 32 } else { 8 };
    let typical: Vec<_> =
        (0..count).map(|_| prepared.to_point(&normals(&mut meter.stream, dim)).0).collect();
    meter.recipe =
        meter.calibrate(&prepared.to_point(&vec![0.0; dim]).0, &typical)?.with_best_repeats(false);
    Ok(())
}
