//! One climb: quasi-Newton steps on probe differences, with a full Hessian now and then, which turns
//! the probes' axes into conjugate ones.

mod centre;
mod couplings;
mod line;
mod model;
mod reframe;
mod turn;

use faer::Mat;
use zo_ledger::{NoiseContract, Reader, Recipe};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::Frame;

use self::model::Model;
pub(crate) use self::model::quasi_newton;
pub use self::reframe::reframe;
use crate::foresight::Foresight;
use crate::stencil::{Aim, Axes, GRAINS, Shape, Stencil, probe, stencil_size};
use crate::{ExploreError, Mode, Symptom};

/// The largest dimension in which correlations are learnt. They take 32 MB there, and 2 ms at each point.
const MOST_TURNED: usize = 2_000;
const MOST_STEPS: usize = 300;
/// A surrogate learns the mass that a climb has met, so that goes on for only about so many Hessians' worth.
const STENCILS_PAST_MISSING: usize = 8;
/// A noisy function may have no density by chance, and the user's start must not be lost to that.
const FIRST_START_TRIES: usize = 5;
/// The first guess at a width, as a share of the start. It is not round, so that no probe lands on zero.
const FIRST_WIDTH: f64 = 0.37;
/// The second difference that probes aim at, about a fifth of a deviation out, and at least so many
/// deviations of the noise.
const BEND: f64 = 0.05;
const BEND_PER_NOISE: f64 = 8.0;
/// Above this potential it is this share of that, or the probes would be lost in the rounding of the point.
const FAR_OUT: (f64, f64) = (1e15, 1e-6);
/// By what factor that may be missed: widely, unless the noise is more than this share of it.
const SLACK: f64 = 12.0;
const SLACK_IF_NOISY: f64 = 2.5;
const NOISY_SHARE: f64 = 0.01;
/// A climb has arrived when the next step promises less than this, and so much more for each dimension.
const TOLERANCE: (f64, f64) = (0.1, 0.002);
/// Unless a probe was lower by this, as on the skirt of a narrow peak.
const BETTER_PROBE: f64 = 1.0;
/// Past this tolerance the last step is long enough to be worth taking unchecked.
const LOOSE_TOLERANCE: f64 = 0.3;
/// A step that gains less, beyond the noise, has stalled. So many in a row end the climb.
const LEAST_GAIN: f64 = 0.02;
const MOST_STALLS: usize = 3;
/// Up to this dimension a Hessian costs no more than a gradient, and is measured at every step. Above
/// it, once in d/3 steps keeps Hessians to under half of the cost.
const CHEAP_HESSIAN: usize = 5;
const DIMENSIONS_PER_PAUSE: usize = 3;
/// A Hessian still holds after a step that promises less than this, and so much more for each dimension,
/// if every width then stays in this range.
const SHORT_STEP: (f64, f64) = (1.0, 0.1);
const SAME_WIDTH: std::ops::Range<f64> = 0.8..1.25;
/// A climb that has used up its patience is given up if it is this far above the best mode. One that is
/// very far above is given up if its last few steps gained less than this share of the way.
const BEHIND: f64 = 10.0;
const FAR_BEHIND: f64 = 50.0;
const RECENT_STEPS: usize = 3;
const SLOW_SHARE: f64 = 0.1;
/// A climb is in a funnel once the potential has fallen this far, plus d, while the mass has shrunk by
/// more than so many deviations of the noise.
const FUNNEL_DEPTH: f64 = 20.0;
const NOISE_MARGIN: f64 = 4.0;
/// A place on the way replaces the summit if the logarithm of its mass is greater by this.
const ROOMIER: f64 = 5.0;
/// A coordinate past this share of its reach, or of this size, has run away.
const RUNAWAY: (f64, f64) = (0.7, 1e90);
/// So has one that has grown by the second, if the log-density has grown by the first.
const SOARING: f64 = 1e10;
const FLED: f64 = 1e3;
/// A parameter takes part in a flat axis if it has this share of the axis's largest entry.
const INVOLVED: f64 = 0.01;
/// Probes at √3 deviations, the nodes of three-point Gauss–Hermite quadrature, see the curvature that the
/// mass feels. The first round finds those deviations, and the second uses them.
const BULK_BEND: f64 = 3.0;
const BULK_ROUNDS: usize = 2;

/// Where a climb's steps may lead.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Steps {
    /// To any better place, which finds the best mode sooner.
    Anywhere,
    /// Over no ridge, so that it ends in the mode above its start.
    WithinTheBasin,
}

