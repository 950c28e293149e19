//! Mass that flees from every fit, as that of a diverging integral does.

use zo_space::Parameters;
use zo_transport::{Basis, Pool};

use crate::ExploreError;

/// This share of the mass must lie so many times further out than the region and than 1, or half-way to the end
/// of the doubles.
const SHARE: f64 = 0.1;
const FAR: f64 = 1e6;

pub(super) fn refuse(
    basis: &Basis,
    pool: &Pool,
    parameters: &Parameters,
) -> Result<(), ExploreError> {
    let Some(region) = basis.reference.gaussian() else { return Ok(()) };
    let (centre, widths, weighed) = (region.centre(), region.widths(), pool.weighed(1.0));
    let runs_away = |&j: &usize| {
        let far = (FAR * widths[j].max(1.0)).min(0.5 * parameters.reach(j));
        let sites = pool.sites.iter().zip(&weighed.weights);
        let beyond = sites.filter(|(site, _)| (site.point[j] - centre[j]).abs() > far);
        basis.direct.ends(j).is_none() && beyond.map(|(_, weight)| weight).sum::<f64>() > SHARE
    };
    let names: Vec<_> =
        (0..parameters.dim()).filter(runs_away).map(|j| parameters.names()[j].clone()).collect();
    if names.is_empty() { Ok(()) } else { Err(ExploreError::Unconstrained { names }) }
}
