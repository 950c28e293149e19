//! Fits a mixture to the function's values.
//!
//! It minimises Σ (p log(p/q) − p + q)/crowding over the pool, which is Kullback and Leibler's divergence with
//! the mixture's own integral estimated from the same points. Every term vanishes where q = p, so chance
//! matters far less than in a fit to weights alone, and a patch may be cut off by the box. Each step shares p
//! among the parts, as in EM (Dempster, Laird and Rubin, 1977), and moves each patch towards its share.

mod movement;
mod sample;
mod turnover;

use zo_random::Stream;

use self::sample::{Footprint, Sample};
use super::radial::Radial;
use super::{Basis, Part, Pool, Weighed};
use crate::Frame;

/// This share of a part's integral is taken as exact, so that one which few points see keeps a finite weight.
const EXACT: f64 = 0.04;
/// A patch needs so many effective points times (d + 1)(1 + d/10). There is room for at most so many.
const POINTS_PER_PATCH: f64 = 3.0;
const MOST_PATCHES: usize = 80;
/// Steps before any patch is born, rounds of births, and steps after each.
const FIRST_STEPS: usize = 3;
const GROWTHS: usize = 2;
const GROWTH_STEPS: usize = 5;
/// No patch is born below this divergence, plus this share of the noise's variance, which alone causes half.
const GOOD_FIT: (f64, f64) = (0.03, 0.6);
const LEAST_MASS: f64 = 1e-7;

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Patchwork {
    pieces: Vec<Piece>,
    /// The divergence that the last fit left.
    misfit: f64,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Piece {
    part: Part,
    /// Its share of the target, and its weight, which is more if it spills over a bound.
    mass: f64,
    weight: f64,
}

impl Patchwork {
    pub fn len(&self) -> usize {
        self.pieces.len()
    }

    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn misfit(&self) -> f64 {
        self.misfit
    }

    /// With their weights to a power, which below 1 lifts the light ones.
    pub fn parts(&self, power: f64) -> Vec<(f64, Part)> {
        self.pieces.iter().map(|piece| (piece.weight.powf(power), piece.part.clone())).collect()
    }

    /// The parts' Gaussians, each with its log-density at its centre when the whole has this `log_mass`.
    pub fn gaussians(&self, basis: &Basis, log_mass: f64) -> Vec<(Frame, f64)> {
        let gaussian = |piece: &Piece| {
            let frame = piece.part.gaussian(basis)?;
            let top =
                log_mass + piece.weight.ln() + Radial::log_unit(frame.dim()) - frame.log_volume();
            Some((frame, top))
        };
        self.pieces.iter().filter_map(gaussian).collect()
    }

    /// The chance that a try of the parts is inside the box.
    pub fn inside(&self) -> f64 {
        let sum = |of: fn(&Piece) -> f64| self.pieces.iter().map(of).sum::<f64>();
        (sum(|piece| piece.mass) / sum(|piece| piece.weight)).min(1.0)
    }

    /// Fits `target`, trying the `seeds` as new parts. `near` weighs the points at which the mixture could have mass.
    pub fn refit(
        &mut self,
        (basis, pool): (&Basis, &Pool),
        [target, near]: [&Weighed; 2],
        seeds: Vec<Part>,
        noise_variance: f64,
        stream: &mut Stream,
    ) {
        let sample = Sample::new(basis, pool, target, near, stream);
        if sample.effective == 0.0 {
            return;
        }
        if self.is_empty() && Sample::can_move(basis.dim()) {
            basis
                .reference
                .gaussian()
                .into_iter()
                .for_each(|whole| self.add(Part::Patch(whole), 1.0));
        }
        let mut fitted = self.measure(&sample).1;
        seeds.into_iter().for_each(|seed| self.adopt(seed, &sample, &mut fitted));

        let dim = basis.dim() as f64;
        let per_patch = POINTS_PER_PATCH * (dim + 1.0) * (1.0 + dim / 10.0);
        let room = ((sample.effective / per_patch) as usize).clamp(2, MOST_PATCHES);
        (0..FIRST_STEPS).for_each(|_| fitted = self.step(&sample));
        for _ in 0..GROWTHS {
            if self.misfit < GOOD_FIT.0 + GOOD_FIT.1 * noise_variance
                || !Sample::can_move(basis.dim())
            {
                break;
            }
            let births = (self.len() / 4 + 2).min(room.saturating_sub(self.len()).max(1));
            self.give_birth(&sample, &fitted, births, stream);
            (0..GROWTH_STEPS).for_each(|_| fitted = self.step(&sample));
            self.prune(&sample, room);
        }
        self.prune(&sample, room);
        self.step(&sample);
        self.measure(&sample);
    }

    fn add(&mut self, part: Part, mass: f64) {
        self.pieces.push(Piece { part, mass, weight: 0.0 });
    }

    /// Gives each piece the weight that its mass calls for, and finds the misfit. Returns their footprints, and the
    /// mixture's mass at each point.
    fn measure(&mut self, sample: &Sample<'_>) -> (Vec<Footprint>, Vec<f64>) {
        let mut fitted = vec![0.0; sample.masses.len()];
        let print = |piece: &mut Piece| {
            let mut print = sample.footprint(&piece.part);
            let seen: f64 = print.masses.iter().sum();
            piece.weight = piece.mass / (EXACT + (1.0 - EXACT) * seen);
            for (mass, &n) in print.masses.iter_mut().zip(&print.at) {
                *mass *= piece.weight;
                fitted[n] += *mass;
            }
            print
        };
        let prints = self.pieces.iter_mut().map(print).collect();
        self.misfit = sample.masses.iter().zip(&fitted).map(|(p, q)| divergence(*p, *q)).sum();
        (prints, fitted)
    }

    /// Returns the mixture's mass at each point, before the step.
    fn step(&mut self, sample: &Sample<'_>) -> Vec<f64> {
        /// A point where the mixture has less than this share of the target belongs to no part.
        const UNREACHED: f64 = 1e-6;
        let (prints, fitted) = self.measure(sample);
        for (piece, print) in self.pieces.iter_mut().zip(prints) {
            let share = |(&n, own): (&usize, &f64)| {
                sample.masses[n] * own
                    / (fitted[n] + UNREACHED * sample.masses[n] + f64::MIN_POSITIVE)
            };
            let shares: Vec<f64> = print.at.iter().zip(&print.masses).map(share).collect();
            piece.mass = shares.iter().sum();
            if let Part::Patch(frame) = &mut piece.part
                && Sample::can_move(frame.dim())
                && let Some(moved) = movement::moved(frame, piece.weight, &print, &shares)
            {
                *frame = moved;
            }
        }
        self.pieces.retain(|piece| piece.mass > LEAST_MASS);
        fitted
    }
}

/// One point's term. A point that the mixture misses altogether counts as if it were e¹⁰ times too light.
fn divergence(target: f64, fitted: f64) -> f64 {
    if target > 0.0 { target * (target / fitted).ln().min(10.0) - target + fitted } else { fitted }
}
