//! A map's potential and its derivatives at many points at once, laid out so that the loops vectorise.

use faer::{Mat, MatRef};
use zo_random::Simd;

use crate::Map;
use crate::inputs::plain;
use crate::map::{Role, Term};
use crate::warp::STEPS;

/// For each coordinate: its mean, the logarithm of its scale, its shift, and the weights of its warp.
const FACTORS: usize = 3 + STEPS;

/// A row for each point, and a column for each input.
pub(crate) struct Table(Mat<f64>);

/// At each point, the potential and its derivatives in each coordinate's parts.
#[derive(Default)]
pub(crate) struct Pass {
    pub(crate) potentials: Vec<f64>,
    /// A column of `count` for each.
    factors: Vec<f64>,
    count: usize,
}

impl Pass {
    /// The derivative in a weight is this times the weight's term.
    pub(crate) fn factor(&self, position: usize, role: Role) -> &[f64] {
        let part = match role {
            Role::Mean(_) => 0,
            Role::Scale(_) => 1,
            Role::Shift(_) => 2,
            Role::Warp(knot) => 3 + knot,
        };
        &self.factors[(FACTORS * position + part) * self.count..][..self.count]
    }
}

impl Table {
    pub(crate) fn new(map: &Map, points: &[&[f64]]) -> Self {
        let rows: Vec<_> = points.iter().map(|point| map.inputs.at(&map.frame, point)).collect();
        Self(Mat::from_fn(rows.len(), map.inputs.blank().len(), |n, input| rows[n][input]))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.nrows()
    }

    pub(crate) fn input(&self, input: u16) -> &[f64] {
        self.0.col_as_slice(input.into())
    }

    #[inline(always)]
    pub(crate) fn products(&self, (a, b): Term) -> impl Iterator<Item = f64> {
        self.input(a).iter().zip(self.input(b)).map(|(a, b)| a * b)
    }

    /// Writes the potentials, and their derivatives in each coordinate's parts.
    pub(crate) fn evaluate(&self, map: &Map, pass: &mut Pass) {
        let (count, prepared) = (self.len(), map.prepare());
        pass.potentials = vec![prepared.log_volume; count];
        pass.factors.resize(count * FACTORS * map.frame.dim(), 0.0);
        pass.count = count;
        let [mut slopes, mut unwarped, mut shrinks, mut values, mut pulls] =
            [1.0; 5].map(|one| vec![one; count]);
        let mut sums = [0.0; 3].map(|zero| vec![zero; count]);
        Simd::best().run(
            #[inline(always)]
            || {
                let rows = prepared
                    .lines
                    .iter()
                    .zip(pass.factors.chunks_exact_mut(FACTORS * count.max(1)));
                for (position, (line, factors)) in rows.enumerate() {
                    for (sum, (terms, weights)) in sums.iter_mut().zip(line.sums) {
                        sum.fill(0.0);
                        for (&term, weight) in terms.iter().zip(weights) {
                            for (sum, product) in sum.iter_mut().zip(self.products(term)) {
                                *sum += weight * product;
                            }
                        }
                    }
                    let [means, log_scales, shifts] = sums.each_ref().map(|sum| &sum[..count]);
                    if line.sums[1].0.len() > 1 {
                        shrinks
                            .iter_mut()
                            .zip(log_scales)
                            .for_each(|(shrink, log)| *shrink = (-log).exp());
                    } else {
                        shrinks.fill((-log_scales[0]).exp());
                    }
                    let (u, shrinks, unwarped) = (
                        &self.input(plain(position))[..count],
                        &shrinks[..count],
                        &mut unwarped[..count],
                    );
                    for n in 0..count {
                        unwarped[n] = (u[n] - means[n]) * shrinks[n] - shifts[n];
                    }
                    let (parts, knots) = factors.split_at_mut(3 * count);
                    match &line.warp {
                        Some(warp) => {
                            warp.at_many(unwarped, &mut values, &mut slopes, &mut pulls, knots)
                        }
                        None => [&mut values, &mut pulls]
                            .into_iter()
                            .for_each(|copy| copy.copy_from_slice(unwarped)),
                    }
                    let (by_mean, parts) = parts.split_at_mut(count);
                    let (by_scale, by_shift) = parts.split_at_mut(count);
                    let (potentials, values, pulls, by_shift) = (
                        &mut pass.potentials[..count],
                        &values[..count],
                        &pulls[..count],
                        &mut by_shift[..count],
                    );
                    for n in 0..count {
                        potentials[n] += 0.5 * values[n] * values[n] + log_scales[n];
                        by_mean[n] = -pulls[n] * shrinks[n];
                        by_scale[n] = 1.0 - pulls[n] * (unwarped[n] + shifts[n]);
                        by_shift[n] = -pulls[n];
                    }
                }
            },
        );
        pass.potentials
            .iter_mut()
            .zip(slopes)
            .for_each(|(potential, slope)| *potential -= slope.ln());
    }

