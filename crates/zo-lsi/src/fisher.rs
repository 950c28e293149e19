//! The relative Fisher information J = E‖∇log(ρ/π)‖², from draws of ρ and noisy gradients of f.
//!
//! J is the supremum over fields φ of 2E\[φ·∇f − div φ\] − E‖φ‖². Within a basis that is a least-squares
//! problem, and a lower bound. It is linear in ∇f, so the gradients' noise only widens the error.

use faer::Mat;
use zo_oracle::{OracleError, SettingError};
use zo_random::Stream;
use zo_stein::{GradientSource, Request, Workspace};

use crate::draws::sum_without;
use crate::normal::cholesky;
use crate::{Draws, Estimate, Kind, LsiError};

/// The fields among which the best is sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// Affine fields: exact when ρ and π are Gaussian, and blind to all but two moments.
    Affine,
    /// Also nine bumps along each coordinate and, up to ten dimensions, all products of two coordinates.
    Rich,
}

/// The largest dimension for [`Basis::Rich`].
pub const MAX_RICH_DIM: usize = 200;
const MOST_WITH_PRODUCTS: usize = 10;
const BUMPS: usize = 9;
const BUMP_WIDTH: f64 = 0.6;

/// A lower bound on J. It costs one gradient for each draw.
pub fn from_draws(
    draws: &Draws,
    source: &dyn GradientSource,
    basis: Basis,
    seed: u64,
) -> Result<Estimate, LsiError> {
    let dim = draws.dim();
    OracleError::check_len("coordinates in a draw", source.dim(), dim)?;
    let rich = basis == Basis::Rich;
    SettingError::require(
        !rich || dim <= MAX_RICH_DIM,
        "the dimension",
        dim,
        format_args!("at most {MAX_RICH_DIM} for the rich basis"),
    )?;
    let fit = draws.fit()?;
    let pairs = (0..dim).flat_map(|a| (0..=a).map(move |b| (a, b)));
    let features = Features {
        mean: fit.mean().to_vec(),
        sd: fit.factor().row_iter().map(|row| row.norm_l2()).collect(),
        pairs: pairs.filter(|_| rich && dim <= MOST_WITH_PRODUCTS).collect(),
        bumps: if rich { BUMPS } else { 0 },
    };
    let (gradients, blocks) = (gradients(draws, source, seed)?, draws.blocks());
    let sums = (0..blocks).map(|block| {
        let range = draws.block(block, blocks);
        let span = range.start * dim..range.end * dim;
        features.sums(&draws.values()[span.clone()], &gradients[span])
    });
    let (shared, own): (Vec<_>, Vec<_>) = sums.unzip();
    Estimate::jackknife(blocks, Kind::LowerBound, |left_out| {
        features.best(sum_without(&shared, left_out), &sum_without(&own, left_out))
    })
}

fn gradients(draws: &Draws, source: &dyn GradientSource, seed: u64) -> Result<Vec<f64>, LsiError> {
    const CHUNK: usize = 256;
    let (dim, mut workspace) = (draws.dim(), Workspace::default());
    let mut streams: Vec<Stream> =
        (0..CHUNK as u64).map(|index| Stream::numbered(seed, index)).collect();
    let (mut gradients, mut found) = (vec![0.0; draws.values().len()], vec![false; draws.count()]);
    let outputs = gradients.chunks_mut(CHUNK * dim).zip(found.chunks_mut(CHUNK));
    for (points, (gradients, found)) in draws.values().chunks(CHUNK * dim).zip(outputs) {
        source.gradients(
            Request::new(dim, points, &mut streams[..found.len()], gradients, found)?,
            &mut workspace,
        )?;
    }
    found
        .iter()
        .position(|found| !found)
        .map_or(Ok(gradients), |draw| Err(LsiError::NoDensity { draw }))
}

/// Component j of the field combines the shared functions (1, each z, the pairs) with its own bumps.
struct Features {
    mean: Vec<f64>,
    sd: Vec<f64>,
    pairs: Vec<(usize, usize)>,
    bumps: usize,
}

impl Features {
    /// With r = ψ·∂ⱼf − ∂ⱼψ for a function ψ, the sums over draws of:
    /// shared functions against (shared functions, then each component's bumps and r), and
    /// bumps against (their component's bumps and r).
    fn sums(&self, points: &[f64], gradients: &[f64]) -> (Mat<f64>, Mat<f64>) {
        let (dim, bumps) = (self.mean.len(), self.bumps);
        let (count, size, width) = (points.len() / dim, 1 + dim + self.pairs.len(), bumps + 1);
        let z = Mat::from_fn(count, dim, |i, j| (points[i * dim + j] - self.mean[j]) / self.sd[j]);
        let offset =
            |i: usize, j: usize, k: usize| z[(i, j)] / BUMP_WIDTH - (k as f64 - (BUMPS / 2) as f64);
        let columns = Mat::from_fn(count, size + dim * width, |i, column| match column {
            0 => 1.0,
            _ if column <= dim => z[(i, column - 1)],
            _ if column < size => {
                z[(i, self.pairs[column - dim - 1].0)] * z[(i, self.pairs[column - dim - 1].1)]
            }
            _ => match ((column - size) / width, (column - size) % width) {
                (j, k) if k == bumps => gradients[i * dim + j],
                (j, k) => (-0.5 * offset(i, j, k).powi(2)).exp(),
            },
        });
        let mut shared = columns.subcols(0, size).transpose() * &columns;
        let mut own = Mat::zeros(bumps, dim * width);
        for j in 0..dim {
            let (first, force) = (size + j * width, size + j * width + bumps);
            shared[(1 + j, force)] -= count as f64 / self.sd[j];
            for (row, &(a, b)) in (1 + dim..).zip(&self.pairs) {
                let slope =
                    f64::from(a == j) * shared[(0, 1 + b)] + f64::from(b == j) * shared[(0, 1 + a)];
                shared[(row, force)] -= slope / self.sd[j];
            }
            own.subcols_mut(j * width, width).copy_from(
                columns.subcols(first, bumps).transpose() * columns.subcols(first, width),
            );
            for k in 0..bumps {
                let fall: f64 = (0..count).map(|i| offset(i, j, k) * columns[(i, first + k)]).sum();
                own[(k, j * width + bumps)] += fall / (BUMP_WIDTH * self.sd[j]);
            }
        }
        (shared, own)
    }

    /// Σⱼ rⱼᵀG⁻¹rⱼ, with the shared functions eliminated once for all components.
    fn best(&self, mut shared: Mat<f64>, own: &Mat<f64>) -> Result<f64, LsiError> {
        let (size, bumps, count) = (shared.nrows(), self.bumps, shared[(0, 0)]);
        cholesky(shared.subcols(0, size))?.solve_lower_triangular_in_place(&mut shared);
        let mut total = 0.0;
        for j in 0..self.mean.len() {
            let block = shared.subcols(size + j * (bumps + 1), bumps + 1);
            total += block.col(bumps).squared_norm_l2();
            let mut rest = own.subcols(j * (bumps + 1), bumps + 1)
                - block.subcols(0, bumps).transpose() * block;
            // A bump that hardly any draw reaches must not be given a huge weight.
            (0..bumps).for_each(|k| rest[(k, k)] += 1e-5 * count);
            cholesky(rest.subcols(0, bumps))?
                .solve_lower_triangular_in_place(rest.subcols_mut(bumps, 1));
            total += rest.col(bumps).squared_norm_l2();
        }
        Ok(total / count)
    }
}
