//! From a scout that is higher than the map expects, to the mass that makes it so.
//!
//! In many dimensions such a scout has no weight, since it is also far out in every direction that does not matter. A
//! few cheap steps uphill, in the map's coordinates, take those back and leave the rest.

use std::f64::consts::TAU;

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::{add_scaled, dot, squared_norm};
use zo_transport::{Basis, Frame, Site};

use super::haul;
use crate::foresight::Foresight;

const MOST_STEPS: usize = 7;
/// In deviations, for forward differences. It is well above a solver's jitter.
const PROBE: f64 = 0.1;
/// Of a quasi-Newton step, or of the way to the centre if that is shorter. The short ones are for an arm that is much thinner than the map.
const LENGTHS: [f64; 8] = [0.02, 0.05, 0.12, 0.25, 0.45, 0.7, 1.0, 1.5];
/// The density is multiplied by (1 + |z|²/second) to the first power, so that a trail runs out along an arm, and not
/// back down it.
const PULL: (f64, f64) = (3.0, 9.0);
/// A trail ends where the map is too light by less than the first, in logarithms, and than half of that at its start.
/// It also ends when a step gains less than the second.
const EXPLAINED: f64 = 2.0;
const LEAST_GAIN: f64 = 0.3;

/// A point in the coordinates of the map's Gaussian.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[derive(Debug)]
pub(super) struct Stop {
    pub(super) z: Vec<f64>,
    /// Over that at the centre.
    pub(super) log_density: f64,
    /// Over the map's or its Gaussian's, whichever is higher.
    pub(super) excess: f64,
}

/// Where trails run. A map's own coordinates will not do, since its bends go wild far out.
pub(super) struct Terrain<'a> {
    pub(super) basis: &'a Basis,
    /// The map's Gaussian, in direct coordinates.
    pub(super) frame: &'a Frame,
    /// The logarithm of the density over the map's, where that fits.
    pub(super) level: f64,
}

