//! Which parameters bend the posterior, and so should come first in the map.

use faer::{Col, Mat};

use crate::evidence::View;
use crate::linear::{gram, solve_ridge};
use crate::{Evidence, Map};
use zo_convergence::describe::median;
use zo_space::Parameters;

/// The latest that are at least this relevant, which tell a share of the variance to a few percent.
const MOST_POINTS: usize = 1_500;
const LEAST_RELEVANCE: f64 = 0.3;
/// Points beyond the terms that are regressed out first.
const SPARE_POINTS: usize = 9;
/// Outliers are cut off, so that no single point makes a driver: z in deviations, and residuals in typical ones.
const FURTHEST: f64 = 3.0;
const LARGEST_RESIDUAL: f64 = 4.0;
/// In one fit. The scores of more would be those of a map that no longer exists.
const MOST_NEW: usize = 2;
/// A new driver explains this share of the variance, plus so many of that share's standard errors.
const SIGNIFICANT: (f64, f64) = (0.15, 4.0);
/// Bounded parameters are most often the scales, so they count this much more.
const FAVOUR: f64 = 4.0;
/// A driver with less than this share of the strongest one's influence is idle.
const IDLE: f64 = 0.03;
/// It only keeps a system regular.
const RIDGE: f64 = 1e-6;
/// A map whose typical residual is below this needs no more drivers.
const GOOD_ENOUGH: f64 = 0.03;

/// Adds to the map's drivers the parameter u with which the curvature of the residual changes most, if
/// that is more than chance. The score is the share of the residual's variance in the terms u·zᵢ·zⱼ.
pub fn choose_drivers(
    map: &Map,
    evidence: &Evidence,
    view: &View,
    parameters: &Parameters,
    most: usize,
) -> Vec<usize> {
    let (dim, mut drivers) = (parameters.dim(), still_active(map, parameters));
    let used: Vec<usize> = (0..evidence.len())
        .rev()
        .filter(|&n| view.relevance[n] > LEAST_RELEVANCE)
        .take(MOST_POINTS)
        .collect();
    let typical = median(used.iter().map(|&n| view.residuals[n].abs())).unwrap_or(0.0);
    if drivers.len() >= most || typical < GOOD_ENOUGH || used.len() < 2 * dim + 1 + SPARE_POINTS {
        return drivers;
    }
    let count = used.len();
    let z = Mat::from_fn(dim, count, |i, k| view.z[used[k]][i].clamp(-FURTHEST, FURTHEST));
    let plain = Mat::from_fn(2 * dim + 1, count, |p, k| {
        if p == 2 * dim { 1.0 } else { z[(p / 2, k)].powi(1 + p as i32 % 2) }
    });
    let largest = LARGEST_RESIDUAL * typical;
    let left = unexplained(
        &plain,
        Col::from_fn(count, |k| view.residuals[used[k]].clamp(-largest, largest)),
    );
    let (centre, widths) = (map.frame.centre(), map.frame.widths());
    let standard = |j: usize, k: usize| (evidence.points[used[k]][j] - centre[j]) / widths[j];
    // ‖zzᵀ − I‖², which a point's product with itself adds to the score.
    let own: Vec<f64> = z
        .col_iter()
        .map(|z| z.squared_norm_l2())
        .map(|square| square * square - 2.0 * square + dim as f64)
        .collect();
    for _ in 0..MOST_NEW.min(most - drivers.len()) {
        let known = Mat::from_fn(drivers.len() + 1, count, |a, k| {
            drivers.get(a).map_or(1.0, |&j| standard(j, k))
        });
        let score = |j: usize| {
            let u = unexplained(&known, Col::from_fn(count, |k| standard(j, k)));
            let unit = (u.squared_norm_l2() * left.squared_norm_l2()).sqrt() / count as f64;
            let weights: Vec<f64> =
                (0..count).map(|k| u[k] * left[k] / (unit * count as f64)).collect();
            let total: f64 = weights.iter().sum();
            let mut change =
                Mat::from_fn(dim, count, |i, k| z[(i, k)] * weights[k]) * z.transpose();
            (0..dim).for_each(|i| change[(i, i)] -= total);
            let chance: f64 =
                weights.iter().zip(&own).map(|(weight, own)| weight * weight * own).sum();
            let share = (change.squared_norm_l2() - chance) / 2.0;
            let favour = favour(parameters, j);
            (favour * share > SIGNIFICANT.0 + SIGNIFICANT.1 * chance / dim as f64)
                .then_some((favour * share, j))
        };
        let Some((_, best)) = (0..dim)
            .filter(|j| !drivers.contains(j))
            .filter_map(score)
            .max_by(|a, b| a.0.total_cmp(&b.0))
        else {
            break;
        };
        drivers.push(best);
    }

    drivers
}

/// The parameter other than `first` that takes most part in the map's nonlinear terms. A scale that comes
/// too late in the order shows as depending on all that it governs.
pub fn challenger(map: &Map, parameters: &Parameters, first: Option<usize>) -> Option<usize> {
    let shares = map.frame.order().iter().copied().zip(map.involvements());
    let rivals = shares
        .filter(|&(j, share)| Some(j) != first && share > 0.0)
        .map(|(j, share)| (j, share * favour(parameters, j)));
    rivals.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(j, _)| j)
}

fn favour(parameters: &Parameters, index: usize) -> f64 {
    if parameters.is_bounded(index) { FAVOUR } else { 1.0 }
}

/// The map's drivers without those that proved idle.
fn still_active(map: &Map, parameters: &Parameters) -> Vec<usize> {
    let strengths = map
        .driving_parameters()
        .iter()
        .zip(map.influences())
        .map(|(&j, influence)| (j, influence * favour(parameters, j)));
    let mut drivers: Vec<(usize, f64)> = strengths.collect();
    let strongest = drivers.iter().fold(0.0, |most, driver| driver.1.max(most));
    drivers.retain(|driver| driver.1 > IDLE * strongest);

    drivers.into_iter().map(|driver| driver.0).collect()
}

fn unexplained(features: &Mat<f64>, values: Col<f64>) -> Col<f64> {
    match solve_ridge(&gram(features.as_ref()), |_| RIDGE, &(features * &values)) {
        Some(weights) => values - features.transpose() * weights,
        None => values,
    }
}
