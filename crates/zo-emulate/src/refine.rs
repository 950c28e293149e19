//! After the climb: batches where they help most, audits, and the decision to stop.

use zo_ledger::NoiseContract;
use zo_random::Stream;

use crate::allowance::Allowance;
use crate::audit::Audit;
use crate::brief::Brief;
use crate::checks;
use crate::climb::Climb;
use crate::emulator::Emulator;
use crate::exam::Exam;
use crate::fit::Fit;
use crate::local::terms;
use crate::look::{Errors, Look};
use crate::outcome::{Ending, MOST_BIAS};
use crate::process::edge;
use crate::profile::{THREAT, next_of_each_side};
use crate::prospects::Prospects;
use crate::values::{Role, Values};

/// An audit begins at this share of the most bias, since the values that it brings move the estimate. Under noise they
/// hardly do.
const AIM: (f64, f64) = (0.8, 0.95);
/// Nor does it begin under noise while an error of so many deviations is more than a remote chance.
const TOO_WRONG: f64 = 0.15;
/// Nor until a batch has moved no summary by more.
const SETTLED: f64 = 0.15;
/// A batch is this share of the evaluations so far: the first while the bias is above [`SETTLED`].
const GROWTH: (f64, f64) = (0.15, 0.1);
/// But at most so many, and this share.
const LARGEST_BATCH: (f64, f64) = (40.0, 0.05);
/// Under noise each point gets one more value for so many evaluations, which keeps the regression small.
const REPEATED_AFTER: usize = 300;
/// An audit is also due at so many evaluations, and whenever they have grown by this factor, to say early what it finds.
const EARLY_AUDITS: (usize, f64) = (300, 2.5);
/// Its points in the cloud: at least so many, or this share of the effort.
const CHECKS: (usize, f64) = (5, 0.05);
/// The outposts get up to this share of a batch.
const AT_THE_OUTPOSTS: f64 = 0.35;
/// So many holes in the mass, and this share of it, end the run.
const MOST_HOLES: (usize, f64) = (6, 0.05);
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
    /// Its points at the summit, on the profiles and behind the walls, each with the potential below which it fails the audit.
    sentries: Vec<(Vec<f64>, f64)>,
    /// The log evidence of the first fit.
    first_level: Option<f64>,
    /// The evaluations at the end of the last audit.
    audited_at: usize,
    vain_audits: usize,
    /// The audits that have moved the answer. Where something was hidden, more may be.
    finds: usize,
    moves: usize,
    prospects: Prospects,
    pub(crate) errors: Option<Errors>,
}

pub(crate) enum Refined {
    Ask(Vec<Vec<f64>>),
    /// The last climb has stopped short.
    Climb(Box<Climb>),
    End(Ending),
}

impl Refiner {
    pub(crate) fn after(climb: &Climb, brief: &Brief<'_>) -> Self {
        Self {
            fit: Fit::after(climb, brief.contract),
            exam: Exam::default(),
            audit: Audit::default(),
            is_auditing: false,
            sentries: Vec::new(),
            first_level: None,
            audited_at: 0,
            vain_audits: 0,
            finds: 0,
            moves: 0,
            prospects: Prospects::after(brief.spent),
            errors: None,
        }
    }

    /// `None` if no emulator can be made of the values, or its mass has no end.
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
        if fit.view.is_endless() {
            return None;
        }
        let look = Look::new(&emulator, &fit, brief, stream);
        let has_risen = look.level
            > *self.first_level.get_or_insert(look.level)
                + edge(brief.dim())
                + 2.0 * fit.noise_sd();
        if has_risen && self.audit.spent == 0 && brief.spent < EARLY_AUDITS.0 + terms(brief.dim()) {
            return Some(Refined::Climb(fit.climb_on(&emulator)?.into()));
        }
        self.audit.adopt(values, &look.reach);
        let mut errors = look.errors(self.exam.factor(brief), &self.audit, values);
        let is_breached =
            self.sentries.drain(..).any(|(point, least)| values.potential_at(&point) < least);
        if was_audited {
            self.finds += usize::from(shift > SETTLED);
            errors.within = errors.within.max(shift).max(if is_breached { MOST_BIAS } else { 0.0 });
        }
        self.errors = Some(errors);
        let own = errors.within.max(if brief.wants_evidence { errors.of_the_level } else { 0.0 });
        if let Some(ending) = self.ending(own, errors, was_audited, &emulator, brief) {
            return Some(Refined::End(ending));
        }

