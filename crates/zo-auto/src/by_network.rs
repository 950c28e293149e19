//! The flexible surrogate: a network with tempered chains on it. Its states are in direct coordinates, where a box stays a
//! box and a ridge stays straight.

use serde::{Deserialize, Serialize};
use zo_convergence::describe::{quantile, variance};
use zo_explore::Mode;
use zo_ledger::NoiseContract;
use zo_random::Stream;
use zo_space::{Direct, Parameters};
use zo_surrogate::{Basins, Gaussian, Ladder, Network, Potential, Region, Side, Training};

use crate::surrogate::{Lesson, Probe, Surrogate};

/// Of the probes, from each rung of the ladder. The others are pulled.
const SHARES: [f64; 4] = [0.33, 0.13, 0.09, 0.05];
/// Of several experts, from each alone.
const EXPERTS_SHARE: f64 = 0.15;
/// The experts share two layers of so many units, and so many more for each parameter up to the last number.
const WIDTH: (f64, f64) = (20.0, 1.5);
const WIDEST_AT: usize = 40;
/// Of the usual steps: for the first fit, and for one that has little to learn.
const EFFORTS: (f64, f64) = (2.0, 0.3);
/// A flat density is √2 thick in its free coordinate. One that is thicker rises towards a bound, so it stays in that.
const SINGULAR: f64 = 1.7;
/// Tails are heavy if both outer percentiles lie so many quartile ranges out. A normal has 1.7.
const HEAVY: f64 = 3.5;
/// The level of the chains' potentials that is the edge of their mass.
const EDGE: f64 = 0.995;
/// Up to this far above that, a value shows mass.
const SEEN_HEIGHT: f64 = 2.0;
/// A new expert is at most so many times as wide as the mass that is known.
const WIDEST_EXPERT: f64 = 4.0;
/// A chain is in new mass if the last fit was higher there by this.
const NEW_MASS: f64 = 2.0;
/// The least moves between two proposals.
const LEAST_MOVES: usize = 16;
/// Estimates of the integral at the least, and the most that one call adds.
const INTEGRALS: (usize, usize) = (6, 48);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ByNetwork {
    direct: Direct,
    network: Network,
    ladder: Ladder,
    /// Of the coldest chains: the edge of their potentials, and each coordinate's mean and variance.
    edge: f64,
    moments: Vec<(f64, f64)>,
    is_fitted: bool,
    frozen: Option<Frozen>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Frozen {
    /// Between two proposals.
    moves: usize,
    basins: Basins,
    /// Chains of their own, and their estimates of the integral.
    chains: Vec<f64>,
    integrals: Vec<f64>,
}

impl ByNetwork {
    /// With the Gaussian of each of the `modes`, the heaviest first. Points of the `known` mass tell which tails are heavy.
    pub(crate) fn new(
        modes: &[Mode],
        known: &[Vec<f64>],
        parameters: &Parameters,
        stream: &mut Stream,
    ) -> Self {
        let thicknesses: Vec<_> = modes.iter().map(|mode| mode.frame.thicknesses()).collect();
        let mut direct = Direct::new(parameters)
            .freeing(parameters, |j| thicknesses.iter().any(|own| own[j] > SINGULAR));
        for j in 0..direct.dim() {
            let [lowest, low, middle, high, highest] = [0.01, 0.25, 0.5, 0.75, 0.99]
                .map(|level| quantile(known.iter().map(|point| point[j]), level).unwrap_or(0.0));
            if (middle - lowest).min(highest - middle) > HEAVY * (high - low) {
                direct.squash(j, middle, high - low);
            }
        }
        let moments = moments(
            &known.iter().flat_map(|point| direct.of_free(point)).collect::<Vec<_>>(),
            direct.dim(),
        );
        let first = direct.of_free(&modes[0].frame.centre());
        let side = |j: usize| match direct.ends(j) {
            None => Side::Open(first[j], first[j]),
            Some(ends) if parameters.is_periodic(j) => Side::Circle(ends.lower(), ends.upper()),
            Some(ends) => Side::Closed(ends.lower(), ends.upper()),
        };
        let network = Network::new(Region::new((0..direct.dim()).map(side).collect()));
        let starts: Vec<_> =
            modes.iter().map(|mode| direct.of_free(&mode.frame.centre())).collect();
        let mut new = Self {
            direct,
            network,
            ladder: Ladder::new(SHARES.len(), &starts),
            edge: 0.0,
            moments,
            is_fitted: false,
            frozen: None,
        };
        modes.iter().for_each(|mode| new.add_expert(mode, modes.len(), stream));
        new.run_the_chains(2, stream);
        new
    }

    /// For one of so many modes, which share the network's size.
    pub(crate) fn add_expert(&mut self, mode: &Mode, among: usize, stream: &mut Stream) {
        let mode = mode.in_direct(&self.direct);
        let width = ((WIDTH.0 + WIDTH.1 * self.direct.dim().min(WIDEST_AT) as f64)
            / (among as f64).sqrt()) as usize;
        let centre = mode.frame.centre();
        let round = || Gaussian::independent(&centre, &vec![1.0; centre.len()]);
        if let Some(shape) =
            Gaussian::spanning(&centre, mode.frame.columns().as_ref()).or_else(round)
        {
            // On an arm, a climb sees no curvature along it.
            let widest: Vec<f64> =
                self.moments.iter().map(|own| WIDEST_EXPERT * own.1.sqrt()).collect();
            let shape = shape
                .narrowed(&widest)
                .filter(|_| self.network.shapes().next().is_some())
                .unwrap_or(shape);
            self.ladder.seed(shape.mean(), 0, stream);
            self.network.add_expert(shape, mode.potential, width / 8 * 8, stream);
        }
    }

    pub(crate) fn run_the_chains(&mut self, times: usize, stream: &mut Stream) {
        let shapes: Vec<_> = self.network.shapes().cloned().collect();
        self.ladder.run(&self.network, &shapes, times, stream);
        let (points, dim) = (self.ladder.points(0), self.direct.dim());
        self.edge = quantile(self.network.values(points).into_iter(), EDGE).unwrap_or(0.0);
        self.moments = moments(points, dim);
    }

    /// At a state where the network has this `value`.
    fn probe(&self, state: &[f64], value: f64) -> Probe {
        let point = self.direct.to_free(state);
        let leverage = state
            .iter()
            .zip(&self.moments)
            .map(|(x, (mean, variance))| (x - mean).powi(2) / variance)
            .fold(0.0, f64::max);
        Probe {
            predicted: value - self.direct.log_jacobian(&point),
            point,
            height: value - self.edge,
            leverage,
            proposal: None,
        }
    }

    pub(crate) fn has_several_modes(&self) -> bool {
        self.frozen.as_ref().is_some_and(|own| !own.basins.is_single())
    }

    /// For each point, a number that it shares with the others of its mode.
    pub(crate) fn basins(&self, points: &[Vec<f64>]) -> Vec<usize> {
        let points: Vec<f64> = points.iter().flat_map(|point| self.direct.of_free(point)).collect();
        self.frozen
            .iter()
            .flat_map(|own| own.basins.labels(self.network.region(), &points))
            .collect()
    }

    /// Draws of the proposal law.
    pub(crate) fn cloud(&self) -> Vec<Vec<f64>> {
        self.ladder
            .points(0)
            .chunks(self.direct.dim())
            .map(|point| self.direct.to_free(point))
            .collect()
    }

    /// The potential that the values alone suggest, whether or not the point has density.
    pub(crate) fn regression_at(&self, point: &[f64]) -> f64 {
        self.network.without_boundaries().values(&self.direct.of_free(point))[0]
            - self.direct.log_jacobian(point)
    }

    /// The largest share of a coordinate's variance that the coldest chains have where `earlier` had no mass.
    fn new_mass(&self, earlier: &Network) -> f64 {
        let (points, dim) = (self.ladder.points(0), self.direct.dim());
        let rises: Vec<f64> = earlier
            .values(points)
            .iter()
            .zip(self.network.values(points))
            .map(|(then, now)| then - now)
            .collect();
        let usual = quantile(rises.iter().copied(), 0.5).unwrap_or(0.0);
        let share = |j: usize| {
            let ((mean, variance), values) = (self.moments[j], points.iter().skip(j).step_by(dim));
            let new = values.zip(&rises).filter(|own| *own.1 > usual + NEW_MASS);
            // One chain far out may be chance.
            let squares: Vec<f64> = new.map(|(x, _)| (x - mean).powi(2) / variance).collect();
            (squares.iter().sum::<f64>() - squares.iter().copied().fold(0.0, f64::max))
                / rises.len() as f64
        };
        (0..dim).map(share).fold(0.0, f64::max)
    }
}

impl Surrogate for ByNetwork {
    fn fit(&mut self, lesson: Lesson<'_>, stream: &mut Stream) -> f64 {
        let (earlier, sites) = (self.network.clone(), &lesson.training.sites);
        let points: Vec<f64> = sites.iter().flat_map(|site| self.direct.of_free(&site.0)).collect();
        let potentials: Vec<f64> =
            sites.iter().map(|(point, f)| f + self.direct.log_jacobian(point)).collect();
        let cloud = [self.ladder.points(0), self.ladder.points(1)].concat();
        let effort = match self.is_fitted {
            false => EFFORTS.0,
            true if lesson.is_accurate && lesson.surprises.is_empty() => EFFORTS.1,
            true => 1.0,
        };
        let usual = Training::new(&points, &potentials);
        let training = Training {
            cloud: &cloud,
            noise_variance: lesson.recipe.reading_variance(),
            has_random_zeros: lesson.recipe.contract == NoiseContract::UnbiasedDensity,
            steps: (effort * usual.steps as f64) as usize,
            ..usual
        };
        self.network.fit(training, stream);
        // The open sides follow the true values, so the chains never go far beyond mass that has been seen.
        for (point, _) in points
            .chunks(self.direct.dim())
            .zip(&potentials)
            .filter(|own| *own.1 < self.edge + SEEN_HEIGHT)
        {
            self.network.include(point);
        }
        let best = (0..sites.len()).min_by(|&a, &b| potentials[a].total_cmp(&potentials[b]));
        if let Some(best) = best.map(|k| self.direct.of_free(&sites[k].0)) {
            self.ladder.leave_false_pits([&earlier, &self.network], &best, stream);
        }
        for point in lesson.surprises.iter().map(|point| self.direct.of_free(point)) {
            self.ladder.seed(
                &point,
                usize::from(self.network.values(&point)[0] > self.edge),
                stream,
            );
        }
        (self.is_fitted, self.frozen) = (true, None);
        self.run_the_chains(if effort < 1.0 { 1 } else { 2 }, stream);
        let revived = self.network.revive(self.ladder.points(0), stream);
        if revived.is_empty() {
            return self.new_mass(&earlier);
        }
        revived.iter().for_each(|mean| self.ladder.seed(mean, 0, stream));
        self.run_the_chains(1, stream);
        1.0
    }

    fn probes(&self, count: usize, stream: &mut Stream) -> Vec<Probe> {
        let (dim, mut points, mut owners) = (self.direct.dim(), Vec::new(), Vec::new());
        let counts = SHARES.map(|share| (share * count as f64).ceil() as usize);
        (0..).zip(counts).for_each(|(rung, count)| {
            points.extend(self.ladder.draw(&self.network, rung, count, stream))
        });
        // An expert that has lost its mass, or has not yet found it, gets points all the same.
        let experts = self.network.shapes().count();
        for _ in 0..if experts > 1 { (EXPERTS_SHARE * count as f64) as usize } else { 0 } {
            owners.push(stream.index(experts));
        }
        for (k, shape) in self.network.shapes().enumerate() {
            let count = owners.iter().filter(|owner| **owner == k).count();
            points.extend(self.ladder.around(&self.network.expert(k), shape, count, stream));
        }
        // Some look behind the boundary of the support, for a gap in it.
        let (pulled, open) =
            (count.saturating_sub(points.len() / dim), self.network.without_boundaries());
        points.extend(self.ladder.pulled(&self.network, pulled / 2, stream));
        points.extend(self.ladder.pulled(&open, pulled - pulled / 2, stream));
        let energies = self.ladder.moves(0).energies(&self.network, &points[..counts[0] * dim]);
        let probe = |(k, (x, value)): (usize, (&[f64], f64))| {
            let probe = self.probe(x, value);
            Probe {
                proposal: energies.get(k).map(|energy| energy + (probe.predicted - value)),
                ..probe
            }
        };
        points.chunks(dim).zip(self.network.values(&points)).enumerate().map(probe).collect()
    }

    fn predict(&self, point: &[f64]) -> Probe {
        let x = self.direct.of_free(point);
        self.probe(&x, self.network.values(&x)[0])
    }

    fn freeze(&mut self, stream: &mut Stream) -> bool {
        self.run_the_chains(1, stream);
        self.ladder.refine(&self.network, self.network.shapes().count(), stream);
        let memory = self.ladder.memory(&self.network, stream);
        let chains = self.ladder.points(0).to_vec();
        let basins = Basins::new(&self.network, &chains);
        let moves = memory.map_or(Ladder::MOST_MOVES, |own| (2 * own).max(LEAST_MOVES));
        self.frozen = Some(Frozen { moves, basins, chains, integrals: Vec::new() });
        // Slow moves along one mode show in the draws' own diagnostics.
        memory.is_some() || !self.has_several_modes() && self.network.shapes().count() == 1
    }

    fn states(&self, count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
        self.ladder
            .draw(&self.network, 0, count, stream)
            .chunks(self.direct.dim())
            .map(<[f64]>::to_vec)
            .collect()
    }

    fn propose(
        &self,
        states: &mut [Vec<f64>],
        length: f64,
        stream: &mut Stream,
    ) -> Vec<(Vec<f64>, f64)> {
        let moves = self.frozen.as_ref().filter(|_| length >= 1.0).map_or(2, |own| own.moves);
        let mut points = states.concat();
        let energies =
            self.ladder.moves(0).advance(&self.network, &mut points, (moves, length), stream);
        let propose = |((state, x), energy): ((&mut Vec<f64>, &[f64]), f64)| {
            state.copy_from_slice(x);
            let point = self.direct.to_free(x);
            let log_jacobian = self.direct.log_jacobian(&point);
            (point, energy - log_jacobian)
        };
        states.iter_mut().zip(points.chunks(self.direct.dim())).zip(energies).map(propose).collect()
    }

    fn log_integral(&mut self, goal: f64, stream: &mut Stream) -> (f64, f64) {
        let Some(Frozen { chains, integrals, .. }) = &mut self.frozen else {
            return (0.0, f64::MAX);
        };
        let error = |estimates: &[f64]| (variance(estimates) / estimates.len() as f64).sqrt();
        for _ in 0..INTEGRALS.1 {
            if integrals.len() < INTEGRALS.0 || error(integrals) > goal {
                integrals.push(self.ladder.moves(0).log_integral(&self.network, chains, stream));
            }
        }
        (integrals.iter().sum::<f64>() / integrals.len() as f64, error(integrals))
    }
}

/// Each coordinate's mean and variance, of flat `points`.
fn moments(points: &[f64], dim: usize) -> Vec<(f64, f64)> {
    let of =
        |values: Vec<f64>| (values.iter().sum::<f64>() / values.len() as f64, variance(&values));
    (0..dim).map(|j| of(points.iter().skip(j).step_by(dim).copied().collect())).collect()
}
