//! Where every probe in a driver's tail fails, the tail may be empty, or the map may only have lost the
//! thin neck that holds its mass. Newton steps across the driver tell the two apart.

use serde::{Deserialize, Serialize};
use zo_oracle::OracleError;

use crate::linear::{dot, median, normals};
use crate::meter::Meter;
use crate::surrogate::{Evidence, Surrogate};
use crate::{Draws, Parameters};

const NEWTON_ROUNDS: usize = 3;
/// A slice within this of the densest one lies in a tail of more than about 1%.
const MATTERS: f64 = 3.5;

/// Mass that was found in a parameter's tail. The draws must show it too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Neck {
    pub(crate) parameter: usize,
    /// Where the tail begins, in free coordinates, and which way it runs.
    start: f64,
    side: f64,
    /// Roughly its share of the mass.
    share: f64,
}

impl Neck {
    pub(crate) fn is_missed_by(&self, draws: &Draws, parameters: &Parameters) -> bool {
        let start = parameters.bounds()[self.parameter].constrain(self.start);
        let beyond =
            draws.iter().filter(|draw| self.side * (draw[self.parameter] - start) > 0.0).count();
        !draws.is_empty()
            && (beyond as f64) < 0.3 * self.share * (draws.len() * draws.chains()) as f64
    }
}

/// Finds the mass in the slice where coordinate `driver` of z is `depth`, and adds points from there to
/// the evidence. Returns that mass if it matters and the surrogate misses it. `level` is the typical
/// value of the function less the surrogate.
pub(super) fn explore(
    meter: &mut Meter<'_>,
    surrogate: &Surrogate,
    driver: usize,
    depth: f64,
    level: f64,
    evidence: &mut Evidence,
) -> Result<Option<Neck>, OracleError> {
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
                return Ok(None);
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
    let marginal = |k: usize| {
        values[k] - 0.5 * (dot(&offsets[k], &offsets[k]) - offsets[k][driver].powi(2)) - log_volume
    };
    let [marginal, residual] = [
        median((0..zs.len()).map(marginal)),
        median((0..zs.len()).map(|k| values[k] - 0.5 * dot(&zs[k], &zs[k]))),
    ]
    .map(|typical| typical.unwrap_or(f64::MAX));
    let parameter = surrogate.map.driving_parameters()[driver];
    let neck = Neck {
        parameter,
        start: prepared.to_point(&centre).0[parameter],
        side: depth.signum(),
        share: 0.2 * (-marginal.max(0.0)).exp(),
    };
    Ok((marginal < MATTERS && residual < -4.0).then_some(neck))
}
