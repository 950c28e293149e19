//! What the polynomials take the drivers in. A bounded one may be in its own units, where a scale's long way to zero is short.

use faer::Mat;
use zo_space::Bound;

use crate::Frame;

/// Places stop at so many deviations, so that no polynomial runs wild.
const FURTHEST: f64 = 7.0;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Ruler {
    pub(crate) bounds: Vec<Bound>,
    frame: Frame,
}

impl Ruler {
    /// From their Gaussian in free coordinates. One whose bound is given as free stays in those.
    pub(crate) fn new(spread: &Frame, bounds: &[Bound]) -> Option<Self> {
        let (centre, widths, axes) = (spread.centre(), spread.widths(), spread.columns());
        let at = |j: usize, side: f64| bounds[j].constrain(centre[j] + side * widths[j]);
        let slope = |j: usize| (at(j, 1.0) - at(j, -1.0)) / (2.0 * widths[j]);
        let columns = Mat::from_fn(centre.len(), centre.len(), |j, k| slope(j) * axes[(j, k)]);
        let middle: Vec<f64> = (0..centre.len()).map(|j| at(j, 0.0)).collect();
        Some(Self {
            bounds: bounds.to_vec(),
            frame: Frame::spanning(&middle, columns.as_ref(), &[])?,
        })
    }

    /// In deviations, of drivers in free coordinates.
    pub(crate) fn place(&self, free: &[f64]) -> Vec<f64> {
        let own: Vec<f64> =
            self.bounds.iter().zip(free).map(|(bound, &y)| bound.constrain(y)).collect();
        self.frame.standardise(&own).into_iter().map(|t| t.clamp(-FURTHEST, FURTHEST)).collect()
    }
}
