//! The frozen Markov kernel. It is reversible for the true target whatever the surrogate is.
//!
//! A kinetic move is split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal, 2014) on the surrogate,
//! which the function then accepts or rejects as a surrogate transition (Liu, 2001).

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};
use zo_random::Stream;

pub(crate) use zo_transport::Glider as State;
use zo_transport::linear::add_scaled;
use zo_transport::{Glide, Surrogate};

/// However deep a trap, this share of the kinetic moves is kept, since one that is accepted leaves it.
const LEAST_KINETIC: f64 = 0.1;
/// A walk is at most this many times the tuned step, and down to this share of that, for narrower places.
const WALK_LENGTHS: (f64, f64) = (1.4, 0.2);
/// While the tuned duration is short, this share of the moves are still independent, and can cross a gap.
const LONG_SHARE: f64 = 0.15;
/// Three of these make a quarter period, and follow the bumps well enough.
const LONGEST_LEAP: f64 = 0.55;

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
    /// The temperature of the surrogate. Only points that are weighed have more than 1.
    pub(crate) heat: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Move {
    /// A kinetic move of the tuned duration.
    Tuned,
    /// One of a quarter period, while the tuned duration is shorter.
    Long,
    Walk,
}

#[derive(Clone, Copy)]
pub(crate) struct Proposal {
    pub(crate) kind: Move,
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
    pub(crate) fn state_at(&self, z: Vec<f64>) -> State {
        State::at(z, |z, gradient| self.surrogate.correction(z, gradient))
    }

    /// That of the law which kinetic moves keep.
    pub(crate) fn heated_potential(&self, state: &State) -> f64 {
        state.potential() / self.heat
    }

    /// The chance of a walk, as the next move from `state`, where the true potential is `potential`.
    pub(crate) fn walk_chance(&self, state: &State, potential: Option<f64>) -> f64 {
        let Some((level, potential)) = self.trap_level.zip(potential) else {
            return self.walk_share;
        };
        let kinetic = (potential - state.potential() - level).exp().clamp(LEAST_KINETIC, 1.0);
        1.0 - (1.0 - self.walk_share) * kinetic
    }

    pub(crate) fn propose(
        &self,
        from: &State,
        walk_chance: f64,
        stream: &mut Stream,
    ) -> (Proposal, State) {
        if stream.uniform() < walk_chance {
            let mut z = from.z.clone();
            let length = self.walk_step * WALK_LENGTHS.0 * WALK_LENGTHS.1.powf(stream.uniform());
            add_scaled(&mut z, length, &stream.normals(from.z.len()));
            return (Proposal { kind: Move::Walk, log_odds: 0.0 }, self.state_at(z));
        }
        let (kind, duration) = if self.duration >= FRAC_PI_2 {
            (Move::Tuned, self.duration)
        } else if stream.uniform() > 1.0 - LONG_SHARE {
            (Move::Long, FRAC_PI_2)
        } else {
            (Move::Tuned, (self.duration * (0.5 + stream.uniform())).min(FRAC_PI_2))
        };
        let mut state = from.clone();
        // Repeating a reversible move is reversible, and a second try makes up for a rejected first.
        for _ in 0..if self.surrogate.is_normal() { 1 } else { 2 } {
            self.glide(&mut state, duration, stream);
        }
        (
            Proposal {
                kind,
                log_odds: self.heated_potential(&state) - self.heated_potential(from),
            },
            state,
        )
    }

    /// The dynamics' own error is rejected here, at no evaluation.
    fn glide(&self, state: &mut State, duration: f64, stream: &mut Stream) {
        let steps = if self.surrogate.is_normal() { 1.0 } else { (duration / LONGEST_LEAP).ceil() };
        let glide = Glide { duration, steps: steps as usize, heat: self.heat };
        state.glide(glide, |z, gradient| self.surrogate.correction(z, gradient), stream);
    }
}
