//! After the climb: batches where they help most, audits, and the decision to stop.

use zo_random::Stream;

use crate::audit::Audit;
use crate::brief::Brief;
use crate::climb::Climb;
use crate::doubt::Doubt;
use crate::emulator::Emulator;
use crate::exam::Exam;
use crate::fit::Fit;
use crate::level::level;
use crate::local::terms;
use crate::outcome::{Ending, MOST_BIAS};
use crate::prospects::Prospects;
use crate::reach::Reach;
use crate::values::{Role, Values};

/// An audit begins at this share of the most bias, since the values that it brings move the estimate. Under noise they
/// hardly do.
const AIM: (f64, f64) = (0.8, 0.95);
/// And only once a batch has moved no summary by more.
const SETTLED: f64 = 0.15;
/// A batch is this share of the evaluations so far: the first while the bias is above [`SETTLED`].
const GROWTH: (f64, f64) = (0.25, 0.11);
/// Under noise each point gets one more value for so many evaluations, which keeps the regression small.
const REPEATED_AFTER: usize = 300;
/// An audit is also due at so many evaluations, and whenever they have grown by this factor, to say early what it finds.
const EARLY_AUDITS: (usize, f64) = (200, 2.5);
/// Its points in the cloud, and its scouts: at least so many, or this share of its allowance.
const CHECKS: (usize, f64) = (10, 0.1);
const SCOUTS: (usize, f64) = (10, 0.25);
/// Every second of those points is moved outwards by this factor.
const OUTWARDS: f64 = 1.4;
/// The audits may take this share of the other evaluations, and so much more for each of those: a shape that is hard to
/// learn is likelier to hide something. They take at most this share of the budget.
const ALLOWANCE: (f64, f64, f64) = (0.4, 0.003, 0.3);
/// So many audits in a row may find mass that the cloud does not reach.
const MOST_VAIN_AUDITS: usize = 3;
/// It moves to a rival that is heavier by this logarithm, at most so often.
const MOVES: (f64, usize) = (5.0, 3);

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Refiner {
    pub(crate) fit: Fit,
    exam: Exam,
    pub(crate) audit: Audit,
    is_auditing: bool,
    /// The evaluations at the end of the last audit.
    audited_at: usize,
    vain_audits: usize,
    moves: usize,
    prospects: Prospects,
    pub(crate) errors: Option<Errors>,
}

/// Those of the last fit.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Errors {
    /// Of the worst summary: from within the cloud's reach, from the scouts' mass, and from other modes.
    within: f64,
    beyond: f64,
    of_rivals: f64,
    /// The log evidence, and its deviation.
    pub(crate) level: f64,
    pub(crate) of_the_level: f64,
}

impl Errors {
    pub(crate) fn bias(&self) -> f64 {
        self.within.hypot(self.beyond.max(self.of_rivals))
    }
}

pub(crate) enum Refined {
    Ask(Vec<Vec<f64>>),
    End(Ending),
}

impl Refiner {
    pub(crate) fn after(climb: &Climb, brief: &Brief<'_>) -> Self {
        Self {
            fit: Fit::after(climb, brief.contract),
            exam: Exam::default(),
            audit: Audit::default(),
            is_auditing: false,
            audited_at: 0,
            vain_audits: 0,
            moves: 0,
            prospects: Prospects::after(brief.spent),
            errors: None,
        }
    }

