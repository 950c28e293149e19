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
use crate::noise::Seeds;
use crate::surrogate::{Evidence, Frame, Surrogate, improve};

const LARGEST_WINDOW: usize = 1_200;
const MOST_WINDOWS: usize = 30;
/// Beyond this share without density, values say too little about where the mass is, and moments are used.
const WALLED: f64 = 0.3;

/// A surrogate with what a window found it to be worth.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tested {
    pub(crate) surrogate: Surrogate,
    /// The predicted autocorrelation time.
    pub(crate) time: f64,
    misfit: f64,
}

impl Tested {
    fn badness(&self) -> f64 {
        self.time.min(100.0).ln() + 2.0 * (0.3 + self.misfit).ln()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WarmUp {
    surrogate: Surrogate,
    pub(crate) evidence: Evidence,
    pub(crate) best: Option<Tested>,
    /// Points from the latest window, for the chains to start at.
    pub(crate) starts: Vec<Vec<f64>>,
    windows: usize,
    probes: usize,
    stalls: usize,
    walled_windows: usize,
    /// Whether chains have run before, in which case they keep their places.
    is_repeat: bool,
    pub(crate) necks: Necks,
    /// The autocorrelation time of those chains.
    pub(crate) time_before: f64,
}

impl WarmUp {
    pub(crate) fn new(frame: Frame) -> Self {
        let starts = vec![frame.centre()];
        Self {
            surrogate: Surrogate::gaussian(frame),
            evidence: Evidence::default(),
            best: None,
            starts,
            windows: 0,
            probes: 0,
            stalls: 0,
            walled_windows: 0,
            is_repeat: false,
            necks: Necks::default(),
            time_before: f64::MAX,
        }
    }

    /// After chains that mixed badly. Its first window tests `surrogate`, so that it is kept unless beaten.
    pub(crate) fn again(
        surrogate: Surrogate,
        evidence: Evidence,
        starts: Vec<Vec<f64>>,
        time_before: f64,
    ) -> Self {
        let fresh = Self::new(surrogate.map.frame.clone());
        Self {
            surrogate,
            probes: evidence.len() / 3,
            evidence,
            starts,
            is_repeat: true,
            time_before,
            ..fresh
        }
    }

    /// Takes one window. Returns false once `best` is to be frozen.
    pub(crate) fn step(&mut self, meter: &mut Meter<'_>) -> Result<bool, OracleError> {
        let (dim, settings) = (meter.dim(), meter.settings);
        if self.is_repeat && self.windows == 0 && self.surrogate.has_wide_tails() {
            self.best =
                Some(Tested { surrogate: self.surrogate.clone(), time: f64::MAX, misfit: 1e3 });
            return self.freeze(meter);
        }
        if self.windows == 0 && !self.is_repeat {
            self.calibrate(meter)?;
        }
        // Paired noise grows with the distance from the anchor, so the anchor follows the surrogate.
        if let Seeds::Paired(anchor) = &meter.recipe.seeds {
            let (z, _) = self.surrogate.map.prepare().to_normal(anchor);
            if dot(&z, &z) > 2.0 * dim as f64 {
                self.calibrate(meter)?;
                (self.evidence, self.necks, self.best, self.probes) = Default::default();
            }
        }
        let size = self.window_size(meter);
        let window = Window::probe(meter, &self.surrogate, size)?;
        let noise_variance = meter.recipe.reading_variance();
        self.necks.level = Some(window.level())
            .filter(|level| level.is_finite())
            .into_iter()
            .chain(self.necks.level)
            .reduce(f64::min);
        let doubt = self.explore_necks(&window, meter)? * meter.recipe.least_time();
        let time = window.autocorrelation_time(noise_variance).max(doubt);
        let tested = Tested { surrogate: self.surrogate.clone(), time, misfit: window.misfit() };
        (self.windows, self.probes) = (self.windows + 1, self.probes + size);
        self.starts = Some(window.resample(settings.chains, &mut meter.stream))
            .filter(|starts| {
                !starts.is_empty()
                    && (!self.is_repeat || tested.time < 4.0 * meter.recipe.least_time())
            })
            .unwrap_or(self.starts.clone());
        // Once chains have chosen a surrogate, only a usable one may replace it.
        let is_eligible = !self.is_repeat
            || tested.time < 30.0 * meter.recipe.least_time()
            || tested.misfit < 1.0;
        let gain = self.best.as_ref().map_or(f64::INFINITY, |best| {
            if is_eligible { best.badness() - tested.badness() } else { -1.0 }
        });
        self.stalls = if gain > 0.15 { 0 } else { self.stalls + 1 };
        if gain > 0.0 {
            self.best = Some(tested.clone());
        }
        if dim > MOST_DENSE {
            return self.freeze(meter);
        }

        let is_walled = window.walled_share() > WALLED;
        self.walled_windows += usize::from(is_walled && !self.surrogate.has_wide_tails());
        if self.walled_windows >= 2
            || (is_walled && self.windows > 3 && self.surrogate.has_wide_tails())
        {
            return self.match_moments(&window, meter);
        }
        window.0.iter().for_each(|probe| self.evidence.push(probe.point.clone(), probe.potential));
        let least_time = meter.recipe.least_time();
        let saving = 0.5 * settings.ess.max(400.0) * (tested.time - least_time);
        let patience = if tested.time > 4.0 * least_time && !self.is_repeat { 7 } else { 2 };
        let is_last = saving < self.window_size(meter) as f64
            || self.stalls >= patience
            || self.windows >= MOST_WINDOWS
            || meter.spent_share() > 0.4;
        let next = if is_walled {
            window.moments(&self.surrogate.map.frame).map(Surrogate::heavy)
        } else {
            // A fit that went astray is a poor place to start the next.
            let sound = self
                .best
                .as_ref()
                .filter(|best| tested.misfit > 3.0 * best.misfit.max(0.5))
                .map_or(&self.surrogate, |best| &best.surrogate);
            improve(
                &self.surrogate,
                sound,
                &self.evidence,
                meter,
                is_last || tested.misfit < 0.5,
                self.stalls % 2 == 1,
            )
        };
        self.surrogate = next.unwrap_or(tested.surrogate);
        if !is_last {
            return Ok(true);
        }
        // The last refit has the most evidence, but no window has tested it.
        if let Some(best) = self.best.as_mut().filter(|_| {
            gain > -0.3
                && tested.time < 4.0 * least_time
                && !is_walled
                && self.necks.found.is_empty()
        }) {
            best.surrogate = self.surrogate.clone();
        }
        self.freeze(meter)
    }

    /// The autocorrelation time to assume at least, given the drivers' tails in which probes fail: a long one
    /// if mass is found there, and one that asks for another window if they only begin near the bulk.
    fn explore_necks(
        &mut self,
        window: &Window,
        meter: &mut Meter<'_>,
    ) -> Result<f64, OracleError> {
        let mut doubt = 0f64;
        for driver in (0..self.surrogate.map.drivers.min(2)).filter(|_| window.level().is_finite())
        {
            for depth in [-1.0, 1.0].into_iter().flat_map(|side| window.blind_depths(driver, side))
            {
                let neck = neck::explore(
                    meter,
                    &self.surrogate,
                    driver,
                    depth,
                    window.level(),
                    &mut self.evidence,
                )?;
                doubt = doubt.max(if neck.is_some() {
                    100.0
                } else {
                    3.9 * f64::from(depth.abs() < 2.35)
                });
                // Only the first driver's slices are those of a parameter.
                self.necks.found.extend(neck.filter(|_| driver == 0));
            }
        }
        Ok(doubt)
    }

    /// For a target that walls shape: follows its moments until they settle, and leaves the rest to the chains.
    fn match_moments(
        &mut self,
        window: &Window,
        meter: &mut Meter<'_>,
    ) -> Result<bool, OracleError> {
        let old = &self.surrogate.map.frame;
        let frame = window.moments(old).unwrap_or_else(|| old.clone());
        let is_settled = (frame.log_volume() - old.log_volume()).abs()
            < 0.15 * (old.dim() as f64).sqrt()
            && self.surrogate.has_wide_tails();
        (self.surrogate, self.walled_windows) = (Surrogate::heavy(frame), 2);
        self.best = Some(Tested { surrogate: self.surrogate.clone(), time: f64::MAX, misfit: 1e3 });
        if is_settled || self.windows >= 10 || meter.spent_share() > 0.4 {
            self.freeze(meter)
        } else {
            Ok(true)
        }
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

    fn calibrate(&mut self, meter: &mut Meter<'_>) -> Result<(), OracleError> {
        if meter.settings.noise == NoiseContract::Exact {
            return Ok(());
        }
        let (dim, prepared) = (meter.dim(), self.surrogate.map.prepare());
        let count = if meter.recipe.cost() >= 3 { 32 } else { 8 };
        let typical: Vec<_> =
            (0..count).map(|_| prepared.to_point(&normals(&mut meter.stream, dim)).0).collect();
        meter.recipe = meter
            .calibrate(&prepared.to_point(&vec![0.0; dim]).0, &typical)?
            .with_best_repeats(false);
        Ok(())
    }

    /// Measures the noise again, now where the mass is.
    fn freeze(&mut self, meter: &mut Meter<'_>) -> Result<bool, OracleError> {
        let before = meter.recipe.clone();
        if before.variance > 0.0 {
            self.surrogate =
                self.best.as_ref().map_or(&self.surrogate, |best| &best.surrogate).clone();
            self.calibrate(meter)?;
            meter.recipe = meter.recipe.clone().with_best_repeats(true);
            // The mean logarithm of an unbiased density is lowest where it is noisiest, which is where chains stick.
            if let Some(best) = self.best.as_mut().filter(|_| {
                meter.recipe.reading_variance() > 0.5
                    && meter.settings.noise == NoiseContract::UnbiasedDensity
            }) {
                best.surrogate.widen_tails();
            }
            // Values against another anchor have another constant.
            if before.seeds != Seeds::Fresh || meter.recipe.seeds != Seeds::Fresh {
                (self.evidence, self.necks) = Default::default();
            }
        }
        Ok(false)
    }
}
