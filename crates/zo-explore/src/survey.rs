//! A look around from the first mode, which decides how many more climbs are worth their cost.
//!
//! A second mode needs a potential that is not convex. A regression's is convex, but for the skew that
//! its unknown scale gives it. A nonlinear model's levels off where the model no longer fits the data.

use zo_convergence::describe::variance;
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::dot;

use crate::foresight::Foresight;
use crate::scatter::Scatter;
use crate::{Mode, Sightings};

/// One default batch. Twice as many typical points tell a Gaussian's misfit to within a third.
const RAYS: usize = 8;
const TYPICAL_POINTS: usize = 2 * RAYS;
/// Where those meet walls, so many more at this spread show which side the walls are on.
const WALL_POINTS: (usize, f64) = (48, 1.5);
/// Batches of scattered points, until so many have density.
const SCATTER_TRIES: usize = 4;
const ENOUGH_SCATTERED: usize = 6;
/// They reach at least the first of these many widths of the mode. The start's size may raise that to the second.
const REACH_IN_WIDTHS: (f64, f64) = (4.0, 50.0);
/// But a bounded parameter changes about twofold, since a model's scales are what makes it fail far out.
const BOUNDED_REACH: (f64, f64) = (0.5, 0.7);
/// Along a ray, where 1 is its end. Those behind the mode mirror the second and the last.
const STOPS: [f64; 6] = [0.15, 0.4, 0.7, 1.0, -0.4, -1.0];
const AHEAD: usize = 4;
const AXIS_STOPS: [f64; 4] = [0.3, 1.0, -0.3, -1.0];
/// The sum of the dimensions of all the climbs from scattered points.
const CLIMBED_DIMENSIONS: usize = 60;
/// And of those from beyond a ridge, of which there are at most so many.
const RIDGE_CLIMBS: (usize, usize) = (40, 4);

/// Heights differ only if by more than this, plus so many deviations of the noise.
const MARGIN: (f64, f64) = (0.5, 4.0);
/// Powers of the distance at which a height grows about as a parabola, and as nothing else.
const NEARLY_QUADRATIC: f64 = 1.8;
const QUADRATIC: (f64, f64) = (1.97, 2.03);
/// Variances of the misfit below which a mode's Gaussian is a fair proposal, and a good one. So many
/// variances of the noise may show in it.
const FAIR_FIT: f64 = 1.0;
const GOOD_FIT: f64 = 0.25;
const NOISE_ALLOWANCE: f64 = 3.0;
/// Readings for further climbs in a rough landscape, which is about what the draws of such a run cost: so
/// many for each dimension, within these limits. At least so many climbs are made.
const EFFORT_PER_DIMENSION: usize = 120;
const EFFORT: (usize, usize) = (500, 1_000);
const ROUGH_CLIMBS: usize = 2;
/// Where the landscape is convex, climbs merge early and cost little.
const CONVEX_CLIMBS: usize = 3;

pub(crate) struct Survey {
    /// Where to climb from, the most promising last.
    pub(crate) starts: Vec<Vec<f64>>,
    /// The least number of further climbs, from scattered points, and the evaluations that more may use.
    pub(crate) scattered: usize,
    pub(crate) effort: u64,
    /// Points around the mode, if some have no density.
    pub(crate) walls: Option<Sightings>,
}

/// From the least suspect to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Landscape {
    Paraboloid,
    Convex,
    Rough,
}

pub(crate) fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

/// About as far from the user's start as the mode turned out to be, or on the scale of the start itself,
/// because a start near a minor mode says nothing about where the others are.
fn reaches(reader: &Reader<'_>, mode: &Mode) -> Vec<f64> {
    let (start, centre, widths) =
        (reader.parameters().free_start(), mode.frame.centre(), mode.frame.widths());
    let reach = |j: usize| {
        let own_scale = (REACH_IN_WIDTHS.1 * widths[j]).min((start[j].abs() / 2.0).max(1.0));
        let reach = (start[j] - centre[j]).abs().max(REACH_IN_WIDTHS.0 * widths[j]).max(own_scale);
        if reader.parameters().is_bounded(j) {
            reach.clamp(BOUNDED_REACH.0, BOUNDED_REACH.1)
        } else {
            reach
        }
    };
    (0..start.len()).map(reach).collect()
}