    /// `None` if no emulator can be made of the values.
    pub(crate) fn next(
        &mut self,
        values: &mut Values,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Option<Refined> {
        self.exam.mark(values);
        if self.is_auditing {
            let points = self.audit.next(values, &self.fit, brief, stream);
            if !points.is_empty() {
                return Some(Refined::Ask(points));
            }
            self.audited_at = brief.spent;
            self.move_to_a_heavier_mode(values, brief);
        }
        let was_audited = std::mem::take(&mut self.is_auditing);
        let (emulator, shift) = self.fit.renew(values, stream)?;
        let fit = self.fit.clone();
        let doubt = Doubt::new(&emulator, &fit.cloud, brief.wants_evidence, stream);
        let reach = Reach::new(&fit.cloud, &fit.view);
        let mut errors = self.errors(&emulator, &doubt, &reach, values, brief, stream);
        if was_audited {
            errors.within = errors.within.max(shift);
        }
        self.errors = Some(errors);
        let own = errors.within.max(if brief.wants_evidence { errors.of_the_level } else { 0.0 });
        if let Some(ending) = self.ending(own, errors, was_audited, &emulator, brief) {
            return Some(Refined::End(ending));
        }

        let growth = if own > SETTLED { GROWTH.0 } else { GROWTH.1 };
        let count = brief.batch((growth * (brief.spent - self.audit.spent) as f64) as usize);
        let is_last = brief.left() < count + self.checks(brief) + SCOUTS.0;
        let aim = MOST_BIAS
            * if is_last {
                1.0
            } else if brief.is_noisy() {
                AIM.1
            } else {
                AIM.0
            };
        let due_at = EARLY_AUDITS
            .0
            .max(2 * terms(brief.dim()))
            .max((EARLY_AUDITS.1 * self.audited_at as f64) as usize);
        let is_due = self.effort(brief) > due_at as f64 && !is_last;
        let points = if (own < aim && shift < SETTLED) || is_due {
            self.begin_an_audit(&emulator, &reach, values, brief, stream)
        } else {
            let repeats = if brief.is_noisy() { 1 + brief.spent / REPEATED_AFTER } else { 1 };
            let room = brief.left().saturating_sub(if is_last { 0 } else { self.checks(brief) });
            let count = if room > 0 { count.min(room) } else { count };
            let noise = self.fit.noise_sd();
            let batch = doubt.batch([count.div_ceil(repeats), repeats], noise, stream);
            let points: Vec<_> = batch.iter().map(|z| reach.view.point(z)).collect();
            self.exam.set(&emulator.process, &points);
            points.iter().cycle().take(count.min(points.len() * repeats)).cloned().collect()
        };
        (!points.is_empty()).then_some(Refined::Ask(points))
    }

    fn errors(
        &self,
        emulator: &Emulator,
        doubt: &Doubt<'_>,
        reach: &Reach<'_>,
        values: &Values,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Errors {
        let (cloud, factor) = (&self.fit.cloud, self.exam.factor(brief.is_noisy()));
        let (level, _) = level(emulator, &cloud.points, &cloud.weights, stream);
        let is_outside = |mass: &(&[f64], f64)| !reach.covers(mass.0);
        let is_no_rival = |mass: &(&[f64], f64)| !self.audit.is_known(mass.0);
        let scouts = self.audit.scouts.shares(values, level).filter(is_outside).filter(is_no_rival);
        let of_values = emulator.share_of_holes().hypot(emulator.process.doubt_of_the_lift());
        Errors {
            within: (factor * doubt.of_the_fit).hypot(doubt.of_the_edges).hypot(of_values),
            beyond: reach.shift_by(scouts),
            of_rivals: reach.shift_by(self.audit.shares_of_rivals(level).filter(is_outside)),
            level,
            of_the_level: (factor * doubt.of_the_level).hypot(of_values),
        }
    }

    /// `own` is the error that further batches would reduce.
    fn ending(
        &mut self,
        own: f64,
        errors: Errors,
        was_audited: bool,
        emulator: &Emulator,
        brief: &Brief<'_>,
    ) -> Option<Ending> {
        let is_good = errors.bias().max(own) < MOST_BIAS;
        if was_audited {
            let is_vain = errors.beyond.max(errors.of_rivals) > own.max(MOST_BIAS / 2.0);
            self.vain_audits = if is_vain { self.vain_audits + 1 } else { 0 };
        }
        let is_hopeless = self.prospects.are_hopeless(own, emulator.process.len(), brief);
        match () {
            _ if was_audited && is_good => Some(Ending::Converged),
            _ if errors.of_rivals > MOST_BIAS && (own < SETTLED || is_hopeless) => {
                Some(Ending::SeveralModes)
            }
            _ if self.vain_audits >= MOST_VAIN_AUDITS => Some(Ending::MassBeyond),
            _ if is_hopeless && emulator.share_of_holes() > 0.5 * own => Some(Ending::Holes),
            _ if is_hopeless => Some(Ending::TooSlow),
            _ => None,
        }
    }

    /// The evaluations that have gone into the shape, rather than into the noise or the audits.
    fn effort(&self, brief: &Brief<'_>) -> f64 {
        let noise = self.fit.noise_sd();
        (brief.spent - self.audit.spent) as f64 / (1.0 + noise)
    }

    fn allowance(&self, brief: &Brief<'_>) -> usize {
        let effort = self.effort(brief);
        let wanted = effort * (ALLOWANCE.0 + ALLOWANCE.1 * effort) * (1 + self.vain_audits) as f64;
        (wanted.min(ALLOWANCE.2 * brief.budget as f64) as usize)
            .min(self.audit.spent + brief.left() / 2)
    }

    fn checks(&self, brief: &Brief<'_>) -> usize {
        CHECKS.0.max((CHECKS.1 * self.effort(brief)) as usize)
    }

    /// Random points in the cloud and around it, one that is known, and the far ones.
    fn begin_an_audit(
        &mut self,
        emulator: &Emulator,
        reach: &Reach<'_>,
        values: &Values,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let (view, cloud, allowance) = (reach.view, &self.fit.cloud.points, self.allowance(brief));
        let is_first = self.audit.scouts.all.is_empty();
        let share = (SCOUTS.1 * allowance.saturating_sub(self.audit.spent) as f64) as usize;
        let scouts = if is_first { share.max(SCOUTS.0) } else { share };
        let far = self.audit.begin([scouts, allowance], (emulator, reach), brief, stream);
        // A second value shows noise that was not declared.
        let known =
            values.sites().last().filter(|_| !brief.is_noisy()).map(|site| site.point.clone());
        let others = far.len() + known.iter().len();
        let check = |k: usize| {
            let z = view.z(&cloud[stream.index(cloud.len())]);
            let factor = if k % 2 == 0 { 1.0 } else { OUTWARDS };
            view.point(&view.fenced(&z.iter().map(|z| factor * z).collect::<Vec<_>>(), &z))
        };
        let checks: Vec<_> =
            (0..brief.batch(self.checks(brief) + others) - others).map(check).collect();
        self.exam.set(&emulator.process, &checks);
        self.is_auditing = true;
        checks.into_iter().chain(known).chain(far).collect()
    }

    fn move_to_a_heavier_mode(&mut self, values: &mut Values, brief: &Brief<'_>) {
        let (Some(errors), rivals) = (self.errors, &self.audit.rivals) else { return };
        let Some(best) = rivals.iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass)).cloned()
        else {
            return;
        };
        if best.log_mass > errors.level + MOVES.0 && self.moves < MOVES.1 {
            let all: Vec<_> = values.sites().iter().map(|site| site.point.clone()).collect();
            values.cast(&all, Role::Aside);
            values.cast(&best.points, Role::Chosen);
            let (mut audit, moves) = (std::mem::take(&mut self.audit), self.moves + 1);
            audit.rivals.retain(|rival| rival.log_mass < best.log_mass);
            *self = Self { audit, moves, ..Self::after(&best.climb, brief) };
        }
    }
}
