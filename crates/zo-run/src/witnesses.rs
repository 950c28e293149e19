//! Earlier answers, asked for again to see whether a resumed run still has its model.

use serde::{Deserialize, Serialize};
use zo_langevin::{NoiseContract, OracleError, Run};

use crate::Model;

pub(crate) const MOST_WITNESSES: usize = 64;
/// Enough for a model that has changed everywhere.
const FIRST_WITNESSES: usize = 4;
/// Under noise, a draw must have no density so many times to count as cut off.
const TRIES: u64 = 8;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Witness {
    pub(crate) point: Vec<f64>,
    pub(crate) seed: u64,
    pub(crate) log_density: f64,
}

/// What the model gave before, and gives now.
pub(crate) type Change = (f64, f64);

/// The outermost draws in each parameter, which a new bound or cut would reach first. An unbiased density may be zero at
/// any of them by chance, and emulators and the paper's samplers have not asked about theirs.
pub(crate) fn outermost(run: &Run) -> Vec<Witness> {
    let (posterior, parameters) = (run.posterior(), run.parameters());
    if run.options().noise == NoiseContract::UnbiasedDensity || posterior.is_approximate() {
        return Vec::new();
    }
    let draws = &posterior.draws;
    let values = (0..draws.chains()).flat_map(|chain| draws.log_densities(chain));
    let all: Vec<_> = draws.iter().zip(values).filter(|(_, value)| **value > f64::MIN).collect();
    let mut chosen = Vec::new();
    for j in (0..draws.dim()).step_by((2 * draws.dim()).div_ceil(MOST_WITNESSES).max(1)) {
        let order = |a: &usize, b: &usize| all[*a].0[j].total_cmp(&all[*b].0[j]);
        chosen.extend(
            [(0..all.len()).min_by(order), (0..all.len()).max_by(order)].into_iter().flatten(),
        );
    }
    chosen.sort_unstable();
    chosen.dedup();
    let witness = |k: usize| {
        let mut point = parameters.starts()[0].clone();
        posterior.indices.iter().zip(all[k].0).for_each(|(&j, &x)| point[j] = x);
        Witness { log_density: all[k].1 - parameters.log_prior(&point), point, seed: 0 }
    };
    chosen.into_iter().map(witness).collect()
}

fn ask<'a>(
    model: &dyn Model,
    witnesses: impl Iterator<Item = &'a Witness>,
    shift: u64,
) -> Result<Vec<Change>, OracleError> {
    let witnesses: Vec<_> = witnesses.collect();
    let points: Vec<f64> = witnesses.iter().flat_map(|witness| &witness.point).copied().collect();
    let seeds: Vec<u64> =
        witnesses.iter().map(|witness| witness.seed.wrapping_add(shift)).collect();
    let mut pairs: Vec<_> =
        witnesses.iter().map(|witness| (witness.log_density, f64::NAN)).collect();
    if !seeds.is_empty() {
        model.evaluate_each(&points, &seeds, &mut |index, now, _| {
            pairs.get_mut(index).into_iter().for_each(|pair| pair.1 = now)
        })?;
    }
    Ok(pairs)
}

fn differs(&(before, now): &Change) -> bool {
    now.is_nan() || (now - before).abs() > 1e-6f64.max(1e-11 * before.abs())
}

/// At the `latest` answers, the newest first.
pub(crate) fn change_at_the_latest<'a>(
    model: &dyn Model,
    latest: impl Iterator<Item = &'a Witness> + Clone,
    is_exact: bool,
) -> Result<Option<Change>, OracleError> {
    let first = ask(model, latest.clone().take(FIRST_WITNESSES), 0)?;
    Ok(if !first.iter().any(differs) {
        None
    } else if is_exact {
        // One NaN may be a flaky solver.
        first
            .iter()
            .copied()
            .filter(differs)
            .find(|(_, now)| !now.is_nan() || first.iter().all(differs))
    } else {
        shifted(&ask(model, latest, 0)?)
    })
}

/// At the [`outermost`] draws, whose seeds are not known.
pub(crate) fn change_at_the_edges(
    model: &dyn Model,
    edges: &[Witness],
    is_exact: bool,
) -> Result<Option<Change>, OracleError> {
    /// A run accepts a solver's jitter of this size at its draws.
    const JITTER: f64 = 0.05;
    let (mut suspects, mut pairs): (Vec<_>, Vec<Change>) = (edges.iter().collect(), Vec::new());
    for shift in 0..TRIES {
        pairs = ask(model, suspects.iter().copied(), shift)?;
        let has_moved = |(before, now): &&Change| {
            now.is_finite() && (now - before).abs() > JITTER.max(1e-6 * before.abs())
        };
        if let Some(&change) = pairs.iter().find(has_moved).filter(|_| is_exact) {
            return Ok(Some(change));
        }
        (suspects, pairs) =
            suspects.into_iter().zip(pairs).filter(|(_, pair)| !pair.1.is_finite()).unzip();
    }
    Ok(pairs.first().copied())
}

/// The means before and now, if noise cannot explain their difference.
fn shifted(pairs: &[(f64, f64)]) -> Option<(f64, f64)> {
    let finite: Vec<_> = pairs.iter().filter(|(_, now)| now.is_finite()).collect();
    if 2 * finite.len() < pairs.len() {
        return pairs.iter().copied().find(|(_, now)| !now.is_finite());
    }
    let count = finite.len() as f64;
    let (before, now) = finite
        .iter()
        .fold((0.0, 0.0), |sum, pair| (sum.0 + pair.0 / count, sum.1 + pair.1 / count));
    let variance =
        finite.iter().map(|pair| (pair.1 - pair.0 - (now - before)).powi(2)).sum::<f64>()
            / (count - 1.0);
    // Student's t passes this about once in 50,000 tries, at any count from 4 up.
    let limit = 4.4 + 600.0 / (count - 1.0).powf(2.2);
    ((now - before).abs() > 1e-6 + limit * (variance / count).sqrt()).then_some((before, now))
}