/// What a surrogate makes of a point on a climb.
#[derive(Clone, Copy, PartialEq)]
pub enum Mass {
    /// It knows the way from there, so the climb can end.
    Known,
    /// The point has mass that it lacks.
    Missing,
    /// Neither.
    Unknown,
}

/// That, from a free point and its potential.
pub type IsKnown<'a> = &'a (dyn Fn(&[f64], f64) -> Mass + Sync);

pub(crate) struct Ascent<'a> {
    reader: Reader<'a>,
    stream: &'a mut Stream,
    /// The modes that earlier climbs have found, the best first.
    known: &'a [Mode],
    is_in_known_mass: IsKnown<'a>,
    /// The place on the way with the most mass that is missing there. A climb along an arm leaves it, and ends in known mass.
    pub(crate) missing: Option<Mode>,
    point: Vec<f64>,
    potential: f64,
    axes: Axes,
    model: Model,
    /// The standard deviation of a reading.
    noise: f64,
    steps: Steps,
    last_move: Vec<f64>,
    /// The run's evaluations at which it ends wherever it is.
    deadline: u64,
    foresight: Foresight,
}

impl<'a> Ascent<'a> {
    pub(crate) fn new(
        start: Vec<f64>,
        known: &'a [Mode],
        reader: Reader<'a>,
        stream: &'a mut Stream,
    ) -> Self {
        let guess = |y: &f64| FIRST_WIDTH * y.abs().max(1.0);
        let (model, potential) = (Model::new(start.iter().map(guess).collect()), f64::INFINITY);
        let (axes, steps) = (Axes::default(), Steps::Anywhere);
        let ascent = Self {
            reader,
            stream,
            known,
            is_in_known_mass: &|_, _| Mass::Unknown,
            missing: None,
            point: start,
            potential,
            axes,
            model,
            noise: 0.0,
            steps,
            last_move: Vec::new(),
            deadline: u64::MAX,
            foresight: Foresight::default(),
        };
        // Near a known mode its axes are a good guess, and save most of the steps.
        match known.first() {
            Some(mode) => ascent.with_axes_of(&mode.frame),
            None => ascent,
        }
    }

    pub(crate) fn with_axes_of(self, frame: &Frame) -> Self {
        let (axes, widths) = match frame.dim() {
            dim @ ..=MOST_TURNED => (Axes(Some(frame.columns())), vec![1.0; dim]),
            _ => (Axes::default(), frame.widths()),
        };
        Self { axes, model: Model::new(widths), ..self }
    }