/// Points with density around the user's start and away from `mode`, the densest first. `widening` scales their reach.
pub(crate) fn scatter(
    mode: &Mode,
    widening: f64,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Vec<f64>>, OracleError> {
    let (start, reaches, mut found) =
        (reader.parameters().free_start(), reaches(reader, mode), Vec::new());
    for _ in 0..SCATTER_TRIES {
        let place =
            |z: &[f64]| (0..z.len()).map(|j| start[j] + widening * reaches[j] * z[j]).collect();
        let scatter = Scatter::draw(stream, [RAYS, start.len()], 1.0, place);
        let values = scatter.values(reader, stream)?;
        let is_apart = |(point, value): &(Vec<f64>, f64)| value.is_finite() && !mode.covers(point);
        found.extend(scatter.points.into_iter().zip(values).filter(is_apart));
        if found.len() >= ENOUGH_SCATTERED {
            break;
        }
    }
    found.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(found.into_iter().map(|(point, _)| point).collect())
}

/// A ray from the mode, with the potential's height above the mode at its stops.
struct Ray {
    end: Vec<f64>,
    heights: Vec<f64>,
}

struct Surveyor<'a> {
    reader: &'a Reader<'a>,
    stream: &'a mut Stream,
    mode: &'a Mode,
    centre: Vec<f64>,
    /// What a difference of two heights must pass to mean anything.
    margin: f64,
    /// A point below the mode, if one was met.
    lowest: Option<(f64, Vec<f64>)>,
    foresight: Foresight,
}

