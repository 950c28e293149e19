//! A small dense network in single precision. Each layer reads the inputs and all earlier layers, so an affine function
//! needs no hidden unit. The units are Barron's (2021) squareplus, whose two linear sides carry a trend beyond the points.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use zo_random::{Simd, Stream};

use crate::{Gaussian, Region};

/// Whitened inputs are cut off here, which keeps every product within single precision.
const FARTHEST: f64 = 1e6;
/// The size of a hidden unit's first weights, all together.
const FIRST_WEIGHTS: f64 = 0.8;

/// A matrix, column by column.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Layer {
    pub(crate) inputs: usize,
    pub(crate) outputs: usize,
    pub(crate) weights: Vec<f32>,
}

impl Layer {
    fn matrix(&self) -> MatRef<'_, f32> {
        MatRef::from_column_major_slice(&self.weights, self.outputs, self.inputs)
    }

    pub(crate) fn weight(&mut self, output: usize, input: usize) -> &mut f32 {
        &mut self.weights[input * self.outputs + output]
    }
}

/// The units of one point are its whitened coordinates, a 1, two hidden layers and the outputs, in this order.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Perceptron {
    pub(crate) whitening: Gaussian,
    pub(crate) layers: [Layer; 3],
}

/// The units of some points, and the derivatives by them, point after point.
#[derive(Default)]
pub(crate) struct Pass {
    units: Vec<f32>,
    slopes: Vec<f32>,
    offsets: Vec<f64>,
    whitened: Vec<f64>,
}

impl Perceptron {
    /// Its outputs are zero.
    pub(crate) fn new(
        whitening: Gaussian,
        width: usize,
        outputs: usize,
        stream: &mut Stream,
    ) -> Self {
        let first = whitening.mean.len() + 1;
        let mut layer = |inputs: usize, outputs: usize, size: f64| {
            let weight = |normal: f64| (size * normal / (inputs as f64).sqrt()) as f32;
            Layer {
                inputs,
                outputs,
                weights: stream.normals(inputs * outputs).into_iter().map(weight).collect(),
            }
        };
        let layers = [
            layer(first, width, FIRST_WEIGHTS),
            layer(first + width, width, FIRST_WEIGHTS),
            layer(first + 2 * width, outputs, 0.0),
        ];
        Self { whitening, layers }
    }

    fn dim(&self) -> usize {
        self.whitening.mean.len()
    }

    fn len(&self) -> usize {
        self.layers[2].inputs + self.layers[2].outputs
    }

    /// The same function, from inputs that are whitened in another way.
    pub(crate) fn rewhiten(&mut self, whitening: Gaussian, region: &Region) {
        let (dim, mut shift) = (self.dim(), vec![0.0; self.dim()]);
        region.offsets(&self.whitening.mean, &whitening.mean, &mut shift);
        let affine =
            Mat::from_fn(
                dim,
                dim + 1,
                |i, j| if j < dim { whitening.root()[(i, j)] } else { shift[i] },
            );
        let change = self.whitening.inverse() * affine;
        for layer in &mut self.layers {
            let old = Mat::from_fn(layer.outputs, dim, |i, j| f64::from(layer.matrix()[(i, j)]));
            let new = old * &change;
            for (i, j) in (0..new.nrows()).flat_map(|i| (0..=dim).map(move |j| (i, j))) {
                let weight = layer.weight(i, j);
                *weight = new[(i, j)] as f32 + if j == dim { *weight } else { 0.0 };
            }
        }
        self.whitening = whitening;
    }

    /// Fills `pass` with the units of flat `points`.
    pub(crate) fn forward(&self, region: &Region, points: &[f64], pass: &mut Pass) {
        let (dim, len, count) = (self.dim(), self.len(), points.len() / self.dim());
        let Pass { units, slopes, offsets, whitened } = pass;
        [&mut *offsets, &mut *whitened].into_iter().for_each(|own| own.resize(points.len(), 0.0));
        [&mut *units, slopes].into_iter().for_each(|own| own.resize(len * count, 0.0));
        for (point, offset) in points.chunks_exact(dim).zip(offsets.chunks_exact_mut(dim)) {
            region.offsets(&self.whitening.mean, point, offset);
        }
        let (to, from) = (
            MatMut::from_column_major_slice_mut(whitened, dim, count),
            MatRef::from_column_major_slice(offsets, dim, count),
        );
        matmul(to, Accum::Replace, self.whitening.inverse(), from, 1.0, Par::Seq);
        for (units, z) in units.chunks_exact_mut(len).zip(whitened.chunks_exact(dim)) {
            units
                .iter_mut()
                .zip(z)
                .for_each(|(unit, z)| *unit = z.clamp(-FARTHEST, FARTHEST) as f32);
            units[dim] = 1.0;
        }
        for (depth, layer) in self.layers.iter().enumerate().filter(|(_, own)| own.outputs > 0) {
            let (read, rest) = MatMut::from_column_major_slice_mut(units, len, count)
                .split_at_row_mut(layer.inputs);
            matmul(
                rest.subrows_mut(0, layer.outputs),
                Accum::Replace,
                layer.matrix(),
                read,
                1.0,
                Par::Seq,
            );
            if depth < 2 {
                Simd::best().run(
                    #[inline(always)]
                    || {
                        for units in units.chunks_exact_mut(len) {
                            for block in
                                units[layer.inputs..][..layer.outputs].as_chunks_mut::<8>().0
                            {
                                *block = block.map(|x| 0.5 * (x + (x * x + 1.0).sqrt() - 1.0));
                            }
                        }
                    },
                );
            }
        }
    }

