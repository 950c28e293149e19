//! The polynomials that best predict each section from the others.

use zo_space::Bound;

use super::packed::{Packed, packed};
use super::polynomial::{Fit, WIDTH_SQUARED};
use super::{Monomials, Ruler, Sections};
use crate::Frame;
use crate::linear::add_scaled;

const MOST_DEGREE: usize = 6;
/// Sections beyond one for each monomial, without which none could be left out.
const SPARE: usize = 2;
/// A section with next to no mass still keeps a polynomial from running wild.
const LEAST_WEIGHT: f64 = 1e-3;

/// The Gaussian of the other parameters, with the drivers held.
#[doc(hidden)]
pub struct Section {
    pub frame: Frame,
    /// At its centre.
    pub potential: f64,
}

pub(crate) struct Measured {
    /// The drivers' values.
    pub(crate) at: Vec<f64>,
    pub(crate) frame: Frame,
    /// The potential of the drivers' own law there, by Laplace's method.
    pub(crate) marginal: f64,
    numbers: Vec<f64>,
}

impl Measured {
    pub(crate) fn new(at: Vec<f64>, Section { frame, potential }: Section) -> Self {
        Self { at, marginal: potential - frame.log_volume(), numbers: packed(&frame), frame }
    }

    /// The squared distance, in its own deviations, by which other `numbers` move one of its draws.
    fn misfit(&self, numbers: Vec<f64>) -> f64 {
        let (dim, sign) =
            (
                self.frame.dim(),
                |i: usize| if i.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 },
            );
        let z: Vec<f64> = (0..dim).map(sign).collect();
        let moved = self.frame.standardise(&Packed { dim, numbers }.place(&z));
        moved.iter().zip(z).map(|(moved, z)| (moved - z).powi(2)).sum()
    }
}

pub(crate) struct Interpolation {
    pub(crate) ruler: Ruler,
    monomials: Monomials,
    fit: Fit,
    /// The typical misfit of a section that is left out.
    pub(crate) error: f64,
}

impl Interpolation {
    /// Those for a parabola in so many drivers.
    pub(crate) fn least_sections(drivers: usize) -> usize {
        Monomials::new(drivers, 2).len() + SPARE
    }

    /// Of all degrees, and with each bounded driver in its own units or not. `spread` is their Gaussian.
    pub(crate) fn best(measured: &[Measured], spread: &Frame, bounds: &[Bound]) -> Option<Self> {
        let least = measured.iter().map(|own| own.marginal).fold(f64::MAX, f64::min);
        let weight =
            |own: &Measured| ((least - own.marginal) / WIDTH_SQUARED).exp().max(LEAST_WEIGHT);
        let weights: Vec<f64> = measured.iter().map(weight).collect();
        let mut choices = vec![bounds.to_vec()];
        for j in (0..bounds.len()).filter(|&j| bounds[j] != Bound::FREE) {
            let mut freed = choices.clone();
            freed.iter_mut().for_each(|choice| choice[j] = Bound::FREE);
            choices.extend(freed);
        }
        let rulers: Vec<_> = choices.iter().filter_map(|own| Ruler::new(spread, own)).collect();
        let degrees = (2..=MOST_DEGREE).map(|degree| Monomials::new(bounds.len(), degree));
        let with_each_ruler = |monomials: Monomials| {
            let tried =
                |ruler: &Ruler| Self::tried(measured, &weights, ruler.clone(), monomials.clone());
            rulers.iter().filter_map(tried).collect::<Vec<_>>()
        };
        let all =
            degrees.take_while(|own| own.len() + SPARE <= measured.len()).flat_map(with_each_ruler);
        all.min_by(|a, b| a.error.total_cmp(&b.error))
    }

    fn tried(
        measured: &[Measured],
        weights: &[f64],
        ruler: Ruler,
        monomials: Monomials,
    ) -> Option<Self> {
        let places: Vec<_> = measured.iter().map(|own| ruler.place(&own.at)).collect();
        let fit = monomials.weighed_at(&places, |n| weights[n])?;
        let left_out = |n: usize| {
            let shares = monomials.at(&places[n]).transpose() * &fit.solver;
            let (own, mut numbers) = (&measured[n].numbers, measured[n].numbers.clone());
            for (other, share) in measured.iter().zip(shares.iter()) {
                let share = share / (1.0 - shares[n]);
                numbers
                    .iter_mut()
                    .zip(&other.numbers)
                    .zip(own)
                    .for_each(|((x, other), own)| *x += share * (other - own));
            }
            // In logarithms, since one at the edge is far off whatever the polynomial.
            weights[n] * measured[n].misfit(numbers).min(f64::MAX).ln_1p()
        };
        let error =
            ((0..measured.len()).map(left_out).sum::<f64>() / weights.iter().sum::<f64>()).exp_m1();
        Some(Self { ruler, monomials, fit, error })
    }

    /// For these parameters, from the same sections.
    pub(crate) fn joining(
        self,
        measured: &[Measured],
        drivers: Vec<usize>,
        rest: Vec<usize>,
    ) -> Option<Sections> {
        // The ridge then shrinks towards a section, and not towards zero.
        let usual = &measured.iter().min_by(|a, b| a.marginal.total_cmp(&b.marginal))?.numbers;
        let mut coefficients = vec![vec![0.0; usual.len()]; self.monomials.len()];
        for (section, shares) in measured.iter().zip(self.fit.solver.col_iter()) {
            let mut numbers = section.numbers.clone();
            add_scaled(&mut numbers, -1.0, usual);
            coefficients
                .iter_mut()
                .zip(shares.iter())
                .for_each(|(own, share)| add_scaled(own, *share, &numbers));
        }
        add_scaled(&mut coefficients[0], 1.0, usual);
        let central = Packed { dim: rest.len(), numbers: coefficients[0].clone() }.frame()?;
        Some(Sections {
            drivers,
            rest,
            ruler: self.ruler,
            central,
            monomials: self.monomials,
            coefficients,
        })
    }
}
