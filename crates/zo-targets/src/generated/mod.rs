//! Targets made from a seed, whose answers are known because they can be drawn from exactly.

mod chance;
mod disguise;
mod door;
mod kind;
mod noise;
mod part;
mod sides;

use std::ops::Range;

use zo_oracle::{Bound, Feedback, Oracle, OracleExt, SettingError};
use zo_random::Stream;

pub(crate) use self::chance::Chance;
use self::disguise::Disguise;
use self::door::Door;
pub use self::kind::Kind;
use self::noise::Noise;
use self::part::Part;
use crate::Answer;
use crate::answer::SD_LIMIT;

/// These give the answers to a seventh of the error of 1,000 draws.
const REFERENCE_DRAWS: usize = 50_000;
/// The parameters of a sum, beside the first.
const MOST_TERMS: usize = 3;
/// The draws that place a box, a wall or a patch of noise.
const BOX_DRAWS: usize = 2_000;
/// Without a box, the start is off by about this many standard deviations in each parameter.
const START_ERROR: f64 = 3.0;
/// A start on a mode's slope is this far beyond one draw from another, and so about three deviations off.
const SLOPE: f64 = 1.6;
/// Of the mass, in a patch of noise.
const PATCH: Range<f64> = 0.03..0.5;
/// A constant in the log-density, which a sampler must not rely on.
const LEVEL: Range<f64> = -1e3..1e2;
/// A limit is this many standard errors of so many independent draws, as a mean's 0.15 deviations about is.
const STANDARD_ERRORS: f64 = 4.5;
const JUDGED_DRAWS: f64 = 1_000.0;
/// A part's share may be off by this in any case, since a box can leave it too light for a standard error.
const LEAST_SHARE_LIMIT: f64 = 0.01;

/// A law of some [`Kind`], pushed through a random invertible map, at random scales, and perhaps in a box.
#[derive(Clone, Debug)]
pub struct Generated {
    kind: Kind,
    parts: Vec<Part>,
    disguise: Disguise,
    level: f64,
    bounds: Vec<Bound>,
    door: Option<Door>,
    noise: Noise,
    starts: Vec<Vec<f64>>,
    /// The parameters of a sum.
    terms: Vec<usize>,
    answer: Answer,
    kurtoses: Vec<f64>,
    /// Of the draws at which each part is the likeliest.
    shares: Vec<f64>,
    log_evidence: f64,
}

impl Generated {
    /// The most parameters.
    pub const MAX_DIM: usize = 100;

    /// Every seed gives another target.
    pub fn new(kind: Kind, dim: usize, has_a_box: bool, seed: u64) -> Result<Self, SettingError> {
        SettingError::within("the number of parameters", dim, 2, Self::MAX_DIM)?;
        let row = [kind as u64, dim as u64, has_a_box.into()];
        let stream = &mut Stream::new(row.into_iter().fold(seed, zo_random::derive_seed));
        let (parts, mut disguise) = (kind.parts(dim, stream), Disguise::new(dim, stream));
        let mut terms = Vec::new();
        if matches!(kind, Kind::Sum | Kind::Improper) {
            let followers = stream.among(1..=MOST_TERMS.min(dim - 1));
            disguise = disguise.with_a_sum(followers, stream);
            terms = disguise.showing_the_first(1 + followers);
        }
        let mut target = Self {
            kind,
            disguise: disguise
                .with_stairs((0..dim).map_while(|j| parts[0].law.stair_width(j)).collect()),
            parts,
            level: stream.within(LEVEL),
            bounds: vec![Bound::FREE; dim],
            door: None,
            noise: Noise::None,
            starts: Vec::new(),
            terms,
            answer: Answer::default(),
            kurtoses: Vec::new(),
            shares: Vec::new(),
            log_evidence: 0.0,
        };
        if has_a_box || kind == Kind::FarBound {
            target.bounds = target.random_bounds(has_a_box, stream)?;
        }
        // These have a stream of their own, so that the other kinds are made without them.
        let other = &mut Stream::new(stream.clone().seed());
        let draws = target.draws(other);
        target.door = (kind == Kind::Door).then(|| Door::new(&draws, other));
        target.noise = Noise::of(kind, &draws, other);
        // A box can cut a patch off, or leave little else.
        let in_a_patch =
            draws.iter().filter(|x| target.is_in_a_patch(x)).count() as f64 / BOX_DRAWS as f64;
        if matches!(target.noise, Noise::Patchy { .. }) && !PATCH.contains(&in_a_patch) {
            return Self::new(kind, dim, has_a_box, other.seed());
        }
        target.find_the_answers(stream);
        target.starts = target.random_starts(stream);
        Ok(target)
    }

