//! Where a climb could lead to a mode that is not known.
//!
//! A point in the basin of one may be very low, but it is higher than the known mass predicts, by more than
//! its neighbours are. Only a point that a ridge parts from that mass is climbed from (Ursem, 1999).

use zo_convergence::describe::median;
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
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

/// Where to climb from, in free coordinates, the most promising last. `known` has Gaussians in direct
/// coordinates, each with the log-density at its centre.
pub(super) fn leads(
    (basis, pool): (&Basis, &Pool),
    known: &[(Frame, f64)],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Vec<f64>>, OracleError> {
    let (direct, suspects) = (&basis.direct, suspects(basis, pool, known));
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
                return Some(best.1);
            } else if potential < best.0 {
                best = (potential, stop(k));
            }
        }
        None
    };
    Ok(suspects.iter().enumerate().rev().filter_map(before_a_ridge).collect())
}

/// The most surprising points first, each with the Gaussian that predicts most there.
fn suspects(basis: &Basis, pool: &Pool, known: &[(Frame, f64)]) -> Vec<(usize, usize)> {
    let top = known.iter().map(|known| known.1).chain(pool.log_densities.iter().copied());
    let (top, predicted) = (top.fold(f64::MIN, f64::max), pool.highest_of(basis, known));
    let log_height = |log_density: f64| (top - log_density + LOW_HEIGHT + basis.dim() as f64).ln();
    let surprise = |n: usize| log_height(predicted[n].0) - log_height(pool.log_densities[n]);
    let alive: Vec<usize> =
        (0..pool.len().min(MOST_COMPARED)).filter(|&n| surprise(n).is_finite()).collect();
    let surprises: Vec<f64> = alive.iter().map(|&n| surprise(n)).collect();

    let mut summits = Vec::new();
    for (k, near) in pool.neighbours(basis, &alive, NEIGHBOURS).into_iter().enumerate() {
        if near.iter().all(|&other| surprises[other] <= surprises[k]) {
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
