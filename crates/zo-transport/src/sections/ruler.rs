//! The drivers in their own units. A model is smooth in those, and a scale's long way to zero is short there.

use faer::Mat;
use zo_space::Bound;

use crate::Frame;

/// Places level off at so many deviations, so that no polynomial runs wild.
const PLATEAU: f64 = 6.0;
/// They are level long before this.
const FURTHEST: f64 = 1e6;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Ruler {
    bounds: Vec<Bound>,
    frame: Frame,
}

impl Ruler {
    /// From their Gaussian in free coordinates.
    pub(super) fn new(spread: &Frame, bounds: &[Bound]) -> Option<Self> {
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
    pub(super) fn place(&self, free: &[f64]) -> Vec<f64> {
        let own: Vec<f64> =
            self.bounds.iter().zip(free).map(|(bound, &y)| bound.constrain(y)).collect();
        let places = self.frame.standardise(&own).into_iter().map(|t| t.clamp(-FURTHEST, FURTHEST));
        places.map(|t| t / (t / PLATEAU).hypot(1.0)).collect()
    }
}
