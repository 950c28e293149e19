//! The shapes that real posteriors take. Lengths are in deviations of the core, a standard normal.

use std::fmt;
use std::ops::{Range, RangeInclusive};

use zo_random::Stream;

use super::chance::Chance;
use super::part::{Law, Line, Part};

/// Modes differ in a few coordinates, as in a model with aliases or labels, and far enough to stop a chain.
const MODES: RangeInclusive<usize> = 2..=5;
const MOST_DIFFERING: usize = 3;
const MODE_WEIGHTS: Range<f64> = 1.0..4.0;
const MODE_WIDTHS: Range<f64> = 0.5..1.5;
const MODE_DISTANCES: Range<f64> = 8.0..16.0;
/// Half of a ridge's length, and the length of an arm.
const RIDGE_REACH: Range<f64> = 5.0..15.0;
const ARM_LENGTH: Range<f64> = 10.0..30.0;
/// The width of either, and how far its end is bent aside as a share of that length.
const THINNESS: Range<f64> = 0.15..0.6;
const BEND: Range<f64> = 0.2..1.0;
/// Light enough for chains to miss, and heavy enough to carry much of a variance.
const ARM_WEIGHT: Range<f64> = 0.03..0.15;
const PLATEAU_WEIGHT: Range<f64> = 0.05..0.3;
/// Half of a plateau's width, in each of a few coordinates.
const PLATEAU_REACH: Range<f64> = 8.0..25.0;
/// Neal's funnel has 1.5, at which 1,000 exact draws say next to nothing about a standard deviation.
const FUNNEL_RATE: Range<f64> = 0.6..1.2;
/// From the heaviest tail that has a kurtosis.
const FREEDOM: RangeInclusive<usize> = 5..=8;

/// A light component that is so many times as wide, in a few coordinates or in all.
const HALO_WEIGHT: Range<f64> = 0.03..0.15;
const HALO_WIDTH: Range<f64> = 2.5..5.0;
/// The deviation of a logarithm. The last gives a kurtosis of 13.
const LOG_NORMAL: Range<f64> = 0.3..0.6;
/// Half of a straight ridge's length.
const SUM_REACH: Range<f64> = 30.0..1e5;
const STAIR_WIDTH: Range<f64> = 0.2..3.0;
/// Modes that only their starts lead to are so many times further apart than others.
const STARTS_APART: f64 = 4.0;

/// What makes a [`Generated`](super::Generated) target hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Nothing but its map. It shows what an easy posterior costs.
    Plain,
    /// Two to five modes of unequal weights and widths.
    Mixture,
    /// A thin, bent ridge that is level along its length.
    Ridge,
    /// A core, and a thin, bent arm with 3% to 15% of the mass.
    Arm,
    /// A peak on a wide plateau with 5% to 30% of the mass.
    Plateau,
    /// One coordinate is the scale of others.
    Funnel,
    /// Student's law, with 5 to 8 degrees of freedom.
    HeavyTail,
    /// A core, and 3% to 15% of the mass that is several times as wide.
    Halo,
    /// A few coordinates are log-normal.
    LongTail,
    /// Only a sum is measured: a straight ridge, up to 100,000 times as long as wide, which a box cuts off.
    Sum,
    /// Such a ridge without an end, which must be refused.
    Improper,
    /// A few parameters are rounded, to as much as three standard deviations.
    Stairs,
    /// Distant modes, with a start on the slope of each.
    Starts,
    /// Huge numbers stand for "no bound".
    FarBound,
    /// No density beyond some value of a parameter, except through a door or past a gap.
    Door,
    /// Noise of a size that varies, with the log-density as its mean.
    LogNoise,
    /// The same, but only in a part that lacks the mode.
    PatchyNoise,
    /// The same, declared exact, which must be refused.
    HiddenNoise,
    /// Noise of a size that varies, with the density as the mean of its exponential.
    DensityNoise,
    /// Such an estimate that is often zero, everywhere or beyond some value of a parameter.
    RareHits,
}

