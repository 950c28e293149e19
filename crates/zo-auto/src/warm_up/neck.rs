//! Where every probe in a driver's tail fails, the tail may be empty, or the map may only have lost the
//! thin neck that holds its mass. Newton steps across the driver tell the two apart.

use zo_oracle::OracleError;

use crate::linear::{dot, normals};
use crate::meter::Meter;
use crate::surrogate::{Evidence, Surrogate};

const NEWTON_ROUNDS: usize = 3;
/// A slice within this of the densest one lies in a tail of more than about 1%.
const MATTERS: f64 = 3.5;

/// Finds the mass in the slice where coordinate `driver` of z is `depth`, and adds points from there to
/// the evidence. Returns whether that mass matters and the surrogate misses it. `level` is the typical
/// value of the function less the surrogate.
pub(super) fn explore(
    meter: &mut Meter<'_>,
    surrogate: &Surrogate,
    driver: usize,
    depth: f64,
    level: f64,
    evidence: &mut Evidence,
) -> Result<bool, OracleError> {
    let (dim, prepared) = (meter.dim(), surrogate.map.prepare());
    let others: Vec<usize> = (0..dim).filter(|&axis| axis != driver).collect();
    let (mut centre, mut widths) = (vec![0.0; dim], vec![1.0; dim]);
    (centre[driver], widths[driver]) = (depth, 0.0);
    // The potential in z at each of `normals`.
    let mut measure =
        |meter: &mut Meter<'_>, zs: &[Vec<f64>], keep: bool| -> Result<Vec<f64>, OracleError> {
            let places: Vec<_> = zs.iter().map(|z| prepared.to_point(z)).collect();
            let values = meter.values(places.len(), |k| places[k].0.clone())?;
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
        let values = measure(meter, &stencil, false)?;
        let mut promise = 0.0;
        for (&axis, pair) in others.iter().zip(values.chunks_exact(2)) {
            let (slope, bend) =
                ((pair[0] - pair[1]) / 2.0, pair[0] + pair[1] - 2.0 * values[values.len() - 1]);
            if !(bend > 1e-3 && bend.is_finite()) {
                return Ok(false);
            }
            centre[axis] -= widths[axis] * slope / bend;
            widths[axis] /= bend.sqrt();
            promise += 0.5 * slope * slope / bend;
        }
        if promise < 1.0 {
            break;
        }
    }
    let offsets: Vec<Vec<f64>> =
        (0..meter.whole_batches(dim + 4)).map(|_| normals(&mut meter.stream, dim)).collect();
    let zs: Vec<Vec<f64>> = offsets
        .iter()
        .map(|offset| (0..dim).map(|i| centre[i] + widths[i] * offset[i]).collect())
        .collect();
    let values = measure(meter, &zs, true)?;
    let log_volume: f64 = others.iter().map(|&axis| widths[axis].ln()).sum();
    let is_missed = |k: usize| {
        let marginal = values[k]
            - 0.5 * (dot(&offsets[k], &offsets[k]) - offsets[k][driver].powi(2))
            - log_volume;
        marginal < MATTERS && values[k] < 0.5 * dot(&zs[k], &zs[k]) - 4.0
    };
    Ok(2 * (0..zs.len()).filter(|&k| is_missed(k)).count() > zs.len())
}
