//! Finding the mass: climbs from the starts, and from wherever the landscape suggests another mode.

mod ascent;
mod stencil;

use serde::{Deserialize, Serialize};

use crate::linear::{dot, normals, outer_radius_squared};
use crate::meter::Meter;
use crate::noise::{Seeds, variance};
use crate::surrogate::Frame;
use crate::{AutoError, NoiseContract};

/// The largest dimension in which correlations are learnt.
pub(crate) const MOST_DENSE: usize = 500;
const MOST_CLIMBS: usize = 16;
const RAYS: usize = 8;
/// Tries for a scattered point with density.
const SCATTER_TRIES: usize = 4;
const RAY_STOPS: [f64; 4] = [0.15, 0.4, 0.7, 1.0];

/// A mode, with the Gaussian that fits there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mode {
    pub(crate) frame: Frame,
    pub(crate) potential: f64,
}

impl Mode {
    pub(crate) fn log_mass(&self) -> f64 {
        self.frame.log_volume() - self.potential
    }

    fn distance_squared(&self, point: &[f64]) -> f64 {
        let standard = self.frame.standardise(point);
        dot(&standard, &standard)
    }

    /// Whether a point is where this mode's Gaussian has its mass.
    pub(crate) fn covers(&self, point: &[f64]) -> bool {
        self.distance_squared(point) < outer_radius_squared(point.len())
    }

