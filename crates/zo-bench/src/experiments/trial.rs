//! How far one setting can be pushed before real chains no longer stay within ε.

use std::cell::Cell;

use anyhow::Result;
use zo_langevin::Feedback;

use super::case::{Case, Settings};
use super::curve::Method;
use super::effort::Effort;
use super::ruler::Ruler;
use super::sampler::Sampler;

/// Few chains with many looks each spend little on their way from the start. The looks are a relaxation time apart.
const CHAINS: usize = 16;
/// So many states over ε², for each unit of variance, tell a W₂ near ε to about a tenth. A quick run has the second number.
const STATES: (f64, f64) = (150.0, 60.0);
const LEAST_LOOKS: usize = 8;
/// A search may take the work of so many runs.
const RUNS: f64 = 5.0;
/// In relaxation times, beyond those that bring the start within ε.
const BURN_IN: f64 = 3.0;
const MOST_TRIALS: usize = 16;
/// A knob is turned by a factor within these, and a crossing is interpolated once its ends are within the last.
const TURNS: (f64, f64, f64) = (1.3, 2.5, 1.5);
/// A radius at which no bias is seen, and no rounding.
const TINY_RADIUS: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Knob {
    Step,
    Radius,
    /// It is turned as 1/b, so that every knob raises the error.
    Batch,
}

/// Runs of one sampler on one case, all from the same seed, so that their errors change smoothly.
pub(super) struct Trials<'a> {
    sampler: &'a Sampler,
    case: &'a Case,
    ruler: Ruler<'a>,
    first_distance: f64,
    relaxation_time: f64,
    looks: usize,
    seed: u64,
    work_left: Cell<f64>,
}

impl<'a> Trials<'a> {
    pub(super) fn new(sampler: &'a Sampler, case: &'a Case, seed: u64, effort: &Effort) -> Self {
        let states =
            effort.pick(STATES.0, STATES.1) * case.subject.pooled_variance() / case.epsilon.powi(2);
        let looks = (states as usize / CHAINS).max(LEAST_LOOKS);
        let ruler = Ruler::new(&case.subject, looks * CHAINS);
        let first_distance = case.first_distance();
        let relaxation_time =
            sampler.relaxation_time(&case.problem(), case.subject.widest_variance());
        let work_left = Cell::new(RUNS * effort.work());
        Self { sampler, case, ruler, first_distance, relaxation_time, looks, seed, work_left }
    }

    /// The steps after which the start is forgotten.
    pub(super) fn burn_in(&self, step_size: f64) -> u64 {
        let times = BURN_IN + (self.first_distance / self.case.epsilon).ln().max(0.0);
        (times * (self.relaxation_time / step_size).max(1.0)).ceil() as u64
    }

    /// Where to begin a search, with this `batch`. One-point noise wants the radius at which it and the curvature add
    /// equal variances, unless smoothing would then take more than a fraction of ε.
    pub(super) fn first_guess(&self, batch: f64) -> Settings {
        let (case, dim) = (self.case, self.case.dim() as f64);
        let (variance, accuracy) = (case.subject.widest_variance(), case.epsilon / dim.sqrt());
        let smoothing = match case.feedback {
            Feedback::OnePoint => (2.0 * case.sigma * variance / dim).min(accuracy).sqrt(),
            _ => TINY_RADIUS * variance.sqrt(),
        };
        let stiffness = (case.subject.constants.smoothness * variance).sqrt();
        let step_size = self.relaxation_time * accuracy / (variance.sqrt() * stiffness);
        Settings { step_size, smoothing, batch }
    }

    /// The W₂ at which the chains settle, over ε. It is NaN once the work is used up.
    fn error(&self, settings: &Settings) -> Result<f64> {
        let first = self.burn_in(settings.step_size);
        let pause = (self.relaxation_time / settings.step_size).round().max(1.0) as u64;
        let steps = CHAINS as f64 * (first as f64 + pause as f64 * self.looks as f64);
        let work = steps * self.case.step_work(self.sampler.family, settings, Method::Simulated);
        self.work_left.set(self.work_left.get() - work);
        if self.work_left.get() < 0.0 {
            return Ok(f64::NAN);
        }
        let (run, chains) =
            ((self.sampler, settings, Method::Simulated), self.case.chains(CHAINS, self.seed)?);
        self.case.with_ensemble(run, chains, |mut ensemble| {
            let looks = (0..self.looks as u64).map(|look| ensemble.states_at(first + look * pause));
            let states: Option<Vec<_>> = looks.collect::<Result<_>>()?;
            Ok(self.ruler.w2(states.map(|own| own.concat()).as_deref()) / self.case.epsilon)
        })
    }

    pub(super) fn stays_within(&self, settings: &Settings) -> Result<bool> {
        Ok(settings.step_size > 0.0 && self.error(settings)? <= 1.0)
    }