        let growth = if own > SETTLED { GROWTH.0 } else { GROWTH.1 };
        let learnt = brief.spent.saturating_sub(self.audit.spent) as f64;
        let count =
            brief.batch((growth * learnt).min(LARGEST_BATCH.0 + LARGEST_BATCH.1 * learnt) as usize);
        let reserve = self.checks(brief) + 2 * brief.dim() + self.scouts_due(&look, brief);
        let is_last = brief.left() < count + reserve;
        let aim = match is_last {
            true => MOST_BIAS,
            false if brief.is_noisy() => (AIM.1 * MOST_BIAS).min(TOO_WRONG / look.doubt.at_worst),
            false => AIM.0 * MOST_BIAS,
        };
        let due_at = (EARLY_AUDITS.0 + terms(brief.dim()))
            .max((EARLY_AUDITS.1 * self.audited_at as f64) as usize);
        let is_due = self.effort(brief) > due_at as f64 && !is_last;
        let points = if (own < aim && shift < SETTLED) || is_due {
            self.begin_an_audit(&look, own < aim, brief, stream)
        } else {
            self.batch(count.min(brief.left().max(1)), &look, brief, stream)
        };
        (!points.is_empty()).then_some(Refined::Ask(points))
    }

    fn batch(
        &mut self,
        count: usize,
        look: &Look<'_>,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let repeats = match brief.contract {
            NoiseContract::Exact => 1,
            // Its variance moves the mean of the logarithm, and only repeats tell that from a misfit.
            NoiseContract::UnbiasedDensity => (1 + brief.spent / REPEATED_AFTER).max(2),
            _ => 1 + brief.spent / REPEATED_AFTER,
        };
        let sites = count.div_ceil(repeats);
        let threats = next_of_each_side(&look.outposts, checks::DISTRUST)
            .into_iter()
            .filter(|own| own.1 > THREAT);
        let mut batch: Vec<_> = threats
            .take((AT_THE_OUTPOSTS * sites as f64) as usize)
            .map(|own| own.0.z.clone())
            .collect();
        batch.extend(look.doubt.batch([sites - batch.len(), repeats], self.fit.noise_sd(), stream));
        let points: Vec<_> = batch.iter().map(|z| look.reach.view.point(z)).collect();
        self.exam.set(&look.emulator.process, &points);
        points.iter().cycle().take(count.min(points.len() * repeats)).cloned().collect()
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
        let is_hopeless =
            self.prospects.are_hopeless(own, [emulator.process.len(), self.audit.spent], brief);
        let (holes, share_of_holes) = emulator.holes();
        match () {
            _ if was_audited && is_good => Some(Ending::Converged),
            _ if errors.of_rivals > MOST_BIAS && (own < SETTLED || is_hopeless) => {
                Some(Ending::SeveralModes)
            }
            _ if self.vain_audits >= MOST_VAIN_AUDITS => Some(Ending::MassBeyond),
            _ if holes >= MOST_HOLES.0 && share_of_holes > MOST_HOLES.1 => Some(Ending::Holes),
            _ if is_hopeless && share_of_holes > 0.5 * own => Some(Ending::Holes),
            _ if is_hopeless => Some(Ending::TooSlow),
            _ => None,
        }
    }

    /// The evaluations that have gone into the shape, rather than into the noise or the audits.
    fn effort(&self, brief: &Brief<'_>) -> f64 {
        let noise = self.fit.noise_sd();
        brief.spent.saturating_sub(self.audit.spent) as f64 / (1.0 + noise.max(noise * noise))
    }

    fn scouts_due(&self, look: &Look<'_>, brief: &Brief<'_>) -> usize {
        Allowance::new(0.0, 0, &look.reach, brief)
            .scouts
            .saturating_sub(self.audit.scouts.all.len())
    }

    fn checks(&self, brief: &Brief<'_>) -> usize {
        CHECKS.0.max((CHECKS.1 * self.effort(brief)) as usize)
    }

    /// One that `may_be_final` gets all that is allowed.
    fn begin_an_audit(
        &mut self,
        look: &Look<'_>,
        may_be_final: bool,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let (emulator, cloud) = (look.emulator, &self.fit.cloud);
        let effort = if may_be_final { self.effort(brief) } else { 0.0 };
        let allowance = Allowance::new(effort, self.finds + self.vain_audits, &look.reach, brief);
        let least = self.checks(brief) + checks::for_level_directions(emulator, cloud);
        let mut others = self.audit.begin(allowance, (emulator, &look.reach), brief, stream);
        let knocks = checks::knocks(emulator, cloud, stream);
        others.extend(knocks.iter().cloned());
        others.extend(if brief.is_noisy() { Vec::new() } else { checks::repeats(emulator) });
        self.sentries = checks::on_the_profiles(emulator, &look.outposts, self.fit.noise_sd());
        self.sentries.extend(checks::at_the_summit(emulator, self.fit.noise_sd()));
        let taken = others.len() + self.sentries.len();
        let mut checks = checks::in_the_cloud(cloud, brief.batch(least + taken) - taken, stream);
        checks.extend(self.sentries.iter().map(|own| own.0.clone()));
        self.sentries.extend(knocks.into_iter().map(|point| (point, f64::MAX)));
        self.exam.set(&emulator.process, &checks);
        self.is_auditing = true;
        [checks, others].concat()
    }

    fn move_to_a_heavier_mode(&mut self, values: &mut Values, brief: &Brief<'_>) {
        let (Some(errors), rivals) = (self.errors, &self.audit.rivals) else { return };
        let Some(best) = rivals.iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass)).cloned()
        else {
            return;
        };
        if best.log_mass > errors.level + MOVES.0 && self.moves < MOVES.1 {
            values.set_all_aside();
            values.cast(&best.points, Role::Chosen);
            let (mut audit, moves) = (std::mem::take(&mut self.audit), self.moves + 1);
            audit.rivals.retain(|rival| rival.log_mass < best.log_mass);
            *self = Self { audit, moves, ..Self::after(&best.climb, brief) };
        }
    }
}
