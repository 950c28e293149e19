//! Starts around the known modes, for the modes that are like them.
//!
//! In many dimensions no point of a sweep stands out by lying in another basin. But where there are several modes, the
//! others are about as far apart, and often differ in the same directions, as aliases and labels do.

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::{add_scaled, squared_norm};
use zo_transport::{Basis, Frame};

use super::leads::Lead;
use super::read_sites;

/// Of each sort, so many points are tried for each start.
const TRIED: usize = 8;
/// A start passes half of the way to a neighbour if its deviation in that direction is about this share of the way.
const REACH: f64 = 0.55;

/// A mode's Gaussian in direct coordinates, with the log-density there.
type Summit = (Frame, f64);

/// Two for each dimension, the most promising last. There are none for a single mode.
pub(super) fn kin(
    basis: &Basis,
    summits: &[Summit],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Vec<Lead>, OracleError> {
    if summits.len() < 2 {
        return Ok(Vec::new());
    }
    let (direct, dim, mut ranked) = (&basis.direct, basis.dim(), Vec::new());
    for sort in [along_the_differences, in_any_direction] {
        let inside = |_| {
            let from = stream.index(summits.len());
            let (point, centre) = (sort(summits, from, stream), summits[from].0.centre());
            let confined = direct.confined(point.clone());
            let is_out = |j: usize| direct.period(j).is_none() && confined[j] != point[j];
            (0..dim)
                .map(|j| if is_out(j) { centre[j].midpoint(confined[j]) } else { confined[j] })
                .collect()
        };
        let sites = basis.sites((0..TRIED * dim).map(inside).collect());
        let readings = sites.iter().zip(read_sites(direct, &sites, reader, stream)?);
        let alive = readings.filter(|(_, (own, _))| own.is_finite());
        let mut scored: Vec<_> =
            alive.map(|(site, (own, _))| (surprise(summits, &site.point, own), site)).collect();
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        let starts = scored.into_iter().map(|(_, site)| direct.to_free(&site.point));
        ranked.extend(starts.take(dim).enumerate());
    }
    ranked.sort_by_key(|(rank, _)| std::cmp::Reverse(*rank));
    Ok(ranked.into_iter().map(|(_, start)| Lead::at(start)).collect())
}

/// How much higher a point is than any of the Gaussians, as a ratio of depths.
fn surprise(summits: &[Summit], point: &[f64], log_density: f64) -> f64 {
    let expected = |(frame, top): &Summit| top - 0.5 * squared_norm(&frame.standardise(point));
    let above_all = summits[0].1 + point.len() as f64;
    (above_all - summits.iter().map(expected).fold(f64::MIN, f64::max))
        / (above_all - log_density).max(1.0)
}

fn along_the_differences(summits: &[Summit], from: usize, stream: &mut Stream) -> Vec<f64> {
    let origin = summits[from].0.centre();
    let mut point = origin.clone();
    for (other, _) in summits {
        let share = stream.normal() / ((summits.len() - 1) as f64).sqrt();
        add_scaled(&mut point, share, &other.centre());
        add_scaled(&mut point, -share, &origin);
    }
    point
}

fn in_any_direction(summits: &[Summit], from: usize, stream: &mut Stream) -> Vec<f64> {
    let (frame, others) =
        (&summits[from].0, summits.iter().enumerate().filter(|(k, _)| *k != from));
    let gaps = others.map(|(_, (other, _))| squared_norm(&frame.standardise(&other.centre())));
    frame.scaled(REACH * gaps.fold(f64::MAX, f64::min).sqrt()).place(&stream.normals(frame.dim()))
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase};
    use zo_space::{Direct, Parameters};
    use zo_transport::Reference;

    use super::*;

    #[test]
    fn an_early_start_lies_in_the_basin_of_a_mode_like_the_known_ones() {
        const DIM: usize = 20;
        let centre = |k: usize| {
            let mut centre = vec![0.0; DIM];
            centre[..2].copy_from_slice(&[[0.0, 0.0], [12.0, 0.0], [0.0, 12.0], [12.0, 12.0]][k]);
            centre
        };
        let frames = [0, 1, 2, 3].map(|k| Frame::diagonal(&centre(k), &[1.0; DIM]));
        let heights =
            |x: &[f64]| frames.each_ref().map(|own| 0.5 * squared_norm(&own.standardise(x)));
        let least = |x: &[f64]| heights(x).into_iter().fold(f64::MAX, f64::min);
        let (oracle, parameters) =
            (zo_oracle::from_potential(DIM, least), Parameters::new(&centre(0)).unwrap());
        let direct = Direct::new(&parameters);
        let reference = Reference::new(&parameters, &direct, &frames[0], &[]);
        let basis = Basis { direct, reference, maps: Vec::new() };
        let known: Vec<_> = frames[..3].iter().map(|frame| (frame.clone(), 0.0)).collect();
        for seed in 0..10 {
            let leads = Ledger::default().transact(&oracle, Phase::WarmUp, u64::MAX, |account| {
                let reader = Reader::new(account, &parameters, NoiseContract::Exact);
                kin(&basis, &known, &reader, &mut Stream::new(seed))
            });
            let first = leads.unwrap().pop().unwrap().start;
            assert_eq!(heights(&first)[3], least(&first));
        }
    }
}
