//! Gradients in the map's coordinates: the surrogate's own, plus Stein's estimate of what it misses.

use std::sync::{Mutex, PoisonError};

use zo_explore::InMap;
use zo_ledger::{NoiseContract, Reader, Seeds};
use zo_oracle::{Batch, Feedback, Oracle, OracleError, SettingError};
use zo_random::Stream;
use zo_stein::{ControlVariate, GradientSource, Request, Workspace};
use zo_transport::Map;
use zo_transport::linear::{add_scaled, dot};

use super::kicks::Kicks;
use super::log_mean::LogMean;
use super::pace::{Pace, RADII, Slopes};
use super::refusal::refusal;
use crate::tilt::Tilt;
use crate::{AutoError, Family};

/// Pairs of probes at each radius, which measure a variance to about 20%.
const PILOT_PAIRS: usize = 64;
/// A difference between two probes that is larger than this, plus as many deviations of the noise, is a
/// wall. How much larger makes no difference to the draws.
const WALL_HEIGHT: f64 = 4.0;

/// The function less the surrogate, in z.
pub(super) struct Residual<'a> {
    target: LogMean<InMap<'a>>,
    reader: &'a Reader<'a>,
}

impl<'a> Residual<'a> {
    pub(super) fn new(reader: &'a Reader<'a>, map: &'a Map) -> Self {
        let feedback = match (reader.contract(), &reader.recipe().seeds) {
            (NoiseContract::Exact, _) => Feedback::Exact,
            (_, Seeds::Fresh) => Feedback::OnePoint,
            _ => Feedback::TwoPoint,
        };
        let in_map = InMap::new(reader.account(), reader.parameters(), map, feedback);
        let is_of_densities = reader.contract() == NoiseContract::UnbiasedDensity;
        Self { target: LogMean::new(in_map, is_of_densities), reader }
    }

    fn feedback(&self) -> Feedback {
        self.target.feedback()
    }

    pub(super) fn budget(&self) -> u64 {
        self.reader.account().budget()
    }

    /// Of the value at one probe.
    fn noise_variance(&self) -> f64 {
        self.target.variance(self.reader.recipe().variance)
    }

    pub(super) fn add_tilts_to(&self, tilt: &mut Tilt) {
        self.target.add_tilts_to(tilt);
    }

    /// The steepest slope that counts in full, between probes at ± `radius`.
    fn wall_slope(&self, radius: f64) -> f64 {
        WALL_HEIGHT * (1.0 + self.noise_variance().sqrt()) / (2.0 * radius)
    }

    /// The chains' `starts` have density, whatever their probes meet. Each estimate is noted in `kicks`.
    pub(super) fn gradients(
        &self,
        pace: Pace,
        starts: &[Vec<f64>],
        kicks: &Mutex<Kicks>,
    ) -> Result<impl GradientSource, SettingError> {
        let wall_slope = self.wall_slope(pace.smoothing());
        let tame_and_add = move |z: &[f64], estimate: &mut [f64]| {
            let steepness = (dot(estimate, estimate) / z.len() as f64).sqrt();
            kicks.lock().unwrap_or_else(PoisonError::into_inner).observe(steepness.min(wall_slope));
            let factor = (pace.steepest() / steepness).min(1.0);
            estimate.iter_mut().for_each(|g| *g *= factor);
            add_scaled(estimate, 1.0, z);
        };
        let smooth = |z: &[f64]| 0.5 * dot(z, z);
        let source = ControlVariate::new(pace.estimator()?, &self.target, smooth, tame_and_add)?;
        Ok(FromStarts { source, starts })
    }

    /// The pilot.
    pub(super) fn choose_a_pace(
        &self,
        family: Family,
        stream: &mut Stream,
    ) -> Result<Pace, AutoError> {
        let is_one_point = self.feedback() == Feedback::OnePoint;
        let noise = if is_one_point { self.noise_variance() } else { 0.0 };
        Pace::choose(family, &self.slopes(family, &RADII, stream)?, noise)
    }

    /// At each radius, what pairs of probes along random signs show at draws of the map.
    fn slopes(
        &self,
        family: Family,
        radii: &[f64],
        stream: &mut Stream,
    ) -> Result<Vec<Slopes>, AutoError> {
        let (dim, mut points, mut seeds) = (self.reader.dim(), Vec::new(), Vec::new());
        for _ in 0..PILOT_PAIRS {
            let (centre, mut signs) = (stream.normals(dim), vec![0.0; dim]);
            stream.fill_signs(&mut signs);
            for radius in radii {
                let shared = stream.seed();
                for side in [*radius, -radius] {
                    points.extend(centre.iter().zip(&signs).map(|(z, sign)| z + side * sign));
                    let is_shared = self.feedback() == Feedback::TwoPoint;
                    seeds.push(if is_shared { shared } else { stream.seed() });
                }
            }
        }
        let mut values = vec![0.0; seeds.len()];
        self.target.evaluate(Batch::new(dim, &points, &seeds, &mut values)?)?;
        if self.target.has_met_zeros() {
            let reason = "its estimates of the density are often zero where the density is not, so their logarithm has no mean to follow";
            return Err(refusal(family, reason));
        }
        for (value, z) in values.iter_mut().zip(points.chunks_exact(dim)) {
            *value -= 0.5 * dot(z, z);
        }
        let at_radius = |(k, &radius): (usize, &f64)| {
            let pairs = values.chunks_exact(2).skip(k).step_by(radii.len());
            let slopes = pairs.map(|pair| (pair[0] - pair[1]).abs() / (2.0 * radius));
            let (slopes, wall): (Vec<f64>, _) =
                (slopes.filter(|slope| slope.is_finite()).collect(), self.wall_slope(radius));
            let squares: f64 = slopes.iter().map(|slope| slope.min(wall).powi(2)).sum();
            let clear = slopes.iter().filter(|slope| **slope < wall).count();
            Slopes {
                radius,
                variance: squares / slopes.len() as f64,
                lost: 1.0 - clear as f64 / PILOT_PAIRS as f64,
            }
        };
        Ok(radii.iter().enumerate().map(at_radius).collect())
    }
}

struct FromStarts<'a, S> {
    source: S,
    starts: &'a [Vec<f64>],
}

impl<S: GradientSource> GradientSource for FromStarts<'_, S> {
    fn dim(&self) -> usize {
        self.source.dim()
    }

    fn cost(&self) -> u64 {
        self.source.cost()
    }

    fn gradients(
        &self,
        mut request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        self.source.gradients(request.reborrow(), workspace)?;
        let points = request.points.chunks_exact(self.dim()).zip(self.starts);
        points.zip(request.found).for_each(|((z, start), found)| *found |= z == start);
        Ok(())
    }
}
