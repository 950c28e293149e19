//! Draws with weights. Whole weights are how long a chain stayed; any others are importance weights.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use zo_langevin::Bound;
use zo_langevin::convergence::{Summary, summarise_rows};

use super::Table;
use super::chains::{Chain, Room};
use crate::role::Role;

/// No chain stays this long on average, so larger whole weights are not counts.
const LONGEST_STAY: f64 = 1_000.0;
/// Of all the resampled draws together.
const MOST_NUMBERS: usize = 50_000_000;
const INDEPENDENT: &str = "The estimates are weighted, and the draws are taken to be independent, as a nested sampler's are.";
const IN_CHAINS: &str = "The estimates are weighted, and the rows are taken for chains. A nested sampler's are known by a column such as logl, in whose order they are.";

/// What importance weights give.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Weighted {
    pub(crate) summaries: Vec<Summary>,
    /// The rows of all files.
    pub(crate) draws: usize,
    /// Kish's effective sample size, if the draws' order means nothing.
    pub(crate) independent_ess: Option<f64>,
}

pub(super) fn apply(
    table: &mut Table,
    mut chains: Vec<Chain>,
    are_independent: bool,
    roles: &BTreeMap<usize, Role>,
    room: &mut Room,
) -> Result<(), String> {
    let (dim, weights) =
        (table.names.len(), || chains.iter().flat_map(|own| &own.weights).copied());
    let (rows, top) = (weights().count(), weights().fold(f64::NEG_INFINITY, f64::max));
    if weights().all(|own| own == top && own.is_finite()) {
        table.chains = chains.into_iter().map(|chain| chain.values).collect();
        return Ok(());
    }
    let counts = || weights().map(f64::exp);
    let are_whole = top >= 0.0 && counts().all(|own| (own - own.round()).abs() <= 1e-12 * own);
    if are_whole && counts().sum::<f64>() < LONGEST_STAY * rows as f64 {
        room.give_back(rows);
        table.chains =
            chains.into_iter().map(|own| repeated(&own, dim, room)).collect::<Result<_, _>>()?;
        let reading = "The weights are whole, so each row counts as so many draws of its chain.";
        table.remarks.reading.push(reading.into());
        return Ok(());
    }
    let total: f64 = weights().map(|own| (own - top).exp()).sum();
    for chain in &mut chains {
        chain.weights.iter_mut().for_each(|own| *own = (*own - top).exp() / total);
        if !chain.weights.iter().any(|own| *own > 0.0) {
            return Err("all of a chain's weights are zero, or it has no rows; leave it out".into());
        }
    }
    for (&column, role) in roles {
        if let Role::Periodic(turn) = role {
            unwrap(&mut chains, [column, dim], *turn);
        }
    }
    diagnose(table, &chains, are_independent);
    table.remarks.reading.push(if are_independent { INDEPENDENT } else { IN_CHAINS }.into());
    Ok(())
}

/// The values of a `column` that have a weight, each with it.
fn weighted(chains: &[Chain], [column, dim]: [usize; 2]) -> impl Iterator<Item = (f64, f64)> {
    let values = chains.iter().flat_map(move |own| own.values.iter().skip(column).step_by(dim));
    let weights = chains.iter().flat_map(|own| &own.weights);
    values.copied().zip(weights.copied()).filter(|own| own.1 > 0.0)
}

/// Moves an angle's seam opposite its weight, which may be far from where most rows are.
fn unwrap(chains: &mut [Chain], [column, dim]: [usize; 2], turn: Bound) {
    let (lower, period) = (turn.lower(), turn.upper() - turn.lower());
    let mean = |of: &dyn Fn(f64) -> f64| -> f64 {
        weighted(chains, [column, dim]).map(|(x, weight)| weight * of(x)).sum()
    };
    let [sin, cos] = [f64::sin, f64::cos].map(|of| mean(&|x| of(TAU * x / period)));
    let near = |x: f64| x - period * (x / period - sin.atan2(cos) / TAU).round();
    let back = period * ((mean(&near) - lower) / period).floor();
    let angles = chains.iter_mut().flat_map(|own| own.values.iter_mut().skip(column).step_by(dim));
    angles.for_each(|x| *x = near(*x) - back);
}

