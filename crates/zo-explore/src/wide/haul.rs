//! Evaluating the points of a mixture.

use zo_ledger::{Reader, Reading};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Direct;
use zo_transport::{Basis, Evidence, Haul, Mixture, Pool, Site};

/// The readings at some sites, each with its unbiased log-density in direct coordinates.
#[doc(hidden)]
pub fn read_sites(
    direct: &Direct,
    sites: &[Site],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<(f64, Reading)>, OracleError> {
    let free: Vec<_> = sites.iter().map(|site| direct.to_free(&site.point)).collect();
    let readings = reader.read(stream, sites.len(), |n| free[n].clone())?;
    let readings = readings.into_iter().zip(&free);
    Ok(readings.map(|(reading, free)| (log_density(direct, free, &reading), reading)).collect())
}

/// In direct coordinates, from a reading at a free point.
pub(super) fn log_density(direct: &Direct, free: &[f64], reading: &Reading) -> f64 {
    let potential = reading.potential + reading.penalty + direct.log_jacobian(free);
    if potential.is_finite() { -potential } else { f64::NEG_INFINITY }
}

/// Adds some points of a pool to the `evidence` of a fit, which is in free coordinates.
pub(super) fn add_to(
    evidence: &mut Evidence,
    (basis, pool): (&Basis, &Pool),
    places: impl IntoIterator<Item = usize>,
) {
    for n in places {
        let free = basis.direct.to_free(&pool.sites[n].point);
        let potential = -pool.log_densities[n] - basis.direct.log_jacobian(&free);
        evidence.push(free, potential);
    }
}

/// At least `count` evaluated draws, or as many as a share of the budget allows.
pub(super) fn take(
    (basis, mixture): (&Basis, &Mixture),
    count: usize,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Haul, OracleError> {
    /// A batch past the budget would be refused whole, and end the run with no draws.
    const MOST_OF_THE_REST: f64 = 0.25;
    let affordable = (MOST_OF_THE_REST * reader.left() as f64) as usize / reader.recipe().cost();
    let count = reader.whole_batches(count.min(affordable).max(1));
    let (points, tries) = mixture.draw(basis, count, stream);
    let sites = basis.sites(points);
    let readings = read_sites(&basis.direct, &sites, reader, stream)?;
    Ok(Haul { sites, log_densities: readings.into_iter().map(|read| read.0).collect(), tries })
}
