//! Populations of chains at several powers of a surrogate, which are kept as the surrogate changes.

use zo_convergence::describe::{quantile, variance};
use zo_random::Stream;

use crate::mixture::Mixture;
use crate::{Gaussian, Moves, Potential, Side};

/// Chains at the highest power, and at each other one.
const COLD_CHAINS: usize = 384;
const HOT_CHAINS: usize = 128;
/// Of the kinetic moves, until it is tuned.
const FIRST_STEP: f64 = 0.3;
/// Sweeps between two fits of the mixture.
const SWEEPS: usize = 5;
/// Of the jumps: those to the next hotter population, and to the given shapes.
const HOTTER_SHARE: f64 = 0.15;
const SHAPES_SHARE: f64 = 0.2;
/// A chain was in a false pit if a refit has raised its energy by this.
const FALSE_PIT: f64 = 3.0;
/// A pull would move a Gaussian by so many deviations, at the least and at the most.
const PULLS: std::ops::Range<f64> = 2.0..6.0;
const PULL_MOVES: usize = 30;
/// Moves that part two copies of a chain.
const DRAW_MOVES: usize = 16;
/// Chains have forgotten their start when no correlation with it is larger.
const FORGOTTEN: f64 = 0.15;
/// Over the deviation of the potential at the coldest chains: by how much their power is below 1, which costs a tenth
/// of the weights' efficiency, and the logarithm of the ratio between two rungs.
const HEAT: f64 = 0.3;
const SPACING: f64 = 1.75;
/// The least that this power and this ratio can be.
const LEAST_POWER: f64 = 0.75;
const LEAST_RATIO: f64 = 0.3;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Rung {
    moves: Moves,
    points: Vec<f64>,
    /// The mixture of this population alone.
    own: Mixture,
}

/// Tempered populations, the coldest first. Each jumps to its own mixture, to that of the next, and to known modes.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Ladder {
    rungs: Vec<Rung>,
}

impl Ladder {
    /// The most moves for which [`memory`](Self::memory) looks.
    pub const MOST_MOVES: usize = 256;

    /// With so many `rungs`, and chains at the `starts` in turn.
    pub fn new(rungs: usize, starts: &[Vec<f64>]) -> Self {
        let rung = |index: usize| {
            let chains =
                starts.iter().cycle().take(if index == 0 { COLD_CHAINS } else { HOT_CHAINS });
            let moves = Moves {
                power: LEAST_RATIO.sqrt().powi(index as i32),
                mixture: Mixture::default(),
                step: FIRST_STEP,
            };
            Rung { moves, points: chains.flatten().copied().collect(), own: Mixture::default() }
        };
        Self { rungs: (0..rungs).map(rung).collect() }
    }

    /// Where the chains of one rung are, one after another.
    pub fn points(&self, rung: usize) -> &[f64] {
        &self.rungs[rung].points
    }

    /// The kernel of one rung, once it has been [run](Self::run).
    pub fn moves(&self, rung: usize) -> &Moves {
        &self.rungs[rung].moves
    }

    /// After a refit, replaces the chains that were in a false pit of the `earlier` surrogate by copies of others, or else
    /// by the `refuge`.
    pub fn leave_false_pits(
        &mut self,
        [earlier, now]: [&dyn Potential; 2],
        refuge: &[f64],
        stream: &mut Stream,
    ) {
        for Rung { moves, points, .. } in &mut self.rungs {
            let rises = now
                .values(points)
                .into_iter()
                .zip(earlier.values(points))
                .map(|(now, then)| moves.power * (now - then));
            let is_inside = |chain: usize| {
                now.region().contains(&points[chain * refuge.len()..][..refuge.len()])
            };
            let (sound, lost): (Vec<_>, Vec<_>) =
                rises.enumerate().partition(|own| own.1 < FALSE_PIT && is_inside(own.0));
            for (chain, _) in lost {
                match sound.get(stream.index(sound.len())) {
                    Some((other, _)) => points.copy_within(
                        other * refuge.len()..(other + 1) * refuge.len(),
                        chain * refuge.len(),
                    ),
                    None => points[chain * refuge.len()..][..refuge.len()].copy_from_slice(refuge),
                }
            }
        }
    }

