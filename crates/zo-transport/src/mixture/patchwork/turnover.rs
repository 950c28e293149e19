//! Parts that join a fit, and parts that leave it.

use zo_random::Stream;

use super::sample::{Footprint, Sample};
use super::{Patchwork, Piece, divergence};
use crate::linear::squared_norm;
use crate::mixture::radial::Radial;
use crate::mixture::{Part, Weighed};

/// A seed is adopted if the logarithm of the target over the mixture is this high under it, in the mean. One
/// point's counts within these limits.
const LEAST_LACK: f64 = 0.5;
const LACK_LIMITS: (f64, f64) = (-6.9, 5.0);
/// The mass that a map starts with, and the range of a patch's.
const MAP_MASS: f64 = 0.3;
const SEED_MASS: (f64, f64) = (1e-4, 0.02);
/// A point is about √d from its part's centre by chance alone, so a newborn takes this share of that way back.
const BACK: f64 = 0.5;
/// It is narrower than its parent by 1 plus this over √d.
const NARROWING: f64 = 0.7;
/// The parent is the likeliest part, with this share of heavy tails.
const PARENT_TAILS: f64 = 0.3;
/// A part goes if that costs less than the first in log-likelihood, or the second where there is no room. The
/// points count as at least so many for the first, so that light parts survive a poor pool.
const USELESS: f64 = 0.3;
const NEEDED: f64 = 6.0;
const LEAST_EFFECTIVE: f64 = 300.0;

impl Patchwork {
    /// Takes a map that is new, or a patch where the mixture is too light, and adds its mass to `fitted`.
    pub(super) fn adopt(&mut self, seed: Part, sample: &Sample<'_>, fitted: &mut [f64]) {
        let print = sample.footprint(&seed);
        let own: f64 = print.masses.iter().sum();
        let points = || print.at.iter().zip(&print.masses).map(|(&n, mass)| (n, mass / own));
        let lack = |n: usize| {
            (sample.masses[n] / (fitted[n] + f64::MIN_POSITIVE))
                .ln()
                .clamp(LACK_LIMITS.0, LACK_LIMITS.1)
        };
        let is_wanted = match seed {
            Part::Map(new) => {
                !self.pieces.iter().any(|piece| matches!(piece.part, Part::Map(old) if old == new))
            }
            _ => points().map(|(n, share)| share * lack(n)).sum::<f64>() > LEAST_LACK,
        };
        if is_wanted {
            let found: f64 = points().map(|(n, _)| (sample.masses[n] - fitted[n]).max(0.0)).sum();
            let mass = found.clamp(SEED_MASS.0, SEED_MASS.1);
            points().for_each(|(n, share)| fitted[n] += mass * share);
            let mass = if matches!(seed, Part::Map(_)) { MAP_MASS } else { mass };
            self.add(seed, mass);
        }
    }

    /// Puts new patches where the mixture lacks most, each shaped like the nearest and narrower.
    pub(super) fn give_birth(
        &mut self,
        sample: &Sample<'_>,
        fitted: &[f64],
        count: usize,
        stream: &mut Stream,
    ) {
        let lack = |(p, q): (&f64, &f64)| if p > q { divergence(*p, *q).ln() } else { f64::NAN };
        let lacks = Weighed::from_logs(sample.masses.iter().zip(fitted).map(lack));
        let (basis, dim) = (sample.basis, sample.basis.dim() as f64);
        let radial = Radial::new(basis.dim(), PARENT_TAILS);
        for n in lacks.resample(count, stream) {
            let scored = |piece: &Piece| {
                let frame = piece.part.gaussian(basis)?;
                let z = frame
                    .standardise(&basis.direct.nearest(&frame.centre(), &sample.sites[n].point));
                // A sibling has no weight yet.
                let score = piece.weight.max(1e-9).ln() - frame.log_volume()
                    + radial.log_density(squared_norm(&z));
                Some((score, frame, z))
            };
            let best = self.pieces.iter().filter_map(scored).max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, parent, z)) = best else { return };
            let back = BACK * (dim / squared_norm(&z)).min(1.0);
            let centre = parent.place(&z.iter().map(|z| z * (1.0 - back)).collect::<Vec<_>>());
            let child = parent.stretched(&centre, |_| (1.0 + NARROWING / dim.sqrt()).recip());
            // Enough for its own point, and a fifth of an even share.
            let mass = (3.0 * sample.masses[n]).max(0.2 / (self.len() as f64 + 4.0));
            self.add(Part::Patch(child), mass);
        }
    }

    /// Drops the pieces that others can stand in for. Those that are needed may overflow the `room`, up to a point.
    pub(super) fn prune(&mut self, sample: &Sample<'_>, room: usize) {
        let (mut prints, mut fitted) = self.measure(sample);
        while self.len() > 1 {
            let loss = |print: &Footprint| {
                let at_one = |(&n, own): (&usize, &f64)| {
                    let share = (own / (fitted[n] + f64::MIN_POSITIVE)).clamp(0.0, 1.0 - 1e-9);
                    sample.masses[n] * (-(-share).ln_1p() - share)
                };
                print.at.iter().zip(&print.masses).map(at_one).sum::<f64>()
            };
            let losses = prints.iter().map(loss).enumerate();
            let Some((k, least)) = losses.min_by(|a, b| a.1.total_cmp(&b.1)) else { return };
            if (least > USELESS / sample.effective.max(LEAST_EFFECTIVE) && self.len() <= room)
                || (least > NEEDED / sample.effective && self.len() <= 2 * room + 20)
            {
                return;
            }
            let print = prints.remove(k);
            print
                .at
                .iter()
                .zip(&print.masses)
                .for_each(|(&n, own)| fitted[n] = (fitted[n] - own).max(0.0));
            self.pieces.remove(k);
        }
    }
}
