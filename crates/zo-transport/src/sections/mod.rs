//! A Gaussian for most parameters, all of whose correlations follow a few drivers.
//!
//! In a latent Gaussian model the length of a kernel turns the directions that the data pin down. That takes d²/2 terms for
//! each function of the drivers, which no regression could fit. But a Hessian with the drivers held gives them all at
//! once, as in Rue, Martino and Chopin (2009), and a few such *sections* can be interpolated.

mod interpolation;
mod packed;
mod polynomial;
mod ruler;

pub use self::interpolation::Section;
pub(crate) use self::interpolation::{Interpolation, Measured};
use self::packed::Packed;
pub(crate) use self::polynomial::Monomials;
pub(crate) use self::ruler::Ruler;
use crate::Frame;
use crate::linear::add_scaled;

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
    pub(crate) central: Frame,
    monomials: Monomials,
    /// For each monomial, numbers as [`packed::packed`] gives them.
    coefficients: Vec<Vec<f64>>,
}

pub(crate) fn picked(point: &[f64], indices: &[usize]) -> Vec<f64> {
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
}