    /// Puts a chain of each rung from the `first` on at a point that may be in mass which they lack.
    pub fn seed(&mut self, point: &[f64], first: usize, stream: &mut Stream) {
        for rung in self.rungs.iter_mut().skip(first) {
            let chain = stream.index(rung.points.len() / point.len());
            rung.points[chain * point.len()..][..point.len()].copy_from_slice(point);
        }
    }

    /// Moves all chains, and fits the mixtures to them, so many `times`. `shapes` stand for the known modes; there must be one.
    pub fn run(
        &mut self,
        potential: &dyn Potential,
        shapes: &[Gaussian],
        times: usize,
        stream: &mut Stream,
    ) {
        let known = Mixture::normalised(shapes.iter().map(|shape| (1.0, shape.clone())).collect());
        for _ in 0..times {
            let mut hotter = Mixture::default();
            if !self.rungs[0].own.components.is_empty() {
                self.space_the_powers(potential);
            }
            for Rung { moves, points, own } in self.rungs.iter_mut().rev() {
                moves.mixture = Mixture::of(&[
                    (1.0 - HOTTER_SHARE - SHAPES_SHARE, own),
                    (HOTTER_SHARE, &hotter),
                    (SHAPES_SHARE, &known),
                ]);
                let trace = moves.adapt(potential, points, SWEEPS, stream);
                *own = Mixture::fit(&trace, shapes.len(), potential.region(), stream);
                hotter = own.clone();
            }
        }
    }

    /// Fits the coldest mixture to a longer run, among so many `modes`. In many dimensions that makes far more jumps succeed.
    pub fn refine(&mut self, potential: &dyn Potential, modes: usize, stream: &mut Stream) {
        let Rung { moves, points, own } = &mut self.rungs[0];
        let trace = moves.adapt(potential, points, SWEEPS + potential.region().dim(), stream);
        *own = Mixture::fit(&trace, modes, potential.region(), stream);
        moves.mixture = Mixture::of(&[(1.0, own), (1.0, &moves.mixture)]);
    }

    /// Points that kinetic moves reach from the mean of `shape`, each under a random pull.
    pub fn around(
        &self,
        potential: &dyn Potential,
        shape: &Gaussian,
        count: usize,
        stream: &mut Stream,
    ) -> Vec<f64> {
        let (dim, mut points) = (shape.mean.len(), shape.mean.repeat(count));
        let force = |_| {
            let j = stream.index(dim);
            let is_an_angle = matches!(potential.region().sides[j], Side::Circle(..));
            (j, if is_an_angle { 0.0 } else { PULLS.start * stream.normal() / shape.deviation(j) })
        };
        let forces: Vec<_> = (0..count).map(force).collect();
        let moves = Moves {
            power: self.rungs[0].moves.power,
            mixture: Mixture::normalised(vec![(1.0, shape.clone())]),
            step: FIRST_STEP,
        };
        let mut walk = moves.walk(potential, &forces, &mut points);
        for _ in 0..PULL_MOVES.min(PULL_MOVES * count) {
            walk.glide(moves.step, stream);
        }
        points
    }

    fn space_the_powers(&mut self, potential: &dyn Potential) {
        // Quartiles, since chains that a new fit has left high up are still on their way down.
        let values = potential.values(self.points(0));
        let [low, high] =
            [0.25, 0.75].map(|level| quantile(values.iter().copied(), level).unwrap_or(0.0));
        let deviation = (high - low) / 1.35;
        let (power, ratio) = (
            (1.0 - HEAT / deviation).max(LEAST_POWER),
            (-SPACING / deviation).exp().max(LEAST_RATIO),
        );
        (0..)
            .zip(&mut self.rungs)
            .for_each(|(index, rung)| rung.moves.power = power * ratio.powi(index));
    }

