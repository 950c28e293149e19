//! One batch of over-dispersed probes from the surrogate, and what it says about that surrogate. They are
//! weighted as draws of a defensive mixture (Hesterberg, 1995).

use zo_convergence::describe::median;
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::dot;
use zo_transport::{Evidence, Frame, Surrogate, Weighed, blend_moments};

use crate::Sightings;

/// Shares of the probes that are plain, wider in every direction, and much wider along one axis.
const SHARES: [f64; 3] = [0.6, 0.2, 0.2];
/// The wider ones are so by this over √d, which moves their radius by under two of its deviations.
const WIDENING: f64 = 1.2;
/// A stretched axis passes four deviations once in eight probes.
const STRETCH: f64 = 2.6;
/// Of those stretches, for the drivers, whose tails matter most.
const DRIVERS_SHARE: f64 = 0.5;
/// A probe this far above the surrogate has failed.
const FAILURE: f64 = 8.0;
/// In a driver's tail, as far as that has mass, a stretch is blind if this share of its probes fail. It is
/// looked into at these depths past its beginning.
const TAIL: std::ops::Range<f64> = 1.0..4.0;
const BLIND_SHARE: f64 = 2.0 / 3.0;
const BLIND_DEPTHS: [f64; 2] = [0.2, 0.8];
/// The size that a residual without density counts as, and any that is larger.
const WORST_RESIDUAL: f64 = 1e3;

/// Weights are tempered, by halving their power, until they keep this share of the probes' effective number.
const TEMPERED_SHARE: f64 = 0.2;
const MOST_HALVINGS: i32 = 20;
/// A power that only takes the weight from probes without density.
const WALLS_ONLY: f64 = 1e-12;

struct Probe {
    point: Vec<f64>,
    potential: f64,
    /// Its log-weight as a draw of the surrogate.
    log_weight: f64,
    /// The function less the surrogate.
    residual: f64,
    is_plain: bool,
    z: Vec<f64>,
}

#[doc(hidden)]
pub struct Window(Vec<Probe>);

impl Window {
    pub fn probe(
        reader: &Reader<'_>,
        stream: &mut Stream,
        surrogate: &Surrogate,
        count: usize,
    ) -> Result<Self, OracleError> {
        let (dim, drivers, prepared) =
            (reader.dim(), surrogate.map.drivers, surrogate.map.prepare());
        let widening = 1.0 + WIDENING / (dim as f64).sqrt();

        let axis_share = |axis: usize| {
            if drivers == 0 {
                1.0 / dim as f64
            } else {
                (1.0 - DRIVERS_SHARE) / dim as f64
                    + DRIVERS_SHARE * f64::from(axis < drivers) / drivers as f64
            }
        };
        let mut probes = Vec::new();
        for _ in 0..count {
            let (mut z, kind) = (stream.normals(dim), stream.uniform());
            if kind > 1.0 - SHARES[2] {
                let among =
                    if drivers > 0 && stream.uniform() < DRIVERS_SHARE { drivers } else { dim };
                z[stream.index(among)] *= STRETCH;
            } else if kind > SHARES[0] {
                z.iter_mut().for_each(|z| *z *= widening);
            }
            let odds = |square: f64, factor: f64, axes: usize| {
                (0.5 * square * (1.0 - factor.powi(-2)) - axes as f64 * factor.ln()).exp()
            };
            let single: f64 = z
                .iter()
                .enumerate()
                .map(|(axis, z)| axis_share(axis) * odds(z * z, STRETCH, 1))
                .sum();
            let excess =
                SHARES[0] + SHARES[1] * odds(dot(&z, &z), widening, dim) + SHARES[2] * single;
            let (correction, (point, log_volume)) =
                (surrogate.correction(&z, &mut vec![0.0; dim]), prepared.to_point(&z));
            let residual = -(0.5 * dot(&z, &z) + log_volume + correction);
            probes.push(Probe {
                point,
                potential: 0.0,
                log_weight: -correction - excess.ln(),
                residual,
                is_plain: kind <= SHARES[0],
                z,
            });
        }
        let potentials = reader.values(stream, count, |k| probes[k].point.clone())?;
        for (probe, potential) in probes.iter_mut().zip(&potentials) {
            (probe.potential, probe.residual) = (*potential, probe.residual + potential);
        }
        for probe in probes.iter_mut().filter(|probe| !probe.residual.is_finite()) {
            (probe.potential, probe.residual) = (f64::INFINITY, f64::INFINITY);
        }
        Ok(Self(probes))
    }

