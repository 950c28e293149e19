//! The frozen Markov kernel. It is reversible for the true target whatever the surrogate is.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};
use zo_random::Stream;

use zo_transport::Surrogate;
use zo_transport::linear::{add_scaled, dot};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Kernel {
    pub(crate) surrogate: Surrogate,
    /// How long a kinetic move lasts. A quarter period, π/2, gives an independent proposal.
    pub(crate) duration: f64,
    /// The share of moves that are plain random-walk steps, which do not trust the surrogate.
    pub(crate) walk_share: f64,
    /// Their length in each coordinate.
    pub(crate) walk_step: f64,
    /// Where the function less the surrogate is below this, the surrogate is too light, and would hold a
    /// chain for long. Walks take the place of the kinetic moves that would be rejected there.
    pub(crate) trap_level: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Move {
    /// A kinetic move of the tuned duration.
    Tuned,
    /// One of a quarter period, while the tuned duration is shorter.
    Long,
    Walk,
}

pub(crate) struct Proposal {
    pub(crate) kind: Move,
    pub(crate) z: Vec<f64>,
    /// The log of the chance to propose the way back over that to propose the way there.
    log_odds: f64,
}

impl Proposal {
    /// `log_odds`, with the chances that this kind of move is chosen there and here.
    pub(crate) fn log_odds_given(&self, walk_chance_here: f64, walk_chance_there: f64) -> f64 {
        let chosen = |walk_chance: f64| {
            if self.kind == Move::Walk { walk_chance } else { 1.0 - walk_chance }
        };
        self.log_odds + (chosen(walk_chance_there) / chosen(walk_chance_here)).ln()
    }
}

impl Kernel {
    /// The chance of a walk, as the next move from `z`, where the true potential is `potential`.
    pub(crate) fn walk_chance(&self, z: &[f64], potential: f64) -> f64 {
        let Some(level) = self.trap_level else { return self.walk_share };
        let residual =
            potential - 0.5 * dot(z, z) - self.surrogate.correction(z, &mut vec![0.0; z.len()]);
        1.0 - (1.0 - self.walk_share) * (residual - level).exp().clamp(0.1, 1.0)
    }

    pub(crate) fn propose(&self, from: &[f64], walk_chance: f64, stream: &mut Stream) -> Proposal {
        if stream.uniform() < walk_chance {
            let mut z = from.to_vec();
            add_scaled(
                &mut z,
                self.walk_step * 1.4 * 0.2f64.powf(stream.uniform()),
                &stream.normals(from.len()),
            );
            return Proposal { kind: Move::Walk, z, log_odds: 0.0 };
        }
        let is_long = self.duration < FRAC_PI_2 && stream.uniform() > 0.85;
        let duration = match (is_long, self.duration < FRAC_PI_2) {
            (false, true) => (self.duration * (0.5 + stream.uniform())).min(FRAC_PI_2),
            _ => self.duration.max(FRAC_PI_2),
        };
        let mut gradient = vec![0.0; from.len()];
        let correction = self.surrogate.correction(from, &mut gradient);
        let mut state = State { z: from.to_vec(), gradient, correction };
        // Repeating a reversible move is reversible, and a second try makes up for a rejected first.
        for _ in 0..if self.surrogate.is_normal() { 1 } else { 2 } {
            self.glide(&mut state, duration, stream);
        }
        let log_odds =
            0.5 * (dot(&state.z, &state.z) - dot(from, from)) + state.correction - correction;
        Proposal { kind: if is_long { Move::Long } else { Move::Tuned }, z: state.z, log_odds }
    }

    /// Kinetic Langevin dynamics on the surrogate with a fresh velocity, split into the exact flow of the
    /// standard normal and kicks from the correction. Its own error is rejected here, at no evaluation.
    fn glide(&self, state: &mut State, duration: f64, stream: &mut Stream) {
        let steps = if self.surrogate.is_normal() { 1.0 } else { (duration / 0.55).ceil() };
        let (step, (sin, cos)) = (duration / steps, (duration / steps).sin_cos());
        let (mut next, mut velocity) = (state.clone(), stream.normals(state.z.len()));
        let energy = |state: &State, velocity: &[f64]| {
            0.5 * (dot(&state.z, &state.z) + dot(velocity, velocity)) + state.correction
        };
        let before = energy(state, &velocity);
        for _ in 0..steps as usize {
            add_scaled(&mut velocity, -0.5 * step, &next.gradient);
            next.z
                .iter_mut()
                .zip(&mut velocity)
                .for_each(|(z, v)| (*z, *v) = (cos * *z + sin * *v, cos * *v - sin * *z));
            next.correction = self.surrogate.correction(&next.z, &mut next.gradient);
            add_scaled(&mut velocity, -0.5 * step, &next.gradient);
        }
        if stream.uniform().ln() < before - energy(&next, &velocity) {
            *state = next;
        }
    }
}

#[derive(Clone)]
struct State {
    z: Vec<f64>,
    correction: f64,
    gradient: Vec<f64>,
}
