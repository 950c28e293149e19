//! The noise of a generated target's values.

use std::ops::Range;

use zo_random::Stream;

use super::Kind;
use super::chance::Chance;
use super::door::Threshold;

/// Standard deviations where the mode is. A pseudo-marginal chain is of little use beyond 1.7.
const LOG_SD: Range<f64> = 0.3..2.0;
const DENSITY_SD: Range<f64> = 0.3..1.2;
/// They change by up to this share, from one side of the mass to the other.
const VARIATION: Range<f64> = 0.0..0.5;
/// A patch begins so many deviations from the mode, and has noise of this size.
const PATCH_BEGINS: Range<f64> = 0.5..1.7;
const PATCH_SD: Range<f64> = 0.7..3.0;
/// The chance of a value that is not zero: everywhere, or else beyond a line with this share of the mass.
const HITS_EVERYWHERE: Range<f64> = 0.3..0.9;
const HITS_BEYOND: Range<f64> = 0.04..0.3;
const BEYOND: Range<f64> = 0.1..0.4;

#[derive(Clone, Copy, Debug)]
pub(super) enum Noise {
    None,
    Log { sd: f64, variation: f64 },
    Density { sd: f64, variation: f64 },
    Patchy { sd: f64, begins: f64 },
    Hits { chance: f64, beyond: Option<Threshold> },
}

impl Noise {
    /// `draws` are of the target.
    pub(super) fn of(kind: Kind, draws: &[Vec<f64>], stream: &mut Stream) -> Self {
        match kind {
            Kind::LogNoise => {
                Self::Log { sd: stream.factor(LOG_SD), variation: stream.within(VARIATION) }
            }
            Kind::DensityNoise => {
                Self::Density { sd: stream.factor(DENSITY_SD), variation: stream.within(VARIATION) }
            }
            Kind::PatchyNoise | Kind::HiddenNoise => {
                Self::Patchy { sd: stream.factor(PATCH_SD), begins: stream.within(PATCH_BEGINS) }
            }
            Kind::RareHits if stream.happens(0.3) => {
                Self::Hits { chance: stream.within(HITS_EVERYWHERE), beyond: None }
            }
            Kind::RareHits => Self::Hits {
                chance: stream.factor(HITS_BEYOND),
                beyond: Some(Threshold::new(draws, stream.within(BEYOND), stream)),
            },
            _ => Self::None,
        }
    }

    /// Where the law's own first coordinate is `first`.
    pub(super) fn is_a_patch_at(self, first: f64) -> bool {
        matches!(self, Self::Patchy { begins, .. } if first > begins)
    }

    /// What it adds to the log-density at `point`, where the law's own first coordinate is `first`.
    pub(super) fn at(self, point: &[f64], first: f64, seed: u64) -> f64 {
        // A seed that two points share must not cancel it.
        let stream =
            &mut Stream::new(point.iter().map(|x| x.to_bits()).fold(seed, zo_random::derive_seed));
        let varied = |sd: f64, variation: f64| sd * (1.0 + variation * first.tanh());
        match self {
            Self::Log { sd, variation } => varied(sd, variation) * stream.normal(),
            Self::Density { sd, variation } => {
                let sd = varied(sd, variation);
                sd * stream.normal() - 0.5 * sd * sd
            }
            Self::Patchy { sd, .. } if self.is_a_patch_at(first) => sd * stream.normal(),
            Self::Hits { chance, beyond } if beyond.is_none_or(|line| line.is_passed_by(point)) => {
                (f64::from(stream.happens(chance)) / chance).ln()
            }
            _ => 0.0,
        }
    }
}
