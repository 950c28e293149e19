//! Looking for mass that the emulator lacks: scouts, trails from the lowest of them and from the user's starts, and a
//! climb wherever a trail stalls low.

use zo_random::Stream;
use zo_transport::linear::squared_norm;

use crate::allowance::Allowance;
use crate::brief::Brief;
use crate::chart::{View, apart};
use crate::climb::{Climb, Climbed};
use crate::emulator::Emulator;
use crate::fit::Fit;
use crate::process::edge;
use crate::reach::Reach;
use crate::scouts::Scouts;
use crate::trail::{Followed, Home, Trail};
use crate::values::{Role, Values};

/// Of the user's starts, those that lie furthest from each other are followed.
const MOST_STARTS: usize = 12;
/// A scout that is within this share of its predicted height lies on the known slopes.
const EXPLAINED: f64 = 0.05;
/// A prediction is believed up to this many times the frame's Gaussian.
const STEEPEST: f64 = 3.0;
/// A lower scout is nearer the end of its trail, and is preferred by this power of its height.
const NEARNESS: f64 = 0.3;
/// One trail for so many scouts is followed whatever the allowance.
const SCOUTS_PER_TRAIL: usize = 20;
/// Climbs may take the audits to this many times their allowance, and a promising one has so many steps in any case.
const OVERDRAFT: f64 = 1.5;
const LAST_STEPS: usize = 8;
/// A stalled trail is climbed from if it is no higher than the mass, by more than this for each dimension: a mode that
/// is four times as wide.
const WIDER: f64 = 1.4;

/// Another summit, with its Gaussian.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Rival {
    pub(crate) climb: Climb,
    /// By Laplace's approximation. One that has not arrived counts as no narrower than the known mass.
    pub(crate) log_mass: f64,
    /// All that led to it.
    pub(crate) points: Vec<Vec<f64>>,
    steps: usize,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Audit {
    pub(crate) scouts: Scouts,
    pub(crate) rivals: Vec<Rival>,
    /// The evaluations of all audits, and what they may come to in this one.
    pub(crate) spent: usize,
    allowance: usize,
    has_begun: bool,
    /// The trails from scouts, and those that are to be laid whatever the allowance.
    laid: usize,
    owed: usize,
    /// The far points that have just been asked about, and those that are to be followed in any case.
    thrown: Vec<Vec<f64>>,
    starts: Vec<Vec<f64>>,
    /// And those that are followed if they are in the mass.
    seams: Vec<Vec<f64>>,
    /// The scouts that may be followed, the most suspect last, and their predicted potentials.
    suspects: Vec<(usize, f64)>,
    trails: Vec<Trail>,
    stalled: Vec<Trail>,
    climbing: Option<Rival>,
    least: f64,
}

