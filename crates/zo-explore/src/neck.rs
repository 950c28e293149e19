//! Where every probe in a driver's tail fails, the tail may be empty, or the map may only have lost the
//! thin neck that holds its mass. Newton steps across the driver tell the two apart.

use std::f64::consts::TAU;

use zo_convergence::describe::{median, variance};
use zo_ledger::{Draws, Reader};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::linear::dot;
use zo_transport::{Evidence, Surrogate};

use crate::Window;
use crate::scatter::Scatter;

/// Newton steps end after so many, or once they promise less than this.
const NEWTON_ROUNDS: usize = 5;
const NEAR_ENOUGH: f64 = 1.0;
/// With a smaller second difference, a slice has no centre to step to.
const LEAST_BEND: f64 = 1e-3;
/// Points in a slice beyond one for each dimension, so that a fit can place the mass there.
const SPARE_POINTS: usize = 4;
/// In z, for the slope of the map.
const NUDGE: f64 = 1e-4;
/// Only the first drivers' tails are searched, because each search costs about 10d evaluations.
const MOST_DRIVERS: usize = 2;
/// A slice within this of the densest one lies in a tail of more than about 1%.
const MATTERS: f64 = 3.5;
/// A blind tail is in doubt if it begins within a normal's central 98%, or if the slice is within this of the
/// densest. The search understates mass whose parameters are correlated within the slice.
const BULK: f64 = 2.35;
const MAY_MATTER: f64 = 3.0 * MATTERS;
/// Autocorrelation times that rule out a map which misses a neck, and that earn one in doubt another window.
const TIME_IF_MISSED: f64 = 100.0;
const TIME_IF_IN_DOUBT: f64 = 3.9;
/// A map misses mass if its potential there is too high by the first, and has learnt it once within the second.
const MISSED: f64 = 3.0;
const LEARNT: f64 = 2.0;
/// A neck with less of the mass moves no summary.
const LEAST_SHARE: f64 = 0.003;
/// The draws lack it if they have less than this of their share there, less a few for chance.
const LEAST_VISITED: (f64, f64) = (0.4, 2.0);

/// Mass that was found in a parameter's tail. The draws must show it too.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Neck {
    parameter: usize,
    /// Where the tail begins, in free coordinates, and which way it runs.
    start: f64,
    side: f64,
    /// The potential of the parameter's marginal there, on the scale of a surrogate's level.
    potential: f64,
    /// A typical point of that mass, with its potential.
    witness: (Vec<f64>, f64),
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Necks {
    found: Vec<Neck>,
    /// The least level of any window. A misfit only raises it, so this is the nearest to −log Z.
    level: Option<f64>,
}

impl Necks {
    /// The autocorrelation time to assume at least, given the drivers' tails in which probes fail: a long one
    /// if mass is found there, and one that asks for another window if they only begin near the bulk.
    pub fn explore(
        &mut self,
        window: &Window,
        surrogate: &Surrogate,
        evidence: &mut Evidence,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<f64, OracleError> {
        let (level, mut doubt) = (window.level(), 0f64);
        if !level.is_finite() {
            return Ok(doubt);
        }
        self.level = Some(self.level.map_or(level, |least| least.min(level)));
        let prepared = surrogate.map.prepare();
        self.forget_those_learnt_by(|point| prepared.to_normal(point).1 + level);
        let tails = (0..surrogate.map.drivers.min(MOST_DRIVERS))
            .flat_map(|driver| [(driver, -1.0), (driver, 1.0)]);
        let depths = |(driver, side)| {
            window.blind_depths(driver, side).into_iter().map(move |depth| (driver, depth))
        };
        let slices: Vec<(usize, f64)> = tails.flat_map(depths).collect();
        for some in slices.chunks(reader.lanes(reader.dim())) {
            let search = |k: usize, reader: &Reader<'_>, stream: &mut Stream| {
                let ((driver, depth), mut own) = (some[k], Evidence::default());
                find_missed_mass(reader, stream, surrogate, driver, depth, level, &mut own)
                    .map(|missed| (missed, own))
            };
            for (&(driver, depth), (missed, own)) in
                some.iter().zip(reader.side_by_side(stream, some.len(), search)?)
            {
                evidence.append(own);
                let height = missed.as_ref().map_or(f64::MAX, |(height, _)| *height);
                let neck = missed.filter(|_| height < MATTERS).map(|(_, neck)| neck);
                if neck.is_some() {
                    doubt = TIME_IF_MISSED;
                } else if depth.abs() < BULK || height < MAY_MATTER {
                    doubt = doubt.max(TIME_IF_IN_DOUBT);
                }
                // Only the first driver's slices are those of a parameter.
                self.found.extend(neck.filter(|_| driver == 0));
            }
        }
        Ok(doubt)
    }

