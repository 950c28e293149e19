//! A Gaussian mixture that follows a population. It proposes the jumps, and preconditions the kinetic moves.

use std::f64::consts::TAU;

use zo_random::{Simd, Stream};

use crate::{Gaussian, Region, Side};

/// Points for each component and dimension, and the most components that one population gets.
const POINTS_PER_DIMENSION: usize = 25;
const MOST_COMPONENTS: usize = 24;
const EM_STEPS: usize = 3;
/// Components are evaluated so many at a time.
const LANES: usize = 4;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Mixture {
    /// With weights that sum to 1.
    pub(crate) components: Vec<(f64, Gaussian)>,
}

/// The same numbers, laid out so that one instruction serves several components.
pub(crate) struct Packed<'a> {
    region: &'a Region,
    count: usize,
    /// For each group: the logarithm of the peak, the means, and the rows of the inverse factor.
    numbers: Vec<[f64; LANES]>,
    offsets: Vec<[f64; LANES]>,
    /// After [`log_density`](Self::log_density), each component's share of it.
    pub(crate) shares: Vec<f64>,
}

impl Mixture {
    /// Of mixtures with weights, of which the empty ones are left out.
    pub(crate) fn of(parts: &[(f64, &Self)]) -> Self {
        let scaled = |&(weight, part): &(f64, &Self)| {
            part.components
                .iter()
                .map(move |own| (weight * own.0, own.1.clone()))
                .collect::<Vec<_>>()
        };
        Self::normalised(parts.iter().flat_map(scaled).collect())
    }

    pub(crate) fn normalised(mut components: Vec<(f64, Gaussian)>) -> Self {
        let total: f64 = components.iter().map(|own| own.0).sum();
        components.iter_mut().for_each(|own| own.0 /= total);
        Self { components }
    }

    /// By expectation–maximisation from k-means++ seeds, with at least one seed for each of so many `modes`.
    pub(crate) fn fit(points: &[f64], modes: usize, region: &Region, stream: &mut Stream) -> Self {
        let dim = region.dim();
        let points: Vec<&[f64]> = points.chunks_exact(dim).collect();
        let count =
            (points.len() / (POINTS_PER_DIMENSION * dim)).clamp(1, MOST_COMPONENTS).max(modes);
        let mut groups = seeded_groups(&points, count, region, stream);
        let mut mixture = Self::default();
        for step in 0..=EM_STEPS {
            if step > 0 {
                let mut packed = mixture.pack(region);
                groups = vec![Vec::new(); packed.count];
                for &point in &points {
                    packed.log_density(point);
                    for (group, &share) in
                        groups.iter_mut().zip(&packed.shares).filter(|own| *own.1 > 0.02)
                    {
                        group.push((point, share));
                    }
                }
            }
            let component = |group: &Vec<(&[f64], f64)>| {
                let (size, near) = (
                    group.iter().map(|own| own.1).sum::<f64>(),
                    group.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0,
                );
                let shape = Gaussian::of_weighted(group, near, region)
                    .filter(|_| size > 2.0 * dim as f64 + 2.0)?;
                // A covariance from few points is too small in some direction.
                Some((size, shape.scaled((1.0 + 2.0 * dim as f64 / size).sqrt())))
            };
            mixture = Self::normalised(groups.iter().filter_map(component).collect());
        }
        mixture
    }

    pub(crate) fn pack<'a>(&self, region: &'a Region) -> Packed<'a> {
        let (dim, mut numbers) = (region.dim(), Vec::new());
        for group in self.components.chunks(LANES) {
            let mut push = |absent: f64, of: &dyn Fn(&(f64, Gaussian)) -> f64| {
                numbers.push(std::array::from_fn(|k| group.get(k).map_or(absent, of)))
            };
            push(f64::NEG_INFINITY, &|(weight, own)| {
                weight.ln() - own.log_volume - 0.5 * dim as f64 * TAU.ln()
            });
            (0..dim).for_each(|j| push(0.0, &|own| own.1.mean[j]));
            (0..dim)
                .flat_map(|i| (0..=i).map(move |j| (i, j)))
                .for_each(|at| push(0.0, &|own| own.1.inverse()[at]));
        }
        Packed {
            region,
            count: self.components.len(),
            numbers,
            offsets: vec![[0.0; LANES]; dim],
            shares: Vec::new(),
        }
    }

    /// As [`Gaussian::draw`].
    pub(crate) fn draw(&self, region: &Region, point: &mut [f64], stream: &mut Stream) -> bool {
        let chosen = choose(self.components.iter().map(|own| own.0), stream);
        self.components[chosen].1.draw(region, point, stream)
    }
}