    /// Whether a climb at this point can only end here: it is near, or still on this mode's paraboloid.
    fn attracts(&self, point: &[f64], potential: f64, noise: f64) -> bool {
        let (height, expected) = (potential - self.potential, 0.5 * self.distance_squared(point));
        (self.covers(point) && height > -1.0 - 3.0 * noise)
            || (expected < 200.0 && (height / expected - 1.0).abs() < 0.15)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Scout {
    /// The most massive first.
    modes: Vec<Mode>,
    waiting: Vec<Vec<f64>>,
    climbs: usize,
    /// The evaluations of the first climb, which set the patience with the others.
    first_cost: u64,
    has_cast_rays: bool,
}

impl Scout {
    /// Makes one climb or one look around. Returns false once there is nothing left to try.
    pub(crate) fn step(&mut self, meter: &mut Meter<'_>) -> Result<bool, AutoError> {
        if self.modes.is_empty() {
            let start = begin(meter)?;
            self.modes.extend(ascent::climb(meter, start, &[], u64::MAX)?);
            self.first_cost = meter.spent;
            let others = &meter.parameters.starts()[1..];
            self.waiting = others
                .iter()
                .step_by(others.len() / 64 + 1)
                .map(|start| meter.parameters.unconstrain(start))
                .collect();
            return Ok(true);
        }
        if meter.spent_share() > 0.3 || self.climbs >= MOST_CLIMBS {
            return Ok(false);
        }
        if !self.has_cast_rays {
            self.has_cast_rays = true;
            return self.cast_rays(meter).map(|()| true);
        }
        // The search for a second mode may cost about as much as the rest of a short run, but the user's starts are all tried.
        let allowance = self.first_cost + self.first_cost.max(2_000 * meter.recipe.cost() as u64);
        if meter.spent > allowance && self.modes.len() == 1 && meter.parameters.starts().len() == 1
        {
            return Ok(false);
        }
        let Some(start) = self.waiting.pop() else { return Ok(false) };
        self.climbs += 1;
        // Most climbs are given up or merge long before the noise matters.
        if meter.recipe.seeds == Seeds::Fresh {
            meter.recipe.repeats = 1;
        }
        // A wild start may find a plateau, which says nothing about the mode that was found.
        let found = match ascent::climb(
            meter,
            start,
            &self.modes,
            meter.spent + (3 * self.first_cost).min(self.first_cost + 1_000),
        ) {
            Err(AutoError::Unconstrained { .. }) => None,
            found => found?,
        };
        if let Some(mode) = found {
            if !self.is_beyond_a_ridge(&mode, meter)? {
                // Two climbs can end apart in one basin, when noise or roughness stops them early.
                if mode.potential < self.modes[0].potential {
                    self.modes[0] = mode;
                }
                return Ok(true);
            }
            self.modes.push(mode);
            self.modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
            // Where there are two modes there are often more.
            while self.waiting.len() < 4 && self.modes.len() <= 4 {
                self.waiting.insert(0, self.scatter(meter));
            }
        }
        Ok(true)
    }

    /// Whether the potential rises, beyond its noise, on the line from the best mode to another.
    fn is_beyond_a_ridge(&self, other: &Mode, meter: &mut Meter<'_>) -> Result<bool, AutoError> {
        const STOPS: usize = 16;
        let (from, to) = (self.modes[0].frame.centre(), other.frame.centre());
        let stop = |k: usize| {
            from.iter().zip(&to).map(|(a, b)| a + (b - a) * k as f64 / (STOPS - 1) as f64).collect()
        };
        let values = meter.values(STOPS, stop)?;
        let margin = 1.0 + 6.0 * meter.recipe.reading_variance().sqrt();
        Ok(values.iter().any(|value| *value > values[0].max(values[STOPS - 1]) + margin)
            || !values[STOPS - 1].is_finite())
    }

    /// A point about as far from the user's start as the mode turned out to be, or on the scale of the
    /// start itself, because a start near a minor mode says nothing about where the others are.
    fn scatter(&self, meter: &mut Meter<'_>) -> Vec<f64> {
        let (start, best) =
            (meter.parameters.unconstrain(&meter.parameters.starts()[0]), &self.modes[0].frame);
        let (centre, widths, mut point) =
            (best.centre(), best.widths(), normals(&mut meter.stream, start.len()));
        for (j, y) in point.iter_mut().enumerate() {
            let reach = (start[j] - centre[j])
                .abs()
                .max(4.0 * widths[j])
                .max((50.0 * widths[j]).min(start[j].abs().max(2.0) / 2.0));
            *y = start[j]
                + *y * if meter.parameters.is_bounded(j) { reach.clamp(0.5, 0.7) } else { reach };
        }
        point
    }

    /// Walls must not leave the search without starts.
    fn scatter_with_density(&self, meter: &mut Meter<'_>) -> Result<Vec<Vec<f64>>, AutoError> {
        let mut found = Vec::new();
        for _ in 0..SCATTER_TRIES {
            let points: Vec<_> = (0..RAYS).map(|_| self.scatter(meter)).collect();
            let values = meter.values(RAYS, |k| points[k].clone())?;
            found.extend(
                points
                    .into_iter()
                    .zip(values)
                    .filter(|(_, value)| value.is_finite())
                    .map(|(point, _)| point),
            );
            if found.len() >= RAYS - 2 {
                break;
            }
        }
        Ok(found)
    }

    /// Looks from the mode towards the other starts and some scattered points. A ray on which the
    /// potential falls again has crossed into another basin, and is worth a climb. So are a few of the
    /// ends: more if the mode is far from Gaussian, where the rest of the run will cost more anyway.
    fn cast_rays(&mut self, meter: &mut Meter<'_>) -> Result<(), AutoError> {
        let (mode, dim, given) = (&self.modes[0], meter.dim(), self.waiting.len());
        let ends = [self.waiting.clone(), self.scatter_with_density(meter)?].concat();
        let (centre, stops) = (mode.frame.centre(), RAY_STOPS.len());
        let stop = |k: usize| {
            centre
                .iter()
                .zip(&ends[k / stops])
                .map(|(c, end)| c + RAY_STOPS[k % stops] * (end - c))
                .collect::<Vec<_>>()
        };
        let typical: Vec<_> = (0..2 * RAYS).map(|_| normals(&mut meter.stream, dim)).collect();
        let mut values = meter.values(ends.len() * stops + typical.len(), |k| {
            k.checked_sub(ends.len() * stops)
                .map_or_else(|| stop(k), |k| mode.frame.place(&typical[k]))
        })?;
        let residuals: Vec<f64> = values
            .drain(ends.len() * stops..)
            .zip(&typical)
            .map(|(f, z)| f - 0.5 * dot(z, z))
            .collect();
        let noise = meter.recipe.reading_variance();
        let is_gaussian = variance(&residuals) < 0.1 + 3.0 * noise;

        let beyond_a_ridge = |ray: usize| {
            let values = &values[ray * stops..][..stops];
            let ridge = |k: usize| values[..k].iter().copied().fold(mode.potential, f64::max);
            let fallen = (0..stops).filter(|&k| values[k] < ridge(k) - 0.5 - 4.0 * noise.sqrt());
            fallen.min_by(|&a, &b| values[a].total_cmp(&values[b])).map(|k| stop(ray * stops + k))
        };
        let mut scattered: Vec<_> = (given..ends.len()).filter_map(beyond_a_ridge).collect();
        let wanted = if is_gaussian { (30 / dim).min(1) } else { (60 / dim).min(6) };
        scattered.truncate((40 / dim).clamp(1, 4));
        scattered
            .extend(ends[given..].iter().take(wanted.saturating_sub(scattered.len())).cloned());
        self.waiting = scattered.into_iter().chain((0..given).filter_map(beyond_a_ridge)).collect();
        Ok(())
    }

    /// The most massive mode, then those with at least a two-hundredth of its mass.
    pub(crate) fn into_modes(mut self) -> Vec<Mode> {
        let least = self.modes[0].log_mass() - 200f64.ln();
        self.modes.retain(|mode| mode.log_mass() >= least);
        self.modes
    }
}

/// A first point with density. Also sets how to read the function while climbing.
fn begin(meter: &mut Meter<'_>) -> Result<Vec<f64>, AutoError> {
    let mut start = meter.parameters.unconstrain(&meter.parameters.starts()[0]);
    let mut values = meter.repeat(&start, 4)?;
    if values.is_empty() {
        start = find_density(meter, &start)?;
        values = meter.repeat(&start, 4)?;
    }
    let noise = variance(&values).sqrt();
    if meter.settings.noise == NoiseContract::UnbiasedLog
        && noise > 0.0
        && meter.is_smooth_given_a_seed(&start, noise)?
    {
        meter.recipe.seeds = Seeds::Common(meter.stream.seed());
        meter.recipe.repeats = noise.clamp(1.0, 16.0) as usize;
    }
    meter.recipe.contract = NoiseContract::UnbiasedLog;
    Ok(start)
}

fn find_density(meter: &mut Meter<'_>, start: &[f64]) -> Result<Vec<f64>, AutoError> {
    let mut points: Vec<Vec<f64>> = meter
        .parameters
        .starts()
        .iter()
        .take(256)
        .map(|start| meter.parameters.unconstrain(start))
        .collect();
    let mut tried = 0;
    for radius in [0.3, 1.0, 0.01, 3.0, 1e-4, 10.0, 100.0] {
        for index in 0..meter.whole_batches(32) {
            // Half move one way only, which finds a corner such as "all positive" in any dimension.
            let step = |z: f64| radius * if index % 2 == 0 { z.abs() } else { z };
            points.push(
                start.iter().map(|y| y + step(meter.stream.normal()) * y.abs().max(1.0)).collect(),
            );
        }
        let values = meter.values(points.len(), |k| points[k].clone())?;
        if let Some(best) = (0..points.len())
            .filter(|&k| values[k].is_finite())
            .min_by(|&a, &b| values[a].total_cmp(&values[b]))
        {
            return Ok(points.swap_remove(best));
        }
        tried += points.drain(..).count();
    }
    Err(AutoError::NoDensityAtStart { tried })
}
