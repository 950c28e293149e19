//! KL(ρ ‖ π) = −entropy(ρ) + E f + log Z, from draws of ρ.
//!
//! The oracle may be noisy, as long as its mean is f. `log_z` is [`Estimate::exact`], or comes from
//! [`log_normaliser`](crate::log_normaliser). `seed` fixes the oracle's noise.

use zo_oracle::{Oracle, SettingError};

use crate::draws::BlockMoments;
use crate::neighbours::Tree;
use crate::{Draws, Estimate, Kind, LsiError, Normal};

/// The largest dimension for [`by_neighbours`]: beyond it, no number of draws has near neighbours.
pub const MAX_NEIGHBOUR_DIM: usize = 10;
const RANK: usize = 5;
/// Thinned draws this close in time are not each other's neighbours.
const WINDOW: usize = 3;

/// With the entropy of a fitted Gaussian: a lower bound, and exact if ρ is Gaussian. It costs one
/// evaluation for each draw.
pub fn by_gaussian_fit(
    draws: &Draws,
    oracle: &dyn Oracle,
    log_z: Estimate,
    seed: u64,
) -> Result<Estimate, LsiError> {
    let (potentials, blocks) = (draws.potentials(oracle, seed)?, draws.blocks());
    let moments = BlockMoments::new(draws, blocks);
    let total: f64 = potentials.iter().map(|f| f - potentials[0]).sum();
    let divergence = Estimate::jackknife(blocks, Kind::LowerBound, |left_out| {
        let dropped = left_out.map_or(&[][..], |block| &potentials[draws.block(block, blocks)]);
        let sum = total - dropped.iter().map(|f| f - potentials[0]).sum::<f64>();
        Ok(sum / (potentials.len() - dropped.len()) as f64 - moments.fit(left_out)?.entropy())
    })?;
    Ok(divergence.plus(Estimate::exact(potentials[0])).plus(log_z))
}

/// With the entropy from nearest neighbours (Kozachenko and Leonenko): an estimate for any shape of ρ,
/// to be trusted up to five dimensions. It costs at most one evaluation for each draw.
///
/// The entropy is measured against Gaussian draws of the same number, which cancels most of its bias.
pub fn by_neighbours(
    draws: &Draws,
    oracle: &dyn Oracle,
    log_z: Estimate,
    seed: u64,
) -> Result<Estimate, LsiError> {
    let dim = SettingError::within(
        "the dimension for nearest neighbours",
        draws.dim(),
        1,
        MAX_NEIGHBOUR_DIM,
    )?;
    let draws = draws.thinned();
    // For each point, the log of its neighbourhood's volume less that which a Gaussian would give it.
    let excess = |draws: &[f64], fit: &Normal| -> Vec<f64> {
        let white = fit.whiten(draws);
        let distances = Tree::new(&white, dim).distances(RANK, WINDOW);
        let term = |(distance, z): (&f64, &[f64])| {
            dim as f64 * distance.ln() - 0.5 * z.iter().map(|z| z * z).sum::<f64>()
        };
        distances.iter().zip(white.chunks_exact(dim)).map(term).collect()
    };
    let fit = draws.fit()?;
    let control = excess(&fit.draw(draws.count(), !seed), &fit);
    let (own, white) = (excess(draws.values(), &fit), fit.whiten(draws.values()));
    if !own.iter().all(|term| term.is_finite()) {
        return Err(LsiError::Singular);
    }
    let potentials = draws.potentials(oracle, seed)?;
    let fitted = white
        .chunks_exact(dim)
        .map(|z| fit.entropy() + 0.5 * (z.iter().map(|z| z * z).sum::<f64>() - dim as f64));
    let terms: Vec<f64> = fitted
        .zip(potentials)
        .enumerate()
        .map(|(i, (fitted, f))| f - fitted - own[i] + control[i])
        .collect();
    let mean = terms.iter().sum::<f64>() / terms.len() as f64;
    // Neighbours share their distances, which the spread of the terms does not show.
    let shared = (2.0 / (RANK * terms.len()) as f64).sqrt();
    Ok(Estimate::new(mean, draws.standard_error(&terms)?.hypot(shared), Kind::Estimate).plus(log_z))
}