/// The diagnostics are those of the chains resampled in order, where a heavy row is a long stay. So they see the
/// weights and the autocorrelation alike. The weights sum to 1.
fn diagnose(table: &mut Table, chains: &[Chain], are_independent: bool) {
    let dim = table.names.len();
    let weights = || chains.iter().flat_map(|chain| &chain.weights);
    let (draws, kish) = (weights().count(), weights().map(|own| own * own).sum::<f64>().recip());
    let length = (draws.min(MOST_NUMBERS / dim) / chains.len()).max(2);
    // With equal halves, R-hat compares only the runs.
    let halves = if are_independent && chains.len() > 1 { 2 } else { 1 };
    table.chains =
        chains.iter().map(|own| resample(own, dim, length / halves).repeat(halves)).collect();
    // A chain with little of the weight adds little to the estimates.
    let squares: f64 = chains.iter().map(|own| own.weights.iter().sum::<f64>().powi(2)).sum();
    let evenness = (squares * chains.len() as f64).recip();
    let ess = |ess: f64| (ess * evenness).min(kish);
    let summary = |(column, of_chains): (usize, Summary)| {
        let mut own = estimates(weighted(chains, [column, dim]).collect(), kish);
        own.r_hat = of_chains.r_hat.filter(|_| !are_independent || chains.len() > 1);
        if !are_independent && own.mean.is_some() {
            (own.ess_bulk, own.ess_tail) =
                (of_chains.ess_bulk.map(ess), of_chains.ess_tail.map(ess));
            own.mcse = own.mcse.zip(of_chains.mcse).map(|(a, b)| a.max(b / evenness.sqrt()));
        }
        own
    };
    let of_chains = summarise_rows(&table.chains, dim).unwrap_or(vec![Summary::default(); dim]);
    let summaries = of_chains.into_iter().enumerate().map(summary).collect();
    let independent_ess = are_independent.then_some(kish);
    table.weighted = Some(Weighted { summaries, draws, independent_ess });
}

fn repeated(chain: &Chain, dim: usize, room: &mut Room) -> Result<Vec<f64>, String> {
    let (mut values, counts) =
        (Vec::new(), chain.weights.iter().map(|own| own.exp().round() as usize));
    room.make(&mut values, [counts.clone().sum(), dim])?;
    for (draw, count) in chain.values.chunks_exact(dim).zip(counts) {
        values.extend(std::iter::repeat_n(draw, count).flatten());
    }
    Ok(values)
}

/// From values with weights that sum to 1, as if they were independent.
fn estimates(mut column: Vec<(f64, f64)>, ess: f64) -> Summary {
    let mut summary = Summary::default();
    if column.iter().any(|own| !own.0.is_finite()) {
        return summary;
    }
    column.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mean: f64 = column.iter().map(|(x, weight)| x * weight).sum();
    let spread = |power: i32| {
        column.iter().map(|(x, weight)| (x - mean).powi(2) * weight.powi(power)).sum::<f64>()
    };
    let quantile = |mut level: f64| {
        let passes = |own: &&(f64, f64)| {
            level -= own.1;
            level <= 0.0
        };
        column.iter().find(passes).map(|own| own.0)
    };
    let finite = |x: f64| Some(x).filter(|x| x.is_finite());
    (summary.mean, summary.sd, summary.mcse) =
        (finite(mean), finite((spread(1) / (1.0 - ess.recip())).sqrt()), finite(spread(2).sqrt()));
    [summary.q5, summary.q50, summary.q95] = [0.05, 0.5, 0.95].map(quantile);
    summary.ess_bulk = Some(ess);
    summary
}

/// At even steps through the weights.
fn resample(chain: &Chain, dim: usize, count: usize) -> Vec<f64> {
    let (mut values, mut owed) = (Vec::with_capacity(count * dim), 0.5);
    let total: f64 = chain.weights.iter().sum();
    for (draw, weight) in chain.values.chunks_exact(dim).zip(&chain.weights) {
        owed += weight / total * count as f64;
        values.extend(std::iter::repeat_n(draw, owed as usize).flatten());
        owed = owed.fract();
    }
    values
}