    pub fn add_to(&self, evidence: &mut Evidence) {
        self.0.iter().for_each(|probe| evidence.push(probe.point.clone(), probe.potential));
    }

    /// The probes, if many met a wall.
    pub fn sightings(&self) -> Option<Sightings> {
        Sightings::are_walled(self.0.iter().map(|probe| probe.potential)).then(|| {
            Sightings::new(self.0.iter().map(|probe| (probe.point.clone(), probe.potential)))
        })
    }

    fn plain_residuals(&self) -> impl Iterator<Item = f64> {
        self.0.iter().filter(|probe| probe.is_plain).map(|probe| probe.residual)
    }

    /// The share of the surrogate's mass that has no density.
    pub fn walled_share(&self) -> f64 {
        self.plain_residuals().filter(|residual| !residual.is_finite()).count() as f64
            / self.plain_residuals().count().max(1) as f64
    }

    /// The typical size of a residual, which still ranks surrogates that are all too poor to use.
    pub fn misfit(&self) -> f64 {
        let Some(centre) = median(self.plain_residuals().filter(|residual| residual.is_finite()))
        else {
            return f64::MAX;
        };
        let sizes: Vec<f64> = self
            .plain_residuals()
            .map(|residual| (residual - centre).abs().min(WORST_RESIDUAL).ln_1p())
            .collect();
        (sizes.iter().sum::<f64>() / sizes.len() as f64).exp_m1()
    }

    /// The typical value of the function less the surrogate.
    pub(crate) fn level(&self) -> f64 {
        median(self.plain_residuals()).unwrap_or(0.0)
    }

    /// Depths in one tail of a driver from which on most probes fail: where that begins, and further out.
    pub(crate) fn blind_depths(&self, driver: usize, side: f64) -> Vec<f64> {
        let level = self.level();
        let mut tail: Vec<_> = self
            .0
            .iter()
            .map(|probe| (side * probe.z[driver], probe.residual > level + FAILURE))
            .filter(|(depth, _)| TAIL.contains(depth))
            .collect();
        tail.sort_by(|a, b| a.0.total_cmp(&b.0));
        let fails_beyond = |&first: &usize| {
            let failures = tail[first..].iter().filter(|probe| probe.1).count();
            tail[first].1 && failures as f64 >= BLIND_SHARE * (tail.len() - first) as f64
        };
        let first = (0..tail.len().saturating_sub(1)).find(fails_beyond);
        first.map_or(Vec::new(), |first| {
            BLIND_DEPTHS.map(|depth| side * (tail[first].0 + depth)).into()
        })
    }

    /// As draws of the surrogate times exp(−`power`·residual).
    fn weighed(&self, power: f64) -> Weighed {
        let log = |probe: &Probe| {
            probe.log_weight - if power > 0.0 { power * probe.residual } else { 0.0 }
        };
        Weighed::from_logs(self.0.iter().map(log))
    }

    /// The autocorrelation time of a chain that proposes independently from the surrogate.
    pub fn autocorrelation_time(&self) -> f64 {
        self.weighed(1.0).time_with(&self.weighed(0.0))
    }

    /// Distinct probes, drawn with the target's weights as far as they go, by Gumbel's keys.
    pub fn resample(&self, count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
        let alive = self.0.iter().filter(|probe| probe.residual.is_finite());
        let mut keyed: Vec<_> = alive
            .map(|probe| {
                (probe.residual - probe.log_weight + (-stream.uniform().ln()).ln(), &probe.point)
            })
            .collect();
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        keyed.into_iter().take(count).map(|(_, point)| point.clone()).collect()
    }

    /// The Gaussian with the target's moments, or as far towards them as the weights can be trusted.
    pub fn moments(&self, old: &Frame) -> Option<Frame> {
        let enough = (TEMPERED_SHARE * self.weighed(WALLS_ONLY).effective()).max(old.dim() as f64);
        let weighed = (0..MOST_HALVINGS)
            .map(|halvings| self.weighed(0.5f64.powi(halvings)))
            .find(|weighed| weighed.effective() >= enough)
            .unwrap_or_else(|| self.weighed(WALLS_ONLY));
        let points: Vec<_> = self
            .0
            .iter()
            .zip(&weighed.weights)
            .filter(|(_, weight)| **weight > 0.0)
            .map(|(probe, &weight)| (probe.point.as_slice(), weight))
            .collect();
        blend_moments(&points, weighed.effective(), old)
    }
}
