//! Mass that flees from every fit, as that of a diverging integral does.

use zo_ledger::Reader;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::{Basis, Pool};

use crate::endless::pursue;
use crate::{ExploreError, Mode, Symptom};

/// This share of the mass must lie so many times further out than the region and than 1, or half-way to the end
/// of the doubles.
const SHARE: f64 = 0.1;
const FAR: f64 = 1e6;

/// A side is pursued if this share of the mass lies beyond so many of the mode's own widths. At most so many are.
const SUSPECT: (f64, f64) = (0.01, 6.0);
const MOST_PURSUITS: usize = 4;
/// Towards a bound a logarithm has a long tail anyway, so there it must be so many times further.
const TOWARDS_A_BOUND: f64 = 4.0;

/// The open sides on which the mass goes far past the mode, each of which is pursued once.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Pursuits {
    mode: Mode,
    /// A parameter, and whether it was followed upwards.
    done: Vec<(usize, bool)>,
}

impl Pursuits {
    pub(super) fn new(mode: &Mode) -> Self {
        Self { mode: mode.clone(), done: Vec::new() }
    }

    /// After the next pursuit, if one is due.
    pub(super) fn stepped(
        &self,
        (basis, pool): (&Basis, &Pool),
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Self>, ExploreError> {
        let open: Vec<usize> =
            (0..basis.dim()).filter(|&j| !reader.parameters().is_confined(j)).collect();
        if open.is_empty() || self.done.len() >= MOST_PURSUITS {
            return Ok(None);
        }
        let (centre, widths) = (self.mode.frame.centre(), self.mode.frame.widths());
        let weights = pool.weighed(1.0).weights;
        let suspicion = |(j, is_up): (usize, bool)| {
            let depth =
                |n: usize| (pool.sites[n].point[j] - centre[j]) * if is_up { 1.0 } else { -1.0 };
            let bound = reader.parameters().bounds()[j];
            let end = if is_up { bound.upper() } else { bound.lower() };
            let factor = if end.is_finite() { TOWARDS_A_BOUND } else { 1.0 };
            let beyond = || (0..pool.len()).filter(|&n| depth(n) > factor * SUSPECT.1 * widths[j]);
            let heaviest = beyond().max_by(|&a, &b| weights[a].total_cmp(&weights[b]))?;
            Some((beyond().map(|n| weights[n]).sum::<f64>(), (j, is_up), heaviest))
        };
        let sides = open
            .iter()
            .flat_map(|&j| [(j, false), (j, true)])
            .filter(|side| !self.done.contains(side));
        let worst = sides.filter_map(suspicion).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, side, n)) = worst.filter(|worst| worst.0 > SUSPECT.0) else { return Ok(None) };
        pursue(&self.mode, (side.0, basis.direct.to_free(&pool.sites[n].point)), reader, stream)?;
        Ok(Some(Self { done: [&self.done[..], &[side]].concat(), mode: self.mode.clone() }))
    }
}

pub(super) fn refuse(
    basis: &Basis,
    pool: &Pool,
    parameters: &Parameters,
) -> Result<(), ExploreError> {
    let Some(region) = basis.reference.gaussian() else { return Ok(()) };
    let (centre, widths, weighed) = (region.centre(), region.widths(), pool.weighed(1.0));
    let runs_away = |j: usize| {
        let far = (FAR * widths[j].max(1.0)).min(0.5 * parameters.reach(j));
        let sites = pool.sites.iter().zip(&weighed.weights);
        let beyond = sites.filter(|(site, _)| (site.point[j] - centre[j]).abs() > far);
        basis.direct.ends(j).is_none() && beyond.map(|(_, weight)| weight).sum::<f64>() > SHARE
    };
    ExploreError::refuse(parameters, Symptom::Level, runs_away)
}