    /// Each point's outputs after [`forward`](Self::forward), with room for the derivatives by them.
    pub(crate) fn outputs<'a>(
        &self,
        pass: &'a mut Pass,
    ) -> impl Iterator<Item = (&'a [f32], &'a mut [f32])> + use<'a> {
        let (len, first) = (self.len(), self.layers[2].inputs);
        let rows = pass.units.chunks_exact(len).zip(pass.slopes.chunks_exact_mut(len));
        rows.map(move |(units, slopes)| (&units[first..], &mut slopes[first..]))
    }

    /// Carries the derivatives by the outputs back to all units.
    pub(crate) fn backward(&self, pass: &mut Pass) {
        let (len, Pass { units, slopes, .. }) = (self.len(), pass);
        let count = units.len() / len;
        for (depth, layer) in
            self.layers.iter().enumerate().rev().filter(|(_, own)| own.outputs > 0)
        {
            if depth < 2 {
                Simd::best().run(
                    #[inline(always)]
                    || {
                        for (units, slopes) in
                            units.chunks_exact(len).zip(slopes.chunks_exact_mut(len))
                        {
                            let slopes =
                                slopes[layer.inputs..][..layer.outputs].as_chunks_mut::<8>().0;
                            for (slopes, units) in
                                slopes.iter_mut().zip(units[layer.inputs..].as_chunks::<8>().0)
                            {
                                let factors = units
                                    .map(|h| (h + 0.5) * (h + 0.5))
                                    .map(|square| square / (square + 0.25));
                                *slopes = std::array::from_fn(|k| slopes[k] * factors[k]);
                            }
                        }
                    },
                );
            }
            let (earlier, rest) = MatMut::from_column_major_slice_mut(slopes, len, count)
                .split_at_row_mut(layer.inputs);
            let sum = if depth == 2 { Accum::Replace } else { Accum::Add };
            matmul(
                earlier,
                sum,
                layer.matrix().transpose(),
                rest.subrows_mut(0, layer.outputs),
                1.0,
                Par::Seq,
            );
        }
    }

    /// Adds the derivatives by the points, after [`backward`](Self::backward).
    pub(crate) fn add_gradients(&self, pass: &mut Pass, gradients: &mut [f64]) {
        let (dim, count) = (self.dim(), gradients.len() / self.dim());
        for (by_z, slopes) in
            pass.whitened.chunks_exact_mut(dim).zip(pass.slopes.chunks_exact(self.len()))
        {
            by_z.iter_mut().zip(slopes).for_each(|(by_z, &slope)| *by_z = slope.into());
        }
        let (to, from) = (
            MatMut::from_column_major_slice_mut(gradients, dim, count),
            MatRef::from_column_major_slice(&pass.whitened, dim, count),
        );
        matmul(to, Accum::Add, self.whitening.inverse().transpose(), from, 1.0, Par::Seq);
    }

    /// Writes the derivatives by one layer's weights, summed over the points, after [`backward`](Self::backward).
    pub(crate) fn weight_gradient(&self, depth: usize, pass: &Pass, gradient: MatMut<'_, f32>) {
        let (layer, len) = (&self.layers[depth], self.len());
        let [units, slopes] = [&pass.units, &pass.slopes]
            .map(|own| MatRef::from_column_major_slice(own, len, own.len() / len));
        let (read, written) =
            (units.subrows(0, layer.inputs), slopes.subrows(layer.inputs, layer.outputs));
        matmul(gradient, Accum::Replace, written, read.transpose(), 1.0, Par::Seq);
    }
}
