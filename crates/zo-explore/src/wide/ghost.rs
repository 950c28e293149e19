//! Where the mass would be without its walls.
//!
//! Patches learn to keep away from where there is no density, and so never meet a door in it: that is narrow, and light
//! under any low power. But a fit to the values alone goes on through a wall, as the function does.

use zo_ledger::Reader;
use zo_random::Stream;
use zo_transport::{Aims, Basis, Evidence, Frame, Mixture, Pool, Surrogate, improve};

use super::haul;

/// Patches that have learnt a wall still put about 1% of their mass beyond it.
const WALLED: f64 = 0.002;
/// For each dimension.
const POINTS: usize = 100;
/// Each may move the Gaussian only so far.
const FITS: usize = 3;

/// The Gaussian of that fit in direct coordinates, if `mixture` meets walls.
pub(super) fn ghost(
    (basis, pool): (&Basis, &Pool),
    mixture: &Mixture,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Option<Frame> {
    let chances = pool.weighed_as(basis, mixture).weights.into_iter().zip(&pool.log_densities);
    if chances.filter(|(_, own)| !own.is_finite()).map(|(chance, _)| chance).sum::<f64>() < WALLED {
        return None;
    }
    let mut evidence = Evidence::default();
    let in_the_mass = pool.weighed(1.0).resample(POINTS * basis.dim(), stream);
    haul::add_to(&mut evidence, (basis, pool), in_the_mass);
    let aims = Aims { noise_variance: reader.recipe().reading_variance(), ..Aims::default() };
    let mut fitted = Surrogate::gaussian(Frame::of_points(&evidence.points)?);
    for _ in 0..FITS {
        fitted = improve(&fitted, &evidence, reader.parameters(), aims)?;
    }
    Some(basis.straightened(&fitted.map.gaussian_frame()))
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase};
    use zo_space::{Direct, Parameters};
    use zo_transport::Reference;
    use zo_transport::linear::squared_norm;

    use super::super::patches;
    use super::*;

    #[test]
    fn a_ghost_is_the_law_without_its_wall() {
        let walled =
            |x: &[f64]| if x[0] + x[1] < 0.0 { 0.5 * squared_norm(x) } else { f64::INFINITY };
        let (parameters, learnt) =
            (Parameters::new(&[0.0; 2]).unwrap(), Frame::diagonal(&[-0.6; 2], &[0.8; 2]));
        let direct = Direct::new(&parameters);
        let reference = Reference::new(&parameters, &direct, &learnt, &[]);
        let basis = Basis { direct, reference, maps: Vec::new() };
        let (mixture, mut pool) =
            (Mixture::new(vec![(1.0, patches([learnt]))], 0.1), Pool::default());
        let (oracle, stream) = (zo_oracle::from_potential(2, walled), &mut Stream::new(1));
        let found = Ledger::default().transact(&oracle, Phase::WarmUp, u64::MAX, |account| {
            let reader = Reader::new(account, &parameters, NoiseContract::Exact);
            pool.add(&basis, &mixture, haul::take((&basis, &mixture), 500, &reader, stream)?);
            Ok::<_, zo_oracle::OracleError>(ghost((&basis, &pool), &mixture, &reader, stream))
        });
        let found = found.unwrap().unwrap();
        let errors = found.centre().into_iter().chain(found.widths().into_iter().map(f64::ln));
        assert!(errors.fold(0.0, f64::hypot) < 0.1, "{found:?}");
    }
}
