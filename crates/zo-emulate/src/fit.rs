//! Fitting the emulator again: its chart, its frame, its settings and its cloud.

use faer::Col;
use zo_ledger::NoiseContract;
use zo_random::Stream;

use crate::chart::View;
use crate::climb::Climb;
use crate::cloud::Cloud;
use crate::doubt::summaries;
use crate::emulator::Emulator;
use crate::local::{Local, terms};
use crate::process::{Process, Shape, Training, edge};
use crate::values::{Site, Values};

/// In typical radii.
const REACH: f64 = 30.0;
/// The settings are tuned on at most so many points, or so many for each coefficient of a quadratic.
const TUNED_ON: (usize, f64) = (450, 1.6);
const TUNING_STEPS: usize = 15;
/// Other charts that are tried in one fit, and the steps that tune the settings to the best.
const RIVALS: usize = 10;
/// In deviations, what two clouds of one law may differ by.
const CHANCE_DRIFT: f64 = 0.2;
/// Another chart must raise the log-likelihood by this.
const RIVAL_GAIN: f64 = 1.0;

/// All that an emulator is made from, beside the values.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Fit {
    pub(crate) view: View,
    pub(crate) shape: Shape,
    pub(crate) cloud: Cloud,
    contract: NoiseContract,
    /// The charts that have been tried.
    tried: usize,
    /// The points that the last fit has seen.
    sites: usize,
}

impl Fit {
    pub(crate) fn after(climb: &Climb, contract: NoiseContract) -> Self {
        let view = climb.gaussian();
        Self {
            cloud: Cloud::at(&climb.base),
            view,
            shape: climb.shape.clone(),
            contract,
            tried: 0,
            sites: 0,
        }
    }

    pub(crate) fn emulator(&self, values: &Values) -> Option<Emulator> {
        let local = Local::new(&values.sites()[..self.sites], &self.view, REACH, 1.0);
        let process = Process::new(self.training(&local.live, &self.view), &self.shape.wary())?;
        Some(Emulator::new(process, local.walls(&self.view)))
    }

    /// From the best known point.
    pub(crate) fn climb_on(&self, emulator: &Emulator) -> Option<Climb> {
        let base = emulator.process.best_point()?;
        let frame = self.view.frame.stretched(&self.view.chart.coordinates(base), |_| 1.0);
        let view = View { chart: self.view.chart.clone(), frame };
        Some(Climb::new(base.to_vec(), view, edge(base.len()), self.shape.clone()))
    }

    /// Of one value at the centre.
    pub(crate) fn noise_sd(&self) -> f64 {
        if self.contract == NoiseContract::Exact { 0.0 } else { self.shape.noise_sd() }
    }

    fn training(&self, sites: &[&Site], view: &View) -> Training {
        Training::new(sites, view, 1.0, (&self.shape, self.contract))
    }

    /// Returns the new emulator, and how far the worst summary has moved.
    pub(crate) fn renew(
        &mut self,
        values: &Values,
        stream: &mut Stream,
    ) -> Option<(Emulator, f64)> {
        let is_first = self.sites == 0;
        if !is_first {
            let chart =
                self.view.chart.clone().facing(&self.view.point(&vec![0.0; self.view.dim()]));
            self.view = self.cloud.view_in(chart).unwrap_or(self.view.clone());
        }
        let local = Local::new(values.sites(), &self.view, REACH, 1.0);
        let most = TUNED_ON.0.max((TUNED_ON.1 * terms(self.view.dim()) as f64) as usize);
        let count = most.min(local.live.len());
        let sites: Vec<&Site> =
            (0..count).map(|k| local.live[k * local.live.len() / count]).collect();
        self.shape = self.training(&sites, &self.view).tuned(&self.shape, TUNING_STEPS);
        if !is_first {
            self.choose_the_chart(&sites);
        }
        self.sites = values.sites().len();
        let emulator = self.emulator(values)?;
        let weights = self.cloud.weights_for(&emulator, 1.0);
        let change = Col::from_fn(weights.len(), |m| weights[m] - self.cloud.weights[m]);
        let shift = if is_first {
            f64::INFINITY
        } else {
            (summaries(&self.cloud, &emulator) * change).norm_max()
        };
        let before = self.cloud.moments(&self.view.chart);
        for _ in 0..if is_first { 2 } else { 1 } {
            self.cloud = self.cloud.following(&emulator, stream)?;
        }
        // New weights cannot show mass where the cloud has not been.
        let after = self.cloud.moments(&self.view.chart);
        let moved = |j: usize| {
            ((after.0[j] - before.0[j]) / after.1[j])
                .abs()
                .max((after.1[j] / before.1[j]).ln().abs())
        };
        let drift = (0..self.view.dim()).map(moved).fold(0.0, f64::max) - CHANCE_DRIFT;
        Some((emulator, shift.max(drift)))
    }

    /// The rivals take turns from fit to fit.
    fn choose_the_chart(&mut self, sites: &[&Site]) {
        let natural = self.view.chart.natural();
        let Some(View { frame, .. }) = self.cloud.view_in(natural) else { return };
        let rivals = self.view.chart.rivals(&frame.centre(), &frame.widths());
        let (mut best, mut has_changed) =
            (self.training(sites, &self.view).log_posterior(&self.shape), false);
        let most = if sites.len() < TUNED_ON.0 / 3 { 3 * RIVALS } else { RIVALS };
        for _ in 0..most.min(rivals.len()) {
            let chart = self.view.chart.with_scales(&rivals[self.tried % rivals.len()]);
            self.tried += 1;
            let Some(view) =
                (chart != self.view.chart).then(|| self.cloud.view_in(chart)).flatten()
            else {
                continue;
            };
            let score = self.training(sites, &view).log_posterior(&self.shape);
            if score > best + RIVAL_GAIN {
                (self.view, best, has_changed) = (view, score, true);
            }
        }
        if has_changed {
            self.shape = self.training(sites, &self.view).tuned(&self.shape, TUNING_STEPS);
        }
    }
}
