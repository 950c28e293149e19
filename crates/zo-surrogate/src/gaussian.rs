//! A normal law with its factor and the inverse of that, for many points.

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, MatRef, Par};
use zo_random::Stream;
use zo_transport::Frame;
use zo_transport::linear::{add_scaled, dot};

use crate::{Region, Side};

/// N(mean, LLᵀ). It also whitens: z = L⁻¹(x − mean).
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Gaussian {
    pub(crate) mean: Vec<f64>,
    /// L and its inverse, row by row.
    root: Vec<f64>,
    inverse: Vec<f64>,
    pub(crate) log_volume: f64,
}

impl Gaussian {
    /// With independent coordinates, unless a deviation is zero or a number is not finite.
    pub fn independent(mean: &[f64], deviations: &[f64]) -> Option<Self> {
        let entry = |i: usize, j: usize| if i == j { deviations[i] } else { 0.0 };
        (mean.len() == deviations.len()).then_some(())?;
        Self::spanning(mean, Mat::from_fn(mean.len(), mean.len(), entry).as_ref())
    }

    /// With the mean and the covariance of `points`, unless they lie in a plane.
    pub fn of_points(points: &[Vec<f64>]) -> Option<Self> {
        Frame::of_points(points).as_ref().map(Self::of)
    }

    /// With covariance AAᵀ for A = `columns`, unless that is singular.
    pub fn spanning(mean: &[f64], columns: MatRef<'_, f64>) -> Option<Self> {
        Frame::spanning(mean, columns, &[]).as_ref().map(Self::of)
    }

    fn of(frame: &Frame) -> Self {
        let (root, mut inverse) = (frame.columns(), Mat::zeros(frame.dim(), frame.dim()));
        invert_lower_triangular(inverse.as_mut(), root.as_ref(), Par::Seq);
        let by_rows =
            |matrix: &Mat<f64>| matrix.row_iter().flat_map(|row| row.iter()).copied().collect();
        let (root, inverse) = (by_rows(&root), by_rows(&inverse));
        Self { mean: frame.centre(), root, inverse, log_volume: frame.log_volume() }
    }

    /// That of weighted points, whose angles are taken on the turn nearest to `near`.
    pub(crate) fn of_weighted(
        points: &[(&[f64], f64)],
        near: &[f64],
        region: &Region,
    ) -> Option<Self> {
        let (dim, total) = (near.len(), points.iter().map(|own| own.1).sum::<f64>());
        let (mut offsets, mut shift) = (vec![0.0; dim * points.len()], vec![0.0; dim]);
        for (offset, (point, weight)) in offsets.chunks_mut(dim).zip(points) {
            region.offsets(near, point, offset);
            add_scaled(&mut shift, weight / total, offset);
        }
        for (offset, (_, weight)) in offsets.chunks_mut(dim).zip(points) {
            let factor = (weight / total).sqrt();
            offset.iter_mut().zip(&shift).for_each(|(own, shift)| *own = (*own - shift) * factor);
        }
        add_scaled(&mut shift, 1.0, near);
        region.wrap(&mut shift);
        Self::spanning(&shift, MatRef::from_column_major_slice(&offsets, dim, points.len()))
    }

    /// Its mean.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The standard deviation of one coordinate.
    pub fn deviation(&self, index: usize) -> f64 {
        dot(self.row(index), self.row(index)).sqrt()
    }

    /// With the same mean, and its precision raised by that of independent normals with these `deviations`.
    pub fn narrowed(&self, deviations: &[f64]) -> Option<Self> {
        let dim = self.mean.len();
        let scaled = Mat::from_fn(dim, dim, |i, j| self.root()[(i, j)] / deviations[i]);
        let precision = Mat::<f64>::identity(dim, dim) + scaled.transpose() * &scaled;
        let mut inverse = Mat::zeros(dim, dim);
        invert_lower_triangular(
            inverse.as_mut(),
            precision.llt(faer::Side::Lower).ok()?.L(),
            Par::Seq,
        );
        Self::spanning(&self.mean, (self.root() * inverse.transpose()).as_ref())
    }

    /// With each deviation multiplied by `factor`.
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            mean: self.mean.clone(),
            root: self.root.iter().map(|entry| entry * factor).collect(),
            inverse: self.inverse.iter().map(|entry| entry / factor).collect(),
            log_volume: self.log_volume + self.mean.len() as f64 * factor.ln(),
        }
    }

    pub(crate) fn root(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.root, self.mean.len(), self.mean.len())
    }

    pub(crate) fn inverse(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.inverse, self.mean.len(), self.mean.len())
    }

    /// Of L, up to the diagonal.
    #[inline]
    pub(crate) fn row(&self, index: usize) -> &[f64] {
        &self.root[index * self.mean.len()..][..=index]
    }

    /// Writes a draw. Returns whether it is in the region, and within half a turn of the mean on each circle.
    pub(crate) fn draw(&self, region: &Region, point: &mut [f64], stream: &mut Stream) -> bool {
        stream.fill_normal(point);
        let mut is_near = true;
        for j in (0..point.len()).rev() {
            let offset = dot(self.row(j), point);
            is_near &= !matches!(region.sides[j], Side::Circle(a, b) if 2.0 * offset.abs() > b - a);
            point[j] = self.mean[j] + offset;
        }
        region.wrap(point);
        is_near && region.contains(point)
    }
}
