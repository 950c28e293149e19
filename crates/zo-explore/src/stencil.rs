//! Probes on both sides of a point along each axis, each sized by its own second difference, so that
//! no scale need be known. Gill, Murray, Saunders and Wright (1983) choose difference intervals so.

use faer::Mat;
use zo_ledger::{Reader, grain};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::add_scaled;

use crate::foresight::Foresight;

const MOST_ROUNDS: usize = 30;
/// A probe this many times the size of the point that still shows no change is on a flat axis.
const FLAT: f64 = 1e15;
/// A second difference must be this many times the step between the function's values.
pub(crate) const GRAINS: f64 = 30.0;
/// A change this many times that on the other side is a wall, written as a large number.
const WALL_RATIO: f64 = 1e8;
/// On a steep slope the direction is all that matters. So no probe is too long whose second difference is
/// below this share of the first, and none too short whose first is this many times the aim, or 1.
const STRAIGHT: f64 = 0.02;
const STEEP: f64 = 3.0;
/// The limits of one change of a probe's length, which assumes a parabola, and the change between two walls.
const RESIZING: (f64, f64) = (1e-3, 100.0);
const RETREAT: f64 = 0.1;
/// A jump stays the same to within the second, on a probe that is at least the first times shorter.
const EDGE: (f64, f64) = (1.5, 0.01);
/// A probe that is too short and one too long, within this factor, have met at a wall or a step.
const MET: f64 = 2.0;
/// Other lengths that are tried in the same round, where the width has room. Powers of 2 make their products exact.
const RUNGS: [f64; 10] = [
    0.25,
    4.0,
    0.0625,
    16.0,
    1.0 / 64.0,
    64.0,
    1.0 / 256.0,
    1.0 / 1024.0,
    1.0 / 4096.0,
    1.0 / 16384.0,
];

/// Directions to probe along: the coordinates, or the columns of a matrix.
#[derive(Clone, Default)]
pub(crate) struct Axes(pub(crate) Option<Mat<f64>>);

impl Axes {
    pub(crate) fn shift(&self, point: &mut [f64], axis: usize, length: f64) {
        match &self.0 {
            Some(columns) => add_scaled(point, length, columns.col_as_slice(axis)),
            None => point[axis] += length,
        }
    }

    /// How far each coordinate moves at most, for a step of these `lengths` along one axis.
    pub(crate) fn spans(&self, lengths: &[f64]) -> Vec<f64> {
        let Some(columns) = &self.0 else { return lengths.to_vec() };
        let span = |j: usize| {
            (0..lengths.len()).fold(0.0, |most, k| (columns[(j, k)] * lengths[k]).abs().max(most))
        };
        (0..lengths.len()).map(span).collect()
    }

    fn length(&self, axis: usize) -> f64 {
        self.0.as_ref().map_or(1.0, |columns| columns.col(axis).norm_max())
    }

    pub(crate) fn moved(
        &self,
        point: &[f64],
        steps: impl IntoIterator<Item = (usize, f64)>,
    ) -> Vec<f64> {
        let mut point = point.to_vec();
        steps.into_iter().for_each(|(axis, length)| self.shift(&mut point, axis, length));
        point
    }

    /// The probes at these `steps` either way.
    pub(crate) fn sides(&self, point: &[f64], steps: &[f64]) -> Vec<Vec<f64>> {
        let both = |(axis, &step): (usize, &f64)| {
            [step, -step].map(|own| self.moved(point, [(axis, own)]))
        };
        steps.iter().enumerate().flat_map(both).collect()
    }

    /// Those that a Hessian needs beside them, unless they are more than `room`.
    pub(crate) fn corners(&self, point: &[f64], steps: &[f64], room: usize) -> Vec<Vec<f64>> {
        let dim = if stencil_size(steps.len()) <= room { steps.len() } else { 0 };
        pairs(dim).map(|pair| self.moved(point, pair.map(|axis| (axis, steps[axis])))).collect()
    }
}

/// Each pair of so many axes, the later first. A corner that was foreseen is recognised only in this order.
pub(crate) fn pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(|a| (0..a).map(move |b| [a, b]))
}