    /// `fitted` gives what a proposal takes the potential at a free point for.
    pub fn forget_those_learnt_by(&mut self, fitted: impl Fn(&[f64]) -> f64) {
        self.found
            .retain(|Neck { witness: (point, potential), .. }| potential - fitted(point) < -LEARNT);
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    /// A parameter whose neck the draws lack.
    pub fn missed_by(&self, draws: &Draws, parameters: &Parameters) -> Option<usize> {
        let level = self.level?;
        self.found
            .iter()
            .find(|neck| neck.is_missed_by(draws, parameters, level))
            .map(|neck| neck.parameter)
    }
}

impl Neck {
    /// `level` is the typical value of the function less a surrogate that fits.
    fn is_missed_by(&self, draws: &Draws, parameters: &Parameters, level: f64) -> bool {
        let beyond: Vec<f64> = draws
            .iter()
            .map(|draw| {
                self.side
                    * (parameters.unconstrain_one(self.parameter, draw[self.parameter])
                        - self.start)
            })
            .collect();
        let (count, sd) = (beyond.len() as f64, variance(&beyond).sqrt());
        let density = (level - self.potential).exp() / TAU.sqrt();
        // The tail is taken to be that of the Gaussian through the draws' peak and the density found here. The
        // draws' own deviation would shorten it, since they lack it.
        let (distance, height) =
            (-beyond.iter().sum::<f64>() / count, -(density * sd * TAU.sqrt()).ln());
        let length = distance.max(sd) / (2.0 * height).max(1.0);
        let share = (density * length).min(0.5);
        let visits = beyond.iter().filter(|distance| **distance > 0.0).count() as f64;
        share > LEAST_SHARE && visits < LEAST_VISITED.0 * share * count - LEAST_VISITED.1
    }
}

/// Finds the mass in the slice where coordinate `driver` of z is `depth`, and adds points from there to
/// the evidence. If the surrogate misses that mass, returns it with its height above the densest slice. `level` is the typical
/// value of the function less the surrogate.
fn find_missed_mass(
    reader: &Reader<'_>,
    stream: &mut Stream,
    surrogate: &Surrogate,
    driver: usize,
    depth: f64,
    level: f64,
    evidence: &mut Evidence,
) -> Result<Option<(f64, Neck)>, OracleError> {
    let (dim, prepared) = (reader.dim(), surrogate.map.prepare());
    let others: Vec<usize> = (0..dim).filter(|&axis| axis != driver).collect();
    let (mut centre, mut widths) = (vec![0.0; dim], vec![1.0; dim]);
    (centre[driver], widths[driver]) = (depth, 0.0);
    // The potential in z at each of `zs`.
    let mut measure =
        |stream: &mut Stream, zs: &[Vec<f64>], keep: bool| -> Result<Vec<f64>, OracleError> {
            let places: Vec<_> = zs.iter().map(|z| prepared.to_point(z)).collect();
            let values = reader.values(stream, places.len(), |k| places[k].0.clone())?;
            let in_z = values.iter().zip(&places).map(|(f, place)| f - place.1 - level).collect();
            places
                .into_iter()
                .zip(values)
                .filter(|_| keep)
                .for_each(|(place, f)| evidence.push(place.0, f));
            Ok(in_z)
        };
    for _ in 0..NEWTON_ROUNDS {
        let moved = |axis: usize, side: f64| {
            (0..dim).map(|i| centre[i] + if i == axis { side * widths[i] } else { 0.0 }).collect()
        };
        let stencil: Vec<Vec<f64>> = others
            .iter()
            .flat_map(|&axis| [moved(axis, 1.0), moved(axis, -1.0)])
            .chain([centre.clone()])
            .collect();
        let values = measure(stream, &stencil, false)?;
        let mut promise = 0.0;
        for (&axis, pair) in others.iter().zip(values.chunks_exact(2)) {
            let (slope, bend) =
                ((pair[0] - pair[1]) / 2.0, pair[0] + pair[1] - 2.0 * values[values.len() - 1]);
            if !(bend > LEAST_BEND && bend.is_finite()) {
                return Ok(None);
            }
            centre[axis] -= widths[axis] * slope / bend;
            widths[axis] /= bend.sqrt();
            promise += 0.5 * slope * slope / bend;
        }
        if promise < NEAR_ENOUGH {
            break;
        }
    }
    let place = |offset: &[f64]| (0..dim).map(|i| centre[i] + widths[i] * offset[i]).collect();
    let Scatter { normals: offsets, points: zs } = Scatter::draw(
        stream,
        [(dim + SPARE_POINTS).next_multiple_of(reader.least_batch()), dim],
        1.0,
        place,
    );
    let values = measure(stream, &zs, true)?;
    let log_volume: f64 = others.iter().map(|&axis| widths[axis].ln()).sum();
    let marginal = |k: usize| {
        values[k] - 0.5 * (dot(&offsets[k], &offsets[k]) - offsets[k][driver].powi(2)) - log_volume
    };
    let [marginal, residual] = [
        median((0..zs.len()).map(marginal)),
        median((0..zs.len()).map(|k| values[k] - 0.5 * dot(&zs[k], &zs[k]))),
    ]
    .map(|typical| typical.unwrap_or(f64::MAX));
    let parameter = surrogate.map.driving_parameters()[driver];
    let start = prepared.to_point(&centre).0[parameter];
    centre[driver] += NUDGE;
    let stretch = (prepared.to_point(&centre).0[parameter] - start) / NUDGE;
    let gap = |k: usize| (values[k] - 0.5 * dot(&zs[k], &zs[k]) - residual).abs();
    let typical = (0..zs.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
    let (point, log_volume) = prepared.to_point(&zs[typical]);
    let witness = (point, values[typical] + log_volume + level);
    let neck = Neck {
        parameter,
        start,
        side: depth.signum(),
        potential: marginal + level + stretch.ln(),
        witness,
    };
    Ok((residual < -MISSED && neck.potential.is_finite()).then_some((marginal, neck)))
}
