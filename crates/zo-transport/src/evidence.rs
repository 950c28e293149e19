//! The evaluations that a surrogate is fitted to.

use crate::Map;
use crate::linear::{dot, outer_radius_squared};
use zo_convergence::describe::median;

/// In a misfit, a larger residual counts as this: the proposal is rejected either way.
const LARGEST_RESIDUAL: f64 = 5.0;
/// Relevance begins to fall this far below the potential at the edge of the mass, and is a quarter so much higher.
const FADING: (f64, f64) = (1.0, 2.0);

/// The latest evaluations that had density.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Evidence {
    pub points: Vec<Vec<f64>>,
    pub potentials: Vec<f64>,
}

/// The evidence as one map sees it.
#[doc(hidden)]
pub struct View {
    pub z: Vec<Vec<f64>>,
    /// The function less the map's potential, centred.
    pub residuals: Vec<f64>,
    /// Near 1 where either the function or the map puts mass, and falling where neither does.
    pub relevance: Vec<f64>,
}

impl View {
    /// Makes relevant what `other` finds so. Returns about how many points `other` had overlooked.
    pub(crate) fn also_attend_to(&mut self, other: &Self) -> f64 {
        let mut overlooked = 0.0;
        for (own, other) in self.relevance.iter_mut().zip(&other.relevance) {
            overlooked += (*own - other - 0.5).max(0.0) * 2.0;
            *own = own.max(*other);
        }
        overlooked
    }

    /// The mean square of the residuals, each capped, where `judge` finds them relevant.
    pub fn misfit(&self, judge: &Self) -> f64 {
        let capped = |(residual, relevance): (&f64, &f64)| {
            relevance * (residual * residual).min(LARGEST_RESIDUAL.powi(2))
        };
        self.residuals.iter().zip(&judge.relevance).map(capped).sum::<f64>()
            / judge.relevance.iter().sum::<f64>()
    }
}

impl Evidence {
    /// A fit takes time in proportion to this, and gains little from more.
    pub(crate) const MOST: usize = 4_000;
    /// But a map with many terms needs so many for each dimension, up to a limit.
    const IN_MANY_DIMENSIONS: (usize, usize) = (80, 9_000);
    /// The oldest are dropped so many at a time, since that moves all the others.
    const DROPPED: usize = 500;

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    pub fn push(&mut self, point: Vec<f64>, potential: f64) {
        if potential.is_finite() {
            self.points.push(point);
            self.potentials.push(potential);
        }
        let dim = self.points.first().map_or(0, Vec::len);
        if self.len()
            > (Self::IN_MANY_DIMENSIONS.0 * dim).clamp(Self::MOST, Self::IN_MANY_DIMENSIONS.1)
                + Self::DROPPED
        {
            self.points.drain(..Self::DROPPED);
            self.potentials.drain(..Self::DROPPED);
        }
    }

    pub fn view(&self, map: &Map) -> View {
        let (prepared, edge) = (map.prepare(), outer_radius_squared(map.frame.dim()));
        let (z, mut residuals): (Vec<_>, Vec<_>) = self
            .points
            .iter()
            .zip(&self.potentials)
            .map(|(point, f)| {
                let (z, potential) = prepared.to_normal(point);
                (z, f - potential)
            })
            .unzip();
        let inside = || {
            z.iter()
                .zip(&residuals)
                .filter(|(z, _)| dot(z, z) < edge)
                .map(|(_, residual)| *residual)
        };
        let centre = median(inside()).or(median(residuals.iter().copied())).unwrap_or(0.0);
        residuals.iter_mut().for_each(|residual| *residual -= centre);
        let relevance = |(z, residual): (&Vec<f64>, &f64)| {
            let excess = (0.5 * (dot(z, z) - edge) + residual.min(0.0) + FADING.0).max(0.0);
            if residual.is_finite() { (1.0 + (excess / FADING.1).powi(2)).powi(-2) } else { 0.0 }
        };
        View { relevance: z.iter().zip(&residuals).map(relevance).collect(), z, residuals }
    }
}