/// The probes of a gradient and a Hessian.
pub(crate) fn stencil_size(dim: usize) -> usize {
    dim * (dim + 3) / 2
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Curved,
    /// A probe met no density, so `bend` only stands for a scale.
    Walled,
    Flat,
}

/// What the probes at ± `step` along one axis showed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slice {
    pub(crate) step: f64,
    /// The central first difference.
    pub(crate) slope: f64,
    /// The second difference.
    pub(crate) bend: f64,
    /// The change at +`step`.
    pub(crate) ahead: f64,
    pub(crate) shape: Shape,
}

pub(crate) struct Stencil {
    pub(crate) slices: Vec<Slice>,
    /// The lowest probe: its change, axis and length.
    pub(crate) lowest: (f64, usize, f64),
    pub(crate) grain: f64,
}

/// The second difference wanted, and by what factor it may be missed.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    pub(crate) bend: f64,
    pub(crate) slack: f64,
}

pub(crate) fn probe(
    (reader, stream): (&Reader<'_>, &mut Stream),
    foresight: &mut Foresight,
    point: &[f64],
    potential: f64,
    axes: &Axes,
    steps: &[f64],
    aim: Aim,
) -> Result<Stencil, OracleError> {
    let size = point.iter().fold(1.0, |size, y| y.abs().max(size));
    let unknown =
        |&step: &f64| Slice { step, slope: 0.0, bend: aim.bend, ahead: 0.0, shape: Shape::Walled };
    let mut stencil =
        Stencil { slices: steps.iter().map(unknown).collect(), lowest: (0.0, 0, 0.0), grain: 0.0 };
    let mut open: Vec<Sizing> = steps
        .iter()
        .enumerate()
        .map(|(axis, &step)| Sizing {
            axis,
            step,
            too_short: 0.0,
            too_long: f64::INFINITY,
            last: [0.0; 2],
            edges: [false; 2],
        })
        .collect();
    for round in 0..MOST_ROUNDS {
        let length = |k: usize| open[k / 2].step * if k.is_multiple_of(2) { 1.0 } else { -1.0 };
        let corners = std::iter::once_with(|| {
            let mut steps: Vec<f64> = stencil.slices.iter().map(|slice| slice.step).collect();
            open.iter().for_each(|sizing| steps[sizing.axis] = sizing.step);
            axes.corners(point, &steps, reader.room())
        });
        let rungs = RUNGS.iter().map(|factor| {
            let both = |sizing: &Sizing| {
                [1.0, -1.0]
                    .map(|side| axes.moved(point, [(sizing.axis, side * sizing.step * factor)]))
            };
            open.iter().flat_map(both).collect()
        });
        let side = |k: usize| axes.moved(point, [(open[k / 2].axis, length(k))]);
        let readings =
            foresight.guess((reader, stream), (2 * open.len(), side), corners.chain(rungs))?;
        if round == 0 {
            stencil.grain = grain(readings.iter().map(|reading| reading.log_density));
        }
        let changes: Vec<f64> =
            readings.iter().map(|reading| reading.potential - potential).collect();
        for (k, &change) in changes.iter().enumerate() {
            if change < stencil.lowest.0 {
                stencil.lowest = (change, open[k / 2].axis, length(k));
            }
        }
        let aim = Aim { bend: aim.bend.max(GRAINS * stencil.grain), ..aim };
        let mut pairs = changes.as_chunks::<2>().0.iter().cycle();
        open.retain_mut(|sizing| {
            let (axis, tried) = (sizing.axis, sizing.step);
            let longest = FLAT * size / axes.length(axis);
            let is_open = pairs
                .next()
                .is_some_and(|&pair| !sizing.settle(pair, aim, longest, &mut stencil.slices[axis]));
            if is_open && reader.is_wide() {
                sizing.take_a_rung(tried, |step| foresight.has(&axes.moved(point, [(axis, step)])));
            }
            is_open
        });
        if open.is_empty() {
            break;
        }
    }
    Ok(stencil)
}

struct Sizing {
    axis: usize,
    step: f64,
    too_short: f64,
    too_long: f64,
    /// The changes at the last step, and the sides on which the point is at the foot of a stair.
    last: [f64; 2],
    edges: [bool; 2],
}

impl Sizing {
    /// Takes a multiple of the step that was `tried` in place of the next, if one near that `is_known`.
    fn take_a_rung(&mut self, tried: f64, is_known: impl Fn(f64) -> bool) {
        let is_near = |step: &f64| {
            (step / self.step).log2().abs() <= 1.0
                && self.too_short < *step
                && *step < self.too_long
        };
        let rung =
            RUNGS.iter().map(|factor| tried * factor).filter(is_near).find(|&step| is_known(step));
        self.step = rung.unwrap_or(self.step);
    }

    /// A rise on one side that a far shorter probe does not lessen is a jump. It then counts as a wall, so that the
    /// other side gives the scale.
    fn has_found_an_edge(&mut self, changes: [f64; 2]) -> bool {
        let before = std::mem::replace(&mut self.last, changes);
        if self.edges.contains(&true) || self.too_short > 0.0 || self.too_long < EDGE.0 * self.step
        {
            return false;
        }
        let stays = |side: usize| {
            (changes[side] / before[side] - 1.0).abs() < EDGE.1
                && changes[1 - side].abs() < EDGE.1 * changes[side]
        };
        self.edges = [stays(0), stays(1)];
        self.edges.contains(&true)
    }

    /// Takes the changes at ± `step`. Returns whether `slice` is final; if not, `step` is the next to try.
    fn settle(
        &mut self,
        [ahead, behind]: [f64; 2],
        aim: Aim,
        longest: f64,
        slice: &mut Slice,
    ) -> bool {
        let is_wall = |change: f64, other: f64| {
            change == f64::INFINITY || change > WALL_RATIO * other.abs().max(1.0)
        };
        if self.has_found_an_edge([ahead, behind]) {
            (self.step, self.too_long) = (self.too_long, f64::INFINITY);
            return false;
        }
        let walls =
            (self.edges[0] || is_wall(ahead, behind), self.edges[1] || is_wall(behind, ahead));
        let step = self.step;
        let found = match walls {
            (false, false) => Some(Slice {
                step,
                slope: (ahead - behind) / 2.0,
                bend: ahead + behind,
                ahead,
                shape: Shape::Curved,
            }),
            (true, true) => None,
            // Downhill into a wall is no way to go.
            (true, false) => Some(Slice {
                step,
                slope: -behind.min(0.0),
                bend: behind.abs(),
                ahead: 0.0,
                shape: Shape::Walled,
            }),
            (false, true) => Some(Slice {
                step,
                slope: ahead.min(0.0),
                bend: ahead.abs(),
                ahead: 0.0,
                shape: Shape::Walled,
            }),
        };
        let (slope, bend) =
            found.map_or((0.0, f64::INFINITY), |found| (found.slope.abs(), found.bend.abs()));
        let too_long = bend > (aim.bend * aim.slack).max(STRAIGHT * slope);
        let too_short = bend < aim.bend / aim.slack && slope < STEEP * aim.bend.max(1.0);
        if let Some(found) = found.filter(|_| !too_long) {
            *slice = Slice {
                bend: if bend < aim.bend / aim.slack { aim.bend / aim.slack } else { found.bend },
                ..found
            };
        }
        if !too_long && !too_short {
            return true;
        }
        if too_short && step > longest {
            *slice =
                Slice { step: 1.0, slope: 0.0, bend: aim.bend, ahead: 0.0, shape: Shape::Flat };
            return true;
        }
        *(if too_long { &mut self.too_long } else { &mut self.too_short }) = step;
        let factor = if bend.is_finite() {
            (aim.bend / bend).sqrt().clamp(RESIZING.0, RESIZING.1)
        } else {
            RETREAT
        };
        self.step *= factor;
        if self.too_short > 0.0 && self.too_long.is_finite() {
            self.step = (self.too_short * self.too_long).sqrt();
        }
        let met = self.too_long < MET * self.too_short;
        if met {
            *slice = Slice {
                step: self.too_short,
                bend: aim.bend.max(1.0),
                shape: Shape::Walled,
                ..*slice
            };
        } else if self.too_short == 0.0 {
            slice.step = self.step;
        }
        met
    }
}