    /// What a first climb of an exact function would ask about first, if the width has room for that.
    pub(crate) fn first_look(
        start: &[f64],
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Foresight, OracleError> {
        let mut points = Vec::new();
        if reader.is_wide() && reader.contract() == NoiseContract::Exact {
            points = Ascent::new(start.to_vec(), &[], reader.clone(), stream).stencil_at(start);
            points.push(start.to_vec());
        }
        Foresight::of(&points, reader, stream)
    }

    pub(crate) fn with_foresight(self, foresight: Foresight) -> Self {
        Self { foresight, ..self }
    }

    pub(crate) fn until(self, deadline: u64) -> Self {
        Self { deadline, ..self }
    }

    pub(crate) fn ending_where(self, is_in_known_mass: IsKnown<'a>) -> Self {
        Self { is_in_known_mass, ..self }
    }

    pub(crate) fn with_steps(self, steps: Steps) -> Self {
        Self { steps, ..self }
    }

    /// The mode above the start, unless that has no density or the climb ends in a known mode.
    /// A climb that is still below the best of those when the run has spent `patience` is given up, and
    /// so is a slow one, unless that is `u64::MAX`.
    pub(crate) fn climb(&mut self, patience: u64) -> Result<Option<Mode>, ExploreError> {
        for _ in 0..if self.known.is_empty() { FIRST_START_TRIES } else { 1 } {
            if !self.potential.is_finite() {
                self.read_centre()?;
            }
        }
        match self.potential.is_finite() {
            true => self.run(patience),
            false if self.known.is_empty() => Err(ExploreError::NoDensityAtStart { tried: 1 }),
            false => Ok(None),
        }
    }

    /// With the repeats that the noise turned out to need.
    pub(crate) fn recipe(&self) -> Recipe {
        self.reader.recipe().clone()
    }

    /// The run's evaluations, without those that were foreseen in vain.
    pub(crate) fn spent(&self) -> u64 {
        self.reader.spent() - self.foresight.unused
    }

    /// All that a step from `point` would ask about first.
    fn stencil_at(&self, point: &[f64]) -> Vec<Vec<f64>> {
        if 2 * point.len() > self.reader.room() {
            return Vec::new();
        }
        let steps = self.steps_at(self.aim().bend.sqrt());
        [self.axes.sides(point, &steps), self.axes.corners(point, &steps, self.reader.room())]
            .concat()
    }

    fn steps_at(&self, deviations: f64) -> Vec<f64> {
        self.model.widths.iter().map(|width| width * deviations).collect()
    }

    fn run(&mut self, patience: u64) -> Result<Option<Mode>, ExploreError> {
        let dim = self.point.len();
        let is_cheap = dim <= CHEAP_HESSIAN
            || (self.reader.is_wide() && stencil_size(dim) <= self.reader.room());
        let period = if is_cheap { 1 } else { dim.div_ceil(DIMENSIONS_PER_PAUSE) };
        let (mut since_hessian, mut stalls, mut roomiest) = (0, 0, None::<Mode>);
        let (mut is_hessian_near, mut trail) = (false, Vec::new());
        let first = (self.point.clone(), self.potential);
        for _ in 0..MOST_STEPS {
            trail.push(self.potential);
            // Such a start is picked for lying behind a ridge, so it is on a known paraboloid only by chance.
            let is_picked = self.steps == Steps::WithinTheBasin && trail.len() == 1;
            if self.is_hopeless(&trail, patience)
                || (!is_picked && self.is_known(&self.point, self.potential))
            {
                return Ok(None);
            }
            let aim = self.aim();
            let stencil = self.probe(aim.bend.sqrt(), aim)?;
            let noise = self.noise.max(stencil.grain);
            let blur = noise * noise / aim.bend.max(GRAINS * stencil.grain);
            let tolerance = TOLERANCE.0 + dim as f64 * (TOLERANCE.1 + blur);
            let (change, axis, length) = stencil.lowest;
            let fallback =
                (self.potential + change, self.axes.moved(&self.point, [(axis, length)]));

            let mut step = self.model.step();
            let mut is_trusted = dim > MOST_TURNED
                || (std::mem::take(&mut is_hessian_near)
                    && step.promise < tolerance
                    && self.model.widths.iter().all(|width| SAME_WIDTH.contains(width)));
            since_hessian += 1;
            if !is_trusted && (since_hessian >= period || stalls > 0 || step.promise < tolerance) {
                // The volume along the probed axes is at most the true one, so it is taken before the turn.
                let here = self.mode();
                if let Some(mouth) = roomiest.take_if(|mouth| leads_to_a_neck(mouth, &here, noise))
                {
                    let is_new = !self.is_known(&mouth.frame.centre(), mouth.potential);
                    return Ok(is_new.then_some(mouth));
                }
                roomiest =
                    roomiest.filter(|other| other.log_mass() > here.log_mass()).or(Some(here));
                is_trusted = self.turn_axes(&stencil.slices, noise)?;
                (step, since_hessian) = (self.model.step(), 0);
                is_hessian_near =
                    is_trusted && step.promise < SHORT_STEP.0 + SHORT_STEP.1 * dim as f64;
            }
            self.note_missing_mass();
            let has_a_better_probe = -change > BETTER_PROBE + NOISE_MARGIN * noise;
            if is_trusted && step.promise < tolerance && !has_a_better_probe {
                if self.sharpen()? {
                    continue;
                }
                // Unchecked, this step could leave a curved ridge. But noise or many dimensions make it long.
                if tolerance > LOOSE_TOLERANCE {
                    let moves = step.along_axes.iter().copied().enumerate();
                    let curved =
                        moves.filter(|&(axis, _)| self.model.shapes[axis] == Shape::Curved);
                    self.point = self.axes.moved(&self.point, curved);
                }
                break;
            }
            let before = self.potential;
            self.search_line(&step, fallback)?;
            stalls = if before - self.potential > LEAST_GAIN + noise { 0 } else { stalls + 1 };
            self.refuse_a_runaway(&first)?;
            if (stalls >= MOST_STALLS && !self.sharpen()?) || self.spent() > self.deadline {
                break;
            }
        }
        self.finish(roomiest)
    }

    fn note_missing_mass(&mut self) {
        if (self.is_in_known_mass)(&self.point, self.potential) == Mass::Missing {
            let (here, stencils) =
                (self.mode(), STENCILS_PAST_MISSING * stencil_size(self.point.len()));
            self.deadline = self.deadline.min(self.spent() + stencils as u64);
            self.missing =
                self.missing.take().filter(|own| own.log_mass() > here.log_mass()).or(Some(here));
        }
    }

    /// `roomiest` is the place on the way that had the most mass.
    fn finish(&mut self, roomiest: Option<Mode>) -> Result<Option<Mode>, ExploreError> {
        let dim = self.point.len();
        let flat: Vec<_> =
            (0..dim).filter(|&axis| self.model.shapes[axis] == Shape::Flat).collect();
        let symptom = if flat.len() == dim { Symptom::Constant } else { Symptom::Level };
        ExploreError::refuse(self.reader.parameters(), symptom, |j| {
            flat.iter().any(|&axis| match &self.axes.0 {
                Some(axes) => axes[(j, axis)].abs() > INVOLVED * axes.col(axis).norm_max(),
                None => axis == j,
            })
        })?;
        if self.is_known(&self.point, self.potential) {
            return Ok(None);
        }
        // No regression follows in this many dimensions, so these widths are the last.
        for _ in 0..if dim > MOST_TURNED { BULK_ROUNDS } else { 0 } {
            let aim = Aim { bend: self.aim().bend.max(BULK_BEND), slack: SLACK_IF_NOISY };
            self.probe(BULK_BEND.sqrt(), aim)?;
        }

        let summit = self.mode();
        Ok(roomiest.filter(|other| other.log_mass() > summit.log_mass() + ROOMIER).or(Some(summit)))
    }

    fn aim(&self) -> Aim {
        let rounded = if self.potential > FAR_OUT.0 { FAR_OUT.1 * self.potential } else { 0.0 };
        let bend = BEND.max(BEND_PER_NOISE * self.noise).max(rounded);
        Aim { bend, slack: if self.noise > NOISY_SHARE * bend { SLACK_IF_NOISY } else { SLACK } }
    }

    /// Probes each axis, first at so many `deviations`, and updates the model.
    fn probe(&mut self, deviations: f64, aim: Aim) -> Result<Stencil, OracleError> {
        let steps = self.steps_at(deviations);
        let Self { reader, stream, foresight, point, potential, axes, .. } = self;
        let stencil = probe((reader, stream), foresight, point, *potential, axes, &steps, aim)?;
        self.model.absorb(&stencil.slices);
        Ok(stencil)
    }

    fn is_known(&self, point: &[f64], potential: f64) -> bool {
        match (self.is_in_known_mass)(point, potential) {
            Mass::Unknown => {
                self.known.iter().any(|mode| mode.attracts(point, potential, self.noise))
            }
            Mass::Missing => self
                .known
                .iter()
                .any(|mode| mode.covers(point) && mode.attracts(point, potential, self.noise)),
            Mass::Known => true,
        }
    }

    /// `trail` has the potential at each step so far.
    fn is_hopeless(&self, trail: &[f64], patience: u64) -> bool {
        let Some(best) = self.known.first().filter(|_| patience < u64::MAX) else { return false };
        let height = self.potential - best.potential;
        let lately = trail.iter().rev().nth(RECENT_STEPS).map(|before| before - self.potential);
        (self.spent() > patience && height > BEHIND)
            || (height > FAR_BEHIND && lately.is_some_and(|gain| gain < SLOW_SHARE * height))
    }

    fn refuse_a_runaway(&self, first: &(Vec<f64>, f64)) -> Result<(), ExploreError> {
        let parameters = self.reader.parameters();
        let is_out_of_reach =
            |j: usize| self.point[j].abs() > RUNAWAY.0 * parameters.reach(j).min(RUNAWAY.1);
        if -self.potential < SOARING * first.1.abs().max(1.0) {
            return ExploreError::refuse(parameters, Symptom::Level, is_out_of_reach);
        }

        let has_fled = |j: usize| match parameters.is_bounded(j) {
            true => (self.point[j] - first.0[j]).abs() > FLED.ln(),
            false => (self.point[j] - first.0[j]).abs() > FLED * first.0[j].abs().max(1.0),
        };
        ExploreError::refuse(parameters, Symptom::Rising, |j| has_fled(j) || is_out_of_reach(j))
    }

    fn mode(&self) -> Mode {
        let (dim, widths) = (self.point.len(), &self.model.widths);
        let frame = self.axes.0.as_ref().and_then(|axes| {
            let columns = Mat::from_fn(dim, dim, |j, axis| axes[(j, axis)] * widths[axis]);
            Frame::spanning(&self.point, columns.as_ref(), &[])
        });
        let frame = frame.unwrap_or_else(|| Frame::diagonal(&self.point, widths));
        Mode { frame, potential: self.potential }
    }
}

/// In a funnel the density rises for ever while the mass shrinks.
fn leads_to_a_neck(mouth: &Mode, here: &Mode, noise: f64) -> bool {
    mouth.log_mass() > here.log_mass() + NOISE_MARGIN * noise
        && mouth.potential > here.potential + FUNNEL_DEPTH + here.frame.dim() as f64
}
