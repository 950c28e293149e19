//! The Wasserstein distance W₂. Two sets of draws must be independent of each other.
//!
//! Between point clouds W₂ converges as n^(−1/d), so beyond a few dimensions only the lower bounds
//! are of use.

use zo_oracle::{OracleError, SettingError};
use zo_random::Stream;

use crate::draws::BlockMoments;
use crate::{Draws, Estimate, Kind, LsiError, Normal};

/// The most points in a cloud for [`by_assignment`].
pub const MAX_ASSIGNED: usize = 4000;

/// The Gaussian formula on the draws' and the target's two moments: a lower bound, exact for Gaussians.
pub fn by_moments(draws: &Draws, target: &Normal) -> Result<Estimate, LsiError> {
    let moments = BlockMoments::new(draws, draws.blocks());
    let squared = |left_out| Ok(moments.fit(left_out)?.w2(target)?.powi(2));
    Estimate::jackknife(draws.blocks(), Kind::LowerBound, squared).map(Estimate::sqrt)
}

/// Each coordinate's quantiles against the target's, which `quantile(coordinate, level)` gives.
/// An estimate in one dimension. In more it is a lower bound, exact if both laws are products.
pub fn by_quantiles(
    draws: &Draws,
    quantile: impl Fn(usize, f64) -> f64,
) -> Result<Estimate, LsiError> {
    let (blocks, count) = (draws.blocks(), draws.count());
    let mut squares = vec![0.0; blocks + 1];
    for j in 0..draws.dim() {
        let line = Line::new(draws, blocks, |x| x[j]);
        let table = |size: usize| {
            (0..size).map(|i| quantile(j, (i as f64 + 0.5) / size as f64)).collect::<Vec<_>>()
        };
        // Blocks differ in size by at most one, so three tables serve every case.
        let tables = [count, count - count / blocks, count - count / blocks - 1].map(table);
        tables
            .iter()
            .try_for_each(|table| SettingError::finite("the target's quantiles", table))?;
        for (block, square) in squares.iter_mut().enumerate() {
            let kept = line.without(block);
            *square += squared_distance(
                &kept,
                tables.iter().find(|table| table.len() == kept.len()).unwrap_or(&tables[0]),
            );
        }
    }
    from_squares(&squares, draws.dim())
}

/// The root of d times the mean of W₂² along about `directions` random lines: an estimate in one
/// dimension, and in more a lower bound, exact for a shift.
pub fn sliced(
    first: &Draws,
    second: &Draws,
    directions: usize,
    seed: u64,
) -> Result<Estimate, LsiError> {
    let (dim, blocks) = (first.dim(), first.blocks().min(second.blocks()));
    OracleError::check_len("coordinates in a draw", dim, second.dim())?;
    SettingError::within("directions", directions, 1, 10_000)?;
    // Whole orthonormal frames, because each of them gives a lower bound by itself.
    let frames = if dim == 1 { 1 } else { directions.div_ceil(dim) };
    let (mut stream, mut squares) = (Stream::new(seed), vec![0.0; blocks + 1]);
    for _ in 0..frames {
        for direction in
            faer::Mat::from_fn(dim, dim, |_, _| stream.normal()).qr().compute_Q().col_iter()
        {
            let along = |x: &[f64]| x.iter().zip(direction.iter()).map(|(x, e)| x * e).sum();
            let lines = [first, second].map(|draws| Line::new(draws, blocks, along));
            for (block, square) in squares.iter_mut().enumerate() {
                *square += squared_distance(&lines[0].without(block), &lines[1].without(block))
                    / frames as f64;
            }
        }
    }
    from_squares(&squares, dim)
}

/// The exact W₂ between two clouds of equal size. For the laws behind them it is an upper bound.
pub fn by_assignment(first: &Draws, second: &Draws) -> Result<Estimate, LsiError> {
    let (dim, blocks) = (first.dim(), first.blocks().min(second.blocks()).min(8));
    OracleError::check_len("coordinates in a draw", dim, second.dim())?;
    OracleError::check_len("points in the second cloud", first.count(), second.count())?;
    SettingError::within("the number of points to assign", first.count(), 1, MAX_ASSIGNED)?;
    let cost = |range: std::ops::Range<usize>| -> Result<f64, LsiError> {
        let [from, to] = [first, second]
            .map(|draws| draws.values()[range.start * dim..range.end * dim].chunks_exact(dim));
        let squared =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        let (size, costs): (_, Vec<f64>) =
            (range.len(), from.flat_map(|a| to.clone().map(move |b| squared(a, b))).collect());
        let (rows, columns) = lsap::solve(size, size, &costs, false)
            .map_err(|_| SettingError::new("a squared distance", "infinite", "finite"))?;
        Ok(rows.iter().zip(columns).map(|(row, column)| costs[row * size + column]).sum::<f64>()
            / size as f64)
    };
    let parts =
        (0..blocks).map(|block| cost(first.block(block, blocks))).collect::<Result<Vec<_>, _>>()?;
    let mean = parts.iter().sum::<f64>() / blocks as f64;
    let variance = parts.iter().map(|part| (part - mean).powi(2)).sum::<f64>()
        / (blocks * (blocks - 1)) as f64;
    Ok(Estimate::new(cost(0..first.count())?, variance.sqrt(), Kind::UpperBound).sqrt())
}

/// `squares` has W₂² without each block, and last with all.
fn from_squares(squares: &[f64], dim: usize) -> Result<Estimate, LsiError> {
    let (blocks, kind) =
        (squares.len() - 1, if dim == 1 { Kind::Estimate } else { Kind::LowerBound });
    Estimate::jackknife(blocks, kind, |left_out| Ok(squares[left_out.unwrap_or(blocks)]))
        .map(Estimate::sqrt)
}

/// Sorted projections of the draws, each with its block.
struct Line(Vec<(f64, usize)>);

impl Line {
    fn new(draws: &Draws, blocks: usize, project: impl Fn(&[f64]) -> f64) -> Self {
        let labels = (0..blocks).flat_map(|block| draws.block(block, blocks).map(move |_| block));
        let mut line: Vec<_> =
            draws.values().chunks_exact(draws.dim()).map(project).zip(labels).collect();
        line.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Self(line)
    }

    fn without(&self, left_out: usize) -> Vec<f64> {
        self.0.iter().filter(|(_, block)| *block != left_out).map(|(x, _)| *x).collect()
    }
}

/// W₂² between two sorted samples of any sizes.
fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    let (mut i, mut j, mut reached, mut sum) = (0, 0, 0, 0.0);
    while i < a.len() && j < b.len() {
        let ends = ((i + 1) * b.len(), (j + 1) * a.len());
        let next = ends.0.min(ends.1);
        sum += (next - reached) as f64 * (a[i] - b[j]).powi(2);
        (i, j, reached) = (i + usize::from(ends.0 == next), j + usize::from(ends.1 == next), next);
    }
    sum / reached as f64
}