impl Audit {
    /// The far points to ask about. The audits are to have spent about `allowance` when this one ends.
    pub(crate) fn begin(
        &mut self,
        allowance: Allowance,
        (emulator, reach): (&Emulator, &Reach<'_>),
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let scouts = allowance.scouts.saturating_sub(self.scouts.all.len()).min(brief.left() / 2);
        self.thrown = self.scouts.throw(scouts, reach, brief.parameters, stream);
        if !std::mem::replace(&mut self.has_begun, true) {
            self.starts = scattered(brief.parameters.starts(), reach);
            self.thrown.extend(self.starts.iter().cloned());
            let best = emulator.process.best_point();
            let images =
                best.map_or_else(Vec::new, |best| reach.relabelled(best, brief.parameters));
            self.scouts.place(&images);
            self.thrown.extend(images);
        }
        let seams = reach.across_the_seams(brief.parameters, |z| emulator.process.potential(z));
        self.seams = seams.into_iter().filter(|point| !self.is_known(point)).collect();
        self.thrown.extend(self.seams.iter().cloned());
        let open = self.scouts.all.iter().enumerate().filter(|(_, scout)| !scout.is_followed);
        let predicted = |point: &[f64]| emulator.process.potential(&reach.view.z(point));
        self.suspects = open.map(|(k, scout)| (k, predicted(&scout.point))).collect();
        (self.allowance, self.least) =
            (allowance.total.min(self.spent + brief.left() / 2), emulator.process.least());
        self.spent += self.thrown.len();
        self.thrown.clone()
    }

    /// The next batch, or none once it has ended.
    pub(crate) fn next(
        &mut self,
        values: &mut Values,
        fit: &Fit,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let reach = Reach::new(&fit.cloud, &fit.view);
        let Some(emulator) = fit.emulator(values) else { return Vec::new() };
        let home = Home {
            reach: &reach,
            process: &emulator.process,
            least: self.least,
            noise: fit.noise_sd(),
        };
        if !self.thrown.is_empty() {
            values.cast(&std::mem::take(&mut self.thrown), Role::Aside);
            let highest = home.least + edge(brief.dim()) + 2.0 * home.noise;
            self.starts
                .extend(self.seams.drain(..).filter(|point| values.potential_at(point) < highest));
            self.rank(values, &home);
        }
        let mut points = self.follow(values, &home);
        while points.is_empty() {
            points = self.climb(values, fit, &home, brief, stream);
            if !points.is_empty() || !self.lay_trails(values, brief) {
                break;
            }
            points = self.follow(values, &home);
        }
        self.spent += points.len();
        points
    }

    /// By how low they are beside the prediction, or beside the frame's Gaussian if that is higher. Those that are below
    /// the prediction are the only sign that another mode gives.
    fn rank(&mut self, values: &Values, home: &Home<'_>) {
        let (mut ranked, mut signs) = (Vec::new(), 0);
        for &(k, predicted) in &self.suspects {
            let point = &self.scouts.all[k].point;
            let (height, predicted) =
                (values.potential_at(point) - home.least, predicted - home.least);
            let normal = 0.5 * squared_norm(&home.reach.view.z(point));
            let is_explained =
                (height - predicted).abs() < EXPLAINED * predicted + 2.0 * home.noise;
            if height.is_finite() && !is_explained && !home.reach.covers(point) {
                let expected = predicted.clamp(normal, STEEPEST * normal);
                ranked.push((
                    k,
                    height / expected * (height.abs() + edge(point.len())).powf(NEARNESS),
                ));
                signs += usize::from(height < predicted);
            }
        }
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        (self.suspects, self.owed) =
            (ranked, (self.laid + signs).min(self.scouts.all.len().div_ceil(SCOUTS_PER_TRAIL)));
    }

    /// As many as half of what is left pays for, side by side. Returns whether there are any.
    fn lay_trails(&mut self, values: &Values, brief: &Brief<'_>) -> bool {
        let (left, cost) =
            (self.allowance.saturating_sub(self.spent), Trail::usual_cost(brief.dim()));
        let live = self.starts.drain(..).filter(|start| values.potential_at(start).is_finite());
        self.trails.extend(live.map(Trail::new));
        let is_owed = self.laid < self.owed && brief.left() > 2 * cost;
        let count =
            (left / (2 * cost)).max(usize::from(is_owed || left >= cost)).min(self.suspects.len());
        // Side by side they take no more rounds than one.
        let room =
            brief.width.map_or(0, |_| brief.batch(1) / brief.dim()).min(brief.left() / (2 * cost));
        let count = if count > 0 { count.max(room).min(self.suspects.len()) } else { 0 };
        self.laid += count;
        for (k, _) in self.suspects.split_off(self.suspects.len() - count) {
            self.scouts.all[k].is_followed = true;
            self.trails.push(Trail::new(self.scouts.all[k].point.clone()));
        }
        !self.trails.is_empty()
    }

    fn follow(&mut self, values: &mut Values, home: &Home<'_>) -> Vec<Vec<f64>> {
        let mut points = Vec::new();
        for mut trail in std::mem::take(&mut self.trails) {
            match trail.next(values, home) {
                Followed::Ask(more) => {
                    points.extend(more);
                    self.trails.push(trail);
                }
                Followed::Home => values.cast(&trail.points, Role::Aside),
                Followed::Stalled => {
                    values.cast(&trail.points, Role::Foreign);
                    self.stalled.push(trail);
                }
            }
        }
        points
    }

    /// From each trail that has stalled low, in turn. Returns no points once that is done.
    fn climb(
        &mut self,
        values: &mut Values,
        fit: &Fit,
        home: &Home<'_>,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let dim = brief.dim();
        while let Some(mut rival) =
            self.climbing.take().or_else(|| self.next_rival(values, fit, home))
        {
            let own = values.only(&rival.points);
            let climbed = rival.climb.next(&own, brief.contract, brief.batch(dim), stream);
            let (is_home, has_arrived) =
                (home.has(&rival.climb.base, values), matches!(climbed, Climbed::Arrived));
            // Past the allowance, only a summit that is as high as the mass is worth more.
            let is_worth_it = (self.spent as f64) < OVERDRAFT * self.allowance as f64
                || (values.potential_at(&rival.climb.base) < home.least + 0.5 * edge(dim)
                    && rival.steps < LAST_STEPS);
            rival.steps += 1;
            match climbed {
                Climbed::Ask(points)
                    if !is_home && is_worth_it && !self.is_known(&rival.climb.base) =>
                {
                    rival.points.extend(points.iter().cloned());
                    self.climbing = Some(rival);
                    return points;
                }
                _ => values.cast(&rival.points, if is_home { Role::Aside } else { Role::Foreign }),
            }
            if !is_home && !self.is_known(&rival.climb.base) {
                rival.log_mass = rival.climb.log_mass(&own);
                // A frame shrinks faster than it grows, so one that has not settled may be far too small.
                if !has_arrived {
                    let potential = values.potential_at(&rival.climb.base).max(home.least);
                    rival.log_mass =
                        rival.log_mass.max(home.reach.view.log_mass(&vec![0.0; dim], potential));
                }
                self.rivals.push(rival);
            }
        }
        Vec::new()
    }

    fn next_rival(&mut self, values: &Values, fit: &Fit, home: &Home<'_>) -> Option<Rival> {
        let (view, dim) = (home.reach.view, home.reach.view.dim());
        let highest = home.least + edge(dim) + WIDER * dim as f64 + 2.0 * home.noise;
        let is_low = |trail: &Trail| values.potential_at(&trail.point) < highest;
        let trail = std::iter::from_fn(|| self.stalled.pop()).find(|trail| {
            is_low(trail) && !self.rivals.iter().any(|rival| rival.climb.covers(&trail.point))
        })?;
        let chart = view.chart.clone().facing(&trail.point);
        let frame = view.frame.stretched(&chart.coordinates(&trail.point), |_| 1.0);
        let climb = Climb::new(trail.point, View { chart, frame }, 0.0, fit.shape.clone());
        Some(Rival { climb, log_mass: f64::NEG_INFINITY, points: trail.points, steps: 0 })
    }

    /// Each one's summit and its mass, over that whose logarithm is `level`.
    pub(crate) fn shares_of_rivals(&self, level: f64) -> impl Iterator<Item = (&[f64], f64)> {
        /// Of a logarithm, so that sums stay finite.
        const MOST: f64 = 100.0;
        self.rivals
            .iter()
            .map(move |rival| (&rival.climb.base[..], (rival.log_mass - level).min(MOST).exp()))
    }

    /// Gives the regression what the trails have met beside the cloud, which is an arm and no other mode.
    pub(crate) fn adopt(&mut self, values: &mut Values, reach: &Reach<'_>) {
        for rival in self.rivals.extract_if(.., |rival| reach.adjoins(&rival.climb.base)) {
            values.cast(&rival.points, Role::Aside);
        }
        values.adopt(|point| reach.adjoins(point));
    }

    pub(crate) fn is_known(&self, point: &[f64]) -> bool {
        self.rivals.iter().any(|rival| rival.climb.covers(point))
    }
}

/// Those of several starts that lie outside the cloud, each the furthest from those before it. The first climb may
/// have left the first one's basin, so that is among them.
fn scattered(starts: &[Vec<f64>], reach: &Reach<'_>) -> Vec<Vec<f64>> {
    let view = reach.view;
    let outside = starts.iter().filter(|start| starts.len() > 1 && !reach.covers(start));
    let mut left: Vec<_> =
        outside.map(|start| (squared_norm(&view.z(start)), view.z(start), start)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < MOST_STARTS
        && let Some((_, z, start)) = left.iter().max_by(|a, b| a.0.total_cmp(&b.0)).cloned()
    {
        for (gap, other, _) in &mut left {
            *gap = gap.min(apart(&z, other));
        }
        left.retain(|(gap, ..)| *gap > view.dim() as f64);
        chosen.push(start.clone());
    }
    chosen
}
