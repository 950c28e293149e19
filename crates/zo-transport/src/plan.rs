//! Where to measure [sections](crate::sections), when to stop, and the map that they make.

use faer::{Col, Mat, Side};
use zo_random::Stream;
use zo_space::Bound;

use crate::linear::squared_norm;
use crate::sections::{Interpolation, Measured, Monomials, Ruler, Section, picked};
use crate::{Frame, Map};

const MOST_SECTIONS: usize = 40;
/// With a smaller error, more sections would cost more than they save.
const GOOD_ENOUGH: f64 = 0.2;
/// The next place is the best of so many, which are spread by so many deviations.
const CANDIDATES: (usize, f64) = (400, 1.5);
/// One section multiplies a precision of the drivers by a factor in this range, and moves their centre by at most so
/// many deviations.
const PRECISIONS: (f64, f64) = (0.5, 4.0);
const LONGEST_SHIFT: f64 = 1.0;

#[doc(hidden)]
pub struct Plan {
    drivers: Vec<usize>,
    rest: Vec<usize>,
    /// The drivers' own.
    bounds: Vec<Bound>,
    /// The Gaussian of the drivers, as far as it is known, and a guess at any section.
    spread: Frame,
    first: Frame,
    affordable: usize,
    /// The drivers' values at every try.
    tried: Vec<Vec<f64>>,
    measured: Vec<Measured>,
    best: Option<Interpolation>,
}

impl Plan {
    /// For so many drivers.
    pub fn least_sections(drivers: usize) -> usize {
        Interpolation::least_sections(drivers)
    }

    /// Near `map`, if there are `drivers`, and so many sections are enough for them.
    pub fn new(
        map: &Map,
        drivers: Vec<usize>,
        bounds: &[Bound],
        affordable: usize,
    ) -> Option<Self> {
        let count = Some(drivers.len())
            .filter(|&count| count > 0 && Self::least_sections(count) <= affordable)?;
        let whole = map.secant_frame(&drivers)?;
        let (rest, columns) = (whole.order()[count..].to_vec(), whole.columns());
        let block = |indices: &[usize], from: usize| {
            let own =
                Mat::from_fn(indices.len(), indices.len(), |i, k| columns[(indices[i], from + k)]);
            Frame::spanning(&picked(&whole.centre(), indices), own.as_ref(), &[])
        };
        Some(Self {
            spread: block(&drivers, 0)?,
            first: block(&rest, count)?,
            bounds: drivers.iter().map(|&j| bounds[j]).collect(),
            drivers,
            rest,
            affordable: affordable.min(MOST_SECTIONS),
            tried: Vec::new(),
            measured: Vec::new(),
            best: None,
        })
    }

    /// The drivers' values for the next section, unless there are enough.
    pub fn next(&self, stream: &mut Stream) -> Option<Vec<f64>> {
        let (dim, count) = (self.drivers.len(), self.tried.len());
        // The first are placed before the drivers' law is known, and say nothing of its tails.
        let is_good = count > Monomials::new(dim, 3).len()
            && self.best.as_ref().is_some_and(|best| best.error < GOOD_ENOUGH);
        if count == 0 {
            return Some(self.spread.centre());
        } else if count >= self.affordable || is_good {
            return None;
        }
        let monomials =
            (2..).map(|degree| Monomials::new(dim, degree)).find(|own| own.len() > count)?;
        let ruler = Ruler::new(
            &self.spread,
            self.best.as_ref().map_or(&self.bounds, |best| &best.ruler.bounds),
        )?;
        let places: Vec<_> = self.tried.iter().map(|at| ruler.place(at)).collect();
        let fit = monomials.fitted_at(&places)?;
        let candidate = |_| {
            let place: Vec<f64> = stream.normals(dim).iter().map(|t| CANDIDATES.1 * t).collect();
            let at = self.spread.place(&place);
            (fit.gain(&monomials, &ruler.place(&at)), at)
        };
        (0..CANDIDATES.0).map(candidate).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// The nearest section so far.
    pub fn guess(&self, at: &[f64]) -> &Frame {
        let around = self.spread.stretched(at, |_| 1.0);
        let distances =
            self.measured.iter().map(|own| (squared_norm(&around.standardise(&own.at)), own));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&self.first, |(_, own)| &own.frame)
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
        self.measured.extend(section.map(|section| Measured::new(at, section)));
        if let Some(spread) = self.moved_spread() {
            self.spread = spread;
        }
        self.best = Interpolation::best(&self.measured, &self.spread, &self.bounds);
    }

    /// A step towards the Gaussian of the drivers' own law.
    fn moved_spread(&self) -> Option<Frame> {
        let (dim, quadratic) = (self.drivers.len(), Monomials::new(self.drivers.len(), 2));
        let places: Vec<_> =
            self.measured.iter().map(|own| self.spread.standardise(&own.at)).collect();
        let fit = quadratic.fitted_at(&places).filter(|_| places.len() >= quadratic.len())?;
        let marginal = |n: usize| self.measured[n].marginal;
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
    pub fn map(mut self) -> Option<Map> {
        let sections =
            self.best.take()?.joining(&self.measured, self.drivers.clone(), self.rest.clone())?;
        let centre = self.joined(&self.spread.centre(), &sections.central.centre());
        let (mut columns, count) = (Mat::zeros(centre.len(), centre.len()), self.drivers.len());
        for (indices, from, block) in
            [(&self.drivers, 0, &self.spread), (&self.rest, count, &sections.central)]
        {
            for (&j, row) in indices.iter().zip(block.columns().row_iter()) {
                columns.row_mut(j).subcols_mut(from, indices.len()).copy_from(row);
            }
        }
        let plain = Map::gaussian(Frame::spanning(&centre, columns.as_ref(), &self.drivers)?);
        Some(Map { drivers: count, sections: Some(sections.into()), ..plain })
    }
}

#[cfg(test)]
mod tests {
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
            assert!((z[0] - 1.0).abs() < 1e-3 && (z[1] + 0.5).abs() < 1e-3, "{driver}: {z:?}");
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
