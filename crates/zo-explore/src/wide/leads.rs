//! Where a climb could lead to a mode that is not known.
//!
//! A point in the basin of one may be very low, but it is higher than the known mass predicts, by more than
//! its neighbours are. Only a point that a ridge parts from that mass is climbed from (Ursem, 1999).

use zo_convergence::describe::median;
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Direct;
use zo_transport::{Basis, Frame, Pool};

use crate::survey::between;

/// The neighbours that a point is compared with.
const NEIGHBOURS: usize = 12;
/// Points are compared in pairs, so only the first so many are, which are those of the sweep and the lowest powers.
const MOST_COMPARED: usize = 10_000;
/// A height counts as this much more, plus d, so that ratios of heights near the mass mean nothing.
const LOW_HEIGHT: f64 = 3.0;
/// Points that are tested for a ridge, and the stops on the way from each.
const TESTED: usize = 24;
const STOPS: [f64; 6] = [0.04, 0.12, 0.25, 0.42, 0.6, 0.8];
/// A ridge is this high, plus so many deviations of the noise.
const RIDGE: (f64, f64) = (1.0, 5.0);
/// The mixture has not explained a place where its log-density is too low by this.
const UNEXPLAINED: f64 = 2.5;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Lead {
    /// In free coordinates.
    pub(super) start: Vec<f64>,
    /// The place in the pool of the point that gave it.
    pub(super) suspect: Option<usize>,
    /// Whether it is only a high point, and so of no use once a mode is known there.
    pub(super) is_a_top: bool,
}

impl Lead {
    pub(super) fn at(start: Vec<f64>) -> Self {
        Self { start, suspect: None, is_a_top: false }
    }
}