pub(crate) fn survey(
    mode: &Mode,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Survey, OracleError> {
    let (dim, noise) = (reader.dim(), reader.recipe().reading_variance());

    let ((misfit, walls, foresight), ends) = reader.both(
        stream,
        |reader, stream| typical_points(mode, reader, stream),
        |reader, stream| scatter(mode, 1.0, reader, stream),
    )?;
    let mut surveyor = Surveyor {
        reader,
        stream,
        mode,
        centre: mode.frame.centre(),
        margin: MARGIN.0 + MARGIN.1 * noise.sqrt(),
        lowest: None,
        foresight,
    };

    let rays = surveyor.cast(ends, &STOPS)?;
    let along_rays =
        rays.iter().map(|ray| surveyor.landscape(ray)).max().unwrap_or(Landscape::Rough);
    let is_worth_asking = along_rays < Landscape::Rough && dim <= CLIMBED_DIMENSIONS;
    let landscape =
        if is_worth_asking { surveyor.along_each_parameter()? } else { Landscape::Rough };
    // The less Gaussian the mode, the more the rest of the run costs, and the likelier a better mode is.
    let is_gaussian = |limit: f64| misfit < limit + NOISE_ALLOWANCE * noise;
    let full = (EFFORT_PER_DIMENSION * dim).clamp(EFFORT.0, EFFORT.1);
    let (climbs, effort) = match landscape {
        Landscape::Paraboloid if is_gaussian(FAIR_FIT) => (usize::from(along_rays > landscape), 0),
        Landscape::Convex if is_gaussian(GOOD_FIT) => (CONVEX_CLIMBS, 0),
        _ if is_gaussian(GOOD_FIT) => (ROUGH_CLIMBS, full / 2),
        _ => (ROUGH_CLIMBS, full),
    };
    let climbs = climbs.min(CLIMBED_DIMENSIONS / dim / if effort == 0 { 2 } else { 1 });
    let is_rough = |ray: &&Ray| surveyor.landscape(ray) == Landscape::Rough;
    let mut starts: Vec<_> = rays
        .iter()
        .filter(is_rough)
        .filter_map(|ray| surveyor.beyond_a_ridge(ray))
        .take((RIDGE_CLIMBS.0 / dim).clamp(1, RIDGE_CLIMBS.1))
        .collect();
    let least_plain =
        rays.iter().filter(|_| climbs > starts.len()).max_by_key(|ray| surveyor.landscape(ray));
    starts.extend(least_plain.map(|ray| ray.end.clone()));

    starts.extend(surveyor.lowest.map(|(_, point)| point));
    let effort = if climbs > 0 { (effort * reader.recipe().cost()) as u64 } else { 0 };
    Ok(Survey { scattered: climbs.saturating_sub(starts.len()), starts, effort, walls })
}

/// The variance of what the mode's Gaussian misses where it has its mass, and the walls there.
fn typical_points(
    mode: &Mode,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<(f64, Option<Sightings>, Foresight), OracleError> {
    let (dim, frame, mut foresight) = (reader.dim(), &mode.frame, Foresight::default());
    let typical = Scatter::draw(stream, [TYPICAL_POINTS, dim], 1.0, |z| frame.place(z));
    let along_the_axes = (dim <= CLIMBED_DIMENSIONS).then(|| {
        let stops = |end: Vec<f64>| AXIS_STOPS.map(|stop| between(&frame.centre(), &end, stop));
        ends_of_the_axes(mode, reader).into_iter().flat_map(stops).collect()
    });
    let asked = (TYPICAL_POINTS, |k: usize| typical.points[k].clone());
    let values = foresight.values((reader, stream), asked, along_the_axes)?;
    let residuals: Vec<f64> =
        values.iter().zip(&typical.normals).map(|(f, z)| f - 0.5 * dot(z, z)).collect();
    let mut walls = None;
    if Sightings::are_walled(values.iter().copied()) {
        let wider = Scatter::draw(stream, [WALL_POINTS.0, dim], WALL_POINTS.1, |z| frame.place(z));
        let more = wider.values(reader, stream)?;
        let points = typical.points.into_iter().chain(wider.points);
        walls = Some(Sightings::new(points.zip(values.into_iter().chain(more))));
    }
    Ok((variance(&residuals), walls, foresight))
}

fn ends_of_the_axes(mode: &Mode, reader: &Reader<'_>) -> Vec<Vec<f64>> {
    let end = |(j, reach): (usize, f64)| {
        let mut end = mode.frame.centre();
        end[j] += 2.0 * reach;
        end
    };
    reaches(reader, mode).into_iter().enumerate().map(end).collect()
}

impl Surveyor<'_> {
    fn cast(&mut self, ends: Vec<Vec<f64>>, stops: &[f64]) -> Result<Vec<Ray>, OracleError> {
        let stop = |k: usize| between(&self.centre, &ends[k / stops.len()], stops[k % stops.len()]);
        let values = self.foresight.values(
            (self.reader, self.stream),
            (ends.len() * stops.len(), stop),
            [],
        )?;
        for (k, value) in values.iter().enumerate() {
            if *value
                < self
                    .lowest
                    .as_ref()
                    .map_or(self.mode.potential - 2.0 * self.margin, |lowest| lowest.0)
            {
                self.lowest = Some((*value, stop(k)));
            }
        }
        let heights =
            |values: &[f64]| values.iter().map(|value| value - self.mode.potential).collect();
        Ok(ends
            .into_iter()
            .zip(values.chunks(stops.len()))
            .map(|(end, values)| Ray { end, heights: heights(values) })
            .collect())
    }

    /// Whether the height grows at least as a `power` of the distance, which grows by `ratio`.
    fn grows(&self, near: f64, far: f64, ratio: f64, power: f64) -> bool {
        far > -self.margin && far + self.margin >= ratio.powf(power) * (near - self.margin)
    }

    fn landscape(&self, ray: &Ray) -> Landscape {
        let [_, near, _, far, near_behind, far_behind] = ray.heights[..] else {
            return Landscape::Rough;
        };
        let ratio = STOPS[3] / STOPS[1];
        // The geometric mean of opposite heights is free of skew.
        let (even_near, even_far) = ((near * near_behind).sqrt(), (far * far_behind).sqrt());
        let is_even =
            |power: f64| even_far.is_finite() && self.grows(even_near, even_far, ratio, power);
        if is_even(NEARLY_QUADRATIC) {
            Landscape::Paraboloid
        } else if is_even(1.0) || self.grows(near, far, ratio, 1.0) {
            Landscape::Convex
        } else {
            Landscape::Rough
        }
    }

    /// On a ray, the parameters that enter linearly can hide those that do not. A paraboloid here is
    /// quadratic in each parameter but one, its scale.
    fn along_each_parameter(&mut self) -> Result<Landscape, OracleError> {
        let rays = self.cast(ends_of_the_axes(self.mode, self.reader), &AXIS_STOPS)?;
        let (ratio, mut sides) =
            (AXIS_STOPS[1] / AXIS_STOPS[0], rays.iter().flat_map(|ray| ray.heights.chunks(2)));
        let is_quadratic = |ray: &&Ray| {
            let (near, far) = (ray.heights[0] + ray.heights[2], ray.heights[1] + ray.heights[3]);
            self.grows(near, far, ratio, QUADRATIC.0)
                && far + self.margin < ratio.powf(QUADRATIC.1) * (near + 2.0 * self.margin)
        };
        Ok(if !sides.all(|side| self.grows(side[0], side[1], ratio, 1.0)) {
            Landscape::Rough
        } else if rays.iter().filter(is_quadratic).count() + 1 >= rays.len() {
            Landscape::Paraboloid
        } else {
            Landscape::Convex
        })
    }

    /// The lowest stop at which the potential has fallen again, having crossed into another basin.
    fn beyond_a_ridge(&self, ray: &Ray) -> Option<Vec<f64>> {
        let heights = &ray.heights;
        let ridge = |k: usize| heights[..k].iter().copied().fold(0.0, f64::max);
        let fallen = (0..AHEAD).filter(|&k| heights[k] < ridge(k) - self.margin);
        fallen
            .min_by(|&a, &b| heights[a].total_cmp(&heights[b]))
            .map(|k| between(&self.centre, &ray.end, STOPS[k]))
    }
}
