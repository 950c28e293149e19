//! The integral of a surrogate, by bridge sampling (Meng and Wong, 1996) between its chains and their mixture.

use zo_convergence::describe::median;
use zo_random::Stream;

use crate::moves::Energy;
use crate::{Moves, Potential};

/// Visits of each chain in one estimate, and the moves between them.
const VISITS: usize = 8;
const MOVES: usize = 4;
const ITERATIONS: usize = 12;

impl Moves {
    /// One estimate of log ∫exp(−energy), from chains at flat `points` that have mixed. It moves them, so the next
    /// estimate is nearly independent.
    pub fn log_integral(
        &self,
        potential: &dyn Potential,
        points: &mut [f64],
        stream: &mut Stream,
    ) -> f64 {
        let (region, energy) =
            (potential.region(), Energy { potential, power: self.power, forces: &[] });
        let (dim, mut packed) = (region.dim(), self.mixture.pack(region));
        // The logarithms of the surrogate over the mixture, at the chains and at the mixture's own draws.
        let (mut at_chains, mut at_draws) = (Vec::new(), Vec::new());
        for _ in 0..VISITS {
            let energies = self.advance(potential, points, (MOVES, 1.0), stream);
            at_chains.extend(
                points
                    .chunks_exact(dim)
                    .zip(energies)
                    .map(|(x, energy)| -energy - packed.log_density(x)),
            );
            let mut draws = points.to_vec();
            let are_inside: Vec<bool> =
                draws.chunks_exact_mut(dim).map(|x| self.mixture.draw(region, x, stream)).collect();
            for ((x, energy), is_inside) in
                draws.chunks_exact(dim).zip(energy.at(&draws, None)).zip(are_inside)
            {
                at_draws.push(if is_inside {
                    -energy - packed.log_density(x)
                } else {
                    f64::NEG_INFINITY
                });
            }
        }
        (0..ITERATIONS).fold(median(at_chains.iter().copied()).unwrap_or(0.0), |log, _| {
            let overlap = |ratios: &[f64], side: f64| {
                ratios.iter().map(|ratio| 1.0 / (1.0 + (side * (ratio - log)).exp())).sum::<f64>()
            };
            log + (overlap(&at_draws, -1.0) / overlap(&at_chains, 1.0)).ln()
        })
    }
}
