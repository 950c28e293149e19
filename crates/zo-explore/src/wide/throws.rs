//! Where [scouts](super::scouts) are thrown. Every `frame` here is the map's Gaussian, in direct coordinates.

use faer::Mat;
use zo_random::Stream;
use zo_transport::{Basis, Frame, Mixture, Part};

use super::{patches, region};

/// Shares of the first round: from the map, from its Gaussian heated, with a few parameters thrown far, and
/// from the whole region.
const SHARES: [f64; 4] = [0.08, 0.27, 0.63, 0.02];
pub(super) const TAIL_SHARE: f64 = 0.3;
/// The powers of that heating in up to so many dimensions. In more they are nearer to 1, so that the
/// potential does not rise as much faster.
const HEAT: ([f64; 3], f64) = ([0.3, 0.1, 0.03], 20.0);
/// Ways to throw parameters, each of up to so many, by this many deviations or else across their bounds.
const THROWS: usize = 60;
const MOST_THROWN: usize = 3;
const THROWN_DEVIATIONS: (f64, f64) = (3.0, 12.0);
/// A Gaussian with this share of a side as its deviation covers that side nearly evenly.
const ACROSS: f64 = 0.4;
/// Each way has a dense Gaussian, which takes too long beyond this dimension.
pub(super) const MOST_DENSE_THROWS: usize = 100;

pub(super) fn first_source(basis: &Basis, frame: &Frame, stream: &mut Stream) -> Mixture {
    let dim = basis.dim();
    let exponent = (HEAT.1 / dim as f64).sqrt().min(1.0);
    let heated = HEAT.0.map(|power| basis.heated(frame, power.powf(exponent)));
    let throws = if dim <= MOST_DENSE_THROWS { THROWS } else { 0 };
    let groups = [
        vec![(1.0, Part::Map(0))],
        patches(heated.into_iter().flatten()),
        patches((0..throws).filter_map(|_| thrown(basis, frame, stream))),
        region(),
    ];
    Mixture::new(SHARES.into_iter().zip(groups).collect(), TAIL_SHARE)
}

/// The Gaussian with a few parameters far wider. The others follow them, as on a ridge, or stay, as on a plateau.
fn thrown(basis: &Basis, frame: &Frame, stream: &mut Stream) -> Option<Frame> {
    let (dim, axes, widths) = (basis.dim(), frame.columns(), frame.widths());
    let (count, others_follow) = (1 + stream.index(MOST_THROWN), stream.uniform() < 0.5);
    let (mut centre, mut columns) = (frame.centre(), Mat::zeros(dim, dim + count));
    columns.subcols_mut(0, dim).copy_from(&axes);
    for k in dim..dim + count {
        let (j, (least, most)) = (stream.index(dim), THROWN_DEVIATIONS);
        let far = widths[j] * least * (most / least).powf(stream.uniform());
        let span = basis.reference.span(j);
        let across = span.map(|(lower, upper)| (lower.midpoint(upper), ACROSS * (upper - lower)));
        if others_follow {
            let length = across.map_or(far, |across| far.min(across.1)) / widths[j];
            let along = &axes * axes.row(j).transpose();
            (0..dim).for_each(|i| columns[(i, k)] = length * along[i] / widths[j]);
        } else {
            (centre[j], columns[(j, k)]) = across.unwrap_or((centre[j], far));
        }
    }
    Frame::spanning(&centre, columns.as_ref(), &[])
}

/// The Gaussian at a point, lengthened along the way there.
pub(super) fn around(basis: &Basis, frame: &Frame, point: &[f64]) -> Option<Frame> {
    /// The length's deviation, as a share of that way.
    const ONWARDS: f64 = 0.35;
    let (dim, centre, axes) = (basis.dim(), frame.centre(), frame.columns());
    let point = basis.direct.nearest(&centre, point);
    let entry = |j: usize, k: usize| {
        if k < dim { axes[(j, k)] } else { ONWARDS * (point[j] - centre[j]) }
    };
    Frame::spanning(&point, Mat::from_fn(dim, dim + 1, entry).as_ref(), &[])
}