    /// So many points of one rung's law, one after another. Its chains are taken in turn, and moved on.
    pub fn draw(
        &self,
        potential: &dyn Potential,
        rung: usize,
        count: usize,
        stream: &mut Stream,
    ) -> Vec<f64> {
        let (Rung { moves, points, .. }, dim) = (&self.rungs[rung], potential.region().dim());
        let first = dim * stream.index(points.len() / dim);
        let mut draws: Vec<f64> =
            points.iter().cycle().skip(first).take(count * dim).copied().collect();
        moves.advance(potential, &mut draws, (DRAW_MOVES, 1.0), stream);
        draws
    }

    /// Points of the coldest rung, each pulled outwards along one coordinate while the others follow. They find the arms.
    pub fn pulled(&self, potential: &dyn Potential, count: usize, stream: &mut Stream) -> Vec<f64> {
        let (Rung { moves, points, own }, region) = (&self.rungs[0], potential.region());
        let (dim, mut pulled, mut forces) = (region.dim(), Vec::new(), Vec::new());
        for _ in 0..count {
            let (j, side) = (stream.index(dim), if stream.uniform() < 0.5 { -1.0 } else { 1.0 });
            let strength = side * (PULLS.start + (PULLS.end - PULLS.start) * stream.uniform());
            let mut start =
                points.chunks_exact(dim).nth(stream.index(COLD_CHAINS)).unwrap_or_default();
            // Half are pulled from the edge of all the mass, and half from within some part of it.
            let part = own.components.get(stream.index(2 * own.components.len()));
            let deviation = part
                .map(|part| {
                    start = &part.1.mean;
                    part.1.deviation(j)
                })
                .unwrap_or_else(|| {
                    let deviation =
                        variance(&points.iter().skip(j).step_by(dim).copied().collect::<Vec<_>>())
                            .sqrt();
                    let keyed = points
                        .chunks_exact(dim)
                        .map(|x| (strength * x[j] / deviation - (-stream.uniform().ln()).ln(), x));
                    start = keyed.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(start, |best| best.1);
                    deviation
                });
            pulled.extend(start);
            forces.push((
                j,
                if matches!(region.sides[j], Side::Circle(..)) {
                    0.0
                } else {
                    strength / deviation
                },
            ));
        }
        let mut walk = moves.walk(potential, &forces, &mut pulled);
        for _ in 0..PULL_MOVES {
            walk.glide(moves.step, stream);
        }
        pulled
    }

    /// The moves after which the coldest chains have forgotten where they were, in each coordinate and in its square.
    /// It is `None` if they do not mix.
    pub fn memory(&mut self, potential: &dyn Potential, stream: &mut Stream) -> Option<usize> {
        let (Rung { moves, points, .. }, dim) = (&mut self.rungs[0], potential.region().dim());
        let (start, mut count) = (points.clone(), 0);
        while count < Self::MOST_MOVES {
            moves.advance(potential, points, (count.max(2), 1.0), stream);
            count += count.max(2);
            let remembers = |j: usize| {
                let [then, now] = [&start, &*points]
                    .map(|own| standardised(own.iter().skip(j).step_by(dim).copied()));
                let sizes = [&then, &now].map(|own| standardised(own.iter().map(|z| z.abs())));
                let correlation =
                    |a: &[f64], b: &[f64]| zo_transport::linear::dot(a, b) / a.len() as f64;
                correlation(&then, &now).max(correlation(&sizes[0], &sizes[1])) > FORGOTTEN
            };
            if !(0..dim).any(remembers) {
                return Some(count);
            }
        }
        None
    }
}

fn standardised(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let values: Vec<f64> = values.collect();
    let (mean, deviation) =
        (values.iter().sum::<f64>() / values.len() as f64, variance(&values).sqrt());
    values.iter().map(|value| (value - mean) / deviation).collect()
}
