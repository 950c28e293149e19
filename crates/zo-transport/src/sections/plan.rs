//! Where to measure sections, and the map that they make.

use faer::{Col, Mat, Side};
use zo_random::Stream;
use zo_space::Bound;

use super::polynomial::Monomials;
use super::ruler::Ruler;
use super::{Packed, Sections, packed, picked};
use crate::linear::{add_scaled, squared_norm};
use crate::{Frame, Map};

const MOST_DEGREE: usize = 4;
const MOST_SECTIONS: usize = 24;
/// Beyond one for each monomial, since the first are placed before the drivers' law is known.
const SPARE: usize = 3;
/// The next place is the best of so many, which are spread by so many deviations.
const CANDIDATES: (usize, f64) = (400, 1.5);
/// One section multiplies a precision of the drivers by a factor in this range, and moves their centre by at most so
/// many deviations.
const PRECISIONS: (f64, f64) = (0.5, 4.0);
const LONGEST_SHIFT: f64 = 1.0;

/// The Gaussian of the other parameters, with the drivers held.
#[doc(hidden)]
pub struct Section {
    pub frame: Frame,
    /// At its centre.
    pub potential: f64,
}

#[doc(hidden)]
pub struct Plan {
    drivers: Vec<usize>,
    rest: Vec<usize>,
    /// The drivers' own.
    bounds: Vec<Bound>,
    /// The Gaussian of the drivers, as far as it is known, and a guess at any section.
    spread: Frame,
    first: Frame,
    monomials: Monomials,
    /// The drivers' values at every try, and at those that succeeded.
    tried: Vec<Vec<f64>>,
    measured: Vec<(Vec<f64>, Section)>,
}

impl Plan {
    /// Those of a parabola in one driver.
    pub const LEAST_SECTIONS: usize = 3 + SPARE;

    /// Near `map`, if there are `drivers`, and so many sections are enough for them.
    pub fn new(
        map: &Map,
        drivers: Vec<usize>,
        bounds: &[Bound],
        affordable: usize,
    ) -> Option<Self> {
        let count = Some(drivers.len()).filter(|count| *count > 0)?;
        let monomials = (2..=MOST_DEGREE).rev().map(|degree| Monomials::new(count, degree));
        let mut fitting =
            monomials.filter(|own| own.len() + SPARE <= affordable.min(MOST_SECTIONS));
        let (monomials, whole) = (fitting.next()?, map.secant_frame(&drivers)?);
        let (rest, columns) = (whole.order()[count..].to_vec(), whole.columns());
        let block = |indices: &[usize], from: usize| {
            let own =
                Mat::from_fn(indices.len(), indices.len(), |i, k| columns[(indices[i], from + k)]);
            Frame::spanning(&picked(&whole.centre(), indices), own.as_ref(), &[])
        };
        let (spread, first) = (block(&drivers, 0)?, block(&rest, count)?);
        let bounds = drivers.iter().map(|&j| bounds[j]).collect();
        Some(Self {
            drivers,
            rest,
            bounds,
            spread,
            first,
            monomials,
            tried: Vec::new(),
            measured: Vec::new(),
        })
    }

    /// The drivers' values for the next section, unless there are enough.
    pub fn next(&self, stream: &mut Stream) -> Option<Vec<f64>> {
        let quadratic = Monomials::new(self.drivers.len(), 2);
        let monomials = match self.tried.len() {
            0 => return Some(self.spread.centre()),
            count if count < quadratic.len() => &quadratic,
            count if count < self.monomials.len() + SPARE => &self.monomials,
            _ => return None,
        };
        let ruler = Ruler::new(&self.spread, &self.bounds)?;
        let places: Vec<_> = self.tried.iter().map(|at| ruler.place(at)).collect();
        let fit = monomials.fitted_at(&places)?;
        let candidate = |_| {
            let place: Vec<f64> =
                stream.normals(self.drivers.len()).iter().map(|t| CANDIDATES.1 * t).collect();
            let at = self.spread.place(&place);
            (fit.gain(monomials, &ruler.place(&at)), at)
        };
        let best = (0..CANDIDATES.0).map(candidate).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(best.1)
    }

    /// The nearest section so far.
    pub fn guess(&self, at: &[f64]) -> &Frame {
        let around = self.spread.stretched(at, |_| 1.0);
        let distances = self
            .measured
            .iter()
            .map(|(own, section)| (squared_norm(&around.standardise(own)), section));
        distances
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(&self.first, |(_, section)| &section.frame)
    }

    /// The whole point, from the drivers' values and the others'.
    pub fn joined(&self, at: &[f64], rest: &[f64]) -> Vec<f64> {
        let mut point = vec![0.0; at.len() + rest.len()];
        self.drivers
            .iter()
            .chain(&self.rest)
            .zip(at.iter().chain(rest))
            .for_each(|(&j, &x)| point[j] = x);
        point
    }

    pub fn add(&mut self, at: Vec<f64>, section: Option<Section>) {
        self.tried.push(at.clone());
        self.measured.extend(section.map(|section| (at, section)));
        if let Some(spread) = self.moved_spread() {
            self.spread = spread;
        }
    }

