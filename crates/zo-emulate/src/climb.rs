//! A frugal climb: trust-region steps on the regression of all values nearby, with no differences of its own.
//!
//! The region is the frame. It takes the shape of the regression's curvature, and a size at which heights are about what
//! is left to gain. So it ends as the mode's Gaussian, and the last steps' points already serve the posterior.

use std::f64::consts::TAU;

use faer::{Col, Mat, Side};
use zo_ledger::NoiseContract;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Frame;
use zo_transport::linear::{add_scaled, dot, squared_norm};

use crate::brief::Brief;
use crate::chart::{Chart, View, apart};
use crate::choice::choose;
use crate::local::{Local, terms};
use crate::process::{Process, Shape, Training, edge};
use crate::values::{Site, Values};

/// In typical radii: the points that are regressed, those that may become the base, and the longest step.
const REACH: f64 = 100.0;
const BASE_REACH: f64 = 4.0;
const STEP_REACH: f64 = 1.5;
/// Points for each coefficient of a quadratic, and so many more; under noise twice as many.
const POINTS: (usize, usize) = (2, 20);
const TUNING_STEPS: usize = 10;
/// The least unit of height, and the least in deviations of the noise.
const LEAST_UNIT: (f64, f64) = (1.5, 2.5);
/// In units. A lighter barrier would let the region collapse against a bound that is not the mode's.
const BARRIER: f64 = 0.1;
/// The region keeps so many of its deviations from a bound, and a logarithm has at most one.
const CLEARANCE: f64 = 1.5;
/// The region grows if a step has gained this share of its promise, and may shrink below the second.
const RATIOS: (f64, f64) = (0.6, 0.1);
/// Likewise if the batch was predicted to these shares of its spread.
const ERRORS: (f64, f64) = (0.2, 0.4);
/// The factors of its size for each verdict, and the most by which an axis shrinks.
const GROWTH: (f64, f64) = (2.0, 0.5);
const LEAST_FACTOR: f64 = 0.1;
/// A step that ends within the region leaves about this share of its gain.
const LEFT_OVER: f64 = 0.2;
/// It has arrived once no axis changes by more, or after so many steps with nothing to gain.
const SETTLED: f64 = 1.7;
/// If an axis would then still grow by this, the function is flat along it.
const FLAT: f64 = 10.0;
const MOST_IDLE_STEPS: usize = 12;
/// It is lost after so many steps, and so many more for each dimension.
const MOST_STEPS: (usize, usize) = (50, 10);
const CANDIDATES: usize = 60;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Climb {
    pub(crate) view: View,
    pub(crate) shape: Shape,
    /// Of height, in which the frame stands for a standard normal.
    pub(crate) unit: f64,
    /// The best point so far.
    pub(crate) base: Vec<f64>,
    /// The last batch and its predicted potentials. The step comes first.
    expected: Vec<(Vec<f64>, f64)>,
    steps: usize,
    idle_steps: usize,
}

pub(crate) enum Climbed {
    Ask(Vec<Vec<f64>>),
    Arrived,
    Lost,
}

/// The regression with the Jacobian, and a barrier at each fence and wall, in units.
struct Objective<'a> {
    process: &'a Process,
    columns: Mat<f64>,
    /// Each has so much room at z = 0, and less along its normal.
    barriers: Vec<(f64, Vec<f64>)>,
    unit: f64,
}

impl<'a> Objective<'a> {
    fn new(process: &'a Process, local: &Local<'_>, unit: f64) -> Self {
        let (view, origin) = (process.view(), vec![0.0; process.view().dim()]);
        let (columns, centre) = (view.frame.columns(), view.frame.centre());
        let walls = local.walls(view).walls.into_iter();
        let mut barriers: Vec<_> = walls.map(|wall| (wall.room(&origin), wall.normal)).collect();
        for (j, ends) in view.chart.fences().into_iter().enumerate() {
            for (end, sign) in ends.into_iter().zip([-1.0, 1.0]).filter(|end| end.0.is_finite()) {
                barriers.push((
                    sign * (end - centre[j]),
                    columns.row(j).iter().map(|x| sign * x).collect(),
                ));
            }
        }
        Self { process, columns, barriers, unit }
    }

