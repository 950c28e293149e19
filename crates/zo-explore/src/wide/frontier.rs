//! Following arms to their ends.
//!
//! A thin arm can be too light for a fit to notice, and still carry much of a variance. So each parameter is
//! pushed outwards until what lies beyond is negligible. The step is that of the cross-entropy method
//! (Rubinstein, 1999): a Gaussian is fitted to the outermost weighted points, and moved on.

use faer::Mat;
use zo_transport::linear::dot;
use zo_transport::{Basis, Frame, Pool};

/// A tail is the outermost points that are worth so many independent ones for each dimension and one more.
const WORTH_PER_DIMENSION: f64 = 2.5;
/// It is negligible once it holds less than this share of the variance. An arm that has not been followed
/// yet looks a thousand times lighter than it is.
const NEGLIGIBLE: f64 = 0.0002;
/// The tail's Gaussian is widened by this, and moved outwards and lengthened by so many of its deviations,
/// but by at least this share of the way from the mean.
const WIDENING: f64 = 1.4;
const STRIDE: (f64, f64) = (1.0, 0.12);
/// A side is closed once so many pushes in a row have brought its tail less than this share further.
const PATIENCE: usize = 3;
const ADVANCE: f64 = 0.05;
const MOST_PUSHES: usize = 20;
/// Once the pushes have added this share to the pool, or else so many points, one failure closes a side.
const MOST_EFFORT: f64 = 0.25;
const LEAST_EFFORT: usize = 600;
/// For each open side: so many points, and so many more for each dimension.
const PUSH: (usize, usize) = (12, 4);

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Frontier {
    sides: Vec<Side>,
    pushes: usize,
    /// The size of the pool from which on there is no patience.
    patient_until: usize,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Side {
    parameter: usize,
    /// −1 or 1.
    sign: f64,
    /// How far from the mean its tail has come, and the pushes since.
    reach: f64,
    failures: usize,
    /// Where to look next.
    tip: Option<Frame>,
}

impl Frontier {
    /// With the sides that `is_open` picks, given a parameter and a sign.
    pub(super) fn new(basis: &Basis, pool: &Pool, is_open: impl Fn(usize, f64) -> bool) -> Self {
        let straight = (0..basis.dim()).filter(|&j| basis.direct.period(j).is_none());
        let sides =
            straight.flat_map(|j| [(j, -1.0), (j, 1.0)]).filter(|&(j, sign)| is_open(j, sign));
        let side = |(parameter, sign)| Side { parameter, sign, reach: 0.0, failures: 0, tip: None };
        let patient_until =
            pool.len() + LEAST_EFFORT.max((MOST_EFFORT * pool.len() as f64) as usize);
        let mut frontier = Self { sides: sides.map(side).collect(), pushes: 0, patient_until };
        frontier.observe(basis, pool);
        frontier
    }

    pub(super) fn is_closed(&self) -> bool {
        self.sides.is_empty()
    }

    /// The points that the next push needs.
    pub(super) fn size(&self, dim: usize) -> usize {
        self.sides.len() * (PUSH.0 + PUSH.1 * dim)
    }

    /// A Gaussian beyond the tail of each open side.
    pub(super) fn tips(&self) -> Vec<Frame> {
        self.sides.iter().filter_map(|side| side.tip.clone()).collect()
    }

    /// Takes note of a push, whose points are in the pool.
    pub(super) fn observe(&mut self, basis: &Basis, pool: &Pool) {
        let weights = pool.weighed(1.0).weights;
        self.pushes += 1;
        self.sides.iter_mut().for_each(|side| side.tip = side.advance(basis, pool, &weights));
        self.sides.retain(|side| {
            let is_worth_it = side.failures == 0 || pool.len() < self.patient_until;
            side.tip.is_some() && self.pushes <= MOST_PUSHES && is_worth_it
        });
    }
}

impl Side {
    /// The next tip, unless the side is now closed.
    fn advance(&mut self, basis: &Basis, pool: &Pool, weights: &[f64]) -> Option<Frame> {
        let (dim, j) = (basis.dim(), self.parameter);
        let mut depths: Vec<f64> =
            pool.sites.iter().map(|site| self.sign * site.point[j]).collect();
        let mean = dot(&depths, weights);
        depths.iter_mut().for_each(|depth| *depth -= mean);
        let tail = outermost(&depths, weights, WORTH_PER_DIMENSION * (dim + 1) as f64);
        let variance = |n: usize| weights[n] * depths[n] * depths[n];
        let share = tail.iter().map(|&n| variance(n)).sum::<f64>()
            / (0..pool.len()).map(variance).sum::<f64>();

        let origin = &pool.sites[*tail.last()?].point;
        let softened =
            |&n: &usize| (basis.direct.nearest(origin, &pool.sites[n].point), soft(weights[n]));
        let frame = Frame::of_weighted(&tail.iter().map(softened).collect::<Vec<_>>())?;
        let (axes, width, mut centre) = (frame.columns(), frame.widths()[j], frame.centre());
        let reach = self.sign * centre[j] - mean;
        self.failures += 1;
        if reach > (1.0 + ADVANCE) * self.reach {
            (self.reach, self.failures) = (reach, 0);
        }
        // How all the parameters move, when this one goes out by a stride.
        let stride = (STRIDE.0 * width).max(STRIDE.1 * reach);
        let along =
            &axes * axes.row(j).transpose() * faer::Scale(self.sign * stride / (width * width));
        centre.iter_mut().zip(along.iter()).for_each(|(x, along)| *x += along);
        let has_room = basis
            .direct
            .ends(j)
            .is_none_or(|ends| ends.lower() < centre[j] && centre[j] < ends.upper());
        let entry = |i: usize, k: usize| if k < dim { WIDENING * axes[(i, k)] } else { along[i] };
        Frame::spanning(&centre, Mat::from_fn(dim, dim + 1, entry).as_ref(), &[])
            .filter(|_| has_room && share > NEGLIGIBLE && self.failures < PATIENCE)
    }
}

/// One heavy point should not make a tail of its own.
fn soft(weight: f64) -> f64 {
    const POWER: f64 = 0.6;
    weight.powf(POWER)
}

/// The deepest points that together are worth so many independent ones, the deepest first.
fn outermost(depths: &[f64], weights: &[f64], worth: f64) -> Vec<usize> {
    /// A point that is lighter than this has no density to speak of, and tails of such points lead nowhere.
    const LEAST_WEIGHT: f64 = 1e-7;
    let mut order: Vec<usize> = (0..depths.len()).filter(|&n| weights[n] > LEAST_WEIGHT).collect();
    order.sort_by(|&a, &b| depths[b].total_cmp(&depths[a]));
    let (mut sum, mut squares) = (0.0, 0.0);
    let last = order.iter().position(|&n| {
        (sum, squares) = (sum + soft(weights[n]), squares + soft(weights[n]).powi(2));
        sum * sum >= worth * squares
    });
    order.truncate(last.map_or(0, |last| last + 1));
    order
}

#[cfg(test)]
mod tests {
    use zo_random::Stream;
    use zo_space::{Direct, Parameters};
    use zo_transport::{Haul, Mixture, Reference};

    use super::super::patches;
    use super::*;

    #[test]
    fn an_arm_that_still_advances_is_followed_past_all_patience() {
        // A normal core, and a level arm that ends at 40.
        let log_density =
            |x: f64| ((-0.5 * x * x).exp() + 1e-3 * f64::from((0.0..40.0).contains(&x))).ln();
        let (parameters, core) =
            (Parameters::new(&[0.0]).unwrap(), Frame::diagonal(&[0.0], &[1.0]));
        let direct = Direct::new(&parameters);
        let reference = Reference::new(&parameters, &direct, &core, &[]);
        let basis = Basis { direct, reference, maps: Vec::new() };
        let (mut pool, mut stream) = (Pool::default(), Stream::new(1));
        let mut draw = |pool: &mut Pool, frames: Vec<Frame>, count: usize| {
            let source = Mixture::new(vec![(1.0, patches(frames))], 0.1);
            let (points, tries) = source.draw(&basis, count, &mut stream);
            let log_densities = points.iter().map(|x| log_density(x[0])).collect();
            pool.add(&basis, &source, Haul { sites: basis.sites(points), log_densities, tries });
        };

        draw(&mut pool, vec![core], 300);
        let mut frontier = Frontier::new(&basis, &pool, |_, sign| sign > 0.0);
        frontier.patient_until = 0;
        while !frontier.is_closed() {
            draw(&mut pool, frontier.tips(), frontier.size(1));
            frontier.observe(&basis, &pool);
        }
        assert!(pool.sites.iter().filter(|site| site.point[0] > 30.0).count() > 5);
    }
}