    /// A step towards the Gaussian of the drivers' own law, which Laplace's method gives at each section.
    fn moved_spread(&self) -> Option<Frame> {
        let (dim, quadratic) = (self.drivers.len(), Monomials::new(self.drivers.len(), 2));
        let places: Vec<_> =
            self.measured.iter().map(|(at, _)| self.spread.standardise(at)).collect();
        let fit = quadratic.fitted_at(&places).filter(|_| places.len() >= quadratic.len())?;
        let marginal =
            |n: usize| self.measured[n].1.potential - self.measured[n].1.frame.log_volume();
        let coefficients = fit.solver * Col::from_fn(places.len(), |n| marginal(n) - marginal(0));
        let (mut gradient, mut hessian) = (Col::<f64>::zeros(dim), Mat::<f64>::zeros(dim, dim));
        for (factors, &coefficient) in quadratic.0.iter().zip(coefficients.iter()) {
            match factors[..] {
                [a] => gradient[a] = coefficient,
                [a, b] => hessian[(b, a)] = coefficient * if a == b { 2.0 } else { 1.0 },
                _ => {}
            }
        }
        let eigen = hessian.self_adjoint_eigen(Side::Lower).ok()?;
        let width = |k: usize| eigen.S()[k].clamp(PRECISIONS.0, PRECISIONS.1).sqrt().recip();
        let axes = Mat::from_fn(dim, dim, |i, k| eigen.U()[(i, k)] * width(k));
        let step = &axes * axes.transpose() * gradient;
        let shortening = (LONGEST_SHIFT / step.norm_l2()).min(1.0);
        let shift: Vec<f64> = step.iter().map(|t| -shortening * t).collect();
        Frame::spanning(&self.spread.place(&shift), (self.spread.columns() * axes).as_ref(), &[])
    }

    /// There is none if too many sections have failed.
    pub fn map(self) -> Option<Map> {
        let ruler = Ruler::new(&self.spread, &self.bounds)?;
        let places: Vec<_> = self.measured.iter().map(|(at, _)| ruler.place(at)).collect();
        let fit =
            self.monomials.fitted_at(&places).filter(|_| places.len() >= self.monomials.len())?;
        // The ridge then shrinks towards a section, and not towards zero.
        let usual = packed(self.guess(&self.spread.centre()));
        let mut coefficients = vec![vec![0.0; usual.len()]; self.monomials.len()];
        for ((_, section), shares) in self.measured.iter().zip(fit.solver.col_iter()) {
            let mut numbers = packed(&section.frame);
            add_scaled(&mut numbers, -1.0, &usual);
            coefficients
                .iter_mut()
                .zip(shares.iter())
                .for_each(|(own, share)| add_scaled(own, *share, &numbers));
        }
        add_scaled(&mut coefficients[0], 1.0, &usual);
        let central = Packed { dim: self.rest.len(), numbers: coefficients[0].clone() }.frame()?;

        let centre = self.joined(&self.spread.centre(), &central.centre());
        let mut columns = Mat::zeros(centre.len(), centre.len());
        let Self { drivers, rest, spread, monomials, .. } = self;
        for (indices, from, block) in
            [(&drivers, 0, spread.columns()), (&rest, drivers.len(), central.columns())]
        {
            for (&j, row) in indices.iter().zip(block.row_iter()) {
                columns.row_mut(j).subcols_mut(from, indices.len()).copy_from(row);
            }
        }
        let plain = Map::gaussian(Frame::spanning(&centre, columns.as_ref(), &drivers)?);
        Some(Map {
            drivers: drivers.len(),
            sections: Some(
                Sections { drivers, rest, ruler, central, monomials, coefficients }.into(),
            ),
            ..plain
        })
    }
}

#[cfg(test)]
mod tests {
    use zo_space::Bound;

    use super::*;

    /// The driver is the second of three parameters. The others' centre, slope and deviations follow it.
    fn section(driver: f64) -> Section {
        let (first, second) = ((0.3 * driver).exp(), (-0.1 * driver).exp());
        let columns = faer::mat![[first, 0.0], [first * (2.0 + driver), second]];
        let frame =
            Frame::spanning(&[driver * driver / 4.0, -driver], columns.as_ref(), &[]).unwrap();
        Section { potential: 0.5 * ((driver - 1.0) / 0.6).powi(2) + frame.log_volume(), frame }
    }

    fn joined() -> Map {
        let (start, stream) =
            (Map::gaussian(Frame::diagonal(&[0.0; 3], &[1.0; 3])), &mut Stream::new(1));
        let mut plan = Plan::new(&start, vec![1], &[Bound::FREE; 3], 100).unwrap();
        while let Some(at) = plan.next(stream) {
            let own = section(at[0]);
            plan.add(at, Some(own));
        }
        plan.map().unwrap()
    }

    #[test]
    fn sections_find_the_drivers_law_and_follow_it() {
        let map = joined();
        assert!(
            (map.frame.centre()[1] - 1.0).abs() < 1e-4
                && (map.frame.widths()[1] - 0.6).abs() < 1e-4
        );
        for driver in [-1.5, 0.3, 1.5] {
            let (point, _) = map.prepare().to_point(&[driver, 1.0, -0.5]);
            let z = section(point[1]).frame.standardise(&[point[0], point[2]]);
            assert!((z[0] - 1.0).abs() < 0.05 && (z[1] + 0.5).abs() < 0.05, "{driver}: {z:?}");
        }
    }

    #[test]
    fn a_map_with_sections_has_its_inverse_and_its_jacobian() {
        let (map, z) = (joined(), [1.3, -0.4, 0.8]);
        let prepared = map.prepare();
        let (point, log_volume) = prepared.to_point(&z);
        let (back, potential) = prepared.to_normal(&point);
        assert!(z.iter().zip(back).all(|(z, back)| (z - back).abs() < 1e-9));
        assert!((potential - log_volume - 0.5 * squared_norm(&z)).abs() < 1e-9);
        let slope = |j: usize, k: usize| {
            let mut moved = z;
            moved[k] += 1e-6;
            1e6 * (prepared.to_point(&moved).0[j] - point[j])
        };
        assert!((Mat::from_fn(3, 3, slope).determinant().abs().ln() - log_volume).abs() < 1e-4);
    }
}
