//! A frugal climb: trust-region steps on the regression of all values nearby, with no differences of its own.
//!
//! The region is the frame. It takes the shape of the regression's curvature, and a size at which heights are about what
//! is left to gain. So it ends as the mode's Gaussian, and the last steps' points already serve the posterior.

use faer::{Col, Mat, Side};
use zo_convergence::describe::median;
use zo_ledger::NoiseContract;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Frame;
use zo_transport::linear::squared_norm;

use crate::brief::Brief;
use crate::chart::{Chart, View, apart};
use crate::choice::choose;
use crate::local::{Local, terms};
use crate::objective::Objective;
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
/// The region grows if a step has gained this share of its promise, and may shrink below the second.
const RATIOS: (f64, f64) = (0.6, 0.1);
/// Likewise if the batch was predicted to these shares of its spread.
const ERRORS: (f64, f64) = (0.2, 0.4);
/// It does not shrink if the batch lay within this of the base, in units for each dimension. Its Gaussian has a half.
const LEVEL: f64 = 0.4;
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
const SEARCH_STEPS: usize = 150;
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
        view.log_mass(&view.z(&self.base), values.potential_at(&self.base))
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
        let objective = Objective::new(&process, &local.walls(&self.view), self.unit);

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
        // A smaller region would then only be flatter than the regression expects, and so be predicted worse still.
        let rises = self
            .expected
            .iter()
            .map(|(point, _)| (values.potential_at(point) - known(&self.base)).abs());
        let is_level = median(rises).is_some_and(|rise| rise < LEVEL * self.unit * dim as f64);
        let growth = match (ratio, self.relative_error(values, known(&self.base))) {
            (None, _) => 1.0,
            (Some(ratio), error) if ratio > RATIOS.0 || error < ERRORS.0 => GROWTH.0,
            (Some(ratio), error) if ratio < RATIOS.1 && error > ERRORS.1 && !is_level => GROWTH.1,
            _ => 1.0,
        };

        let (from, radius) = (self.view.z(base), growth * STEP_REACH * (dim as f64).sqrt());
        let to = objective.lowest_near(&from, (radius, SEARCH_STEPS), None);
        let promise = (objective.at(&from).0 - objective.at(&to).0) * self.unit;
        let length: f64 = apart(&from, &to);
        let left = promise * if length < (0.99 * radius).powi(2) { LEFT_OVER } else { 1.0 };
        let (wanted, floor) =
            (2.0 * left / (STEP_REACH.powi(2) * dim as f64), least_unit(&self.shape));
        let is_vain = is_level && self.unit <= floor && ratio.is_some_and(|ratio| ratio < RATIOS.1);
        let is_idle = is_vain || 2.0 * promise / (dim as f64) < floor;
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
        let has_arrived = (is_idle
            && is_settled
            && ratio.is_some()
            && sites.len() >= terms(dim).min(3 * dim + 10))
            || self.idle_steps > MOST_IDLE_STEPS;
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
