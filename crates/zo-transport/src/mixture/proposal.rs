//! A mixture that can be drawn from, and whose density is known.

use faer::Mat;
use zo_random::Stream;
use zo_space::Direct;

use super::patch::{rows_of, standardise};
use super::radial::Radial;
use super::{Basis, Site, Weighed};
use crate::linear::{log_add, squared_norm};
use crate::{Frame, Prepared};

/// Up to this dimension the patches' densities can be summed as they are, without logarithms.
const MOST_SUMMED: usize = 40;
/// A point that rounding moves by more, in z, is lost.
const ROUNDING: f64 = 0.1;

#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Part {
    Reference,
    /// One of the basis's.
    Map(usize),
    Patch(Frame),
}

impl Part {
    pub(super) fn gaussian(&self, basis: &Basis) -> Option<Frame> {
        match self {
            Self::Reference => basis.reference.gaussian(),
            Self::Map(index) => Some(basis.straightened(&basis.maps[*index].gaussian_frame())),
            Self::Patch(frame) => Some(frame.clone()),
        }
    }
}

/// Its mass outside the box is not given back, so its density's integral is the chance that a try succeeds.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Mixture {
    parts: Vec<(f64, Part)>,
    /// Of each map and patch, in heavy tails.
    tail_share: f64,
}

impl Mixture {
    /// Each group has a share of the whole, which its parts divide by their weights.
    pub fn new(groups: Vec<(f64, Vec<(f64, Part)>)>, tail_share: f64) -> Self {
        let mut parts = Vec::new();
        for (share, group) in groups {
            let total: f64 = group.iter().map(|part| part.0).sum();
            let scaled = group.into_iter().map(|(weight, part)| (share * weight / total, part));
            parts.extend(scaled.filter(|part| part.0 > 0.0));
        }
        let total: f64 = parts.iter().map(|part| part.0).sum();
        parts.iter_mut().for_each(|part| part.0 /= total);
        Self { parts, tail_share }
    }

    /// So many points, and the tries that they took. The mixture must have a share of the reference.
    pub fn draw(&self, basis: &Basis, count: usize, stream: &mut Stream) -> (Vec<Vec<f64>>, usize) {
        let (maps, radial) = (basis.prepare(), Radial::new(basis.dim(), self.tail_share));
        let (mut points, mut tries) = (Vec::with_capacity(count), 0);
        while points.len() < count {
            points.extend(self.try_one(basis, &maps, &radial, stream));
            tries += 1;
        }
        (points, tries)
    }

    /// How many of so many `tries` succeed.
    pub fn successes(&self, basis: &Basis, tries: usize, stream: &mut Stream) -> usize {
        let (maps, radial) = (basis.prepare(), Radial::new(basis.dim(), self.tail_share));
        (0..tries).filter_map(|_| self.try_one(basis, &maps, &radial, stream)).count()
    }

