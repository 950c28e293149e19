//! Small pieces of linear algebra.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::Solve;
use faer::traits::RealField;
use faer::{Accum, Col, Mat, MatRef, Par, Side};
use zo_random::Stream;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// y += factor·x.
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

pub(crate) fn normals(stream: &mut Stream, count: usize) -> Vec<f64> {
    let mut values = vec![0.0; count];
    stream.fill_normal(&mut values);
    values
}

pub(crate) fn quantile(values: impl Iterator<Item = f64>, level: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|x| !x.is_nan()).collect();
    let rank = (level * values.len() as f64) as usize;
    (rank < values.len()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

pub(crate) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The squared radius that a standard normal in `dim` dimensions passes about once in a thousand draws.
pub(crate) fn outer_radius_squared(dim: usize) -> f64 {
    let ninth = 2.0 / (9.0 * dim as f64);
    dim as f64 * (1.0 - ninth + 3.1 * ninth.sqrt()).powi(3)
}

/// The lower triangle of AAᵀ.
pub(crate) fn gram<T: RealField>(rows: MatRef<'_, T>) -> Mat<T> {
    let (mut product, whole) =
        (Mat::zeros(rows.nrows(), rows.nrows()), BlockStructure::Rectangular);
    matmul(
        &mut product,
        BlockStructure::TriangularLower,
        Accum::Replace,
        rows,
        whole,
        rows.transpose(),
        whole,
        T::one_impl(),
        Par::Seq,
    );
    product
}

/// Solves (`gram` + diag(`ridge`))·x = `right`.
pub(crate) fn solve_ridge(
    gram: &Mat<f64>,
    ridge: impl Fn(usize) -> f64,
    right: &Col<f64>,
) -> Option<Col<f64>> {
    let mut matrix = gram.clone();
    (0..matrix.nrows()).for_each(|p| matrix[(p, p)] += ridge(p));
    Some(matrix.llt(Side::Lower).ok()?.solve(right)).filter(|x| x.is_all_finite())
}