    /// If the potential at `z` were this. The gradient of all else is added.
    fn given(&self, potential: f64, z: &[f64], gradient: &mut [f64]) -> f64 {
        let (view, weight) = (self.process.view(), BARRIER.max(self.unit.recip()));
        let coordinates = view.frame.place(z);
        let mut value = (potential - view.chart.log_jacobian(&coordinates)) / self.unit;
        for (j, &t) in coordinates.iter().enumerate() {
            let slope = view.chart.jacobian_slope(j, t) / self.unit;
            gradient.iter_mut().zip(self.columns.row(j).iter()).for_each(|(g, x)| *g -= slope * x);
        }
        for (room, normal) in &self.barriers {
            let room = room - dot(normal, z);
            value -= weight * room.max(0.0).ln();
            add_scaled(gradient, weight / room, normal);
        }
        value
    }

    fn at(&self, z: &[f64]) -> (f64, Vec<f64>) {
        let mut gradient = vec![0.0; z.len()];
        let potential = self.process.guess(z, &mut gradient, false).potential;
        gradient.iter_mut().for_each(|slope| *slope /= self.unit);
        (self.given(potential, z, &mut gradient), gradient)
    }

    /// The lowest place within `radius` of `from`, by projected gradient steps of Barzilai and Borwein's (1988) lengths.
    fn lowest_near(&self, from: &[f64], radius: f64) -> Vec<f64> {
        const STEPS: usize = 150;
        let (mut z, (mut value, mut gradient)) = (from.to_vec(), self.at(from));
        let mut length = radius / squared_norm(&gradient).sqrt();
        for _ in 0..STEPS {
            let mut way: Vec<f64> =
                (0..z.len()).map(|k| z[k] - length * gradient[k] - from[k]).collect();
            let share = (radius / squared_norm(&way).sqrt()).min(1.0);
            way.iter_mut().zip(from).for_each(|(way, from)| *way = from + share * *way);
            let (next, slopes) = self.at(&way);
            if next < value {
                let moved: Vec<f64> = way.iter().zip(&z).map(|(a, b)| a - b).collect();
                let bend = dot(&moved, &slopes) - dot(&moved, &gradient);
                length = if bend > 0.0 { squared_norm(&moved) / bend } else { 2.0 * length };
                (z, value, gradient) = (way, next, slopes);
            } else {
                length *= 0.3;
            }
        }
        z
    }

    /// The size of the potential's curvature over the region around `z`.
    fn curvature(&self, z: &[f64]) -> Option<Mat<f64>> {
        let (dim, mut gradient) = (z.len(), vec![0.0; z.len()]);
        let mut secants = Mat::<f64>::zeros(dim, dim);
        for (k, side) in (0..dim).flat_map(|k| [(k, -0.5), (k, 0.5)]) {
            let mut moved = z.to_vec();
            moved[k] += side;
            self.process.guess(&moved, &mut gradient, false);
            add_scaled(secants.col_as_slice_mut(k), side.signum() / self.unit, &gradient);
        }
        let eigen =
            ((&secants + secants.transpose()) / 2.0).self_adjoint_eigen(Side::Lower).ok()?;
        let sizes = Col::from_fn(dim, |k| eigen.S()[k].abs());
        Some(eigen.U() * sizes.as_diagonal() * eigen.U().transpose())
    }

    /// The precision that keeps a region at `z` clear of the barriers.
    fn confinement(&self, z: &[f64]) -> Mat<f64> {
        let of_barriers = self.barriers.iter().map(|(room, normal)| {
            Col::from_fn(z.len(), |k| CLEARANCE * normal[k] / (room - dot(normal, z)))
        });
        let curved = (0..z.len()).filter(|&j| self.process.view().chart.is_curved(j));
        let of_logarithms = curved.map(|j| self.columns.row(j).transpose().to_owned());
        let zero = Mat::zeros(z.len(), z.len());
        of_barriers.chain(of_logarithms).fold(zero, |sum, way| sum + &way * way.transpose())
    }
}

impl Climb {
    /// From the middle of `view`, whose typical points change the potential by about `change`.
    pub(crate) fn new(base: Vec<f64>, view: View, change: f64, shape: Shape) -> Self {
        let unit = (2.0 * change / view.dim() as f64).max(least_unit(&shape));
        Self { view, shape, unit, base, expected: Vec::new(), steps: 0, idle_steps: 0 }
    }

    /// From a `summit`, in the frame of `draws` from its Gaussian.
    pub(crate) fn among(summit: &[f64], draws: &[Vec<f64>], brief: &Brief<'_>) -> Option<Self> {
        let chart = Chart::first(brief.parameters).facing(summit);
        let coordinates: Vec<_> = draws.iter().map(|draw| chart.coordinates(draw)).collect();
        let frame = Frame::of_points(&coordinates)?.stretched(&chart.coordinates(summit), |_| 1.0);
        Some(Self::new(
            summit.to_vec(),
            View { chart, frame },
            0.0,
            Shape::new(brief.dim(), brief.is_noisy()),
        ))
    }

