//! A few quasi-Newton steps down from a far point, to learn whether it drains into the known mass.
//!
//! They use differences, because a regression would blend the basins that they are to tell apart.

use zo_transport::linear::{add_scaled, dot, squared_norm};

use crate::process::{Process, edge};
use crate::reach::Reach;
use crate::values::Values;

/// The length of a difference in z, and so much more for each deviation of the noise.
const DIFFERENCE: (f64, f64) = (0.03, 0.4);
/// The shares of a step that are tried at once, and the factor of the next try if neither gains.
const TRIED: [f64; 2] = [1.0, 0.4];
const RETREAT: f64 = 0.12;
const MOST_RETREATS: usize = 2;
/// It has stalled after two steps in a row that gain less.
const LEAST_GAIN: f64 = 0.3;
/// And one more for each dimension.
const MOST_STEPS: usize = 8;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Wait {
    Nothing,
    /// For a point along each axis, at this signed distance.
    Slopes(Vec<(Vec<f64>, f64)>),
    /// For points along this way.
    Step {
        way: Vec<f64>,
        tried: Vec<Vec<f64>>,
        retreats: usize,
    },
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Trail {
    pub(crate) point: Vec<f64>,
    /// All that it has asked about.
    pub(crate) points: Vec<Vec<f64>>,
    wait: Wait,
    /// z and the gradient, before each step.
    past: Vec<(Vec<f64>, Vec<f64>)>,
    poor_steps: usize,
}

pub(crate) enum Followed {
    Ask(Vec<Vec<f64>>),
    Home,
    Stalled,
}

/// The known mass.
pub(crate) struct Home<'a> {
    pub(crate) reach: &'a Reach<'a>,
    pub(crate) process: &'a Process,
    /// Its least potential.
    pub(crate) least: f64,
    pub(crate) noise: f64,
}

impl Home<'_> {
    /// Whether a point is beside the mass, or on slopes that the emulator knows.
    pub(crate) fn has(&self, point: &[f64], values: &Values) -> bool {
        /// Of the height, up to so many times that of the mass.
        const EXPLAINED: (f64, f64) = (0.1, 4.0);
        let height = values.potential_at(point) - self.least;
        let predicted = self.process.potential(&self.reach.view.z(point)) - self.least;
        let is_explained = (height - predicted).abs() < EXPLAINED.0 * height
            && height < EXPLAINED.1 * edge(point.len());
        is_explained || self.reach.adjoins(point)
    }
}

impl Trail {
    pub(crate) fn new(point: Vec<f64>) -> Self {
        Self {
            points: vec![point.clone()],
            point,
            wait: Wait::Nothing,
            past: Vec::new(),
            poor_steps: 0,
        }
    }

    /// About what one costs.
    pub(crate) fn usual_cost(dim: usize) -> usize {
        3 * (dim + TRIED.len())
    }

    pub(crate) fn next(&mut self, values: &Values, home: &Home<'_>) -> Followed {
        let followed = self.step(values, home);
        if let Followed::Ask(points) = &followed {
            self.points.extend(points.iter().cloned());
        }
        followed
    }

    fn step(&mut self, values: &Values, home: &Home<'_>) -> Followed {
        let view = home.reach.view;
        // With the Jacobian, which keeps a step from running to a logarithm's pole.
        let potential =
            |point: &[f64]| values.potential_at(point) - view.log_volume(&view.z(point));
        let here = potential(&self.point);
        match std::mem::replace(&mut self.wait, Wait::Nothing) {
            Wait::Nothing => {}
            Wait::Slopes(probes) => {
                let slopes =
                    probes.iter().map(|(point, length)| (potential(point) - here) / length);
                let gradient = slopes.map(|slope| if slope.is_finite() { slope } else { 0.0 });
                self.past.push((view.z(&self.point), gradient.collect()));
                let height = values.potential_at(&self.point) - home.least;
                return self
                    .way(height)
                    .map_or(Followed::Stalled, |way| self.try_along(way, 0, home));
            }
            Wait::Step { way, tried, retreats } => {
                let best = tried.into_iter().min_by(|a, b| potential(a).total_cmp(&potential(b)));
                let Some(best) = best.filter(|best| potential(best) < here) else {
                    let shorter = way.iter().map(|way| RETREAT * way).collect();
                    return match retreats < MOST_RETREATS {
                        true => self.try_along(shorter, retreats + 1, home),
                        false => Followed::Stalled,
                    };
                };
                self.poor_steps =
                    if here - potential(&best) < LEAST_GAIN { self.poor_steps + 1 } else { 0 };
                self.point = best;
            }
        }
        if home.has(&self.point, values) {
            Followed::Home
        } else if self.poor_steps > 1 || self.past.len() >= MOST_STEPS + view.dim() {
            Followed::Stalled
        } else {
            self.probe(home)
        }
    }

