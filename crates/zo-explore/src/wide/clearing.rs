//! The shape of the mass at the end of a trail.
//!
//! A trail finds a height, but mass is height times room. A plateau can be ten thousand times lower than the
//! mode and still hold most of a variance. A Hessian gives the directions in which there is room, and profiles along
//! them give its extent, of which no curvature tells.

use faer::{Mat, Side};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::{add_scaled, squared_norm};
use zo_transport::{Frame, Map};

use super::trail::{Stop, Terrain};
use crate::differences::Probes;

/// A direction with less curvature, over the map's, gets a profile.
const LEVEL: f64 = 0.25;
/// Its probes on each side, as shares of the way from the centre.
const PROFILE: [f64; 5] = [0.06, 0.12, 0.25, 0.5, 1.0];
/// A side ends where the logarithm of the density has fallen by this, which for a normal is at two deviations.
const FALL: f64 = 2.0;

/// A place beyond the map that may hold mass.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Find {
    /// In direct coordinates, as its Gaussian is. It has none unless it is roomier than the map.
    pub(super) point: Vec<f64>,
    pub(super) shape: Option<Frame>,
    /// What it would add to a parameter's, over that of the map.
    pub(super) variance: f64,
}

/// Those of the `ends` that add more than the `least` variance. Each comes with what a second mode of the map's size
/// would add there.
pub(super) fn finds(
    mut ends: Vec<(f64, Stop)>,
    least: f64,
    terrain: &Terrain<'_>,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Find>, OracleError> {
    let can_measure = reader.dim() <= Map::MANY;
    let most_room = |end: &Stop| if can_measure { most_room(end) } else { 1.0 };
    ends.retain(|(variance, end)| variance * most_room(end) > least);
    let find = |k: usize, reader: &Reader<'_>, stream: &mut Stream| {
        let (variance, end) = &ends[k];
        let measured = if can_measure { measure(end, terrain, reader, stream)? } else { None };
        let (shape, room) = measured.filter(|(_, room)| *room > 1.0).unzip();
        let variance = variance * room.unwrap_or(1.0);
        Ok::<_, OracleError>(Find { point: terrain.point(&end.z), shape, variance })
    };
    let finds = reader.side_by_side(stream, ends.len(), find)?;
    Ok(finds.into_iter().filter(|find| find.variance > least).collect())
}

/// That of a plateau which reaches back to the centre in a few directions.
fn most_room(end: &Stop) -> f64 {
    const DIRECTIONS: f64 = 3.0;
    /// About the length of a level stretch, over its deviation.
    const LENGTH: f64 = 3.0;
    (squared_norm(&end.z).sqrt() / LENGTH).hypot(1.0).powf(DIRECTIONS)
}

/// A Gaussian for the mass there, and its volume over the map's.
fn measure(
    end: &Stop,
    terrain: &Terrain<'_>,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<(Frame, f64)>, OracleError> {
    let (dim, distance) = (end.z.len(), squared_norm(&end.z).sqrt());
    let Ok(eigen) = hessian(end, terrain, reader, stream)?.self_adjoint_eigen(Side::Lower) else {
        return Ok(None);
    };
    let direction = |k: usize| eigen.U().col(k).iter().copied().collect::<Vec<_>>();
    let level = (0..dim).take_while(|&k| eigen.S()[k] < LEVEL).count();
    let along = |k: usize, length: f64| {
        let mut z = end.z.clone();
        add_scaled(&mut z, length, &direction(k));
        z
    };
    let side = |(k, sign): (usize, f64)| PROFILE.map(|share| along(k, sign * share * distance));
    let probes: Vec<_> = (0..level).flat_map(|k| [(k, -1.0), (k, 1.0)]).flat_map(side).collect();
    let falls = falls(end, &probes, terrain, reader, stream)?;

    let (mut centre, mut widths) = (end.z.clone(), Vec::new());
    for (k, sides) in falls.chunks(2 * PROFILE.len()).enumerate() {
        let (back, forth) = sides.split_at(PROFILE.len());
        let [back, forth] = [back, forth].map(|falls| distance * extent(falls));
        add_scaled(&mut centre, 0.5 * (forth - back), &direction(k));
        widths.push((back + forth) / (2.0 * (2.0 * FALL).sqrt()));
    }
    widths.extend((level..dim).map(|k| eigen.S()[k].sqrt().recip()));
    let axes = Mat::from_fn(dim, dim, |i, k| eigen.U()[(i, k)] * widths[k]);
    let frame =
        Frame::spanning(&terrain.point(&centre), (terrain.frame.columns() * axes).as_ref(), &[]);
    Ok(frame.map(|frame| (frame, widths.iter().product())))
}

