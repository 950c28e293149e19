//! Draws with weights. Whole weights are how long a chain stayed; any others are importance weights.

use zo_langevin::convergence::Summary;

use super::Table;
use super::chains::{Chain, Room};

/// No chain stays this long on average, so larger whole weights are not counts.
const LONGEST_STAY: f64 = 1_000.0;
/// For the plots, and at most so many numbers.
const RESAMPLED: (usize, usize) = (4_000, 10_000_000);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Weighing {
    Plain,
    Logarithms,
}

impl Weighing {
    pub(super) fn checked(self, weight: f64) -> Result<f64, String> {
        let is_valid = weight < f64::INFINITY && (self == Self::Logarithms || weight >= 0.0);
        if is_valid {
            Ok(weight)
        } else {
            Err(format!("its weight is {weight}; if that column is a parameter, rename it"))
        }
    }
}

/// What importance weights give. The draws' order means nothing, so there is no R-hat and no autocorrelation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Weighted {
    pub(crate) summaries: Vec<Summary>,
    pub(crate) draws: usize,
    /// Kish's effective sample size.
    pub(crate) ess: f64,
}

pub(super) fn apply(
    table: &mut Table,
    chains: Vec<Chain>,
    weighing: Weighing,
    room: &mut Room,
) -> Result<(), String> {
    let (dim, mut weights) = (
        table.names.len(),
        chains.iter().flat_map(|chain| &chain.weights).copied().collect::<Vec<_>>(),
    );
    let (top, total) =
        (weights.iter().copied().fold(f64::NEG_INFINITY, f64::max), weights.iter().sum::<f64>());
    if top == if weighing == Weighing::Plain { 0.0 } else { f64::NEG_INFINITY }
        && !weights.is_empty()
    {
        return Err("all of its weights are zero".into());
    }
    if weights.iter().all(|weight| *weight == top) {
        table.chains = chains.into_iter().map(|chain| chain.values).collect();
    } else if weighing == Weighing::Plain
        && weights.iter().all(|own| own.fract() == 0.0)
        && total < LONGEST_STAY * weights.len() as f64
    {
        room.give_back(weights.len());
        table.chains = chains
            .into_iter()
            .map(|chain| repeated(&chain, dim, room))
            .collect::<Result<_, _>>()?;
        table.remarks.reading.push(
            "The weights are whole, so each row counts as so many draws of its chain.".into(),
        );
    } else {
        weights.iter_mut().for_each(|own| {
            *own = if weighing == Weighing::Plain { *own / top } else { (*own - top).exp() }
        });
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|own| *own /= total);
        let draws = || {
            chains
                .iter()
                .flat_map(|chain| chain.values.chunks_exact(dim))
                .zip(weights.iter().copied())
                .filter(|own| own.1 > 0.0)
        };
        let ess = weights.iter().map(|own| own * own).sum::<f64>().recip();
        let summaries = (0..dim)
            .map(|j| summary(draws().map(|(draw, weight)| (draw[j], weight)).collect(), ess))
            .collect();
        table.chains = vec![resampled(draws(), RESAMPLED.0.min(RESAMPLED.1 / dim))];
        table.weighted = Some(Weighted { summaries, draws: weights.len(), ess });
        table.remarks.reading.push("The estimates are weighted, and the draws are taken to be independent. R-hat and the tail ESS do not apply.".into());
    }
    Ok(())
}

fn repeated(chain: &Chain, dim: usize, room: &mut Room) -> Result<Vec<f64>, String> {
    let mut values = Vec::new();
    room.make(&mut values, [chain.weights.iter().sum::<f64>() as usize, dim])?;
    for (draw, &weight) in chain.values.chunks_exact(dim).zip(&chain.weights) {
        values.extend(std::iter::repeat_n(draw, weight as usize).flatten());
    }
    Ok(values)
}

/// From values with weights that sum to 1.
fn summary(mut column: Vec<(f64, f64)>, ess: f64) -> Summary {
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
fn resampled<'a>(draws: impl Iterator<Item = (&'a [f64], f64)>, count: usize) -> Vec<f64> {
    let (mut values, mut owed) = (Vec::new(), 0.5);
    for (draw, weight) in draws {
        owed += weight * count as f64;
        values.extend(std::iter::repeat_n(draw, owed as usize).flatten());
        owed = owed.fract();
    }
    values
}