    /// Towards the known mass, unless a fence is in the way.
    fn probe(&mut self, home: &Home<'_>) -> Followed {
        let (view, length) = (home.reach.view, DIFFERENCE.0 + DIFFERENCE.1 * home.noise);
        let z = view.z(&self.point);
        let along = |k: usize| {
            let sides = [-length, length].map(|length| {
                let mut moved = z.clone();
                moved[k] += length * z[k].signum();
                view.fenced(&moved, &z)
            });
            let room = |side: &Vec<f64>| (side[k] - z[k]).abs();
            let side = &sides[usize::from(room(&sides[1]) > 2.0 * room(&sides[0]))];
            (view.point(side), side[k] - z[k])
        };
        let probes: Vec<_> = (0..z.len()).map(along).collect();
        let points = probes.iter().map(|probe| probe.0.clone()).collect();
        self.wait = Wait::Slopes(probes);
        Followed::Ask(points)
    }

    /// By Nocedal's (1980) two loops. It is no longer than would lose its `height` on a parabola, or than the way home.
    fn way(&self, height: f64) -> Option<Vec<f64>> {
        let (z, gradient) = self.past.last()?;
        let change =
            |a: &[f64], b: &[f64]| -> Vec<f64> { a.iter().zip(b).map(|(a, b)| b - a).collect() };
        let pairs = self
            .past
            .windows(2)
            .map(|two| (change(&two[0].0, &two[1].0), change(&two[0].1, &two[1].1)));
        let pairs: Vec<_> = pairs.filter(|(moved, turned)| dot(moved, turned) > 0.0).collect();
        let (mut way, mut shares): (Vec<f64>, Vec<f64>) =
            (gradient.iter().map(|g| -g).collect(), Vec::new());
        for (moved, turned) in pairs.iter().rev() {
            shares.push(dot(moved, &way) / dot(moved, turned));
            add_scaled(&mut way, -shares[shares.len() - 1], turned);
        }
        if let Some((moved, turned)) = pairs.last() {
            way.iter_mut().for_each(|way| *way *= squared_norm(moved) / dot(moved, turned));
        }
        for ((moved, turned), share) in pairs.iter().zip(shares.iter().rev()) {
            let back = dot(turned, &way) / dot(moved, turned);
            add_scaled(&mut way, share - back, moved);
        }
        let of_a_parabola = 2.0 * height.max(z.len() as f64) / -dot(gradient, &way);
        let share = of_a_parabola.min((squared_norm(z) / squared_norm(&way)).sqrt());
        let share = if pairs.is_empty() { share } else { share.min(TRIED[1].recip().sqrt()) };
        (share.is_normal() && share > 0.0).then(|| way.iter().map(|way| share * way).collect())
    }

    fn try_along(&mut self, way: Vec<f64>, retreats: usize, home: &Home<'_>) -> Followed {
        let view = home.reach.view;
        let tried = Vec::from(TRIED.map(|share| {
            let mut z = view.z(&self.point);
            add_scaled(&mut z, share, &way);
            view.point(&view.clamped(z))
        }));
        self.wait = Wait::Step { way, tried: tried.clone(), retreats };
        Followed::Ask(tried)
    }
}
