//! One climb: quasi-Newton steps on probe differences, with a full Hessian now and then, which turns
//! the probes' axes into conjugate ones.

use faer::{Mat, Side};
use zo_convergence::describe::variance;
use zo_ledger::{NoiseContract, Reader, Recipe, Seeds};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::{add_scaled, dot};
use zo_transport::{Frame, MOST_DENSE};

use crate::start::repeat_checked;
use crate::stencil::{Aim, Axes, Shape, Slice, probe};
use crate::{ExploreError, Mode};

const MOST_STEPS: usize = 300;
const MEMORY: usize = 20;
/// The most that a bounded parameter's free coordinate, a logarithm, changes in a first try.
const LONGEST_LOG_STEP: f64 = 3.0;

pub(crate) struct Ascent<'a> {
    reader: Reader<'a>,
    stream: &'a mut Stream,
    /// The modes that earlier climbs have found, the best first.
    known: &'a [Mode],
    point: Vec<f64>,
    potential: f64,
    axes: Axes,
    /// Along each axis: one standard deviation, the slope, and what the probes met.
    widths: Vec<f64>,
    gradient: Vec<f64>,
    shapes: Vec<Shape>,
    /// Moves along the axes, and the changes of the gradient that they brought.
    history: Vec<(Vec<f64>, Vec<f64>)>,
    last_move: Option<Vec<f64>>,
    /// The standard deviation of a reading.
    noise: f64,
    /// The second difference that probes aim at, where the noise allows it.
    bend: f64,
}

/// A mode's mass, with a handicap for depth. Stale axes understate a volume, and a start above the mass
/// is a better one than a start in the neck below it.
fn room(mode: &Mode) -> f64 {
    mode.log_mass() + 0.15 * mode.potential
}

impl<'a> Ascent<'a> {
    pub(crate) fn new(
        start: Vec<f64>,
        known: &'a [Mode],
        reader: Reader<'a>,
        stream: &'a mut Stream,
    ) -> Self {
        let dim = start.len();
        // Near a known mode its axes are a good guess, and save most of the steps.
        let (axes, widths) = match known.first() {
            Some(mode) if dim <= MOST_DENSE => (Axes(Some(mode.frame.columns())), vec![1.0; dim]),
            Some(mode) => (Axes::default(), mode.frame.widths()),
            None => (Axes::default(), start.iter().map(|y| 0.37 * y.abs().max(1.0)).collect()),
        };
        Self {
            reader,
            stream,
            known,
            point: start,
            potential: f64::INFINITY,
            axes,
            widths,
            gradient: vec![0.0; dim],
            shapes: Vec::new(),
            history: Vec::new(),
            last_move: None,
            noise: 0.0,
            bend: 0.05,
        }
    }