    fn try_one(
        &self,
        basis: &Basis,
        maps: &[Prepared<'_>],
        radial: &Radial,
        stream: &mut Stream,
    ) -> Option<Vec<f64>> {
        let (direct, mut left) = (&basis.direct, stream.uniform());
        let (_, part) = self.parts.iter().find(|(weight, _)| {
            left -= weight;
            left < 0.0
        })?;
        match part {
            Part::Patch(frame) => direct.admit(&frame.centre(), frame.place(&radial.draw(stream))),
            Part::Map(index) => through_a_map(direct, &maps[*index], &radial.draw(stream)),
            Part::Reference => {
                let point = basis.reference.draw(stream);
                direct.admit(&point.clone(), point)
            }
        }
    }

    /// A short step in the coordinates of one part, chosen by its share of the density at `from`: a turn by
    /// `angle` towards a fresh normal (Cotter, Roberts, Stuart and White, 2013). With it comes the logarithm
    /// of the odds that would make the step reversible for the mixture. There is none if it leaves the box.
    pub fn walk(
        &self,
        basis: &Basis,
        from: &Site,
        angle: f64,
        stream: &mut Stream,
    ) -> Option<(Vec<f64>, f64)> {
        let (direct, dim) = (&basis.direct, basis.dim());
        let radial = Radial::new(dim, self.tail_share);
        let in_patch =
            |frame: &Frame| frame.standardise(&direct.nearest(&frame.centre(), &from.point));
        let share = |(weight, part): &(f64, Part)| {
            let (square, log_volume) = match part {
                Part::Reference => return weight.ln() + from.log_reference - Radial::log_unit(dim),
                Part::Map(index) => from.in_maps[*index],
                Part::Patch(frame) => (squared_norm(&in_patch(frame)), frame.log_volume()),
            };
            weight.ln() + radial.log_density(square) - log_volume
        };
        let chosen = Weighed::from_logs(self.parts.iter().map(share)).resample(1, stream).pop()?;
        let mut turned = |z: Vec<f64>| {
            let (sin, cos) = angle.sin_cos();
            let next: Vec<f64> = z.iter().map(|z| cos * z + sin * stream.normal()).collect();
            let over_normal =
                |z: &[f64]| radial.log_density(squared_norm(z)) + 0.5 * squared_norm(z);
            (over_normal(&next) - over_normal(&z), next)
        };
        match &self.parts[chosen].1 {
            Part::Reference => None,
            Part::Patch(frame) => {
                let (log_odds, z) = turned(in_patch(frame));
                Some((direct.admit(&frame.centre(), frame.place(&z))?, log_odds))
            }
            Part::Map(index) => {
                let map = basis.maps[*index].prepare();
                let (log_odds, z) = turned(map.to_normal(&direct.to_free(&from.point)).0);
                Some((through_a_map(direct, &map, &z)?, log_odds))
            }
        }
    }

    /// At each site, the two maps or patches with the most density, each with the logarithm of that.
    pub(super) fn likeliest_parts(&self, basis: &Basis, sites: &[Site]) -> Vec<[(usize, f64); 2]> {
        let points = rows_of(sites.iter(), basis.dim());
        let (mut z, mut squares) = (points.clone(), vec![0.0; sites.len()]);
        let mut best = vec![[(0, f64::NEG_INFINITY); 2]; sites.len()];
        for (k, (weight, part)) in self.parts.iter().enumerate() {
            let log_volume = match part {
                Part::Reference => continue,
                Part::Map(index) => {
                    let of_site = |(square, log_volume): (f64, f64)| square + 2.0 * log_volume;
                    squares = sites.iter().map(|site| of_site(site.in_maps[*index])).collect();
                    0.0
                }
                Part::Patch(frame) => {
                    standardise(frame, &basis.direct, &points, &mut z, &mut squares);
                    frame.log_volume()
                }
            };
            for (best, square) in best.iter_mut().zip(&squares) {
                let own = (k, weight.ln() - log_volume - 0.5 * square);
                if own.1 > best[1].1 {
                    *best = if own.1 > best[0].1 { [own, best[0]] } else { [best[0], own] };
                }
            }
        }
        best
    }

    pub fn log_densities(&self, basis: &Basis, sites: &[Site]) -> Vec<f64> {
        let (dim, count) = (basis.dim(), sites.len());
        let (radial, unit) = (Radial::new(dim, self.tail_share), Radial::log_unit(dim));
        let heights = self.parts.iter().filter_map(|(weight, part)| match part {
            Part::Patch(frame) => Some(weight.ln() - frame.log_volume()),
            _ => None,
        });
        let top = heights.fold(f64::MIN, f64::max);
        let (points, mut z) = (rows_of(sites.iter(), dim), Mat::zeros(count, dim));
        let (mut squares, mut sums) = (vec![0.0; count], vec![0.0; count]);
        let mut logs = vec![f64::NEG_INFINITY; count];
        for (weight, part) in &self.parts {
            let mut add = |log_density: &dyn Fn(usize) -> f64| {
                let weight = weight.ln();
                (0..count).for_each(|n| logs[n] = log_add(logs[n], weight + log_density(n)));
            };
            match part {
                Part::Reference => add(&|n| sites[n].log_reference),
                Part::Map(index) => add(&|n| {
                    let (square, log_volume) = sites[n].in_maps[*index];
                    unit + radial.log_density(square) - log_volume
                }),
                Part::Patch(frame) => {
                    standardise(frame, &basis.direct, &points, &mut z, &mut squares);
                    let log_volume = frame.log_volume();
                    if dim > MOST_SUMMED {
                        add(&|n| unit + radial.log_density(squares[n]) - log_volume);
                    } else {
                        let height = (weight.ln() - log_volume - top).exp();
                        let terms = sums.iter_mut().zip(&squares);
                        terms.for_each(|(sum, square)| *sum += height * radial.density(*square));
                    }
                }
            }
        }
        logs.into_iter().zip(sums).map(|(log, sum)| log_add(log, top + unit + sum.ln())).collect()
    }
}

/// Far out, rounding takes a point to where its density is not that of `z`. Such a try fails.
fn through_a_map(direct: &Direct, map: &Prepared<'_>, z: &[f64]) -> Option<Vec<f64>> {
    let point = direct.of_free(&map.to_point(z).0);
    let (back, _) = map.to_normal(&direct.to_free(&point));
    let is_faithful = z.iter().zip(back).all(|(z, back)| (z - back).abs() < ROUNDING);
    direct.admit(&point.clone(), point).filter(|_| is_faithful)
}
