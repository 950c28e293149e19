//! Fits the map's potential to the function's values.
//!
//! A value is one exact equation, where a draw is one noisy observation, so this needs far fewer
//! evaluations than fitting the map to draws, and needs no chain that already mixes.

use zo_space::Bound;

use crate::Map;
use crate::design::Design;
use crate::evidence::{Evidence, View};
use crate::imitation::imitate;
use crate::linear::dot;
use crate::map::Role;
use crate::regression::Regression;
use crate::trust::TrustRegion;
use crate::warp::STEPS;

/// A map with a smaller misfit needs new terms more than further steps.
const WARM: f64 = 0.7;
/// Steps of a warm fit, and of a cold one after it has grown.
const WARM_STEPS: usize = 2;
const STEPS_AFTER_GROWTH: usize = 3;
/// Steps of a cold fit in which every weight may grow. Any other fit has one.
const FREE_STEPS: usize = 2;
/// New terms seldom do more than halve a misfit.
const HOPELESS: f64 = 2.0;
/// The share of the evidence that must have become relevant for a fit to be repeated.
const OVERLOOKED: f64 = 0.02;
/// Growth goes on while it leaves less than this share of the misfit.
const GROWTH_GAIN: f64 = 0.8;
/// A frame suits a map while the squared shift of its centre, and the change of its log-volume, are below
/// this and so much more for each dimension.
const LEEWAY: (f64, f64) = (0.2, 0.04);

/// What a fit may draw on.
pub(crate) struct Fitter<'a> {
    pub(crate) evidence: &'a Evidence,
    pub(crate) bounds: &'a [Bound],
    pub(crate) noise_variance: f64,
    /// The size of the trust region, up to 1.
    pub(crate) reach: f64,
    /// Whether every parameter may get a warp, and not only the drivers and those that have one.
    pub(crate) warps_all: bool,
    /// Whether sections already make the rest follow the drivers.
    pub(crate) is_within_sections: bool,
    /// The most terms.
    pub(crate) room: usize,
    pub(crate) steps: usize,
    /// How often single terms are added.
    pub(crate) growths: usize,
}

impl Fitter<'_> {
    /// The map with these drivers that fits the evidence, near `old`, whose view of it is `view`.
    /// It is given up if its design alone is far from the misfit `to_beat`.
    pub(crate) fn refit(
        &self,
        old: &Map,
        view: &View,
        drivers: &[usize],
        to_beat: f64,
    ) -> Option<Map> {
        let design = match self.is_within_sections {
            true => Design::within_sections(drivers, old.frame.dim(), self.room),
            false => Design::richest(drivers, old.frame.dim(), self.room, self.warps_all),
        };
        let start = self.start(old, &design)?;
        let region = TrustRegion::around(&start, self.reach);
        let regression_on = |view: &View| {
            Regression::new(&start, self.evidence, view, self.noise_variance, &region)
        };
        let mut regression = regression_on(view);
        let first = regression.start(start.clone())?;
        let is_warm = first.misfit < WARM + self.noise_variance;
        let mut fit = if is_warm {
            regression.solve(first, WARM_STEPS, 1)?
        } else {
            regression.solve(first, self.steps, FREE_STEPS)?
        };
        if fit.misfit > HOPELESS * to_beat {
            return None;
        }
        // The fit may have put mass where a wild map once probed in vain, which the old map did not care about.
        let mut wider = self.evidence.view(&fit.map);
        if wider.also_attend_to(view) > OVERLOOKED * self.evidence.len() as f64 {
            regression = regression_on(&wider);
            fit = regression.solve(regression.start(fit.map)?, self.steps / 2, 1)?;
        }
        for _ in 0..self.growths {
            let Some(grown) = regression.grow(&fit, self.room) else { break };
            let before = fit.misfit;
            fit = regression.solve(
                grown,
                if is_warm { WARM_STEPS } else { STEPS_AFTER_GROWTH },
                1,
            )?;
            if fit.misfit > GROWTH_GAIN * before {
                break;
            }
        }
        Some(fit.map.with_terms(&fit.useful_terms()))
    }

    /// The old map with the design's terms: as it is if its frame still suits, or else imitated in a new one.
    fn start(&self, old: &Map, design: &Design) -> Option<Map> {
        let (secant, mut terms) =
            (old.secant_frame(&design.drivers)?, design.terms(old.frame.dim()));
        if !self.warps_all {
            let was_warped = |j: &usize| {
                old.frame.order().iter().zip(&old.rows).any(|(own, row)| own == j && row.warped)
            };
            for (position, _) in secant.order().iter().enumerate().filter(|(_, j)| was_warped(j)) {
                terms.extend((0..STEPS).map(|knot| ((position, Role::Warp(knot)), 0.0)));
            }
        }
        let centre = old.frame.standardise(&secant.centre());
        let leeway = LEEWAY.0 + LEEWAY.1 * centre.len() as f64;
        let keeps_order = secant.order() == old.frame.order() && !old.rows.is_empty();
        let suits = dot(&centre, &centre) < leeway
            && (secant.log_volume() - old.frame.log_volume()).abs() < leeway;
        terms.extend(old.terms().into_iter().filter(|_| keeps_order));
        // Terms that have proved themselves come before those that are only usual.
        if keeps_order && terms.len() > self.room && 2 * old.weights.len() > self.room {
            terms = old.terms();
        }
        let mut map = if keeps_order && suits {
            old.with_terms(&terms)
        } else {
            terms.values_mut().for_each(|weight| *weight = 0.0);
            let blank = Map::blank(secant, self.bounds).with_terms(&terms);
            (!old.is_gaussian()).then(|| imitate(old, &blank)).flatten().unwrap_or(blank)
        };
        map.drivers = design.drivers.len();
        Some(map)
    }
}