    fn draws(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        (0..BOX_DRAWS).map(|_| self.draw(stream)).collect()
    }

    fn random_bounds(
        &self,
        has_a_box: bool,
        stream: &mut Stream,
    ) -> Result<Vec<Bound>, SettingError> {
        let draws = self.draws(stream);
        let bound = |j: usize| {
            let (column, is_a_term) = (sorted_column(&draws, j), self.terms.contains(&j));
            let own = match has_a_box && !(is_a_term && self.kind == Kind::Improper) {
                true => sides::around(column.clone(), self.dim(), is_a_term, stream)?,
                false => Bound::FREE,
            };
            if self.kind == Kind::FarBound {
                sides::far_from(&column, own, stream)
            } else {
                Ok(own)
            }
        };
        (0..self.dim()).map(bound).collect()
    }

    fn random_starts(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        let on_the_slope = |part: &Part, stream: &mut Stream| {
            let [a, b] = [(); 2].map(|()| part.law.draw(stream));
            self.disguise.to_point(a.iter().zip(b).map(|(a, b)| a + SLOPE * (a - b)).collect())
        };
        if self.kind == Kind::Starts {
            let inside = |part| {
                (0..BOX_DRAWS).map(|_| on_the_slope(part, stream)).find(|x| self.contains(x))
            };
            return self.parts.iter().filter_map(inside).collect();
        }
        let start = |j: usize| match self.bounds[j] {
            bound if bound == Bound::FREE || self.kind == Kind::FarBound => {
                let guess =
                    self.answer.mean()[j] + START_ERROR * self.answer.sd()[j] * stream.normal();
                guess.clamp(bound.lower(), bound.upper())
            }
            bound => bound.lower().midpoint(bound.upper()),
        };
        let start: Vec<f64> = (0..self.dim()).map(start).collect();
        // People start where their function works, and a patch of noise there would be no trap.
        let is_sound = |x: &Vec<f64>| self.log_density(x).is_finite() && !self.is_in_a_patch(x);
        let others = std::iter::repeat_with(|| self.draw(stream));
        std::iter::once(start).chain(others).find(is_sound).into_iter().collect()
    }

    fn is_in_a_patch(&self, point: &[f64]) -> bool {
        self.noise.is_a_patch_at(self.disguise.reveal(point).0[0])
    }

    fn find_the_answers(&mut self, stream: &mut Stream) {
        let (dim, mut draws, mut tries) = (self.dim(), Vec::new(), 0);
        while draws.len() < REFERENCE_DRAWS * dim {
            draws.extend(
                Some(self.draw_anywhere(stream)).filter(|x| self.contains(x)).unwrap_or_default(),
            );
            tries += 1;
        }
        self.log_evidence = self.level + (REFERENCE_DRAWS as f64 / f64::from(tries)).ln();
        (self.answer, self.shares) = (Answer::from_draws(&draws, dim), self.shares_of(&draws));
        let kurtosis = |j: usize| {
            let (mean, sd) = (self.answer.mean()[j], self.answer.sd()[j]);
            let powers = draws.iter().skip(j).step_by(dim).map(|x| ((x - mean) / sd).powi(4));
            powers.sum::<f64>() / REFERENCE_DRAWS as f64
        };
        self.kurtoses = (0..dim).map(kurtosis).collect();
    }

    /// The number of parameters.
    pub fn dim(&self) -> usize {
        self.bounds.len()
    }

    /// The box, or no bounds.
    pub fn bounds(&self) -> &[Bound] {
        &self.bounds
    }

    /// The middle of the box, or else a guess that is off by a few standard deviations.
    pub fn start(&self) -> &[f64] {
        &self.starts[0]
    }

    /// The start, or for [`Kind::Starts`] one for each mode.
    pub fn starts(&self) -> &[Vec<f64>] {
        &self.starts
    }