    /// The derivatives in each weight and last in a constant, each point's times its `root`. Single
    /// precision is enough for a damped step, and halves the time of the normal equations.
    pub(crate) fn jacobian<'b>(
        &self,
        map: &Map,
        pass: &Pass,
        roots: &[f64],
        buffer: &'b mut Vec<f32>,
    ) -> MatRef<'b, f32> {
        let (count, size) = (self.len(), map.weights.len());
        buffer.resize(count * (size + 1), 0.0);
        Simd::best().run(
            #[inline(always)]
            || {
                for (p, (position, role)) in map.roles().enumerate() {
                    let term = match role {
                        Role::Mean(term) | Role::Scale(term) | Role::Shift(term) => term,
                        Role::Warp(_) => (0, 0),
                    };
                    let factors =
                        pass.factor(position, role).iter().zip(roots).zip(self.products(term));
                    for (entry, ((factor, root), product)) in
                        buffer[p * count..][..count].iter_mut().zip(factors)
                    {
                        *entry = narrow(factor * root * product);
                    }
                }
            },
        );
        buffer[size * count..]
            .iter_mut()
            .zip(roots)
            .for_each(|(entry, &root)| *entry = narrow(root));
        MatRef::from_column_major_slice(buffer, count, size + 1)
    }
}

/// In single precision, without what would overflow in a product, or underflow and be slow.
#[inline(always)]
pub(crate) fn narrow(x: f64) -> f32 {
    const RANGE: (f64, f64) = (1e-9, 1e9);
    if x.abs() > RANGE.0 && x.abs() < RANGE.1 { x as f32 } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use zo_space::Bound;

    use super::*;
    use crate::Frame;
    use crate::design::Design;
    use crate::linear::dot;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_map_inverts_and_its_volume_and_derivatives_are_right(seed: u64) {
            let mut stream = zo_random::Stream::new(seed);
            let frame = Frame::spanning(&[1.0, 2.0, 3.0], Mat::from_fn(3, 9, |_, _| stream.normal()).as_ref(), &[2]).unwrap();
            let design = Design { drivers: vec![2, 0], correlations: true, warps: true, coupling: 2, ..Design::default() };
            let mut map = Map::blank(frame, &[Bound::UNIT, Bound::FREE, Bound::POSITIVE]).with_terms(&design.terms(3));
            map.weights.fill_with(|| 0.1 * stream.normal());
            let (z, prepared) = (stream.normals(3), map.prepare());
            let (point, log_volume) = prepared.to_point(&z);
            let (back, potential) = prepared.to_normal(&point);
            prop_assert!(back.iter().zip(&z).all(|(a, b)| (a - b).abs() < 1e-7));
            prop_assert!((potential - 0.5 * dot(&z, &z) - log_volume).abs() < 1e-6);

            let nudged = |axis: usize, by: f64| prepared.to_point(&[0, 1, 2].map(|i| z[i] + by * f64::from(i == axis))).0;
            let jacobian = Mat::from_fn(3, 3, |j, axis| (nudged(axis, 1e-4)[j] - nudged(axis, -1e-4)[j]) / 2e-4);
            prop_assert!((jacobian.determinant().abs().ln() - log_volume).abs() < 1e-3);

            let table = Table::new(&map, &[&point]);
            let (mut pass, mut buffer) = (Pass::default(), Vec::new());
            table.evaluate(&map, &mut pass);
            prop_assert!((pass.potentials[0] - potential).abs() < 1e-9);
            let sensitivities = table.jacobian(&map, &pass, &[1.0], &mut buffer);
            for p in 0..map.weights.len() {
                let (mut other, sensitivity) = (map.clone(), f64::from(sensitivities[(0, p)]));
                other.weights[p] += 1e-7;
                let found = (other.prepare().to_normal(&point).1 - potential) / 1e-7;
                prop_assert!((found - sensitivity).abs() < 1e-3 * (1.0 + sensitivity.abs()));
            }
        }
    }
}
