//! Ridges without an end, along which only a combination of the parameters is measured.

use zo_ledger::{Reader, View};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Parameters;

use crate::ascent::Ascent;
use crate::{ExploreError, Mode, Symptom};
use zo_transport::linear::between;

/// A ridge is lost in rounding once its thickness is below this share of a coordinate's size. If it is then
/// still so many times as long, the climb has met no end.
const ROUNDING: f64 = 1e-10;
const ENDLESS_ASPECT: f64 = 1e8;
/// A pursuit goes on to this share.
const LAST_DIGITS: f64 = 1e-12;
/// Each stop of a pursuit is this much further from the mode. So many take it a thousand million times as far as the first.
const STRIDE: f64 = 3.0;
const ENOUGH_STOPS: usize = 20;
const FAR: f64 = 1e3;
/// The first is at least this share of the way to mass that is known.
const NEAREST_STOP: f64 = 0.03;
/// A logarithm moves by at most this or so many widths, so that rounding is seen before it has taken over.
const LONGEST_LOG_STRIDE: f64 = 7.0;
/// The logarithm of the mass in a stride is level while it is within the first of its peak, and has ended below the
/// second. Noise adds so many of its deviations to both.
const FALL: (f64, f64, f64) = (1.0, 2.0, 3.0);
/// A climb that costs this many times the first has lost its way.
const PATIENCE: u64 = 10;
/// Level stops that it takes where rounding ends a pursuit, and half of those where such a climb does.
const LEAST_STOPS: usize = 4;
/// Fewer do if the logarithm of the mass has grown by this.
const GROWTH: f64 = 2.0;
/// Another parameter takes part if it has moved by so many of its widths, or its own width has changed by this factor.
const INVOLVED: f64 = 30.0;

/// A side is pursued if this share of the mass lies beyond so many of the mode's own widths. At most so many are.
const SUSPECT: (f64, f64) = (0.01, 6.0);
const MOST_PURSUITS: usize = 4;
/// Towards a bound a logarithm has a long tail anyway, so there it must be so many times further.
const TOWARDS_A_BOUND: f64 = 4.0;

/// The open sides that have been pursued: a parameter, and whether it was followed upwards.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Pursuits(Vec<(usize, bool)>);

impl Pursuits {
    /// A parameter in which a `cloud` of free points goes far past `mode` and the `others` like it on a side that is open, with such a point.
    pub fn suspect(
        &self,
        (mode, others): (&Mode, &[Mode]),
        cloud: &[Vec<f64>],
        parameters: &Parameters,
    ) -> Option<(usize, Vec<f64>)> {
        let widths = mode.frame.widths();
        // A climb that has stopped on a plateau is far wider.
        let is_alike = |other: &&Mode| {
            (other.frame.log_volume() - mode.frame.log_volume()).abs() < 0.5 * widths.len() as f64
        };
        let centres: Vec<_> =
            others.iter().filter(is_alike).chain([mode]).map(|own| own.frame.centre()).collect();
        let beyond = |(j, is_up): (usize, bool)| {
            let (bound, side) = (parameters.bounds()[j], if is_up { 1.0 } else { -1.0 });
            let end = if is_up { bound.upper() } else { bound.lower() };
            let depth = SUSPECT.1 * if end.is_finite() { TOWARDS_A_BOUND } else { 1.0 };
            let edge = centres.iter().map(|centre| side * centre[j]).fold(f64::MIN, f64::max)
                + depth * widths[j];
            (j, cloud.iter().filter(|point| side * point[j] > edge).collect::<Vec<_>>())
        };
        let open = (0..parameters.dim())
            .filter(|&j| !parameters.is_confined(j) && self.0.len() < MOST_PURSUITS);
        let sides =
            open.flat_map(|j| [(j, false), (j, true)]).filter(|side| !self.0.contains(side));
        let (index, far) = sides.map(beyond).max_by_key(|own| own.1.len())?;
        (far.len() as f64 > SUSPECT.0 * cloud.len() as f64).then(|| (index, far[0].clone()))
    }

