//! A Gaussian from weighted points.

use faer::Mat;

use crate::Frame;

/// The variance grows by this over d, because a proposal is safer too wide than too narrow.
const INFLATION: f64 = 0.6;
/// The old variance is shrunk by this, so that a Gaussian that was far too wide does not stay so.
const SHRINKAGE: f64 = 0.3;

/// The Gaussian of weighted points that are worth `effective` independent ones. A narrower copy of the
/// old one counts as a few more.
#[doc(hidden)]
pub fn blend_moments(points: &[(&[f64], f64)], effective: f64, old: &Frame) -> Option<Frame> {
    let (dim, origin) = (old.dim(), old.centre());
    let share = effective / (effective + dim as f64);
    let centre: Vec<f64> = (0..dim)
        .map(|j| {
            origin[j]
                + points.iter().map(|(point, weight)| weight * (point[j] - origin[j])).sum::<f64>()
        })
        .collect();
    let axes = old.columns();
    let entry = |j: usize, k: usize| match points.get(k) {
        Some((point, weight)) => {
            ((1.0 + INFLATION / dim as f64) * share * weight).sqrt() * (point[j] - centre[j])
        }
        None => (SHRINKAGE * (1.0 - share)).sqrt() * axes[(j, k - points.len())],
    };
    Frame::spanning(&centre, Mat::from_fn(dim, points.len() + dim, entry).as_ref(), &[])
}
