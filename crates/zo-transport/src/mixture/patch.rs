//! A Gaussian in direct coordinates, at many points at once.

use faer::Mat;
use zo_random::Simd;
use zo_space::Direct;

use super::Site;
use crate::Frame;

/// A row for each site.
pub(super) fn rows_of<'a>(sites: impl ExactSizeIterator<Item = &'a Site>, dim: usize) -> Mat<f64> {
    let mut rows = Mat::zeros(sites.len(), dim);
    for (n, site) in sites.enumerate() {
        site.point.iter().enumerate().for_each(|(j, x)| rows[(n, j)] = *x);
    }
    rows
}

/// Writes the `points` in the frame's coordinates to `z`, and their squared radii to `squares`.
pub(super) fn standardise(
    frame: &Frame,
    direct: &Direct,
    points: &Mat<f64>,
    z: &mut Mat<f64>,
    squares: &mut [f64],
) {
    for (j, centre) in frame.centre().into_iter().enumerate() {
        let pairs = z.col_as_slice_mut(j).iter_mut().zip(points.col_as_slice(j));
        match direct.period(j) {
            None => pairs.for_each(|(z, x)| *z = x - centre),
            Some(_) => pairs.for_each(|(z, x)| *z = direct.offset(j, centre, *x)),
        }
    }
    frame.whiten(z);
    squares.fill(0.0);
    Simd::best().run(
        #[inline(always)]
        || {
            for j in 0..z.ncols() {
                squares.iter_mut().zip(z.col_as_slice(j)).for_each(|(sum, z)| *sum += z * z);
            }
        },
    );
}
