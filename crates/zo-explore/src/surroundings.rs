//! The search around the modes: points several times further out than their mass, where another mode or the far part of an
//! arm would show as more density than expected.

use zo_random::Stream;
use zo_space::{Direct, Parameters};
use zo_transport::linear::{dot, squared_norm};

use crate::{Mode, Site};

/// A point is so many times further out than a draw, in about so many coordinates. More would only hide what those show.
const HEAT: std::ops::Range<f64> = 2.5..11.0;
const HEATED_COORDINATES: f64 = 8.0;
/// The same for a wide component around a mode, whose mass is in its volume and not in its density.
const HALO: std::ops::Range<f64> = 2.0..6.0;
/// Tries for each point, since one outside a box is not asked about.
const TRIES: usize = 8;
/// A variant moves about this share of the coordinates.
const DROPPED: f64 = 0.3;
/// A point is odd if its excess is this many times the root of its height, plus the second. Errors grow about so.
const ODD: (f64, f64) = (1.0, 4.0);
/// Two points are in one direction if their cosine is above this.
const ALIKE: f64 = 0.7;

/// The Gaussians of some modes in direct coordinates, where a box does not bend them.
pub struct Surroundings {
    direct: Direct,
    modes: Vec<Mode>,
}

impl Surroundings {
    /// Of all known `modes`.
    pub fn new(modes: &[Mode], parameters: &Parameters) -> Self {
        let direct = Direct::new(parameters);
        Self { modes: modes.iter().map(|mode| mode.in_direct(&direct)).collect(), direct }
    }

    /// Up to `count` free points, around each mode from the `first` on in turn.
    pub fn points(&self, first: usize, count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
        let share = HEATED_COORDINATES / self.direct.dim() as f64;
        let far = |mode: &Mode| {
            let (heat, mut z) = (
                HEAT.start * (HEAT.end / HEAT.start).powf(stream.uniform()),
                stream.normals(self.direct.dim()),
            );
            z.iter_mut().for_each(|z| *z *= if stream.uniform() < share { heat } else { 1.0 });
            self.direct
                .admit(&mode.frame.centre(), mode.frame.place(&z))
                .map(|point| self.direct.to_free(&point))
        };
        self.modes[first..].iter().cycle().take(TRIES * count).filter_map(far).take(count).collect()
    }

    /// The same with all coordinates heated alike, and less. Each comes with the mode that it would be a typical draw of,
    /// if its potential were zero.
    pub fn halo(&self, first: usize, count: usize, stream: &mut Stream) -> Vec<(Vec<f64>, Mode)> {
        let dim = self.direct.dim();
        let far = |mode: &Mode| {
            let z = stream.normals(dim);
            let frame =
                mode.frame.scaled(HALO.start * (HALO.end / HALO.start).powf(stream.uniform()));
            let point = self.direct.to_free(&self.direct.admit(&frame.centre(), frame.place(&z))?);
            let centre = self.direct.to_free(&frame.centre());
            let potential = self.direct.log_jacobian(&point)
                - self.direct.log_jacobian(&centre)
                - 0.5 * squared_norm(&z);
            let frame =
                frame.stretched(&centre, |j| (-self.direct.log_stretch(j, centre[j])).exp());
            Some((point, Mode { frame, potential }))
        };
        self.modes[first..].iter().cycle().take(TRIES * count).filter_map(far).take(count).collect()
    }

    /// Copies of an odd free `point`, each with some of its whitened coordinates taken back to the nearest mode. Those that are
    /// still odd have shed height that had nothing to do with it.
    pub fn variants(&self, point: &[f64], count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
        let Some((_, k, z)) = self.nearest(point) else { return Vec::new() };
        let frame = &self.modes[k].frame;
        let variant = |_| {
            let z: Vec<f64> = z
                .iter()
                .map(|z| if stream.uniform() < DROPPED { z * stream.uniform().powi(2) } else { *z })
                .collect();
            self.direct.to_free(&self.direct.confined(frame.place(&z)))
        };
        (0..count).map(variant).collect()
    }

    /// The mode whose Gaussian is densest at a free point: its potential there, its place, and the point whitened by it.
    fn nearest(&self, free: &[f64]) -> Option<(f64, usize, Vec<f64>)> {
        let point = self.direct.of_free(free);
        let place = |(k, mode): (usize, &Mode)| {
            let z = mode.frame.standardise(&self.direct.nearest(&mode.frame.centre(), &point));
            (mode.potential + 0.5 * squared_norm(&z), k, z)
        };
        self.modes.iter().enumerate().map(place).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Up to `most` of the `sites` that are far denser than either those Gaussians or `expected` allow, by more than the
    /// `margin`, and that are in different directions. The oddest comes last.
    pub fn oddest(
        &self,
        sites: &[Site],
        expected: impl Fn(&[f64]) -> f64,
        margin: f64,
        most: usize,
    ) -> Vec<Site> {
        let judge = |site: &'_ Site| {
            let ((gaussian, k, z), log_jacobian) =
                (self.nearest(&site.0)?, self.direct.log_jacobian(&site.0));
            let excess = (gaussian - log_jacobian).min(expected(&site.0)) - site.1;
            let height = (site.1 + log_jacobian - self.modes[k].potential).max(0.0);
            Some(((excess - margin) / (height + ODD.1).sqrt(), k, z, site.clone()))
                .filter(|own| own.0 > ODD.0)
        };
        let mut odd: Vec<_> = sites.iter().filter_map(judge).collect();
        odd.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen: Vec<(usize, Vec<f64>, Site)> = Vec::new();
        for (_, k, z, site) in odd {
            let is_alike = |(mode, other, _): &(usize, Vec<f64>, Site)| {
                *mode == k
                    && dot(&z, other) > ALIKE * (squared_norm(&z) * squared_norm(other)).sqrt()
            };
            if chosen.len() < most && !chosen.iter().any(is_alike) {
                chosen.push((k, z, site));
            }
        }
        chosen.into_iter().rev().map(|own| own.2).collect()
    }
}

#[cfg(test)]
mod tests {
    use zo_transport::Frame;

    use super::*;

    #[test]
    fn each_odd_direction_gives_one_lead_unless_it_is_expected() {
        let mode = Mode { frame: Frame::diagonal(&[0.0; 3], &[1.0; 3]), potential: 0.0 };
        let surroundings = Surroundings::new(&[mode], &Parameters::new(&[0.0; 3]).unwrap());
        let around = |x: &[f64], centre: f64| 0.5 * squared_norm(&[x[0] - centre, x[1], x[2]]);
        let potential = |x: &[f64]| around(x, 0.0).min(around(x, 12.0)).min(around(x, -12.0));
        let sites: Vec<Site> = surroundings
            .points(0, 160, &mut Stream::new(1))
            .into_iter()
            .map(|x| (x.clone(), potential(&x)))
            .collect();
        let sides: Vec<bool> = surroundings
            .oddest(&sites, |_| f64::INFINITY, 1.5, 2)
            .iter()
            .map(|site| site.0[0] > 0.0)
            .collect();
        assert!(sides.len() == 2 && sides[0] != sides[1]);
        assert!(surroundings.oddest(&sites, potential, 1.5, 2).is_empty());
    }
}