/// Of the potential, as its lower triangle.
fn hessian(
    end: &Stop,
    terrain: &Terrain<'_>,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Mat<f64>, OracleError> {
    let probes = Probes::new(end.z.len());
    let probe = |k: usize| {
        let (mut z, (axes, step)) = (end.z.clone(), probes.moves(k));
        axes.into_iter().for_each(|axis| z[axis] += step);
        z
    };
    let zs: Vec<_> = (0..probes.for_a_hessian()).map(probe).collect();
    Ok(probes.hessian(&falls(end, &zs, terrain, reader, stream)?))
}

/// How far the logarithm of the density is below that at the `end`.
fn falls(
    end: &Stop,
    zs: &[Vec<f64>],
    terrain: &Terrain<'_>,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<f64>, OracleError> {
    let heights = terrain.heights(zs, reader, stream)?;
    Ok(heights.into_iter().map(|height| end.log_density - height).collect())
}

/// Of one side of a profile, as a share of the way from the centre. Between two probes the fall is taken to be quadratic.
fn extent(falls: &[f64]) -> f64 {
    let Some(k) = falls.iter().position(|fall| *fall > FALL) else {
        return PROFILE[falls.len() - 1];
    };
    let inside = k.checked_sub(1).map_or(0.0, |before| PROFILE[before]);
    inside.max(PROFILE[k] * (FALL / falls[k]).sqrt())
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase};
    use zo_space::Parameters;

    use super::super::scouts::basis;
    use super::*;
    use crate::Mode;

    #[test]
    fn a_low_place_counts_by_its_room() {
        // Across two slanted directions it has deviations of 8 and 6, along a third 0.5, and else the map's own.
        let potential = |x: &[f64]| {
            let (sum, difference) = ((x[0] + x[1]) / 2f64.sqrt(), (x[0] - x[1]) / 2f64.sqrt());
            0.5 * (squared_norm(&[(sum - 20.0) / 8.0, difference / 6.0, x[2] / 0.5])
                + squared_norm(&x[3..]))
        };
        let (parameters, frame) =
            (Parameters::new(&[0.0; 6]).unwrap(), Frame::diagonal(&[0.0; 6], &[1.0; 6]));
        let (oracle, mut z) = (zo_oracle::from_potential(6, potential), vec![0.0; 6]);
        z[..2].fill(20.0 / 2f64.sqrt());
        let found = Ledger::default().transact(&oracle, Phase::WarmUp, 200, |account| {
            let reader = Reader::new(account, &parameters, NoiseContract::Exact);
            let mode = Mode { frame: frame.clone(), potential: 0.0 };
            let basis = basis(&[mode], vec![Map::gaussian(frame.clone())], &reader);
            let terrain = Terrain { basis: &basis, frame: &frame, level: 0.0 };
            let end = terrain.stop(&basis.sites(vec![z.clone()])[0], 0.0);
            let ends = vec![(0.01, end.clone()), (0.001, end)];
            finds(ends, 0.03, &terrain, &reader, &mut Stream::new(1))
        });
        let [find] = &found.unwrap()[..] else { panic!("only the higher one matters") };
        assert!((find.variance - 0.01 * 8.0 * 6.0 * 0.5).abs() < 1e-6, "{find:?}");
        let widths = find.shape.as_ref().unwrap().widths();
        assert!((widths[0] - 50f64.sqrt()).abs() < 1e-6 && (widths[2] - 0.5).abs() < 1e-6);
    }
}
