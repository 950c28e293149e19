//! Choosing the map's order, and fitting the whole of it.

use crate::design::MOST_DRIVERS;
use crate::drivers::{challenger, choose_drivers};
use crate::fit::Fitter;
use crate::{Evidence, Map};
use zo_space::Parameters;

/// Up to this dimension a fit is so cheap that every parameter is tried as the first driver.
const MOST_EXHAUSTIVE: usize = 4;
/// A fit takes time as the square of its terms, so a frugal one has fewer of those, and of steps.
const MOST_TERMS: usize = 640;
const MOST_TERMS_IF_FRUGAL: usize = 100;
const STEPS: usize = 12;
const STEPS_IF_FRUGAL: usize = 5;
/// Whatever that costs, there is room for each coordinate's mean and scale, and as many terms again.
const TERMS_PER_DIMENSION: usize = 4;
/// In many dimensions there is room for so many in each, which two drivers and a warp take, up to a limit.
const RICH_TERMS: (usize, usize) = (24, 2_600);
/// Sections leave only each coordinate's mean, scale and warp, and a few single terms.
const TERMS_WITHIN_SECTIONS: usize = 12;
/// Values are exact equations, so few more than one for each term will do.
const POINTS_PER_TERM: f64 = 1.6;
/// Rounds of single terms in one fit.
const GROWTHS: usize = 2;

/// A map with a smaller misfit needs no other order.
const GOOD_ENOUGH: f64 = 0.05;
/// Another order must leave less than this share of the misfit, since the best of several is lucky too.
const RIVAL_GAIN: f64 = 0.9;

#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Aims {
    /// The variance of the evidence's values.
    pub noise_variance: f64,
    /// Whether to save time by a simpler fit.
    pub is_frugal: bool,
    /// Whether, among many parameters, their profiles have told which need a warp.
    pub has_profiles: bool,
    /// Whether to try another leading driver.
    pub has_stalled: bool,
    /// The size of the trust region, up to 1.
    pub reach: f64,
}

impl Default for Aims {
    fn default() -> Self {
        Self {
            noise_variance: 0.0,
            is_frugal: false,
            has_profiles: false,
            has_stalled: false,
            reach: 1.0,
        }
    }
}

/// The richest map that the evidence supports, starting from `old`.
#[doc(hidden)]
pub fn improve(old: &Map, evidence: &Evidence, parameters: &Parameters, aims: Aims) -> Option<Map> {
    let Some(sections) = &old.sections else {
        return improve_the_rows(old, evidence, parameters, aims, false);
    };
    let mut inside = evidence.clone();
    for (point, potential) in inside.points.iter_mut().zip(&mut inside.potentials) {
        *potential -= sections.inwards(point);
    }
    let inner = Map { sections: None, ..old.clone() };
    let mut better = improve_the_rows(&inner, &inside, parameters, aims, true)?;
    better.sections = Some(sections.clone());
    Some(better)
}

/// Within sections the drivers are known, and so is nearly all that they do to the rest.
fn improve_the_rows(
    old: &Map,
    evidence: &Evidence,
    parameters: &Parameters,
    aims: Aims,
    is_within_sections: bool,
) -> Option<Map> {
    let Aims { noise_variance, is_frugal: frugal, has_profiles, has_stalled, reach } = aims;
    let dim = parameters.dim();
    let view = evidence.view(old);
    let support = view.relevance.iter().sum::<f64>() / (1.0 + noise_variance);
    let most_terms = match (frugal, has_profiles) {
        (true, _) => MOST_TERMS_IF_FRUGAL,
        _ if is_within_sections => (TERMS_WITHIN_SECTIONS * dim).clamp(MOST_TERMS, RICH_TERMS.1),
        (_, true) => (RICH_TERMS.0 * dim).clamp(MOST_TERMS, RICH_TERMS.1),
        _ => MOST_TERMS,
    };
    let fitter = Fitter {
        evidence,
        bounds: parameters.bounds(),
        noise_variance,
        reach,
        is_within_sections,
        warps_all: !has_profiles || dim <= Map::MANY,
        room: ((support / POINTS_PER_TERM) as usize).min(most_terms.max(TERMS_PER_DIMENSION * dim)),
        steps: if frugal { STEPS_IF_FRUGAL } else { STEPS },
        growths: if frugal { 0 } else { GROWTHS },
    };
    let judged = |map: Map| (evidence.view(&map).misfit(&view), map);
    let drivers = match is_within_sections {
        true => old.driving_parameters().to_vec(),
        false => choose_drivers(old, evidence, &view, parameters, (dim - 1).min(MOST_DRIVERS)),
    };
    // The first drivers are taken on trust. After that, another order must win against the old one.
    let incumbent = if old.drivers == 0 || frugal { &drivers } else { old.driving_parameters() };
    let mut best = judged(fitter.refit(old, &view, incumbent, f64::INFINITY)?);
    if best.0 > GOOD_ENOUGH + noise_variance && !frugal && !is_within_sections {
        let rivals = rival_orders(&best.1, drivers.clone(), has_stalled, parameters);
        let fits = rivals
            .iter()
            .filter(|order| *order != incumbent)
            .filter_map(|order| fitter.refit(&best.1, &view, order, best.0));
        let winner = fits.map(judged).min_by(|a, b| a.0.total_cmp(&b.0));
        best = winner.filter(|winner| winner.0 < RIVAL_GAIN * best.0).unwrap_or(best);
    }
    Some(if view.misfit(&view) < best.0 { old.clone() } else { best.1 })
}

fn rival_orders(
    map: &Map,
    drivers: Vec<usize>,
    has_stalled: bool,
    parameters: &Parameters,
) -> Vec<Vec<usize>> {
    let (dim, first) = (parameters.dim(), drivers.first().copied());
    let leaders: Vec<usize> = if dim <= MOST_EXHAUSTIVE {
        (0..dim).filter(|&j| Some(j) != first && dim > 1).collect()
    } else {
        challenger(map, parameters, first).filter(|_| has_stalled).into_iter().collect()
    };
    let led_by = |leader: usize| {
        [leader]
            .into_iter()
            .chain(drivers.iter().copied().filter(|&j| j != leader))
            .take(dim - 1)
            .collect()
    };
    leaders.into_iter().map(led_by).chain([drivers.clone()]).collect()
}
