//! Which parts of a mixture make one mode.
//!
//! Two parts meet at the highest point that they share. Groups are joined from the highest meeting down,
//! unless a valley lies between them (Chazal, Guibas, Oudot and Skraba, 2013).

use std::collections::BTreeMap;

use super::{Basis, Mixture, Pool};

/// A point is shared if the second part there has at least this logarithm of the first one's density.
const SHARED: f64 = -2.5;
/// A valley is lower than both groups by this, in log-density, plus so many times √d and deviations of the
/// noise, by which the highest of some points differ anyway.
const VALLEY: (f64, f64, f64) = (1.5, 0.7, 2.0);
/// A group with less of the mass is no mode, and joins any that it meets.
const LEAST_SHARE: f64 = 0.003;

/// A mode, with all the mass that leads up to it.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Basin {
    /// Its highest known point.
    pub summit: Vec<f64>,
    pub share: f64,
}

struct Group {
    summit: Vec<f64>,
    height: f64,
    share: f64,
}

/// The heaviest first. `climbed` has further points with their log-densities, which can only become summits.
#[doc(hidden)]
pub fn basins(
    (basis, pool): (&Basis, &Pool),
    mixture: &Mixture,
    climbed: Vec<(Vec<f64>, f64)>,
    noise_sd: f64,
) -> Vec<Basin> {
    let (mut groups, mut passes) = (BTreeMap::<usize, Group>::new(), BTreeMap::new());
    let points = pool.sites.iter().zip(&pool.log_densities).zip(pool.weighed(1.0).weights);
    for (((site, &height), weight), [first, second]) in
        points.zip(mixture.likeliest_parts(basis, &pool.sites))
    {
        let group = groups.entry(first.0).or_insert_with(|| Group {
            summit: site.point.clone(),
            height,
            share: 0.0,
        });
        group.share += weight;
        group.reach(&site.point, height);
        if second.1 > first.1 + SHARED {
            passes
                .entry([first.0, second.0])
                .and_modify(|pass| *pass = height.max(*pass))
                .or_insert(height);
        }
    }
    let mut passes: Vec<_> = passes.into_iter().collect();
    passes.sort_by(|a, b| b.1.total_cmp(&a.1));

    let valley = VALLEY.0 + VALLEY.1 * (basis.dim() as f64).sqrt() + VALLEY.2 * noise_sd;
    let mut joined_to = BTreeMap::new();
    for (parts, pass) in passes {
        let [a, b] = parts.map(|part| root(&joined_to, part));
        let (Some(first), Some(second)) = (groups.get(&a), groups.get(&b)) else { continue };
        let (low, high) = if first.height < second.height { (a, b) } else { (b, a) };
        let is_apart =
            groups[&low].height > pass + valley && first.share.min(second.share) >= LEAST_SHARE;
        if a != b
            && !is_apart
            && let Some(joining) = groups.remove(&low)
        {
            groups.entry(high).and_modify(|group| group.share += joining.share);
            joined_to.insert(low, high);
        }
    }
    let (points, heights): (Vec<_>, Vec<_>) = climbed.into_iter().unzip();
    let sites = basis.sites(points);
    for ((site, height), [first, _]) in
        sites.iter().zip(heights).zip(mixture.likeliest_parts(basis, &sites))
    {
        groups
            .entry(root(&joined_to, first.0))
            .and_modify(|group| group.reach(&site.point, height));
    }

    groups.retain(|_, group| group.share >= LEAST_SHARE);
    let total: f64 = groups.values().map(|group| group.share).sum();
    let basin = |group: Group| Basin { summit: group.summit, share: group.share / total };
    let mut basins: Vec<_> = groups.into_values().map(basin).collect();
    basins.sort_by(|a, b| b.share.total_cmp(&a.share));
    basins
}

impl Group {
    fn reach(&mut self, point: &[f64], height: f64) {
        if height > self.height {
            (self.summit, self.height) = (point.to_vec(), height);
        }
    }
}

fn root(joined_to: &BTreeMap<usize, usize>, part: usize) -> usize {
    joined_to.get(&part).map_or(part, |&next| root(joined_to, next))
}
