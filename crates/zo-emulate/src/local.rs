//! The values that are near enough to a frame to be regressed in it.

use zo_transport::linear::squared_norm;

use crate::chart::View;
use crate::process::edge;
use crate::values::{Role, Site};
use crate::walls::Walls;

/// A height of so many units is somebody's way to write "no density".
const WALL_HEIGHT: f64 = 1e9;
/// A point that was not chosen is regressed up to so many times the height of the mass.
const LOW: f64 = 3.0;

/// Coefficients of a quadratic.
pub(crate) fn terms(dim: usize) -> usize {
    (dim + 1) * (dim + 2) / 2
}

pub(crate) struct Local<'a> {
    /// The nearest first.
    pub(crate) live: Vec<&'a Site>,
    live_z: Vec<Vec<f64>>,
    dead_z: Vec<Vec<f64>>,
}

impl<'a> Local<'a> {
    /// Those within `reach` times the typical radius.
    pub(crate) fn new(sites: &'a [Site], view: &View, reach: f64, unit: f64) -> Self {
        let placed = sites.iter().filter(|site| site.role != Role::Foreign).map(|site| {
            let z = view.z(&site.point);
            (squared_norm(&z), z, site)
        });
        let mut near: Vec<_> =
            placed.filter(|near| near.0 < reach * reach * view.dim() as f64).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let least = near.iter().map(|near| near.2.potential()).fold(f64::INFINITY, f64::min);
        let mut local = Self { live: Vec::new(), live_z: Vec::new(), dead_z: Vec::new() };
        for (_, z, site) in near {
            let height = (site.potential() - least) / unit;
            if height.is_nan() || height >= WALL_HEIGHT {
                local.dead_z.push(z);
            } else if site.role == Role::Chosen || height < LOW * edge(view.dim()) {
                local.dead_z.extend((site.zeros > 0).then(|| z.clone()));
                local.live.push(site);
                local.live_z.push(z);
            }
        }
        local
    }

    pub(crate) fn nearest(&self, count: usize) -> &[&'a Site] {
        &self.live[..count.min(self.live.len())]
    }

    pub(crate) fn walls(&self, view: &View) -> Walls {
        Walls::between(&self.live_z, self.dead_z.clone(), view)
    }
}