impl Terrain<'_> {
    pub(super) fn stop(&self, site: &Site, log_density: f64) -> Stop {
        let z = self.standardise(&site.point);
        let top = -0.5 * z.len() as f64 * TAU.ln() - self.frame.log_volume();
        let log_density = log_density - self.level - top;
        Stop {
            excess: log_density - (site.in_map(0).1 - top).max(-0.5 * squared_norm(&z)),
            log_density,
            z,
        }
    }

    pub(super) fn point(&self, z: &[f64]) -> Vec<f64> {
        self.basis.direct.confined(self.frame.place(z))
    }

    fn standardise(&self, point: &[f64]) -> Vec<f64> {
        self.frame.standardise(&self.basis.direct.nearest(&self.frame.centre(), point))
    }

    /// The logarithm of the density over that at the centre. There is none outside the box.
    pub(super) fn heights(
        &self,
        zs: &[Vec<f64>],
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<f64>, OracleError> {
        let (direct, centre) = (&self.basis.direct, self.frame.centre());
        let points: Vec<_> =
            zs.iter().map(|z| direct.admit(&centre, self.frame.place(z))).collect();
        let sites = self.basis.sites(points.iter().flatten().cloned().collect());
        let readings = haul::read_sites(direct, &sites, reader, stream)?;
        let mut heights =
            sites.iter().zip(readings).map(|(site, own)| self.stop(site, own.0).log_density);
        let height = |point: &Option<_>| point.as_ref().and_then(|_| heights.next());
        Ok(points.iter().map(height).map(|own| own.unwrap_or(f64::NEG_INFINITY)).collect())
    }

    /// One outside the box is brought back to its side. The probes around the last few go with them, if `is_a_line`.
    fn stops(
        &self,
        (zs, is_a_line): (&[Vec<f64>], bool),
        foresight: &mut Foresight,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<Stop>, OracleError> {
        let (direct, sites) =
            (&self.basis.direct, self.basis.sites(zs.iter().map(|z| self.point(z)).collect()));
        let free: Vec<_> = sites.iter().map(|site| direct.to_free(&site.point)).collect();
        let around = |site: &Site| {
            probes(&self.standardise(&site.point))
                .iter()
                .map(|z| direct.to_free(&self.point(z)))
                .collect()
        };
        let ahead = sites.iter().rev().filter(|_| is_a_line).map(around);
        let readings =
            foresight.guess((reader, stream), (free.len(), |k| free[k].clone()), ahead)?;
        let stop =
            |k: usize| self.stop(&sites[k], haul::log_density(direct, &free[k], &readings[k]));
        Ok((0..sites.len()).map(stop).collect())
    }
}

fn probes(z: &[f64]) -> Vec<Vec<f64>> {
    let probe = |axis: usize| (0..z.len()).map(|i| z[i] + PROBE * f64::from(i == axis)).collect();
    (0..z.len()).map(probe).collect()
}

pub(super) struct Trail {
    /// Those that the map does not explain.
    pub(super) stops: Vec<Stop>,
    /// The gradient of the excess at the start.
    pub(super) cause: Vec<f64>,
}

impl Stop {
    fn cost(&self) -> f64 {
        -self.log_density - PULL.0 * (squared_norm(&self.z) / PULL.1).ln_1p()
    }
}

pub(super) fn follow(
    start: Stop,
    terrain: &Terrain<'_>,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Trail, OracleError> {
    let explained = EXPLAINED.min(0.5 * start.excess);
    let (dim, mut here) = (start.z.len(), start);
    let mut trail = Trail { stops: Vec::new(), cause: Vec::new() };
    let (mut history, mut last) = (Vec::new(), None::<(Vec<f64>, Vec<f64>)>);
    let foresight = &mut Foresight::default();
    for _ in 0..MOST_STEPS {
        let probed = terrain.stops((&probes(&here.z), false), foresight, reader, stream)?;
        let over_normal = |stop: &Stop| stop.log_density + 0.5 * squared_norm(&stop.z);
        let slope = |ahead: &Stop| {
            Some((over_normal(ahead) - over_normal(&here)) / PROBE)
                .filter(|slope| slope.is_finite())
        };
        let slopes: Vec<f64> = probed.iter().map(|ahead| slope(ahead).unwrap_or(0.0)).collect();
        let inwards = 1.0 - 2.0 * PULL.0 / (PULL.1 + squared_norm(&here.z));
        let gradient: Vec<f64> =
            here.z.iter().zip(&slopes).map(|(z, slope)| inwards * z - slope).collect();
        match last.replace((here.z.clone(), gradient.clone())) {
            None => trail.cause = slopes,
            Some((mut moved, mut change)) => {
                add_scaled(&mut moved, -1.0, &here.z);
                add_scaled(&mut change, -1.0, &gradient);
                history.extend((dot(&moved, &change) > 0.0).then_some((moved, change)));
            }
        }
        let step = crate::ascent::quasi_newton(&gradient, &history, &vec![1.0; dim]);
        let leash = (squared_norm(&here.z) / squared_norm(&step)).sqrt().min(1.0);
        let zs = LENGTHS.map(|length| {
            here.z.iter().zip(&step).map(|(z, step)| z + leash * length * step).collect()
        });
        let mut stops = terrain.stops((&zs, true), foresight, reader, stream)?;
        stops.retain(|stop| stop.excess.is_finite());
        trail.stops.extend(stops.iter().filter(|stop| stop.excess > explained).cloned());
        // The first dip, since a later one is the map's own mass.
        let dip = stops.windows(2).position(|pair| pair[1].cost() > pair[0].cost());
        match stops.into_iter().take(dip.map_or(LENGTHS.len(), |dip| dip + 1)).next_back() {
            Some(next) if next.excess > explained && next.cost() < here.cost() - LEAST_GAIN => {
                here = next
            }
            _ => break,
        }
    }
    Ok(trail)
}