    /// That of the summit, once it has arrived.
    pub(crate) fn gaussian(&self) -> View {
        View {
            chart: self.view.chart.clone(),
            frame: self.view.frame.scaled(self.unit.sqrt().recip()),
        }
    }

    pub(crate) fn covers(&self, point: &[f64]) -> bool {
        0.5 * squared_norm(&self.view.z(point)) * self.unit < edge(self.view.dim())
    }

    /// By Laplace's approximation.
    pub(crate) fn log_mass(&self, values: &Values) -> f64 {
        let view = self.gaussian();
        view.log_volume(&view.z(&self.base)) + 0.5 * view.dim() as f64 * TAU.ln()
            - values.potential_at(&self.base)
    }

    /// Whether it has ended as it would on a function that is flat, or on a cost, which drives it into a far corner.
    pub(crate) fn is_suspect(&self, values: &Values, parameters: &Parameters) -> bool {
        /// In deviations: a bound that is so near, and a start that is so far.
        const CORNER: (f64, f64) = (4.0, 10.0);
        const ROUNDING: f64 = 1e-9;
        let own = |site: &Site| site.mean + parameters.log_prior(&site.point);
        let levels: Vec<f64> =
            values.sites().iter().filter(|site| site.count > 0).map(own).collect();
        let is_flat =
            levels.iter().all(|level| (level - levels[0]).abs() <= ROUNDING * level.abs());
        let View { chart, frame } = self.gaussian();
        let (centre, widths, start) =
            (frame.centre(), frame.widths(), chart.coordinates(&parameters.starts()[0]));
        let within = |j: usize, t: f64, count: f64| (t - centre[j]).abs() < count * widths[j];
        let is_pressed = |(j, ends): (usize, [f64; 2])| {
            ends.iter().any(|&end| within(j, end, CORNER.0)) && !within(j, start[j], CORNER.1)
        };
        is_flat
            || chart.fences().into_iter().enumerate().filter(|own| is_pressed(*own)).count() * 2
                > chart.dim()
    }

    /// Takes in the last batch, and chooses one of `count` points.
    pub(crate) fn next(
        &mut self,
        values: &Values,
        contract: NoiseContract,
        count: usize,
        stream: &mut Stream,
    ) -> Climbed {
        self.steps += 1;
        let has_time = self.steps <= MOST_STEPS.0 + MOST_STEPS.1 * self.view.dim();
        has_time
            .then(|| self.step(values, contract, count, stream))
            .flatten()
            .unwrap_or(Climbed::Lost)
    }

