use std::ops::Range;

use faer::{Mat, MatRef};
use zo_oracle::{Batch, Oracle, OracleError, SettingError};

use crate::{LsiError, Normal};

/// The fewest effective draws from which a standard error means anything.
const LEAST_ESS: f64 = 40.0;
const MOST_BLOCKS: usize = 32;

/// Draws of one law, from one or more chains of equal length.
#[derive(Clone, Debug)]
pub struct Draws {
    dim: usize,
    chains: usize,
    values: Vec<f64>,
    ess: f64,
}

impl Draws {
    /// The largest dimension.
    pub const MAX_DIM: usize = 500;

    /// From chains that hold one draw of `dim` parameters after another.
    pub fn new(chains: &[impl AsRef<[f64]>], dim: usize) -> Result<Self, LsiError> {
        SettingError::within("the dimension", dim, 1, Self::MAX_DIM)?;
        let values = chains.iter().map(AsRef::as_ref).collect::<Vec<_>>().concat();
        SettingError::finite("the draws", &values)?;
        let summaries = zo_convergence::summarise_rows(chains, dim)?;
        let ess = zo_convergence::least_ess(&summaries);
        let needed = format_args!(
            "at least {LEAST_ESS}: run the chains for longer, and leave out constant parameters"
        );
        SettingError::require(
            ess >= LEAST_ESS,
            "the least effective sample size",
            ess.floor(),
            needed,
        )?;
        Ok(Self { dim, chains: chains.len(), values, ess })
    }

    /// Parameters in a draw.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// Draws in all chains.
    pub fn count(&self) -> usize {
        self.values.len() / self.dim
    }

    /// The Gaussian with the draws' mean and covariance.
    pub fn fit(&self) -> Result<Normal, LsiError> {
        BlockMoments::new(self, 1).fit(None)
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn rows(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.count(), self.dim)
    }

    /// How many blocks there can be, if each is to span ten autocorrelation times.
    pub(crate) fn blocks(&self) -> usize {
        ((self.ess.min(self.count() as f64) / 10.0) as usize).clamp(2, MOST_BLOCKS)
    }

    pub(crate) fn block(&self, index: usize, blocks: usize) -> Range<usize> {
        index * self.count() / blocks..(index + 1) * self.count() / blocks
    }

    /// Draws far enough apart to be nearly independent.
    pub(crate) fn thinned(&self) -> Self {
        let time = self.count() as f64 / self.ess;
        let stride = if time < 1.2 { 1 } else { time.ceil() as usize };
        let chains = self.values.chunks(self.values.len() / self.chains);
        let values = chains
            .flat_map(|chain| chain.chunks(self.dim).step_by(stride))
            .flatten()
            .copied()
            .collect();
        Self { values, ..*self }
    }

    /// The standard error of the mean of one number for each draw.
    pub(crate) fn standard_error(&self, terms: &[f64]) -> Result<f64, LsiError> {
        let chains: Vec<_> = terms.chunks(terms.len() / self.chains).collect();
        let whole = || zo_convergence::mcse_mean(&[terms]);
        Ok(zo_convergence::mcse_mean(&chains)?.or(whole()?).unwrap_or(0.0))
    }

    /// The potential at each draw.
    pub(crate) fn potentials(&self, oracle: &dyn Oracle, seed: u64) -> Result<Vec<f64>, LsiError> {
        OracleError::check_len("coordinates in a draw", oracle.dim(), self.dim)?;
        let potentials = evaluate(oracle, &self.values, seed)?;
        match potentials.iter().position(|f| !f.is_finite()) {
            Some(draw) => Err(LsiError::NoDensity { draw }),
            None => Ok(potentials),
        }
    }
}

pub(crate) fn evaluate(
    oracle: &dyn Oracle,
    points: &[f64],
    seed: u64,
) -> Result<Vec<f64>, OracleError> {
    const CHUNK: usize = 4096;
    let (dim, mut stream) = (oracle.dim(), zo_random::Stream::new(seed));
    let mut potentials = vec![0.0; points.len() / dim];
    for (points, potentials) in points.chunks(CHUNK * dim).zip(potentials.chunks_mut(CHUNK)) {
        let seeds: Vec<u64> = potentials.iter().map(|_| stream.seed()).collect();
        let mut batch = Batch::new(dim, points, &seeds, potentials)?;
        oracle.evaluate(batch.reborrow())?;
        batch.check_density_is_finite()?;
    }
    Ok(potentials)
}

/// The sum of all blocks' matrices but one.
pub(crate) fn sum_without(blocks: &[Mat<f64>], left_out: Option<usize>) -> Mat<f64> {
    let kept = blocks.iter().enumerate().filter(|&(index, _)| Some(index) != left_out);
    kept.fold(Mat::zeros(blocks[0].nrows(), blocks[0].ncols()), |sum, (_, block)| sum + block)
}

/// Each block's sums of products of (x − origin, 1).
pub(crate) struct BlockMoments {
    origin: Vec<f64>,
    products: Vec<Mat<f64>>,
}

impl BlockMoments {
    pub(crate) fn new(draws: &Draws, blocks: usize) -> Self {
        let (rows, dim, origin) = (draws.rows(), draws.dim, draws.values[..draws.dim].to_vec());
        let products = |block: usize| {
            let range = draws.block(block, blocks);
            let entry = |i: usize, j: usize| {
                if j == dim { 1.0 } else { rows[(range.start + i, j)] - origin[j] }
            };
            let centred = Mat::from_fn(range.len(), dim + 1, entry);
            centred.transpose() * &centred
        };
        Self { products: (0..blocks).map(products).collect(), origin }
    }

    pub(crate) fn fit(&self, left_out: Option<usize>) -> Result<Normal, LsiError> {
        let (sums, dim) = (sum_without(&self.products, left_out), self.origin.len());
        let count = sums[(dim, dim)];
        let mean = (0..dim).map(|j| self.origin[j] + sums[(j, dim)] / count).collect();
        let entry = |i: usize, j: usize| {
            (sums[(i, j)] - sums[(i, dim)] * sums[(j, dim)] / count) / (count - 1.0)
        };
        Normal::from_covariance(mean, &Mat::from_fn(dim, dim, entry))
    }
}