    /// The largest step or radius, or the least batch, that stays within ε while the others are as in `from`. A batch is
    /// interpolated between whole ones. NaN if `from` has one, or the search would take too long. It begins at the `hint` if there is
    /// one, and leaves its result there.
    pub(super) fn limit(&self, knob: Knob, from: Settings, hint: &mut Option<f64>) -> Result<f64> {
        if [from.step_size, from.smoothing, from.batch]
            .iter()
            .any(|own| own.is_nan() || *own <= 0.0)
        {
            return Ok(f64::NAN);
        }
        let found = match knob {
            Knob::Step => crossing(
                hint.unwrap_or(from.step_size),
                |h| h,
                |step_size| self.error(&Settings { step_size, ..from }),
            )?,
            Knob::Radius => crossing(
                hint.unwrap_or(from.smoothing),
                |nu| nu,
                |smoothing| self.error(&Settings { smoothing, ..from }),
            )?,
            Knob::Batch => {
                let whole = |x: f64| x.recip().round().max(1.0);
                let error = |x| self.error(&Settings { batch: whole(x), ..from });
                crossing(hint.unwrap_or(from.batch).recip(), |x| whole(x).recip(), error)?.recip()
            }
        };
        *hint = Some(found).filter(|own| own.is_normal()).or(*hint);
        Ok(found)
    }
}

/// Where the rising `error` passes 1, among the values that `allowed` rounds to. It is zero if none is low enough, and NaN
/// if an error is, or none is high enough.
fn crossing(
    first: f64,
    allowed: impl Fn(f64) -> f64,
    error: impl Fn(f64) -> Result<f64>,
) -> Result<f64> {
    let mut ends: [Option<(f64, f64)>; 2] = [None, None];
    let mut next = allowed(first);
    for _ in 0..MOST_TRIALS {
        let found = error(next)?;
        if found.is_nan() {
            return Ok(found);
        }
        ends[usize::from(found > 1.0)] = Some((next, found));
        // A little past where an error in proportion to the knob would cross.
        let turn = (TURNS.0.sqrt() * found.max(found.recip())).clamp(TURNS.0, TURNS.1);
        next = match ends {
            [Some(inside), Some(outside)] => {
                let middle = allowed((inside.0 * outside.0).sqrt());
                if outside.0 < TURNS.2 * inside.0 || [inside.0, outside.0].contains(&middle) {
                    let share = (1.0 - inside.1) / (outside.1 - inside.1);
                    return Ok(inside.0 + share * (outside.0 - inside.0));
                }
                middle
            }
            _ => {
                let turned =
                    |turn: f64| allowed(if found > 1.0 { next / turn } else { next * turn });
                // Rounding may undo a small turn, and any turn at the end of the range.
                let Some(other) = [turn, TURNS.1].map(turned).into_iter().find(|own| *own != next)
                else {
                    return Ok(next);
                };
                other
            }
        };
    }
    Ok(if ends[0].is_none() { 0.0 } else { f64::NAN })
}

#[cfg(test)]
mod tests {
    use zo_langevin::Family;

    use super::super::curve::Point;
    use super::super::subject::Shape;
    use super::*;

    #[test]
    fn a_crossing_is_found_from_either_side_or_is_missing_for_a_reason() {
        let find = |first, error: fn(f64) -> f64| crossing(first, |x| x, |x| Ok(error(x))).unwrap();
        for first in [0.01, 100.0] {
            assert!((find(first, |x| x / 3.0) - 3.0).abs() < 1e-12);
        }
        assert_eq!(find(1.0, |_| f64::INFINITY), 0.0);
        assert!(find(1.0, |_| 0.0).is_nan() && find(1.0, |_| f64::NAN).is_nan());
    }

    #[test]
    fn the_recursion_puts_each_simulated_limit_at_epsilon() {
        let case = Case::new(Shape::Gaussian, 8, Feedback::TwoPoint).unwrap();
        let from = Settings { step_size: 0.2, smoothing: 0.01, batch: 12.0 };
        for family in Family::ALL {
            let sampler = Sampler::paper(family);
            for knob in [Knob::Step, Knob::Radius, Knob::Batch] {
                let from =
                    Settings { step_size: if family == Family::Rmp { 0.6 } else { 0.2 }, ..from };
                let error = |seed| {
                    let x = Trials::new(&sampler, &case, seed, &Effort::full(0))
                        .limit(knob, from, &mut None)
                        .unwrap();
                    let at = match knob {
                        Knob::Step => Settings { step_size: x, ..from },
                        Knob::Radius => Settings { smoothing: x, ..from },
                        Knob::Batch => Settings { batch: x, ..from },
                    };
                    case.recursion(family, &at).w2(u64::MAX) / case.epsilon
                };
                let found = Point::replicated(0.0, &(0..6).map(error).collect::<Vec<_>>());
                // The recursion sees two moments, and a small batch also fattens the tails.
                assert!((found.value - 1.0).abs() < 4.0 * found.error + 0.1, "{family}: {found:?}");
            }
        }
    }
}