    fn step(
        &mut self,
        values: &Values,
        contract: NoiseContract,
        count: usize,
        stream: &mut Stream,
    ) -> Option<Climbed> {
        let (dim, is_noisy) = (self.view.dim(), contract != NoiseContract::Exact);
        let local = Local::new(values.sites(), &self.view, REACH, self.unit);
        let sites = local.nearest((POINTS.0 * terms(dim) + POINTS.1) * (1 + usize::from(is_noisy)));
        // Far from the mass a density's noise is not normal, so its logarithm is climbed.
        let training =
            Training::new(sites, &self.view, self.unit, (&self.shape, NoiseContract::UnbiasedLog));
        self.shape = training.tuned(&self.shape, TUNING_STEPS);
        let process = Process::new(training, &self.shape)?;
        let objective = Objective::new(&process, &local, self.unit);

        let known = |point: &[f64]| match values.potential_at(point) {
            potential if is_noisy && potential.is_finite() => {
                process.potential(&self.view.z(point))
            }
            potential => potential,
        };
        let score = |point: &[f64], potential: f64| {
            objective.given(potential, &self.view.z(point), &mut vec![0.0; dim])
        };
        let is_near =
            |point: &&[f64]| squared_norm(&self.view.z(point)) < BASE_REACH.powi(2) * dim as f64;
        let rivals = sites.iter().map(|site| site.point.as_slice()).filter(is_near);
        let scored =
            rivals.chain([self.base.as_slice()]).map(|point| (score(point, known(point)), point));
        let (best, base) =
            scored.filter(|own| own.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let before = score(&self.base, known(&self.base));
        let ratio = self
            .expected
            .first()
            .map(|(step, hoped)| (before - best) / (before - score(step, *hoped)).abs());
        let growth = match (ratio, self.relative_error(values, known(&self.base))) {
            (None, _) => 1.0,
            (Some(ratio), error) if ratio > RATIOS.0 || error < ERRORS.0 => GROWTH.0,
            (Some(ratio), error) if ratio < RATIOS.1 && error > ERRORS.1 => GROWTH.1,
            _ => 1.0,
        };

        let (from, radius) = (self.view.z(base), growth * STEP_REACH * (dim as f64).sqrt());
        let to = objective.lowest_near(&from, radius);
        let promise = (objective.at(&from).0 - objective.at(&to).0) * self.unit;
        let length: f64 = apart(&from, &to);
        let left = promise * if length < (0.99 * radius).powi(2) { LEFT_OVER } else { 1.0 };
        let (wanted, floor) =
            (2.0 * left / (STEP_REACH.powi(2) * dim as f64), least_unit(&self.shape));
        let is_idle = 2.0 * promise / (dim as f64) < floor;
        let unit = wanted.max(floor).max(self.unit * LEAST_FACTOR.powi(2));

        let precision = objective.curvature(&to)? * (self.unit / unit) + objective.confinement(&to);
        let eigen = precision.self_adjoint_eigen(Side::Lower).ok()?;
        let most = if is_idle && growth >= 1.0 { GROWTH.0 } else { growth };
        let suited: Vec<f64> = (0..dim).map(|k| eigen.S()[k].max(0.0).sqrt().recip()).collect();
        let axes =
            Mat::from_fn(dim, dim, |j, k| eigen.U()[(j, k)] * suited[k].clamp(LEAST_FACTOR, most));
        let point = self.view.point(&to);
        let chart = self.view.chart.clone().facing(&point);
        let frame = Frame::spanning(
            &chart.coordinates(&point),
            (&objective.columns * &axes).as_ref(),
            &[],
        )?;

        self.idle_steps = if is_idle { self.idle_steps + 1 } else { 0 };
        let is_settled = suited.iter().all(|factor| (SETTLED.recip()..SETTLED).contains(factor));
        let has_arrived =
            (is_idle && is_settled && ratio.is_some()) || self.idle_steps > MOST_IDLE_STEPS;
        if has_arrived && suited.iter().any(|factor| *factor > FLAT) {
            return None;
        }
        let batch = (!has_arrived).then(|| around(&process, &to, &axes, count, stream));
        let expected = batch.iter().flatten().map(|z| (self.view.point(z), process.potential(z)));
        (self.expected, self.base) = (expected.collect(), base.to_vec());
        (self.view, self.unit) = (View { chart, frame }, unit);
        if has_arrived {
            return Some(Climbed::Arrived);
        }
        let mut points: Vec<_> = self.expected.iter().map(|(point, _)| point.clone()).collect();
        // A repeat tells noise from curvature.
        points.extend(is_noisy.then_some(point));
        Some(Climbed::Ask(points))
    }

    /// Of the last batch's predictions, beyond their noise, over its spread around `level`.
    fn relative_error(&self, values: &Values, level: f64) -> f64 {
        let found = |(point, hoped): &(Vec<f64>, f64)| {
            let potential = values.potential_at(point);
            let spread = (potential - level).abs().max((hoped - level).abs()).max(self.unit);
            let error = ((potential - hoped).abs() - 2.0 * self.shape.noise_sd()).max(0.0);
            if potential.is_finite() { (error / spread).min(1.0) } else { 1.0 }
        };
        self.expected.iter().map(found).sum::<f64>() / self.expected.len() as f64
    }
}

fn least_unit(shape: &Shape) -> f64 {
    LEAST_UNIT.0.max(LEAST_UNIT.1 * shape.noise_sd())
}

/// `centre`, and the points that would tell most about the region that `axes` span around it.
fn around(
    process: &Process,
    centre: &[f64],
    axes: &Mat<f64>,
    count: usize,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    let (dim, mut candidates) = (centre.len(), vec![centre.to_vec()]);
    while candidates.len() < CANDIDATES.max(2 * count) {
        let way = Col::from_fn(dim, |_| stream.normal());
        let way =
            axes * &way * ((dim as f64).sqrt() * (0.7 + 0.4 * stream.uniform()) / way.norm_l2());
        let z: Vec<f64> = centre.iter().zip(way.iter()).map(|(a, b)| a + b).collect();
        candidates.push(process.view().fenced(&z, centre));
    }
    let (belief, size) = (process.belief(&candidates), candidates.len());
    let contrasts =
        Mat::from_fn(CANDIDATES, size, |a, b| f64::from(a == b) - (size as f64).recip());
    let chosen = choose(&belief, belief.covariances_of(&contrasts, &belief), Some(0), [count, 1]);
    chosen.into_iter().map(|m| candidates[m].clone()).collect()
}