    /// The parameters of which only a sum is measured. Under [`Kind::Improper`] nothing else holds them, and
    /// there is no answer.
    pub fn terms(&self) -> &[usize] {
        &self.terms
    }

    /// From 50,000 exact draws.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }

    /// The logarithm of the density's integral: exact without a box, and to about 0.003 with one.
    pub fn log_evidence(&self) -> f64 {
        self.log_evidence
    }

    /// It is −∞ outside the box, and for a point of another length.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        if !self.contains(point) {
            return f64::NEG_INFINITY;
        }
        let (u, log_jacobian) = self.disguise.reveal(point);
        let logs: Vec<f64> = self.log_densities_of_parts(&u).collect();
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let sum: f64 = logs.iter().map(|log| (log - top).exp()).sum();
        // Far out, a funnel's zero times infinity is no density too.
        (self.level + log_jacobian + top + sum.ln()).max(f64::NEG_INFINITY)
    }

    /// The log-density with its noise, which the seed and the point fix.
    pub fn value(&self, point: &[f64], seed: u64) -> f64 {
        let exact = self.log_density(point);
        match self.noise {
            Noise::None => exact,
            _ if !exact.is_finite() => exact,
            noise => exact + noise.at(point, self.disguise.reveal(point).0[0], seed),
        }
    }

    /// The target with its noise, for a sampler.
    pub fn oracle(&self) -> impl Oracle {
        let feedback =
            if matches!(self.noise, Noise::None) { Feedback::Exact } else { Feedback::OnePoint };
        zo_oracle::from_seeded_log_density(self.dim(), |point, seed| self.value(point, seed))
            .with_feedback(feedback)
    }

    /// An exact draw.
    pub fn draw(&self, stream: &mut Stream) -> Vec<f64> {
        loop {
            let point = self.draw_anywhere(stream);
            if self.contains(&point) {
                return point;
            }
        }
    }

    /// As [`Answer::error`], for an ESS of 1,000: draws are *right* if it is at most 1. Under a heavy tail, a
    /// standard deviation may be off by 4.5 of its standard errors. So may the share of each mode, arm or plateau.
    pub fn error(&self, draws: &[f64]) -> f64 {
        let limit = |variance: f64| STANDARD_ERRORS * (variance / JUDGED_DRAWS).sqrt();
        let sd_limit = |j: usize| limit((self.kurtoses[j] - 1.0) / 4.0).max(SD_LIMIT);
        let of_a_share = |(found, share): (f64, &f64)| {
            (found - share).abs() / limit(share * (1.0 - share)).max(LEAST_SHARE_LIMIT)
        };
        let shares = self.shares_of(draws).into_iter().zip(&self.shares);
        shares.map(of_a_share).fold(self.answer.error_within(draws, sd_limit), f64::max)
    }

    fn contains(&self, point: &[f64]) -> bool {
        let is_inside = |(x, bound): (&f64, &Bound)| (bound.lower()..=bound.upper()).contains(x);
        point.len() == self.dim()
            && point.iter().zip(&self.bounds).all(is_inside)
            && self.door.as_ref().is_none_or(|door| door.admits(point))
    }

    fn draw_anywhere(&self, stream: &mut Stream) -> Vec<f64> {
        let mut left = stream.uniform();
        let part = self.parts.iter().find(|part| {
            left -= part.weight;
            left < 0.0
        });
        self.disguise.to_point(part.unwrap_or(&self.parts[0]).law.draw(stream))
    }

    fn log_densities_of_parts(&self, u: &[f64]) -> impl Iterator<Item = f64> {
        self.parts.iter().map(|part| part.weight.ln() + part.law.log_density(u))
    }

    fn shares_of(&self, draws: &[f64]) -> Vec<f64> {
        let (mut shares, draws) = (vec![0.0; self.parts.len()], draws.chunks_exact(self.dim()));
        let each = (draws.len() as f64).recip();
        for draw in draws {
            let (u, _) = self.disguise.reveal(draw);
            let logs = self.log_densities_of_parts(&u).enumerate();
            shares[logs.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(part, _)| part)] += each;
        }
        shares
    }
}

fn sorted_column(draws: &[Vec<f64>], index: usize) -> Vec<f64> {
    let mut column: Vec<f64> = draws.iter().map(|draw| draw[index]).collect();
    column.sort_by(f64::total_cmp);
    column
}