impl Packed<'_> {
    pub(crate) fn log_density(&mut self, point: &[f64]) -> f64 {
        let (dim, Self { region, numbers, offsets, shares, .. }) = (point.len(), &mut *self);
        shares.clear();
        Simd::best().run(
            #[inline(always)]
            || {
                for group in numbers.chunks_exact(1 + dim + dim * (dim + 1) / 2) {
                    let (mut log, mut rest) = (group[0], &group[1 + dim..]);
                    for (j, side) in region.sides.iter().enumerate() {
                        offsets[j] = group[1 + j].map(|mean| point[j] - mean);
                        if let Side::Circle(lower, upper) = side {
                            offsets[j] = offsets[j]
                                .map(|own| own - (upper - lower) * (own / (upper - lower)).round());
                        }
                        let (row, mut z);
                        ((row, rest), z) = (rest.split_at(j + 1), [0.0; LANES]);
                        for (entry, offset) in row.iter().zip(&*offsets) {
                            z = std::array::from_fn(|k| z[k] + entry[k] * offset[k]);
                        }
                        log = std::array::from_fn(|k| log[k] - 0.5 * z[k] * z[k]);
                    }
                    shares.extend(log);
                }
            },
        );
        self.shares.truncate(self.count);
        let top = self.shares.iter().copied().fold(f64::MIN, f64::max);
        self.shares
            .iter_mut()
            .for_each(|own| *own = if top - *own < 20.0 { (*own - top).exp() } else { 0.0 });
        let total: f64 = self.shares.iter().sum();
        self.shares.iter_mut().for_each(|own| *own /= total);
        top + total.ln()
    }
}

/// An index, by chances that sum to 1.
pub(crate) fn choose(chances: impl ExactSizeIterator<Item = f64>, stream: &mut Stream) -> usize {
    let (mut left, last) = (stream.uniform(), chances.len() - 1);
    let is_reached = |chance: f64| {
        left -= chance;
        left < 0.0
    };
    { chances }.position(is_reached).unwrap_or(last)
}

/// The points nearest to each of `count` seeds (Arthur and Vassilvitskii, 2007), in units of each coordinate's spread.
fn seeded_groups<'a>(
    points: &[&'a [f64]],
    count: usize,
    region: &Region,
    stream: &mut Stream,
) -> Vec<Vec<(&'a [f64], f64)>> {
    let (mut offset, mut spreads) =
        (vec![0.0; region.dim()], vec![f64::MIN_POSITIVE; region.dim()]);
    for pair in points.windows(2) {
        region.offsets(pair[0], pair[1], &mut offset);
        spreads.iter_mut().zip(&offset).for_each(|(spread, offset)| *spread += offset.abs());
    }
    let (mut nearest, mut seed) = (vec![(f64::MAX, 0); points.len()], stream.index(points.len()));
    for group in 0..count {
        for (point, nearest) in points.iter().zip(&mut nearest) {
            region.offsets(points[seed], point, &mut offset);
            let square: f64 =
                offset.iter().zip(&spreads).map(|(own, spread)| (own / spread).powi(2)).sum();
            *nearest = if square < nearest.0 { (square, group) } else { *nearest };
        }
        let total: f64 = nearest.iter().map(|own| own.0).sum();
        seed = choose(nearest.iter().map(|own| own.0 / total), stream);
    }
    let mut groups = vec![Vec::new(); count];
    points.iter().zip(nearest).for_each(|(&point, (_, group))| groups[group].push((point, 1.0)));
    groups
}
