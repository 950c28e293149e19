//! Small pieces of linear algebra.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::Solve;
use faer::traits::RealField;
use faer::{Accum, Col, Mat, MatRef, Par, Side};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn squared_norm(values: &[f64]) -> f64 {
    dot(values, values)
}

/// y += factor·x.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// log(exp(a) + exp(b)).
pub fn log_add(a: f64, b: f64) -> f64 {
    let (high, low) = (a.max(b), a.min(b));
    // Past this gap the lower term is lost in rounding.
    if high - low < 37.0 && !(a + b).is_nan() { high + (low - high).exp().ln_1p() } else { high }
}

/// The squared radius that a standard normal in `dim` dimensions passes about once in a thousand draws,
/// by Wilson and Hilferty's (1931) cube root.
pub fn outer_radius_squared(dim: usize) -> f64 {
    const NORMAL_QUANTILE: f64 = 3.1;
    let ninth = 2.0 / (9.0 * dim as f64);
    dim as f64 * (1.0 - ninth + NORMAL_QUANTILE * ninth.sqrt()).powi(3)
}

/// The lower triangle of AAᵀ.
pub fn gram<T: RealField>(rows: MatRef<'_, T>) -> Mat<T> {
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
pub fn solve_ridge(
    gram: &Mat<f64>,
    ridge: impl Fn(usize) -> f64,
    right: &Col<f64>,
) -> Option<Col<f64>> {
    let mut matrix = gram.clone();
    (0..matrix.nrows()).for_each(|p| matrix[(p, p)] += ridge(p));
    Some(matrix.llt(Side::Lower).ok()?.solve(right)).filter(|x| x.is_all_finite())
}