    /// The mode above the start, unless that has no density or the climb ends in a known mode.
    /// A climb that is still below the best of those when the run has spent `patience` is given up.
    pub(crate) fn climb(&mut self, patience: u64) -> Result<Option<Mode>, ExploreError> {
        for _ in 0..if self.known.is_empty() { 5 } else { 1 } {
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

    fn is_noisy(&self) -> bool {
        self.reader.contract() != NoiseContract::Exact && self.reader.recipe().seeds == Seeds::Fresh
    }

    fn aim(&self) -> Aim {
        let bend = self.bend.max(8.0 * self.noise);
        Aim { bend, slack: if self.noise > 0.01 * bend { 2.5 } else { 12.0 } }
    }

    fn run(&mut self, patience: u64) -> Result<Option<Mode>, ExploreError> {
        let (dim, known) = (self.point.len(), self.known);
        let period = if dim <= 5 { 1 } else { dim.div_ceil(3) };
        let (mut since_hessian, mut stalls, mut roomiest) = (0, 0, None::<Mode>);
        let (mut is_hessian_near, mut trail) = (false, Vec::new());
        for _ in 0..MOST_STEPS {
            trail.push(self.potential);
            let is_hopeless = known.first().is_some_and(|best| {
                let height = self.potential - best.potential;
                let lately =
                    trail.iter().rev().nth(3).map_or(f64::MAX, |before| before - self.potential);
                (self.reader.spent() > patience && height > 10.0)
                    || (height > 50.0 && lately < 0.1 * height)
            });
            if is_hopeless
                || known.iter().any(|mode| mode.attracts(&self.point, self.potential, self.noise))
            {
                return Ok(None);
            }
            let aim = self.aim();
            let steps: Vec<f64> = self.widths.iter().map(|width| width * aim.bend.sqrt()).collect();
            let stencil = probe(
                &self.reader,
                self.stream,
                &self.point,
                self.potential,
                &self.axes,
                &steps,
                aim,
            )?;
            let fallback = (
                self.potential + stencil.lowest.0,
                self.axes.moved(&self.point, [(stencil.lowest.1, stencil.lowest.2)]),
            );
            self.absorb(&stencil.slices);
            let noise = self.noise.max(stencil.grain);
            let tolerance =
                0.1 + dim as f64 * (0.002 + noise * noise / aim.bend.max(30.0 * stencil.grain));
            let mut direction = self.direction();
            // A short step from a trusted Hessian, after which no curvature has changed, needs no new one.
            let mut settled = dim > MOST_DENSE
                || (std::mem::take(&mut is_hessian_near)
                    && self.promise(&direction) < tolerance
                    && self.widths.iter().all(|width| (0.8..1.25).contains(width)));
            since_hessian += 1;
            if !settled
                && (since_hessian >= period || stalls > 0 || self.promise(&direction) < tolerance)
            {
                // The volume along the probed axes is at most the true one, and that after the turn about right.
                let mode = self.mode();
                // In a funnel the density rises for ever while the mass does not.
                let is_in_a_funnel = |roomiest: &Mode| {
                    room(roomiest) > room(&mode) + 4.0 * noise
                        && roomiest.potential > mode.potential + 20.0 + dim as f64
                };
                if let Some(roomiest) = roomiest.take_if(|roomiest| is_in_a_funnel(roomiest)) {
                    let is_known = known.iter().any(|mode| {
                        mode.attracts(&roomiest.frame.centre(), roomiest.potential, noise)
                    });
                    return Ok((!is_known).then_some(roomiest));
                }
                roomiest = roomiest.filter(|other| room(other) > room(&mode)).or(Some(mode));
                settled = self.turn_axes(&stencil.slices, noise)?;
                (direction, since_hessian) = (self.direction(), 0);
                is_hessian_near = settled && self.promise(&direction) < 1.0 + 0.1 * dim as f64;
                if roomiest.as_ref().is_some_and(|other| {
                    other.log_mass() > self.mode().log_mass() + 12.0 + 4.0 * noise
                }) {
                    break;
                }
            }
            let promise = self.promise(&direction);
            if settled && promise < tolerance {
                if self.sharpen()? {
                    continue;
                }
                // Unchecked, this step could leave a curved ridge. But noise or many dimensions make it long.
                if tolerance > 0.3 {
                    let steps = direction.iter().copied().enumerate();
                    self.point = self.axes.moved(
                        &self.point,
                        steps.filter(|&(axis, _)| self.shapes[axis] == Shape::Curved),
                    );
                }
                break;
            }
            let before = self.potential;
            self.search_line(&direction, fallback)?;
            stalls = if before - self.potential > 0.02 + noise { 0 } else { stalls + 1 };
            // A promise that is not kept means that the probes see roughness, so they grow.
            if stalls > 0 && promise > tolerance {
                self.bend = (4.0 * self.bend).min(3.0);
            }
            self.check_reach(|ascent, j| {
                ascent.point[j].abs() > 0.7 * ascent.reader.parameters().reach(j).min(1e90)
            })?;
            if (stalls >= 3 && !self.sharpen()?) || self.reader.spent_share() > 0.4 {
                break;
            }
        }
        self.finish(roomiest)
    }

    fn finish(&mut self, roomiest: Option<Mode>) -> Result<Option<Mode>, ExploreError> {
        let (dim, known) = (self.point.len(), self.known);
        self.check_reach(|ascent, j| {
            let flat = (0..dim).filter(|&axis| ascent.shapes[axis] == Shape::Flat);
            let mut columns =
                flat.map(|axis| (axis, ascent.axes.0.as_ref().map(|axes| axes.col(axis))));
            columns.any(|(axis, column)| {
                column.map_or(axis == j, |column| column[j].abs() > 0.01 * column.norm_max())
            })
        })?;
        if known.iter().any(|mode| mode.attracts(&self.point, self.potential, self.noise)) {
            return Ok(None);
        }
        if dim > MOST_DENSE {
            // No regression follows in this many dimensions. Probes at √3 deviations see the curvature that the mass feels.
            for _ in 0..2 {
                let steps: Vec<f64> = self.widths.iter().map(|width| width * 3f64.sqrt()).collect();
                let aim = Aim { bend: self.aim().bend.max(3.0), slack: 2.5 };
                let stencil = probe(
                    &self.reader,
                    self.stream,
                    &self.point,
                    self.potential,
                    &self.axes,
                    &steps,
                    aim,
                )?;
                self.absorb(&stencil.slices);
            }
        }
        if known.is_empty() && self.reader.contract() == NoiseContract::Exact {
            repeat_checked(&self.point, 2, &self.reader, self.stream)?;
        }
        // In a funnel the density rises for ever while the mass shrinks, and the climb has gone past it.
        let mode = self.mode();
        Ok(roomiest.filter(|other| other.log_mass() > mode.log_mass() + 5.0).or(Some(mode)))
    }

    fn check_reach(&self, is_lost: impl Fn(&Self, usize) -> bool) -> Result<(), ExploreError> {
        let names: Vec<_> = (0..self.point.len())
            .filter(|&j| is_lost(self, j))
            .map(|j| self.reader.parameters().names()[j].clone())
            .collect();
        if names.is_empty() { Ok(()) } else { Err(ExploreError::Unconstrained { names }) }
    }

    fn mode(&self) -> Mode {
        let frame = match &self.axes.0 {
            Some(axes) => Frame::spanning(
                &self.point,
                Mat::from_fn(axes.nrows(), axes.ncols(), |j, axis| {
                    axes[(j, axis)] * self.widths[axis]
                })
                .as_ref(),
                &[],
            ),
            None => None,
        };
        Mode {
            frame: frame.unwrap_or_else(|| Frame::diagonal(&self.point, &self.widths)),
            potential: self.potential,
        }
    }

    /// Under noise, the value that won a line search is too low, so the centre is read afresh.
    fn read_centre(&mut self) -> Result<(), OracleError> {
        let count = if self.is_noisy() { self.reader.width().max(6) } else { 1 };
        let mut values = self.reader.values(self.stream, count, |_| self.point.clone())?;
        values.retain(|f| f.is_finite());
        if !values.is_empty() {
            self.potential = values.iter().sum::<f64>() / values.len() as f64;
        }
        if values.len() > 1 {
            let fresh = variance(&values);
            self.noise = if self.noise > 0.0 {
                (0.5 * fresh + 0.5 * self.noise.powi(2).min(4.0 * fresh)).sqrt()
            } else {
                fresh.sqrt()
            };
            let mut recipe = self.reader.recipe().clone();
            recipe.variance = self.noise.powi(2) * recipe.repeats as f64;
            self.reader = self.reader.with_recipe(recipe);
        }
        Ok(())
    }

    /// Averages more values in a reading, if the noise still hides the shape.
    fn sharpen(&mut self) -> Result<bool, OracleError> {
        let repeats = self.reader.recipe().repeats;
        let wanted = ((repeats as f64 * self.noise.powi(2)) as usize).min(400);
        if wanted < 3 * repeats {
            return Ok(false);
        }
        let mut recipe = self.reader.recipe().clone();
        recipe.repeats = wanted;
        self.reader = self.reader.with_recipe(recipe);
        self.noise *= (repeats as f64 / wanted as f64).sqrt();
        self.read_centre().map(|()| true)
    }

    fn absorb(&mut self, slices: &[Slice]) {
        let gradient: Vec<f64> = slices.iter().map(|slice| slice.slope / slice.step).collect();
        if let Some(moved) = self.last_move.take() {
            let change: Vec<f64> =
                gradient.iter().zip(&self.gradient).map(|(new, old)| new - old).collect();
            if dot(&moved, &change) > 0.0 {
                self.history.push((moved, change));
                self.history.drain(..self.history.len().saturating_sub(MEMORY));
            }
        }
        self.gradient = gradient;
        self.widths = slices.iter().map(|slice| slice.step / slice.bend.abs().sqrt()).collect();
        self.shapes = slices.iter().map(|slice| slice.shape).collect();
    }

    /// The limited-memory BFGS step along the axes, from the measured curvatures.
    fn direction(&self) -> Vec<f64> {
        let mut step: Vec<f64> = self.gradient.iter().map(|g| -g).collect();
        let mut shares = Vec::new();
        for (moved, change) in self.history.iter().rev() {
            shares.push(dot(moved, &step) / dot(moved, change));
            add_scaled(&mut step, -shares[shares.len() - 1], change);
        }
        step.iter_mut().zip(&self.widths).for_each(|(step, width)| *step *= width * width);
        for ((moved, change), share) in self.history.iter().zip(shares.into_iter().rev()) {
            let back = dot(change, &step) / dot(moved, change);
            add_scaled(&mut step, share - back, moved);
        }
        step
    }

    /// The fall of the potential that the quadratic model promises.
    fn promise(&self, direction: &[f64]) -> f64 {
        -0.5 * dot(direction, &self.gradient)
    }

    /// Measures the mixed differences, and takes the Hessian's eigenvectors as axes. Returns whether the
    /// old axes were near enough to conjugate for that Hessian to be trusted.
    fn turn_axes(&mut self, slices: &[Slice], noise: f64) -> Result<bool, OracleError> {
        let dim = slices.len();
        let curved: Vec<usize> =
            (0..dim).filter(|&axis| slices[axis].shape == Shape::Curved).collect();
        let size = curved.len();
        let pairs: Vec<(usize, usize)> =
            (0..size).flat_map(|a| (0..a).map(move |b| (a, b))).collect();
        let corner = |k: usize| {
            self.axes.moved(
                &self.point,
                [pairs[k].0, pairs[k].1].map(|a| (curved[a], slices[curved[a]].step)),
            )
        };
        let corners = self.reader.values(self.stream, pairs.len(), corner)?;
        let mut hessian =
            Mat::from_fn(
                size,
                size,
                |a, b| if a == b { slices[curved[a]].bend.signum() } else { 0.0 },
            );
        for (&(a, b), corner) in pairs.iter().zip(corners) {
            let (first, second) = (slices[curved[a]], slices[curved[b]]);
            let mixed = (corner - self.potential - first.ahead - second.ahead)
                / (first.bend * second.bend).abs().sqrt();
            hessian[(a, b)] = if mixed.abs() < 1e4 { mixed } else { 0.0 };
        }
        self.history.clear();
        let Some(eigen) =
            (size > 0).then(|| hessian.self_adjoint_eigen(Side::Lower).ok()).flatten()
        else {
            return Ok(true);
        };
        let floor = (4.0 * noise * (size as f64).sqrt() / self.aim().bend).clamp(1e-4, 0.7);
        let stretch = |k: usize| eigen.S()[k].abs().max(floor).sqrt().recip();
        let turn = Mat::from_fn(size, size, |a, k| {
            self.widths[curved[a]] * eigen.U()[(a, k)] * stretch(k)
        });
        let mut axes = self.axes.0.take().unwrap_or_else(|| Mat::identity(dim, dim));
        let turned = Mat::from_fn(dim, size, |j, a| axes[(j, curved[a])]) * &turn;
        let gradient = turn.transpose() * faer::Col::from_fn(size, |a| self.gradient[curved[a]]);
        for (k, &axis) in curved.iter().enumerate() {
            axes.col_mut(axis).copy_from(turned.col(k));
            // On a saddle there is no slope to follow, so one is lent.
            let lent = if eigen.S()[k] < -0.05 - floor && gradient[k].abs() < 0.5 {
                0.5f64.copysign(gradient[k])
            } else {
                0.0
            };
            (self.widths[axis], self.gradient[axis]) = (1.0, gradient[k] + lent);
        }
        self.axes = Axes(Some(axes));
        Ok(eigen.S()[0] > floor.clamp(0.02, 0.25) - if floor > 0.25 { floor } else { 0.0 })
    }

    /// Tries several lengths at once, and goes on while the best is the longest or none is good.
    fn search_line(
        &mut self,
        direction: &[f64],
        fallback: (f64, Vec<f64>),
    ) -> Result<(), OracleError> {
        let line =
            self.axes.moved(&vec![0.0; direction.len()], direction.iter().copied().enumerate());
        let log_step = line
            .iter()
            .enumerate()
            .filter(|(j, _)| self.reader.parameters().is_bounded(*j))
            .fold(0.0, |most, (_, y)| y.abs().max(most));
        let at = |length: f64| {
            self.point.iter().zip(&line).map(|(y, line)| y + length * line).collect::<Vec<_>>()
        };
        let count = self.reader.width().max(4);
        let ratio = 16f64.powf(1.0 / count as f64);
        let (mut shortest, mut best) = (
            (LONGEST_LOG_STEP / log_step).min(1.0) / ratio.powi(count as i32 / 4),
            (self.potential - self.noise, 0.0),
        );
        for attempt in 0..6 {
            let lengths: Vec<f64> = (0..count)
                .map(|k| {
                    shortest
                        * if attempt == 0 || best.1 > 0.0 { ratio } else { ratio * ratio }
                            .powi(k as i32)
                })
                .collect();
            let values = self.reader.values(self.stream, count, |k| at(lengths[k]))?;
            let was_found = best.1 > 0.0;
            best = values
                .into_iter()
                .zip(lengths.iter().copied())
                .fold(best, |best, other| if other.0 < best.0 { other } else { best });
            match best.1 {
                0.0 if self.promise(direction) * shortest > 0.01 + self.noise => shortest /= 256.0,
                length
                    if length == lengths[count - 1]
                        && (attempt == 0 || was_found)
                        && length * log_step < 4.0 * LONGEST_LOG_STEP =>
                {
                    shortest = length * ratio
                }
                _ => break,
            }
        }
        if best.1 > 0.0 && best.0 <= fallback.0 {
            (self.potential, self.point) = (best.0, at(best.1));
            self.last_move = Some(direction.iter().map(|step| best.1 * step).collect());
        } else if fallback.0 < self.potential - 3.0 * self.noise {
            (self.potential, self.point) = fallback;
        }
        if self.is_noisy() && self.noise > 0.0 { self.read_centre() } else { Ok(()) }
    }
}
