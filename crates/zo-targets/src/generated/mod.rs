//! Targets made from a seed, whose answers are known because they can be drawn from exactly.

mod chance;
mod disguise;
mod kind;
mod part;

use std::ops::Range;

use zo_oracle::{Bound, Oracle, SettingError};
use zo_random::Stream;

use self::chance::Chance;
use self::disguise::Disguise;
pub use self::kind::Kind;
use self::part::Part;
use crate::Answer;
use crate::answer::SD_LIMIT;

/// These give the answers to a seventh of the error of 1,000 draws.
const REFERENCE_DRAWS: usize = 50_000;
/// A side of a box is loose by this many times the mass's own range. About one side in all cuts off a share instead.
const LOOSENESS: Range<f64> = 0.1..3.0;
const CUT_SHARE: Range<f64> = 0.02..0.3;
const CUTS_PER_BOX: f64 = 1.0;
/// The draws that place a box.
const BOX_DRAWS: usize = 2_000;
/// Without a box, the start is off by about this many standard deviations in each parameter.
const START_ERROR: f64 = 3.0;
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
    parts: Vec<Part>,
    disguise: Disguise,
    level: f64,
    bounds: Vec<Bound>,
    start: Vec<f64>,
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
        let mut target = Self {
            parts: kind.parts(dim, stream),
            disguise: Disguise::new(dim, stream),
            level: stream.within(LEVEL),
            bounds: vec![Bound::FREE; dim],
            start: Vec::new(),
            answer: Answer::default(),
            kurtoses: Vec::new(),
            shares: Vec::new(),
            log_evidence: 0.0,
        };
        if has_a_box {
            target.bounds = target.random_box(stream)?;
        }
        target.find_the_answers(stream);
        let start = |j: usize| match target.bounds[j] {
            Bound::FREE => {
                target.answer.mean()[j] + START_ERROR * target.answer.sd()[j] * stream.normal()
            }
            bound => bound.lower().midpoint(bound.upper()),
        };
        target.start = (0..dim).map(start).collect();
        Ok(target)
    }

    fn random_box(&self, stream: &mut Stream) -> Result<Vec<Bound>, SettingError> {
        let draws: Vec<_> = (0..BOX_DRAWS).map(|_| self.draw(stream)).collect();
        let bound = |j: usize| {
            let mut column: Vec<f64> = draws.iter().map(|draw| draw[j]).collect();
            column.sort_by(f64::total_cmp);
            let mut end = |column: &[f64]| match stream
                .happens(CUTS_PER_BOX / (2 * self.dim()) as f64)
            {
                true => column[(stream.factor(CUT_SHARE) * BOX_DRAWS as f64) as usize],
                false => column[0] + stream.factor(LOOSENESS) * (column[0] - column[BOX_DRAWS - 1]),
            };
            let lower = end(&column);
            column.reverse();
            Bound::new(lower, end(&column))
        };
        (0..self.dim()).map(bound).collect()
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
        &self.start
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

    /// The target, for a sampler.
    pub fn oracle(&self) -> impl Oracle {
        zo_oracle::from_log_density(self.dim(), |point| self.log_density(point))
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
        point.len() == self.dim() && point.iter().zip(&self.bounds).all(is_inside)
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