impl Kind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Plain,
        Self::Mixture,
        Self::Ridge,
        Self::Arm,
        Self::Plateau,
        Self::Funnel,
        Self::HeavyTail,
        Self::Halo,
        Self::LongTail,
        Self::Sum,
        Self::Improper,
        Self::Stairs,
        Self::Starts,
        Self::FarBound,
        Self::Door,
        Self::LogNoise,
        Self::PatchyNoise,
        Self::HiddenNoise,
        Self::DensityNoise,
        Self::RareHits,
    ];

    /// With weights that sum to 1.
    pub(super) fn parts(self, dim: usize, stream: &mut Stream) -> Vec<Part> {
        let core = Law::Independent(vec![Line::STANDARD; dim]);
        let whole = |law| vec![Part { weight: 1.0, law }];
        let beside_the_core = |weight: f64, law| {
            vec![Part { weight: 1.0 - weight, law: core.clone() }, Part { weight, law }]
        };
        match self {
            Self::Plain
            | Self::FarBound
            | Self::Door
            | Self::PatchyNoise
            | Self::HiddenNoise
            | Self::RareHits => whole(core),
            Self::LogNoise | Self::DensityNoise => {
                [Self::Plain, Self::HeavyTail][stream.index(2)].parts(dim, stream)
            }
            Self::Mixture => modes(dim, 1.0, stream),
            Self::Starts => modes(dim, STARTS_APART, stream),
            Self::Ridge => {
                let reach = stream.within(RIDGE_REACH);
                whole(ridge(dim, -reach..reach, stream))
            }
            Self::Arm => {
                let length = stream.within(ARM_LENGTH);
                beside_the_core(stream.factor(ARM_WEIGHT), ridge(dim, 0.0..length, stream))
            }
            Self::Plateau => beside_the_core(stream.factor(PLATEAU_WEIGHT), plateau(dim, stream)),
            Self::Funnel => {
                let (governed, rate) = (stream.among(1..=dim - 1), stream.within(FUNNEL_RATE));
                whole(Law::Funnel { dim, governed, rate })
            }
            Self::HeavyTail => whole(Law::Student { dim, freedom: stream.among(FREEDOM) }),
            Self::Halo => {
                let (weight, sd) = (stream.factor(HALO_WEIGHT), stream.factor(HALO_WIDTH));
                let wide = Line::Normal { mean: 0.0, sd };
                beside_the_core(
                    weight,
                    match stream.happens(0.5) {
                        true => Law::Independent(vec![wide; dim]),
                        false => with_a_few(dim, stream, |_| wide),
                    },
                )
            }
            Self::LongTail => {
                whole(with_a_few(dim, stream, |stream| Line::LogNormal(stream.within(LOG_NORMAL))))
            }
            Self::Stairs => {
                whole(with_a_few(dim, stream, |stream| Line::Stairs(stream.factor(STAIR_WIDTH))))
            }
            Self::Sum | Self::Improper => {
                let (mut lines, reach) = (vec![Line::STANDARD; dim], stream.factor(SUM_REACH));
                lines[0] = match self {
                    Self::Sum => Line::Flat { from: -reach, to: reach },
                    _ => Line::Endless(SUM_REACH.start),
                };
                whole(Law::Independent(lines))
            }
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Plain => "plain",
            Self::Mixture => "mixture",
            Self::Ridge => "ridge",
            Self::Arm => "arm",
            Self::Plateau => "plateau",
            Self::Funnel => "funnel",
            Self::HeavyTail => "heavy-tail",
            Self::Halo => "halo",
            Self::LongTail => "long-tail",
            Self::Sum => "sum",
            Self::Improper => "improper",
            Self::Stairs => "stairs",
            Self::Starts => "starts",
            Self::FarBound => "far-bound",
            Self::Door => "door",
            Self::LogNoise => "log-noise",
            Self::PatchyNoise => "patchy-noise",
            Self::HiddenNoise => "hidden-noise",
            Self::DensityNoise => "density-noise",
            Self::RareHits => "rare-hits",
        })
    }
}

fn ridge(dim: usize, span: Range<f64>, stream: &mut Stream) -> Law {
    let mut lines = vec![Line::STANDARD; dim];
    lines[0] = Line::Flat { from: span.start, to: span.end };
    lines[1] = Line::Normal { mean: 0.0, sd: stream.factor(THINNESS) };
    Law::Bent { lines, curvature: stream.within(BEND) / span.end }
}

/// The first few coordinates are made by `line`, and the others are standard.
fn with_a_few(dim: usize, stream: &mut Stream, line: impl Fn(&mut Stream) -> Line) -> Law {
    let (mut lines, count) = (vec![Line::STANDARD; dim], stream.among(1..=MOST_DIFFERING.min(dim)));
    lines[..count].fill_with(|| line(stream));
    Law::Independent(lines)
}

fn plateau(dim: usize, stream: &mut Stream) -> Law {
    with_a_few(dim, stream, |stream| {
        let width = 2.0 * stream.within(PLATEAU_REACH);
        let from = -width * stream.uniform();
        Line::Flat { from, to: from + width }
    })
}

/// Each mode lies at a random distance from an earlier one, and no nearer than the least to any.
fn modes(dim: usize, stretch: f64, stream: &mut Stream) -> Vec<Part> {
    let (count, differing) = (stream.among(MODES), MOST_DIFFERING.min(dim));
    let length = |steps: &mut dyn Iterator<Item = f64>| steps.fold(0.0, f64::hypot);
    let mut centres = vec![vec![0.0; differing]];
    while centres.len() < count {
        let (from, way) = (&centres[stream.index(centres.len())], stream.normals(differing));
        let step = stream.within(MODE_DISTANCES) / length(&mut way.iter().copied());
        let centre: Vec<f64> = from.iter().zip(way).map(|(from, way)| from + step * way).collect();
        let gap = |other: &Vec<f64>| length(&mut other.iter().zip(&centre).map(|(a, b)| a - b));
        if centres.iter().all(|other| gap(other) >= MODE_DISTANCES.start) {
            centres.push(centre);
        }
    }
    let weights: Vec<f64> = (0..count).map(|_| stream.factor(MODE_WEIGHTS)).collect();
    let total: f64 = weights.iter().sum();
    let part = |(centre, weight): (Vec<f64>, f64)| {
        let line = |mean| Line::Normal { mean: stretch * mean, sd: stream.factor(MODE_WIDTHS) };
        let mut lines: Vec<Line> = centre.into_iter().map(line).collect();
        lines.resize(dim, Line::STANDARD);
        Part { weight: weight / total, law: Law::Independent(lines) }
    };
    centres.into_iter().zip(weights).map(part).collect()
}
