//! Mass on a surface, as when shares must sum to exactly 1. Rounding lets chains creep along it, by a law of its own.

use serde::{Deserialize, Serialize};
use zo_ledger::Evaluation;
use zo_oracle::Oracle;
use zo_random::Stream;

use super::edges::log_densities;
use crate::AutoError;

/// The check is made once a climb has found no density at this share of at least so many points.
const SUSPECT: (f64, usize) = (0.25, 20);
/// Points in the first batch, and in the second if none of those has density.
const PROBES: [usize; 2] = [4, 28];
/// Relative to each value: far above rounding, and far below any posterior's width.
const NUDGE: f64 = 1e-11;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Volume {
    #[default]
    Assumed,
    /// To be looked for around these points, which have density.
    Doubted(Vec<Vec<f64>>),
    Found,
}

impl Volume {
    /// After a step of the climb, with the evaluations so far.
    pub(crate) fn reconsider(&mut self, paid: &[Evaluation]) {
        let inside = || paid.iter().filter(|own| own.potential.is_some());
        let (count, outside) = (inside().count(), paid.len() - inside().count());
        let is_suspect = paid.len() >= SUSPECT.1 && outside as f64 > SUSPECT.0 * paid.len() as f64;
        if matches!(self, Self::Assumed) && is_suspect && count > 0 {
            let spread = inside().rev().step_by(count.div_ceil(PROBES[1]));
            *self = Self::Doubted(spread.map(|own| own.point.clone()).collect());
        }
    }

    /// An error unless there is density close to one of the `points`, in a random direction.
    pub(crate) fn find(
        points: &[Vec<f64>],
        oracle: &dyn Oracle,
        is_allowed: impl Fn(usize, f64) -> bool,
        stream: &mut Stream,
    ) -> Result<(), AutoError> {
        let mut centres = points.iter().cycle();
        for count in PROBES {
            let mut nudge = |(j, &x): (usize, &f64)| {
                let step = x * NUDGE * stream.normal();
                [x + step, x - step].into_iter().find(|y| is_allowed(j, *y)).unwrap_or(x)
            };
            let nudged = centres.by_ref().take(count);
            let nudged: Vec<_> =
                nudged.map(|own| (own.iter().enumerate().map(&mut nudge).collect(), 0)).collect();
            if log_densities(oracle, &nudged)?.iter().any(|value| value.is_finite()) {
                return Ok(());
            }
        }
        Err(AutoError::NoVolume { point: points[0].clone() })
    }
}
