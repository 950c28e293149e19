//! A density fitted to anyone's points and values.

use std::f64::consts::TAU;

use zo_convergence::describe::median;
use zo_random::Stream;
use zo_space::{Bound, Parameters, SettingError};

use crate::linear::outer_radius_squared;
use crate::{Aims, Evidence, Frame, MOST_DENSE, Map, improve};

/// For each parameter and one more, which leaves a Gaussian's means and widths something to spare.
const LEAST_POINTS: usize = 4;
/// Each fit moves the map only within a trust region. It stops after so many, or so many without a gain.
const MOST_FITS: usize = 20;
const PATIENCE: usize = 3;
/// A fit gains if it leaves less than this share of the misfit.
const GAIN: f64 = 0.9;
/// Points that are more relevant lie where the mass is.
const IN_THE_MASS: f64 = 0.5;

/// A normalised density that can be drawn from: the image of a standard normal under a triangular map.
/// It has one mode, or a ridge or a funnel that leads to one.
#[derive(Clone, Debug)]
pub struct Density {
    parameters: Parameters,
    map: Map,
    log_normaliser: f64,
    misfit: f64,
}

impl Density {
    /// The most parameters.
    pub const MAX_DIM: usize = MOST_DENSE;

    /// Fits the log-densities at `points`, which may lack a constant. The points need not be draws, but
    /// must cover the mass. Those whose value is −∞ or NaN are left out, and at most 4,000 are used.
    pub fn fit(points: &[impl AsRef<[f64]>], log_densities: &[f64]) -> Result<Self, SettingError> {
        let dim = points.first().map_or(0, |point| point.as_ref().len());
        Self::fit_within(&vec![Bound::FREE; dim], points, log_densities)
    }

    /// The same, for a density that is zero outside `bounds`.
    pub fn fit_within(
        bounds: &[Bound],
        points: &[impl AsRef<[f64]>],
        log_densities: &[f64],
    ) -> Result<Self, SettingError> {
        let dim = SettingError::within("the number of parameters", bounds.len(), 1, Self::MAX_DIM)?;
        let inside: Vec<f64> = bounds.iter().map(|bound| bound.constrain(0.0)).collect();
        let parameters = Parameters::new(&inside)?.with_bounds(bounds)?;
        let values = in_free_coordinates(&parameters, points, log_densities)?;
        let (name, least) = ("the number of points with density", LEAST_POINTS * (dim + 1));
        SettingError::require(
            values.len() >= least,
            name,
            values.len(),
            format_args!("at least {least}"),
        )?;

        let (frame, evidence) = first_guess(values, least).ok_or_else(|| {
            SettingError::new("the spread of the densest points", "flat", "of full dimension")
        })?;
        let misfit = |map: &Map| {
            let view = evidence.view(map);
            view.misfit(&view)
        };
        let (mut map, mut stalls) = (Map::gaussian(frame), 0);
        let mut last = misfit(&map);
        for _ in 0..MOST_FITS {
            let aims = Aims { has_stalled: stalls > 0, ..Aims::default() };
            let Some(next) = improve(&map, &evidence, &parameters, aims) else { break };
            let before = std::mem::replace(&mut last, misfit(&next));
            stalls = if last < GAIN * before { 0 } else { stalls + 1 };
            map = next;
            if stalls == PATIENCE {
                break;
            }
        }
        let (view, prepared) = (evidence.view(&map), map.prepare());
        let relevant = (0..evidence.len()).filter(|&n| view.relevance[n] > IN_THE_MASS);
        let level = median(
            relevant.map(|n| evidence.potentials[n] - prepared.to_normal(&evidence.points[n]).1),
        );
        let log_normaliser = 0.5 * dim as f64 * TAU.ln() - level.unwrap_or(f64::NAN);
        Ok(Self { parameters, misfit: last.sqrt(), log_normaliser, map })
    }

    /// Parameters in a point.
    pub fn dim(&self) -> usize {
        self.parameters.dim()
    }

    /// The root mean square error of the log-density at the given points, where either density has mass.
    /// Below about 0.3 the fit is a good proposal.
    pub fn misfit(&self) -> f64 {
        self.misfit
    }

    /// The logarithm of the integral of the density that was given, as far as the fit is right.
    pub fn log_normaliser(&self) -> f64 {
        self.log_normaliser
    }

    /// The normalised log-density; −∞ outside the bounds, or for a point of another length.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        let Some(free) = free_point(&self.parameters, point) else { return f64::NEG_INFINITY };
        let potential = self.map.prepare().to_normal(&free).1 + self.parameters.log_jacobian(&free);
        (-potential - 0.5 * self.dim() as f64 * TAU.ln()).max(f64::NEG_INFINITY)
    }

    /// An independent draw.
    pub fn draw(&self, stream: &mut Stream) -> Vec<f64> {
        self.parameters.constrain(&self.map.prepare().to_point(&stream.normals(self.dim())).0)
    }
}

fn free_point(parameters: &Parameters, point: &[f64]) -> Option<Vec<f64>> {
    let is_inside = |(x, bound): (&f64, &Bound)| bound.lower() < *x && *x < bound.upper();
    (point.len() == parameters.dim() && point.iter().zip(parameters.bounds()).all(is_inside))
        .then(|| parameters.unconstrain(point))
}

/// The points with density, and their potentials.
fn in_free_coordinates(
    parameters: &Parameters,
    points: &[impl AsRef<[f64]>],
    log_densities: &[f64],
) -> Result<Vec<(Vec<f64>, f64)>, SettingError> {
    let (count, allowed) =
        (log_densities.len(), format_args!("{}, one for each point", points.len()));
    SettingError::require(count == points.len(), "the number of log-densities", count, allowed)?;
    let mut values = Vec::new();
    for (number, (point, &log_density)) in (1..).zip(points.iter().zip(log_densities)) {
        if log_density == f64::INFINITY {
            return Err(SettingError::new(format_args!("log-density {number}"), "+inf", "less"));
        }
        if log_density.is_finite() {
            let free = free_point(parameters, point.as_ref()).ok_or_else(|| {
                let allowed = format!("{} numbers strictly inside the bounds", parameters.dim());
                SettingError::new(
                    format_args!("point {number}"),
                    format_args!("{:?}", point.as_ref()),
                    allowed,
                )
            })?;
            let potential = -log_density - parameters.log_jacobian(&free);
            values.push((free, potential));
        }
    }
    Ok(values)
}

/// The Gaussian of the points that are as high as the mass lies, and the evidence in and around that.
fn first_guess(values: Vec<(Vec<f64>, f64)>, least: usize) -> Option<(Frame, Evidence)> {
    let dim = values[0].0.len();
    let mut sorted: Vec<&(Vec<f64>, f64)> = values.iter().collect();
    sorted.sort_by(|a, b| a.1.total_cmp(&b.1));
    let within =
        |height: f64| sorted.partition_point(|value| value.1 < sorted[0].1 + height).max(least);
    let edge = outer_radius_squared(dim);
    let bulk: Vec<_> = sorted[..within(0.5 * edge)].iter().map(|value| &value.0).collect();
    let frame = Frame::of_points(&bulk)?;

    // Points up to twice the edge's radius still show the fit where the mass is not.
    let around = within(2.0 * edge);
    let (highest, mut evidence) = (sorted[around - 1].1, Evidence::default());
    let kept = values.into_iter().filter(|value| value.1 <= highest);
    kept.step_by(around.div_ceil(Evidence::MOST)).for_each(|(point, f)| evidence.push(point, f));
    Some((frame, evidence))
}
