//! Where the function has no density: half-spaces that part those points from all the others.

use zo_transport::linear::{add_scaled, dot, squared_norm};

use crate::chart::View;
use crate::parting::parting;

/// An edge that takes more planes is no wall, and the points beyond it are holes.
const MOST_WALLS: usize = 12;
/// After so many, the rest are taken to be holes too.
const MOST_HOLES: usize = 30;

/// Along its unit normal, in z, no point with density lies beyond `live`, and none of its own without before `dead`.
#[derive(Clone, Debug)]
pub(crate) struct Wall {
    pub(crate) normal: Vec<f64>,
    live: f64,
    dead: f64,
    /// If so, its direction is in doubt too.
    pub(crate) is_slanted: bool,
}

#[derive(Default)]
pub(crate) struct Walls {
    pub(crate) walls: Vec<Wall>,
    /// Points without density that no wall can part from the others.
    pub(crate) holes: Vec<Vec<f64>>,
}

impl Wall {
    fn across(normal: Vec<f64>, live: &[Vec<f64>], dead: &[Vec<f64>], is_slanted: bool) -> Self {
        let last = live.iter().map(|z| dot(&normal, z)).fold(f64::NEG_INFINITY, f64::max);
        let beyond = dead.iter().map(|z| dot(&normal, z)).filter(|&along| along > last);
        Self { dead: beyond.fold(f64::INFINITY, f64::min), live: last, normal, is_slanted }
    }

    /// How far `z` is from the nearest place that surely has no density.
    pub(crate) fn room(&self, z: &[f64]) -> f64 {
        self.dead - dot(&self.normal, z)
    }

    /// That it has density, if the wall is equally likely to stand anywhere in its gap.
    pub(crate) fn chance(&self, z: &[f64]) -> f64 {
        (self.room(z) / (self.dead - self.live)).clamp(0.0, 1.0)
    }

    fn cuts_off(&self, z: &[f64]) -> bool {
        dot(&self.normal, z) > self.live
    }
}

impl Walls {
    /// Walls at one value of one parameter are the most usual, so they come first.
    pub(crate) fn between(live: &[Vec<f64>], mut dead: Vec<Vec<f64>>, view: &View) -> Self {
        let (mut found, columns) = (Self::default(), view.frame.columns());
        let normal = |side: usize| -> Vec<f64> {
            let (row, sign) = (columns.row(side / 2), [-1.0, 1.0][side % 2]);
            row.iter().map(|entry| sign * entry / row.norm_l2()).collect()
        };
        while !dead.is_empty() {
            let upright =
                (0..2 * view.dim()).map(|side| Wall::across(normal(side), live, &dead, false));
            let cut = |wall: &Wall| dead.iter().filter(|z| wall.cuts_off(z)).count();
            let widest = |a: &Wall, b: &Wall| (a.dead - a.live).total_cmp(&(b.dead - b.live));
            let best = upright.filter(|wall| cut(wall) > 0);
            let Some(best) = best.max_by(|a, b| cut(a).cmp(&cut(b)).then(widest(a, b))) else {
                break;
            };
            dead.retain(|z| !best.cuts_off(z));
            found.walls.push(best);
        }
        dead.sort_by(|a, b| squared_norm(b).total_cmp(&squared_norm(a)));
        while let Some(nearest) = dead.pop() {
            let mut group = vec![nearest];
            let has_room = found.walls.len() < MOST_WALLS && found.holes.len() < MOST_HOLES;
            let Some(mut normal) = has_room.then(|| parting(live, &group)).flatten() else {
                found.holes.append(&mut group);
                continue;
            };
            let mut others = Vec::new();
            while let Some(next) = dead.pop() {
                let is_beyond = Wall::across(normal.clone(), live, &group, true).room(&next) <= 0.0;
                group.push(next);
                match if is_beyond { Some(normal.clone()) } else { parting(live, &group) } {
                    Some(turned) => normal = turned,
                    None => others.extend(group.pop()),
                }
            }
            dead = others.into_iter().rev().collect();
            found.walls.push(Wall::across(normal, live, &group, true));
        }
        found
    }

    /// Minus the logarithm of the chance of density. Its gradient is added.
    pub(crate) fn potential(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
        let mut potential = 0.0;
        for wall in self.walls.iter().filter(|wall| wall.cuts_off(z)) {
            potential -= wall.chance(z).ln();
            // Any gradient leaves the kernel exact, and a bounded one keeps it stable.
            add_scaled(gradient, (wall.dead - wall.live).max(1.0).recip(), &wall.normal);
        }
        potential
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use zo_random::Stream;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 50, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn points_are_parted_if_a_plane_lies_between_them(dim in 1usize..7, seed in 0u64..1000) {
            let stream = &mut Stream::new(seed);
            let (way, points) = (stream.normals(dim), (0..60).map(|_| stream.normals(dim)).collect::<Vec<_>>());
            let along = |z: &Vec<f64>| dot(&way, z) / squared_norm(&way).sqrt();
            let (mut live, dead): (Vec<_>, Vec<_>) =
                points.into_iter().filter(|z| along(z).abs() > 0.1).partition(|z| along(z) < 0.0);
            let wall = Wall::across(parting(&live, &dead).unwrap(), &live, &dead, true);
            prop_assert!(live.iter().all(|z| wall.chance(z) == 1.0) && dead.iter().all(|z| wall.chance(z) == 0.0));
            // The widest gap is at least 0.2.
            prop_assert!(wall.dead - wall.live > 0.14);
            live.push(dead[0].iter().zip(&dead[1]).map(|(a, b)| a.midpoint(*b)).collect());
            prop_assert!(parting(&live, &dead).is_none());
        }

        #[test]
        fn a_thin_gap_is_found_in_many_dimensions(dim in 2usize..21, seed in 0u64..1000) {
            let stream = &mut Stream::new(seed);
            let way = stream.normals(dim);
            let length = squared_norm(&way).sqrt();
            // As halving leaves them: many points on either side, and all but touching.
            let [live, dead] = [-1e-4, 1e-4].map(|side| -> Vec<_> {
                let beside = |n: usize| {
                    let mut z = stream.normals(dim);
                    let along = dot(&way, &z) / length;
                    let depth = side * 10f64.powi(n as i32 % 5);
                    add_scaled(&mut z, (depth - along) / length, &way);
                    z
                };
                (0..300).map(beside).collect()
            });
            let normal = parting(&live, &dead);
            prop_assert!(normal.is_some());
            let wall = Wall::across(normal.unwrap(), &live, &dead, true);
            prop_assert!(dead.iter().all(|z| wall.chance(z) == 0.0) && wall.dead - wall.live > 1.4e-4);
        }

        #[test]
        fn points_of_a_grid_are_parted_rightly_or_not_at_all(
            points in prop::collection::vec(([-1..2i8, -1..2, -1..2], any::<bool>()), 1..12),
        ) {
            // Many are equal or in line.
            let side = |is_live| -> Vec<_> {
                points.iter().filter(|point| point.1 == is_live).map(|point| point.0.map(f64::from).to_vec()).collect()
            };
            let (live, dead) = (side(true), side(false));
            if let Some(normal) = parting(&live, &dead) {
                let wall = Wall::across(normal, &live, &dead, true);
                prop_assert!(dead.iter().all(|z| wall.chance(z) == 0.0) && wall.dead - wall.live > 0.01);
            }
        }
    }
}
