//! Where the function has no density: half-spaces that part those points from all the others.

use zo_transport::linear::{add_scaled, dot, squared_norm};

use crate::chart::View;

const MOST_STEPS: usize = 2_000;
/// An edge that takes more planes is no wall, and the points beyond it are holes.
const MOST_WALLS: usize = 12;
/// After so many, the rest are taken to be holes too.
const MOST_HOLES: usize = 30;
/// A parting is good enough once it has this share of the widest gap.
const WIDE_ENOUGH: f64 = 0.7;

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

/// The unit normal of a plane with `live` on one side and `dead` on the other, by Mitchell, Demyanov and
/// Malozemov's (1974) steps towards the nearest points of their hulls.
fn parting(live: &[Vec<f64>], dead: &[Vec<f64>]) -> Option<Vec<f64>> {
    let mut gap = dead.first()?.clone();
    add_scaled(&mut gap, -1.0, live.first()?);
    let mut sides = [(live, -1.0), (dead, 1.0)].map(|(points, sign)| {
        let shares: Vec<f64> = (0..points.len()).map(|n| f64::from(n == 0)).collect();
        (points, sign, shares)
    });
    let mut best = (0.0, None);
    for step in 0..MOST_STEPS {
        let (mut margin, length, mut ends) = (0.0, squared_norm(&gap).sqrt(), [(0, 0); 2]);
        for ((points, sign, shares), ends) in sides.iter().zip(&mut ends) {
            let alongs: Vec<f64> = points.iter().map(|z| sign * dot(&gap, z)).collect();
            let by_place = |a: &usize, b: &usize| alongs[*a].total_cmp(&alongs[*b]);
            let front = (0..points.len()).min_by(by_place)?;
            *ends = (front, (0..points.len()).filter(|&n| shares[n] > 0.0).max_by(by_place)?);
            margin += alongs[front] / length;
        }
        if margin > best.0 {
            best = (margin, Some(gap.iter().map(|entry| entry / length).collect()));
        }
        if margin > WIDE_ENOUGH * length || !length.is_normal() {
            break;
        }
        let ((points, sign, shares), (front, back)) = (&mut sides[step % 2], ends[step % 2]);
        let way: Vec<f64> =
            points[front].iter().zip(&points[back]).map(|(a, b)| *sign * (a - b)).collect();
        if front != back {
            let moved = (-dot(&gap, &way) / squared_norm(&way)).max(0.0).min(shares[back]);
            (shares[front], shares[back]) = (shares[front] + moved, shares[back] - moved);
            add_scaled(&mut gap, moved, &way);
        }
    }
    best.1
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
            live.push(dead[0].iter().zip(&dead[1]).map(|(a, b)| a.midpoint(*b)).collect());
            prop_assert!(parting(&live, &dead).is_none());
        }
    }
}
