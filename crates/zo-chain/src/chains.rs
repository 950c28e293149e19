use zo_oracle::SettingError;
use zo_random::Stream;
use zo_stein::Tally;

use crate::Moments;

const FORMAT_VERSION: u32 = 1;

/// Everything about a set of chains: where they are, their randomness, and what they have drawn.
///
/// Running on from a serialised copy gives the same draws as never stopping.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Chains {
    version: u32,
    dim: usize,
    pub(crate) tally: Tally,
    pub(crate) chains: Vec<Chain>,
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Chain {
    pub(crate) steps: u64,
    pub(crate) position: Vec<f64>,
    /// Empty until a kernel starts it.
    pub(crate) velocity: Vec<f64>,
    pub(crate) stream: Stream,
    pub(crate) record: Record,
    pub(crate) draws: Vec<f64>,
}

/// What the driver notes about a chain at each step.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Record {
    /// The latest position seen to have density, and the velocity there.
    pub(crate) anchor: Vec<f64>,
    pub(crate) anchor_velocity: Vec<f64>,
    pub(crate) bounces: u64,
    /// Bounces since the anchor last moved.
    pub(crate) strikes: u64,
    pub(crate) moments: Moments,
}

impl Chains {
    /// The most chains.
    pub const MAX_CHAINS: usize = 1_000_000;
    /// The most coordinates over all chains.
    pub const MAX_COORDINATES: usize = 100_000_000;

    /// `count` chains at `start`, each with its own stream of `seed`.
    pub fn new(start: &[f64], count: usize, seed: u64) -> Result<Self, SettingError> {
        SettingError::within("chains", count, 1, Self::MAX_CHAINS)?;
        Self::from_starts(&vec![start; count], seed)
    }

    /// One chain at each of `starts`.
    pub fn from_starts(starts: &[impl AsRef<[f64]>], seed: u64) -> Result<Self, SettingError> {
        SettingError::within("chains", starts.len(), 1, Self::MAX_CHAINS)?;
        let dim = SettingError::within(
            "the dimension",
            starts[0].as_ref().len(),
            1,
            Self::MAX_COORDINATES / starts.len(),
        )?;
        let chain = |(start, index): (&[f64], u64)| {
            SettingError::require(start.len() == dim, "a start's length", start.len(), dim)?;
            SettingError::finite("the start", start)?;
            let (anchor, anchor_velocity) = (start.to_vec(), vec![0.0; dim]);
            Ok(Chain {
                steps: 0,
                position: start.to_vec(),
                velocity: Vec::new(),
                stream: Stream::numbered(seed, index),
                record: Record {
                    anchor,
                    anchor_velocity,
                    bounces: 0,
                    strikes: 0,
                    moments: Moments::new(dim),
                },
                draws: Vec::new(),
            })
        };
        let chains = starts
            .iter()
            .map(AsRef::as_ref)
            .zip(0..)
            .map(chain)
            .collect::<Result<_, SettingError>>()?;
        Ok(Self { version: FORMAT_VERSION, dim, tally: Tally::default(), chains })
    }

    /// Coordinates in a point.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of chains.
    pub fn count(&self) -> usize {
        self.chains.len()
    }

    /// Steps that every chain has taken. After an error on threads some may be further.
    pub fn steps(&self) -> u64 {
        self.chains.iter().map(|chain| chain.steps).min().unwrap_or(0)
    }

    /// Evaluations so far.
    pub fn evaluations(&self) -> u64 {
        self.tally.evaluations
    }

    /// Evaluations that gave +∞ or NaN.
    pub fn failures(&self) -> u64 {
        self.tally.failures
    }

    /// Moves that were undone because they met no density.
    pub fn bounces(&self) -> u64 {
        self.chains.iter().map(|chain| chain.record.bounces).sum()
    }

    /// Where a chain is now; empty if there is no such chain.
    pub fn position(&self, chain: usize) -> &[f64] {
        self.chains.get(chain).map_or(&[], |chain| &chain.position)
    }

    /// A chain's velocity; empty before its first run.
    pub fn velocity(&self, chain: usize) -> &[f64] {
        self.chains.get(chain).map_or(&[], |chain| &chain.velocity)
    }

    /// A chain's kept draws, one after another.
    pub fn draws(&self, chain: usize) -> &[f64] {
        self.chains.get(chain).map_or(&[], |chain| &chain.draws)
    }

    /// Each chain's moments, over every step after the burn-in.
    pub fn chain_moments(&self) -> impl Iterator<Item = &Moments> {
        self.chains.iter().map(|chain| &chain.record.moments)
    }

    /// The moments of all chains together.
    pub fn moments(&self) -> Moments {
        let mut pooled = Moments::new(self.dim);
        self.chain_moments().for_each(|moments| pooled.merge(moments));
        pooled
    }

    /// Checks a state that may have been deserialised from anything.
    pub(crate) fn check(&self, source_dim: usize) -> Result<(), SettingError> {
        let dim = self.dim;
        SettingError::require(
            self.version == FORMAT_VERSION,
            "the saved state's version",
            self.version,
            FORMAT_VERSION,
        )?;
        SettingError::require(
            dim == source_dim && dim > 0,
            "the start's length",
            dim,
            format_args!("{source_dim}, the model's dimension"),
        )?;
        let whole = |chain: &Chain| {
            [&chain.position, &chain.record.anchor, &chain.record.anchor_velocity]
                .iter()
                .all(|x| x.len() == dim)
                && [0, dim].contains(&chain.velocity.len())
                && chain.record.moments.has_dim(dim)
        };
        let sound = !self.chains.is_empty() && self.chains.iter().all(whole);
        SettingError::require(sound, "the saved state", "inconsistent", "as it was written")
            .map(drop)
    }
}
