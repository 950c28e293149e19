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

use super::UNEXPLAINED;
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

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Lead {
    /// In free coordinates.
    pub(super) start: Vec<f64>,
    /// The place in the pool of the point that gave it.
    pub(super) suspect: Option<usize>,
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
                return Some(Lead { start: best.1, suspect: Some(n) });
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
    let centres: Vec<_> = patches.iter().map(centre).collect();
    let values = reader.values(stream, centres.len(), |k| centres[k].clone())?;
    let margin = UNEXPLAINED + RIDGE.1 * reader.recipe().reading_variance().sqrt();
    let underrated =
        centres.into_iter().zip(values).filter(|(at, value)| *value < fitted(at) - margin);
    Ok(underrated.map(|(start, _)| Lead { start, suspect: None }).collect())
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
