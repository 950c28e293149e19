//! Small pieces of linear algebra.

use std::sync::Mutex;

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

/// The point that has gone this `share` of the way.
pub fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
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

/// The lower triangle of AAᵀ. A large one is shared among threads, in strips that do not depend on their number.
pub fn gram<T: RealField>(rows: MatRef<'_, T>) -> Mat<T> {
    const LARGE: usize = 700;
    const STRIP: usize = 192;
    let (size, whole) = (rows.nrows(), BlockStructure::Rectangular);
    let mut product = Mat::zeros(size, size);
    if size < LARGE {
        let lower = BlockStructure::TriangularLower;
        matmul(
            &mut product,
            lower,
            Accum::Replace,
            rows,
            whole,
            rows.transpose(),
            whole,
            T::one_impl(),
            Par::Seq,
        );
        return product;
    }
    let (mut rest, mut strips) = (product.as_mut(), Vec::new());
    for first in (0..size).step_by(STRIP) {
        let strip;
        (strip, rest) = rest.split_at_col_mut(STRIP.min(size - first));
        strips.push((first, strip.subrows_mut(first, size - first)));
    }
    // Threads of its own, since a process that has forked has lost those of a pool.
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(strips.len());
    let strips = Mutex::new(strips.into_iter());
    let work = || {
        while let Some((first, strip)) = strips.lock().ok().and_then(|mut strips| strips.next()) {
            let (left, right) =
                (rows.subrows(first, size - first), rows.subrows(first, strip.ncols()));
            matmul(
                strip,
                whole,
                Accum::Replace,
                left,
                whole,
                right.transpose(),
                whole,
                T::one_impl(),
                Par::Seq,
            );
        }
    };
    std::thread::scope(|scope| {
        (1..threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_in_strips_is_the_whole_one() {
        let mut stream = zo_random::Stream::new(1);
        let rows = Mat::from_fn(801, 7, |_, _| stream.normal());
        let (found, whole) = (gram(rows.as_ref()), &rows * rows.transpose());
        assert!((0..801).all(|a| (0..=a).all(|b| (found[(a, b)] - whole[(a, b)]).abs() < 1e-12)));
    }
}
