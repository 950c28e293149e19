//! One step of one patch: it is multiplied by the Gaussian of its share of the target, over the Gaussian of its own
//! values at the same points. The two agree where the fit is right, however the points fell.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

use super::EXACT;
use super::sample::Footprint;
use crate::Frame;
use crate::linear::squared_norm;

/// The made-up points of the target have a variance of 1 plus this over √d, so that a patch is as wide as the values allow.
const SWELLING: f64 = 0.3;
/// A step multiplies a precision by a factor in this range, and moves the centre by at most so many deviations.
const PRECISIONS: (f64, f64) = (0.4, 16.0);
const LONGEST_SHIFT: f64 = 2.0;

pub(super) fn moved(
    frame: &Frame,
    weight: f64,
    print: &Footprint,
    shares: &[f64],
) -> Option<Frame> {
    let (dim, mass) = (frame.dim(), shares.iter().sum::<f64>());
    // The step is damped by d + 2 made-up points of the patch's own law.
    let made_up = (dim as f64 + 2.0) * squared_norm(shares) / mass;
    let own: Vec<f64> = print.masses.iter().map(|mass| (1.0 - EXACT) * mass).collect();
    let (target, own) = (
        natural(&print.z, shares, made_up, 1.0 + SWELLING / (dim as f64).sqrt())?,
        natural(&print.z, &own, made_up + EXACT * weight, 1.0)?,
    );
    let precision = Mat::<f64>::identity(dim, dim) + target.0 - own.0;
    let eigen = precision.self_adjoint_eigen(Side::Lower).ok()?;
    let variance = |k: usize| eigen.S()[k].clamp(PRECISIONS.0, PRECISIONS.1).recip();
    let along = eigen.U().transpose() * (target.1 - own.1);
    let shift = eigen.U() * Col::from_fn(dim, |k| variance(k) * along[k]);
    let shortening = (LONGEST_SHIFT / shift.norm_l2()).min(1.0);
    let centre = frame.place(&shift.iter().map(|z| shortening * z).collect::<Vec<_>>());
    let axes = Mat::from_fn(dim, dim, |i, k| eigen.U()[(i, k)] * variance(k).sqrt());
    Frame::spanning(&centre, (frame.columns() * axes).as_ref(), &[])
}

/// The precision of weighted points, and that times their mean. A centred normal with so much mass and
/// this variance is among them.
fn natural(
    z: &Mat<f64>,
    weights: &[f64],
    mass: f64,
    variance: f64,
) -> Option<(Mat<f64>, Col<f64>)> {
    let (dim, total) = (z.ncols(), mass + weights.iter().sum::<f64>());
    let mut weighted = z.clone();
    for j in 0..dim {
        weighted
            .col_as_slice_mut(j)
            .iter_mut()
            .zip(weights)
            .for_each(|(z, weight)| *z *= weight / total);
    }
    let mean = Col::from_fn(dim, |j| weighted.col_as_slice(j).iter().sum::<f64>());
    let mut covariance = weighted.transpose() * z - &mean * mean.transpose();
    (0..dim).for_each(|j| covariance[(j, j)] += variance * mass / total);
    let precision = covariance.llt(Side::Lower).ok()?.inverse();
    let pull = &precision * mean;
    Some((precision, pull))
}
