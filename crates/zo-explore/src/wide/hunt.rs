//! Climbs to the modes that tempering cannot see: those that are narrow, and so light until the power is high.

use std::f64::consts::TAU;

use zo_ledger::Reader;
use zo_random::Stream;
use zo_transport::{Basis, Frame, Pool};

use super::kin::kin;
use super::leads::{Lead, leads, patch_tops, underrated_centres, unexplained};
use crate::ascent::Steps;
use crate::search::climb_among;
use crate::{ExploreError, Mode};

/// Climbs may take this share of the pool's evaluations, and as much again after each that finds a new mode.
const HUNT_SHARE: f64 = 0.1;
const MOST_PEAKS: usize = 200;
/// A mode matters if the logarithm of its share is above this, with room for the error of its Gaussian.
const LEAST_LOG_SHARE: f64 = -7.0;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Hunt {
    /// All that climbs have reached.
    modes: Vec<Mode>,
    /// The Gaussians of those that matter, in direct coordinates.
    pub(super) peaks: Vec<Frame>,
    /// The suspects that have been climbed from.
    spent: Vec<usize>,
    /// Free points that trails have led to, which the first hunt climbs from.
    finds: Vec<Vec<f64>>,
    state: State,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum State {
    Due,
    /// The starts that are left, the evaluations at which it stops, and whether it has found a mode.
    Climbing {
        leads: Vec<Lead>,
        ends_at: u64,
        has_found: bool,
    },
    Over,
}

impl Hunt {
    /// It only remembers the `modes`, until it is begun.
    pub(super) fn new(modes: &[Mode], basis: &Basis) -> Self {
        let peaks = modes.iter().map(|mode| basis.straightened(&mode.frame)).collect();
        Self {
            modes: modes.to_vec(),
            peaks,
            spent: Vec::new(),
            finds: Vec::new(),
            state: State::Over,
        }
    }

    /// With Gaussians in direct coordinates where mass is suspected.
    pub(super) fn with_finds(mut self, finds: Vec<Frame>, basis: &Basis) -> Self {
        self.finds = finds.iter().map(|find| basis.direct.to_free(&find.centre())).collect();
        self.peaks.extend(finds);
        self
    }

    pub(super) fn begin(&mut self) {
        self.state = State::Due;
    }

    /// Begins with climbs from these free points, the last first.
    pub(super) fn begin_at(&mut self, starts: Vec<Vec<f64>>, pool: &Pool, reader: &Reader<'_>) {
        self.follow(starts.into_iter().map(Lead::at).collect(), pool, reader);
    }

    fn follow(&mut self, leads: Vec<Lead>, pool: &Pool, reader: &Reader<'_>) {
        self.state = State::Climbing { leads, ends_at: ends(pool, reader), has_found: false };
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(self.state, State::Over)
    }

    /// Whether its climbs were still finding new modes when they stopped.
    pub(super) fn is_cut_short(&self) -> bool {
        self.peaks.len() >= MOST_PEAKS
            || matches!(self.state, State::Climbing { has_found: true, .. })
    }

    /// The Gaussians that climbs have ended at, in direct coordinates, each with the log-density there.
    pub(super) fn summits<'a>(
        &'a self,
        basis: &'a Basis,
    ) -> impl Iterator<Item = (Frame, f64)> + 'a {
        self.modes.iter().map(|mode| {
            let stretch = basis.direct.log_jacobian(&mode.frame.centre());
            (basis.straightened(&mode.frame), -mode.potential - stretch)
        })
    }

    /// The hunt after one look for leads, or as many climbs as the width allows. `patches` has the mixture's Gaussians with their heights,
    /// and `fitted` its potential at a free point. The whole mass is `log_total`.
    pub(super) fn stepped(
        &self,
        (basis, pool): (&Basis, &Pool),
        (patches, log_total): (Vec<(Frame, f64)>, f64),
        fitted: impl Fn(&[f64]) -> f64 + Sync,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Self, ExploreError> {
        let mut next = self.clone();
        let State::Climbing { leads, ends_at, has_found } = &mut next.state else {
            let centres = underrated_centres(&basis.direct, &patches, &fitted, reader, stream)?;
            let has_many = self.peaks.len() > 1;
            let tops = if has_many {
                patch_tops((basis, pool), &patches, &self.spent)
            } else {
                Vec::new()
            };
            let known: Vec<_> = patches.into_iter().chain(self.summits(basis)).collect();
            let leads = leads((basis, pool), &known, &self.spent, reader, stream)?;
            let finds = std::mem::take(&mut next.finds).into_iter().map(Lead::at).collect();
            let summits: Vec<_> = self.summits(basis).filter(|_| has_many).collect();
            let kin = kin(basis, &summits, reader, stream)?;
            next.follow([kin, tops, leads, centres, finds].concat(), pool, reader);
            return Ok(next);
        };
        leads.retain(|lead| {
            !(lead.is_a_top && self.modes.iter().any(|mode| mode.covers(&lead.start)))
        });
        let count = if reader.spent() < *ends_at { reader.lanes(2 * basis.dim()) } else { 0 };
        let taken = leads.split_off(leads.len().saturating_sub(count));
        if taken.is_empty() {
            next.state =
                if *has_found && self.peaks.len() < MOST_PEAKS { State::Due } else { State::Over };
            return Ok(next);
        }

        next.spent.extend(taken.iter().filter_map(|lead| lead.suspect));
        let patience = *ends_at;
        let climb = |k: usize, reader: &Reader<'_>, stream: &mut Stream| {
            // A climb ends after a share of the budget, which a search may have spent before it begins.
            let afresh = reader.clone().since(reader.spent());
            let start = (taken[k].start.clone(), Steps::WithinTheBasin);
            let (Some(mode), _) = climb_among(&self.modes, start, patience, &afresh, stream)?
            else {
                return Ok(None);
            };
            let log_mass = mode.log_mass() + 0.5 * basis.dim() as f64 * TAU.ln();
            let is_a_peak = log_mass > log_total + LEAST_LOG_SHARE
                && !unexplained(top_and_flanks(&mode), &fitted, reader, stream)?.is_empty();
            Ok::<_, ExploreError>(Some((mode, is_a_peak)))
        };
        let noise = reader.recipe().reading_variance().sqrt();
        for (mode, is_a_peak) in
            reader.side_by_side(stream, taken.len(), climb)?.into_iter().flatten()
        {
            if mode.is_among(&next.modes[self.modes.len()..], noise) {
                continue;
            } else if is_a_peak {
                next.peaks.push(basis.straightened(&mode.frame));
                (*ends_at, *has_found) = (ends(pool, reader), true);
            }
            next.modes.push(mode);
        }
        next.modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
        Ok(next)
    }
}

fn ends(pool: &Pool, reader: &Reader<'_>) -> u64 {
    reader.spent() + (HUNT_SHARE * (pool.len() * reader.recipe().cost()) as f64) as u64
}

/// Its centre, and a deviation from there either way along each axis.
fn top_and_flanks(mode: &Mode) -> Vec<Vec<f64>> {
    let dim = mode.frame.dim();
    let flank = |k: usize| {
        let mut z = vec![0.0; dim];
        z[k / 2] = if k.is_multiple_of(2) { 1.0 } else { -1.0 };
        mode.frame.place(&z)
    };
    (0..2 * dim).map(flank).chain([mode.frame.centre()]).collect()
}