/// The most promising last, and none from the suspects that are `spent`. `known` has Gaussians in direct
/// coordinates, each with the log-density at its centre.
pub(super) fn leads(
    (basis, pool): (&Basis, &Pool),
    known: &[(Frame, f64)],
    spent: &[usize],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Lead>, OracleError> {
    let (direct, suspects) = (&basis.direct, suspects(basis, pool, known, spent));
    let stop = |k: usize| {
        let (n, nearest) = suspects[k / STOPS.len()];
        let from = &pool.sites[n].point;
        let to = direct.nearest(from, &known[nearest].0.centre());
        direct.to_free(&direct.confined(between(from, &to, STOPS[k % STOPS.len()])))
    };
    let values = reader.values(stream, suspects.len() * STOPS.len(), stop)?;
    let margin = RIDGE.0 + RIDGE.1 * reader.recipe().reading_variance().sqrt();
    let before_a_ridge = |(k, &(n, _)): (usize, &(usize, usize))| {
        let mut best = (-pool.log_densities[n], direct.to_free(&pool.sites[n].point));
        for (k, value) in values.iter().enumerate().skip(k * STOPS.len()).take(STOPS.len()) {
            let potential = value + direct.log_jacobian(&stop(k));
            if potential > best.0 + margin {
                return Some(Lead { suspect: Some(n), ..Lead::at(best.1) });
            } else if potential < best.0 {
                best = (potential, stop(k));
            }
        }
        None
    };
    Ok(suspects.iter().enumerate().rev().filter_map(before_a_ridge).collect())
}

/// The centres of `patches` at which the potential is far below the `fitted` one. A patch that has settled on the
/// flank of a peak is too light to be drawn from, so no batch would correct it.
pub(super) fn underrated_centres(
    direct: &Direct,
    patches: &[(Frame, f64)],
    fitted: impl Fn(&[f64]) -> f64,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Lead>, OracleError> {
    /// A centre outside the box is brought so many of its deviations inside.
    const INSET: f64 = 0.1;
    let centre = |(frame, _): &(Frame, f64)| {
        let (centre, widths) = (frame.centre(), frame.widths());
        let mut point = direct.confined(centre.clone());
        for (j, x) in point.iter_mut().enumerate().filter(|(j, x)| **x != centre[*j]) {
            *x += INSET * widths[j].copysign(*x - centre[j]);
        }
        direct.to_free(&direct.confined(point))
    };
    let centres = unexplained(patches.iter().map(centre).collect(), fitted, reader, stream)?;
    Ok(centres.into_iter().map(Lead::at).collect())
}

/// Those of some free points at which the potential is far below the `fitted` one.
pub(super) fn unexplained(
    points: Vec<Vec<f64>>,
    fitted: impl Fn(&[f64]) -> f64,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Vec<f64>>, OracleError> {
    let values = reader.values(stream, points.len(), |k| points[k].clone())?;
    let margin = UNEXPLAINED + RIDGE.1 * reader.recipe().reading_variance().sqrt();
    let low = points.into_iter().zip(values).filter(|(at, value)| *value < fitted(at) - margin);
    Ok(low.map(|(at, _)| at).collect())
}

/// The highest point of each of the `patches`, unless it is low or `spent`, and the highest last. Among many
/// peaks a patch may have only a few points, and fit those while it misses most of their peak.
pub(super) fn patch_tops(
    (basis, pool): (&Basis, &Pool),
    patches: &[(Frame, f64)],
    spent: &[usize],
) -> Vec<Lead> {
    /// Below the highest of all, beyond d.
    const LOW: f64 = 10.0;
    let (heights, mut tops) = (&pool.log_densities, vec![None::<usize>; patches.len()]);
    for (n, (_, k)) in pool.highest_of(basis, patches).into_iter().enumerate() {
        if let Some(top) =
            tops.get_mut(k).filter(|top| top.is_none_or(|top| heights[n] > heights[top]))
        {
            *top = Some(n);
        }
    }
    let least = heights.iter().copied().fold(f64::MIN, f64::max) - LOW - basis.dim() as f64;
    let mut tops: Vec<usize> =
        tops.into_iter().flatten().filter(|n| heights[*n] > least && !spent.contains(n)).collect();
    tops.sort_by(|&a, &b| heights[a].total_cmp(&heights[b]));
    let lead = |n: usize| Lead {
        start: basis.direct.to_free(&pool.sites[n].point),
        suspect: Some(n),
        is_a_top: true,
    };
    tops.into_iter().map(lead).collect()
}

/// The most surprising points first, each with the Gaussian that predicts most there.
fn suspects(
    basis: &Basis,
    pool: &Pool,
    known: &[(Frame, f64)],
    spent: &[usize],
) -> Vec<(usize, usize)> {
    let top = known.iter().map(|known| known.1).chain(pool.log_densities.iter().copied());
    let (top, predicted) = (top.fold(f64::MIN, f64::max), pool.highest_of(basis, known));
    let log_height = |log_density: f64| (top - log_density + LOW_HEIGHT + basis.dim() as f64).ln();
    let surprise = |n: usize| log_height(predicted[n].0) - log_height(pool.log_densities[n]);
    let alive: Vec<usize> =
        (0..pool.len().min(MOST_COMPARED)).filter(|&n| surprise(n).is_finite()).collect();
    let surprises: Vec<f64> = alive.iter().map(|&n| surprise(n)).collect();

    let mut summits = Vec::new();
    for (k, near) in pool.neighbours(basis, &alive, NEIGHBOURS).into_iter().enumerate() {
        if near.iter().all(|&other| surprises[other] <= surprises[k]) && !spent.contains(&alive[k])
        {
            let usual = median(near.iter().map(|&other| surprises[other])).unwrap_or(0.0);
            summits.push((alive[k], surprises[k] - usual));
        }
    }
    // A wide basin lifts the neighbours too, so every second suspect is simply the highest.
    let mut highest = summits.clone();
    highest.retain(|&(n, _)| surprise(n) > std::f64::consts::LN_2);
    highest.sort_by(|a, b| pool.log_densities[a.0].total_cmp(&pool.log_densities[b.0]));
    summits.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut chosen = Vec::new();
    while chosen.len() < TESTED && !summits.is_empty() {
        for (n, _) in [summits.pop(), highest.pop()].into_iter().flatten() {
            if !chosen.contains(&(n, predicted[n].1)) {
                chosen.push((n, predicted[n].1));
            }
        }
    }
    chosen
}
