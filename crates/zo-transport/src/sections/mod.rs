//! A Gaussian for most parameters, all of whose correlations follow a few drivers.
//!
//! In a latent Gaussian model the length of a kernel turns the directions that the data pin down. That takes d²/2 terms for
//! each function of the drivers, which no regression could fit. But a Hessian with the drivers held gives them all at
//! once, as in Rue, Martino and Chopin (2009), and a few such *sections* can be interpolated.

mod plan;
mod polynomial;
mod ruler;

use faer::Mat;

pub use self::plan::{Plan, Section};
use self::polynomial::Monomials;
use self::ruler::Ruler;
use crate::linear::{add_scaled, dot};
use crate::{Evidence, Frame};

/// Among many parameters, probes and proposals have no heat to spare, and would seldom meet the tails of the drivers, where
/// both the polynomials and a fit are poorest. So those are drawn this much wider, which costs 5% of the draws for each.
const WIDENING: f64 = 1.2;

/// A change of the free coordinates that is applied after a map's own. It changes nothing at the drivers' centre.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Sections {
    drivers: Vec<usize>,
    rest: Vec<usize>,
    ruler: Ruler,
    /// The Gaussian of the rest at the drivers' centre.
    central: Frame,
    monomials: Monomials,
    /// For each monomial, numbers as [`packed`] gives them.
    coefficients: Vec<Vec<f64>>,
}

/// The centre; the logarithm of each coordinate's deviation given the earlier ones; and its slopes on those, by rows.
fn packed(frame: &Frame) -> Vec<f64> {
    let (dim, mut numbers) = (frame.dim(), frame.centre());
    let mut inverse = Mat::identity(dim, dim);
    frame.whiten(&mut inverse);
    numbers.extend((0..dim).map(|i| -inverse[(i, i)].ln()));
    (0..dim).for_each(|i| numbers.extend((0..i).map(|j| -inverse[(j, i)] / inverse[(i, i)])));
    numbers
}

struct Packed {
    dim: usize,
    numbers: Vec<f64>,
}

impl Packed {
    fn log_deviations(&self) -> &[f64] {
        &self.numbers[self.dim..2 * self.dim]
    }

    fn slopes(&self, i: usize) -> &[f64] {
        &self.numbers[2 * self.dim + i * i.saturating_sub(1) / 2..][..i]
    }

    fn place(&self, standard: &[f64]) -> Vec<f64> {
        let mut offsets = Vec::with_capacity(self.dim);
        for (i, (z, log_deviation)) in standard.iter().zip(self.log_deviations()).enumerate() {
            offsets.push(dot(self.slopes(i), &offsets) + log_deviation.exp() * z);
        }
        add_scaled(&mut offsets, 1.0, &self.numbers);
        offsets
    }

    fn standardise(&self, mut point: Vec<f64>) -> Vec<f64> {
        add_scaled(&mut point, -1.0, &self.numbers);
        let own = |(i, log_deviation): (usize, &f64)| {
            (point[i] - dot(self.slopes(i), &point)) * (-log_deviation).exp()
        };
        self.log_deviations().iter().enumerate().map(own).collect()
    }

    fn frame(&self) -> Option<Frame> {
        let (centre, unit) = (
            &self.numbers[..self.dim],
            Frame::diagonal(&vec![0.0; self.dim], &vec![1.0; self.dim]),
        );
        let ends: Vec<_> = (0..self.dim).map(|axis| self.place(&unit.along(axis, 1.0))).collect();
        Frame::spanning(
            centre,
            Mat::from_fn(self.dim, self.dim, |j, axis| ends[axis][j] - centre[j]).as_ref(),
            &[],
        )
    }
}

fn picked(point: &[f64], indices: &[usize]) -> Vec<f64> {
    indices.iter().map(|&j| point[j]).collect()
}

impl Sections {
    fn at(&self, point: &[f64]) -> Packed {
        let factors = self.monomials.at(&self.ruler.place(&picked(point, &self.drivers)));
        let mut numbers = vec![0.0; self.coefficients[0].len()];
        factors
            .iter()
            .zip(&self.coefficients)
            .for_each(|(factor, own)| add_scaled(&mut numbers, *factor, own));
        Packed { dim: self.rest.len(), numbers }
    }

    /// Puts in the `rest`. Returns the logarithm of the volume outside over that inside.
    fn replace(&self, point: &mut [f64], rest: Vec<f64>, section: &Packed) -> f64 {
        self.rest.iter().zip(rest).for_each(|(&j, x)| point[j] = x);
        section.log_deviations().iter().sum::<f64>() - self.central.log_volume()
    }

    /// Multiplies the drivers' z, which come first, by that to a `power`. Returns the log-Jacobian of the widening.
    pub(crate) fn widen(&self, z: &mut [f64], power: i32) -> f64 {
        z[..self.drivers.len()].iter_mut().for_each(|z| *z *= WIDENING.powi(power));
        self.drivers.len() as f64 * WIDENING.ln()
    }

    /// From the coordinates that the map gives to the free ones. Returns the log-Jacobian of that.
    pub(crate) fn outwards(&self, point: &mut [f64]) -> f64 {
        let section = self.at(point);
        let rest = section.place(&self.central.standardise(&picked(point, &self.rest)));
        self.replace(point, rest, &section)
    }

    /// The way back. It returns the same log-Jacobian.
    pub(crate) fn inwards(&self, point: &mut [f64]) -> f64 {
        let section = self.at(point);
        let rest = self.central.place(&section.standardise(picked(point, &self.rest)));
        self.replace(point, rest, &section)
    }

    /// The `evidence` in the coordinates that the map gives.
    pub(crate) fn inside(&self, evidence: &Evidence) -> Evidence {
        let mut inside = evidence.clone();
        for (point, potential) in inside.points.iter_mut().zip(&mut inside.potentials) {
            *potential -= self.inwards(point);
        }
        inside
    }
}
