//! Points as the covariance sees them.

use faer::{Mat, MatRef};

use super::shape::{Kernel, Shape};
use crate::chart::View;

/// A row for each point.
pub(super) struct Inputs {
    pub(super) z: Mat<f64>,
    /// Each parameter, standardised alone.
    pub(super) u: Mat<f64>,
    /// The mean square of z.
    pub(super) radii: Vec<f64>,
}

/// u from z.
pub(super) fn marginals(view: &View) -> Mat<f64> {
    let (columns, widths) = (view.frame.columns(), view.frame.widths());
    Mat::from_fn(view.dim(), view.dim(), |j, k| columns[(j, k)] / widths[j])
}

impl Inputs {
    pub(super) fn new(points: &[impl AsRef<[f64]>], marginals: MatRef<'_, f64>) -> Self {
        let dim = marginals.nrows();
        let z = Mat::from_fn(points.len(), dim, |n, k| points[n].as_ref()[k]);
        let radii = z.row_iter().map(|row| row.squared_norm_l2() / dim as f64).collect();
        Self { u: &z * marginals.transpose(), z, radii }
    }

    pub(super) fn len(&self) -> usize {
        self.radii.len()
    }

    pub(super) fn noise_variance(&self, n: usize, shape: &Shape) -> f64 {
        shape.noise_variance(self.u.row(n).iter().copied(), self.radii[n])
    }

    /// Coordinates in which D is the squared distance.
    fn weighted(&self, weights: &[f64]) -> Mat<f64> {
        let (dim, roots): (_, Vec<f64>) =
            (self.z.ncols(), weights.iter().map(|w| w.sqrt()).collect());
        Mat::from_fn(self.len(), 2 * dim, |n, k| match k.checked_sub(dim) {
            None => roots[0] * self.z[(n, k)],
            Some(j) => roots[1 + j] * self.u[(n, j)],
        })
    }

    /// p, between each of these and each of `others`.
    pub(super) fn products(&self, others: &Self) -> Mat<f64> {
        &self.z * (&others.z / self.z.ncols() as f64).transpose()
    }

    /// D likewise.
    pub(super) fn distances(&self, others: &Self, shape: &Shape) -> Mat<f64> {
        let [own, other] = [self, others].map(|inputs| inputs.weighted(&shape.weights()));
        let squares: Vec<f64> = own.row_iter().map(|row| row.squared_norm_l2()).collect();
        let mut distances = &own * other.transpose();
        for m in 0..others.len() {
            let square = other.row(m).squared_norm_l2();
            for (entry, own) in distances.col_as_slice_mut(m).iter_mut().zip(&squares) {
                *entry = (own + square - 2.0 * *entry).max(0.0);
            }
        }
        distances
    }

    pub(super) fn covariances(&self, others: &Self, shape: &Shape) -> Mat<f64> {
        let mut entries = self.distances(others, shape);
        self.fill_in(others, &self.products(others), shape.kernel(), &mut entries);
        entries
    }

    /// Replaces `distances` by the covariances.
    pub(super) fn fill_in(
        &self,
        others: &Self,
        products: &Mat<f64>,
        kernel: Kernel,
        distances: &mut Mat<f64>,
    ) {
        zo_random::Simd::best().run(
            #[inline(always)]
            || {
                for (m, radius) in others.radii.iter().enumerate() {
                    let pairs = products.col_as_slice(m).iter().zip(&self.radii);
                    for (entry, (&p, own)) in distances.col_as_slice_mut(m).iter_mut().zip(pairs) {
                        *entry = kernel.at(p, own * radius, *entry);
                    }
                }
            },
        );
    }
}