    /// Follows that side outwards, and refuses the model if its mass never falls off.
    pub fn pursue(
        &mut self,
        mode: &Mode,
        (index, far): (usize, Vec<f64>),
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<(), ExploreError> {
        let is_up = far[index] > mode.frame.centre()[index];
        pursue(mode, (index, far), reader, stream)?;
        self.0.push((index, is_up));
        Ok(())
    }
}

/// The parameters in which `mode` is a ridge that rounding has ended.
fn lost_in_rounding(
    mode: &Mode,
    (share, least_aspect): (f64, f64),
    reader: &Reader<'_>,
) -> Vec<bool> {
    let (centre, widths) = (mode.frame.centre(), mode.frame.widths());
    let is_lost = |(j, thickness): (usize, f64)| {
        // A logarithm's error is at least that of 1.
        let size = (centre[j].abs() + widths[j]).max(f64::from(reader.parameters().is_bounded(j)));
        thickness < share * size && widths[j] >= least_aspect * thickness
    };
    mode.frame.thicknesses().into_iter().enumerate().map(is_lost).collect()
}

/// A climb stretches its axes along a straight ridge for as long as it finds no curvature.
pub(crate) fn refuse_a_straight_ridge(
    mode: &Mode,
    reader: &Reader<'_>,
) -> Result<(), ExploreError> {
    let is_lost = lost_in_rounding(mode, (ROUNDING, ENDLESS_ASPECT), reader);
    let (widths, start) = (mode.frame.widths(), reader.parameters().free_start());
    // The edge of a stair is as thin, but no longer than usual.
    if (0..start.len()).any(|j| is_lost[j] && widths[j] > INVOLVED * start[j].abs()) {
        let thicknesses = mode.frame.thicknesses();
        return ExploreError::refuse(reader.parameters(), Symptom::Level, |j| {
            is_lost[j] || widths[j] > ENDLESS_ASPECT * thicknesses[j]
        });
    }
    Ok(())
}

/// Follows a ridge of any shape outwards from `mode`, towards the free point `far`. Parameter `index` is held at
/// each stop and the others are climbed, which gives its marginal density by Laplace's approximation (Tierney and
/// Kadane, 1986). It ends where the mass falls off, and refuses the model if that never happens.
fn pursue(
    mode: &Mode,
    (index, far): (usize, Vec<f64>),
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<(), ExploreError> {
    let (centre, margin) =
        (mode.frame.centre(), FALL.2 * reader.recipe().reading_variance().sqrt());
    // At a kink or on the edge of a stair, the mode's width says nothing about the mass.
    let first = (STRIDE * mode.frame.widths()[index] / (far[index] - centre[index]).abs())
        .max(NEAREST_STOP);
    let first = between(&centre, &far, first);
    let (mut start, mut before, mut stops) = (first, centre.clone(), Vec::<(f64, Mode)>::new());
    let longest = match reader.parameters().is_bounded(index) {
        true => LONGEST_LOG_STRIDE.max(STRIDE * mode.frame.widths()[index]),
        false => f64::INFINITY,
    };
    let (mut peak, mut patience) = (f64::MIN, u64::MAX);
    // A width may be tiny by mistake, so an end must also be far on the parameter's own scale.
    let is_far =
        |value: f64| longest.is_finite() || value.abs() > FAR * centre[index].abs().max(1.0);
    let is_within_reach = |value: f64| value.abs() < 0.5 * reader.parameters().reach(index);
    while (stops.len() < ENOUGH_STOPS || !is_far(start[index])) && is_within_reach(start[index]) {
        let held = std::mem::take(&mut start[index]);
        let (began_at, deadline) = (reader.spent(), reader.spent().saturating_add(patience));
        let pinned =
            reader.with_view(View::Pinned(index, held)).with_least_potential(f64::INFINITY);
        let mut ascent = Ascent::new(start, &[], pinned, stream).until(deadline);
        if let Some((_, last)) = stops.last() {
            ascent = ascent.with_axes_of(&last.frame);
        }
        let stop = match ascent.climb(u64::MAX) {
            Err(ExploreError::Oracle(error)) => return Err(error.into()),
            Ok(Some(stop)) => stop,
            _ => return Ok(()),
        };
        if reader.spent() > deadline && stops.len() < 2 * LEAST_STOPS {
            return Ok(());
        } else if reader.spent() > deadline
            || lost_in_rounding(&stop, (LAST_DIGITS, 0.0), reader).contains(&true)
        {
            break;
        }
        patience = if stops.is_empty() { PATIENCE * (reader.spent() - began_at) } else { patience };
        let log_mass = stop.log_mass() + (held - centre[index]).abs().ln();
        // A dip on the way to mass that is known is no end.
        let is_past_it = (held - centre[index]).abs() > (far[index] - centre[index]).abs();
        peak = if is_past_it { peak.max(log_mass) } else { log_mass };
        if log_mass < peak - FALL.1 - margin {
            return Ok(());
        }
        let mut here = stop.frame.centre();
        here[index] = held;
        let stride = ((STRIDE - 1.0) * (held - centre[index])).clamp(-longest, longest);
        start = extrapolated([&before, &here], (index, held + stride), reader, stream)?;
        before = here;
        stops.push((log_mass, stop));
    }
    let [(first, near), .., (log_mass, far)] = &stops[..] else { return Ok(()) };
    if (stops.len() < LEAST_STOPS && log_mass - first < GROWTH + margin)
        || *log_mass < peak - FALL.0 - margin
    {
        return Ok(());
    }
    let (widths, [near, far]) = (mode.frame.widths(), [near, far].map(|stop| stop.frame.widths()));
    ExploreError::refuse(reader.parameters(), Symptom::Level, |j| {
        j == index
            || (before[j] - centre[j]).abs() > INVOLVED * widths[j]
            || (far[j] / near[j]).ln().abs() > INVOLVED.ln()
    })
}

/// The point on the line through two free points at which parameter `index` has the free `value`. The line is straight
/// in the free coordinates or in the user's, whichever gives more density.
fn extrapolated(
    [from, to]: [&[f64]; 2],
    (index, value): (usize, f64),
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<f64>, OracleError> {
    let parameters = reader.parameters();
    let along = |from: &[f64], to: &[f64], value: f64| {
        between(from, to, (value - from[index]) / (to[index] - from[index]))
    };
    let in_the_users = along(
        &parameters.constrain(from),
        &parameters.constrain(to),
        parameters.bounds()[index].constrain(value),
    );
    let mut both = vec![along(from, to, value), parameters.unconstrain(&in_the_users)];
    let values = reader
        .clone()
        .with_least_potential(f64::INFINITY)
        .values(stream, 2, |k| both[k].clone())?;
    Ok(both.swap_remove(usize::from(values[1] < values[0])))
}
