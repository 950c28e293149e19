//! The function's values so far, by point.

use zo_oracle::{Batch, Oracle, OracleError};
use zo_random::Stream;

use crate::chart::{View, apart};

/// What a point is to the regression.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Role {
    Chosen,
    /// It was asked about for another reason, and is regressed only if it is low.
    Aside,
    /// It belongs to another mode.
    Foreign,
}

/// All values at one point.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Site {
    /// In the user's coordinates.
    pub(crate) point: Vec<f64>,
    /// The potentials that were finite: their number, their mean, and their squared deviations from it.
    pub(crate) count: usize,
    pub(crate) mean: f64,
    pub(crate) scatter: f64,
    /// The values without density.
    pub(crate) zeros: usize,
    pub(crate) role: Role,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Values {
    sites: Vec<Site>,
}

impl Site {
    pub(crate) fn potential(&self) -> f64 {
        if self.count > 0 { self.mean } else { f64::INFINITY }
    }
}

impl Values {
    pub(crate) fn sites(&self) -> &[Site] {
        &self.sites
    }

    pub(crate) fn at(&self, point: &[f64]) -> Option<&Site> {
        self.sites.iter().rev().find(|site| site.point == point)
    }

    pub(crate) fn potential_at(&self, point: &[f64]) -> f64 {
        self.at(point).map_or(f64::INFINITY, Site::potential)
    }

    pub(crate) fn cast(&mut self, points: &[Vec<f64>], role: Role) {
        let sites = self.sites.iter_mut().filter(|site| points.contains(&site.point));
        sites.for_each(|site| site.role = role);
    }

    pub(crate) fn set_all_aside(&mut self) {
        self.sites.iter_mut().for_each(|site| site.role = Role::Aside);
    }

    /// Those that were taken for another mode's, and belong to this one after all.
    pub(crate) fn adopt(&mut self, belongs: impl Fn(&[f64]) -> bool) {
        let sites =
            self.sites.iter_mut().filter(|site| site.role == Role::Foreign && belongs(&site.point));
        sites.for_each(|site| site.role = Role::Aside);
    }

    /// Those at `points`, all as chosen ones.
    pub(crate) fn only(&self, points: &[Vec<f64>]) -> Self {
        let sites = self.sites.iter().filter(|site| points.contains(&site.point));
        Self { sites: sites.map(|site| Site { role: Role::Chosen, ..site.clone() }).collect() }
    }

    /// Points with their potentials, but none close to an earlier one, as those of a difference are.
    pub(crate) fn spaced(known: impl Iterator<Item = (Vec<f64>, f64)>, view: &View) -> Self {
        /// A squared distance in z.
        const LEAST_GAP: f64 = 0.1;
        let (mut values, mut kept) = (Self::default(), Vec::<Vec<f64>>::new());
        for (point, potential) in known {
            let z = view.z(&point);
            if kept.iter().all(|other| apart(&z, other) > LEAST_GAP) {
                values.add(&point, potential);
                kept.push(z);
            }
        }
        values
    }

    pub(crate) fn add(&mut self, point: &[f64], potential: f64) {
        let index = self.sites.iter().rposition(|site| site.point == point).unwrap_or_else(|| {
            let point = point.to_vec();
            self.sites.push(Site {
                point,
                count: 0,
                mean: 0.0,
                scatter: 0.0,
                zeros: 0,
                role: Role::Chosen,
            });
            self.sites.len() - 1
        });
        let site = &mut self.sites[index];
        if potential.is_finite() {
            let before = potential - site.mean;
            site.count += 1;
            site.mean += before / site.count as f64;
            site.scatter += before * (potential - site.mean);
        } else {
            site.zeros += 1;
        }
    }
}

/// The potentials at `points`, from one batch with fresh seeds.
pub(crate) fn ask(
    oracle: &dyn Oracle,
    points: &[Vec<f64>],
    stream: &mut Stream,
) -> Result<Vec<f64>, OracleError> {
    let seeds: Vec<u64> = points.iter().map(|_| stream.seed()).collect();
    let mut potentials = vec![0.0; points.len()];
    oracle.evaluate(Batch::new(oracle.dim(), &points.concat(), &seeds, &mut potentials)?)?;
    Ok(potentials)
}
