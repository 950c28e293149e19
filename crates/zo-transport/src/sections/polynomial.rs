//! Polynomials in a few drivers, fitted where a standard normal has its mass.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};

use crate::linear::squared_norm;

/// A place counts by a normal with this variance, so that the tails are fitted too.
pub(super) const WIDTH_SQUARED: f64 = 2.5;
/// It only keeps a system regular.
const RIDGE: f64 = 1e-7;

/// For each monomial, the coordinates that are its factors. Those of lower degree come first.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Monomials(pub(crate) Vec<Vec<usize>>);

impl Monomials {
    pub(crate) fn new(dim: usize, degree: usize) -> Self {
        let (mut all, mut next) = (vec![Vec::new()], 0);
        while let Some(lower) = all.get(next).filter(|own| own.len() < degree).cloned() {
            let from = lower.last().copied().unwrap_or(0);
            all.extend((from..dim).map(|j| [&lower[..], &[j]].concat()));
            next += 1;
        }
        Self(all)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn at(&self, place: &[f64]) -> Col<f64> {
        Col::from_fn(self.len(), |m| self.0[m].iter().map(|&j| place[j]).product())
    }

    /// Least squares at these places, for any values.
    pub(crate) fn fitted_at(&self, places: &[Vec<f64>]) -> Option<Fit> {
        self.weighed_at(places, |n| weight(&places[n]))
    }

    /// The same, with weights of one's own.
    pub(crate) fn weighed_at(
        &self,
        places: &[Vec<f64>],
        weight: impl Fn(usize) -> f64,
    ) -> Option<Fit> {
        let rows: Vec<_> = places.iter().map(|place| self.at(place)).collect();
        let design = Mat::from_fn(self.len(), places.len(), |m, n| rows[n][m]);
        let weighted = &design * Col::from_fn(places.len(), weight).as_diagonal();
        let unit = Mat::<f64>::identity(self.len(), self.len());
        let gram = &weighted * design.transpose() + faer::Scale(RIDGE) * &unit;
        let inverse = gram.llt(Side::Lower).ok()?.solve(unit);
        Some(Fit { solver: &inverse * weighted, inverse })
    }
}

pub(crate) struct Fit {
    /// Times the values, it gives the coefficients.
    pub(crate) solver: Mat<f64>,
    inverse: Mat<f64>,
}

impl Fit {
    /// How much a value at `place` would tell. Taking the highest each time nears a D-optimal design (Wynn, 1970).
    pub(crate) fn gain(&self, monomials: &Monomials, place: &[f64]) -> f64 {
        let row = monomials.at(place);
        weight(place) * (row.transpose() * &self.inverse * &row)
    }
}

fn weight(place: &[f64]) -> f64 {
    (-0.5 * squared_norm(place) / WIDTH_SQUARED).exp()
}
