//! Independent proposals from local Gaussians. They carry draws along a thin arm or over a saddle, where glides are slow.

use crate::kinetic::Glider;
use faer::{Mat, Side};
use zo_random::Stream;
use zo_transport::Frame;
use zo_transport::linear::{add_scaled, dot, squared_norm};

use crate::emulator::Emulator;
use crate::weights::{normalised, resampled};

/// In z, the most that a patch reaches, and the step of the differences that give its curvature.
const REACH: f64 = 1.2;
const DIFFERENCE: f64 = 0.02;
/// Draws from each patch, which weigh it.
const TRIALS: usize = 12;
/// Of the proposals, those that take no notice of the weights.
const EVEN_SHARE: f64 = 0.3;

/// The emulator's Gaussian around a point in z, at some heat.
pub(crate) fn patch(emulator: &Emulator, z: &[f64], heat: f64) -> Option<Frame> {
    let (dim, mut gradient, mut moved) = (z.len(), vec![0.0; z.len()], vec![0.0; z.len()]);
    emulator.smooth_potential(z, &mut gradient);
    let mut secants = Mat::<f64>::zeros(dim, dim);
    for k in 0..dim {
        let mut beside = z.to_vec();
        beside[k] += DIFFERENCE;
        emulator.smooth_potential(&beside, &mut moved);
        add_scaled(&mut moved, -1.0, &gradient);
        secants.col_as_slice_mut(k).copy_from_slice(&moved);
    }
    let curvature = (&secants + secants.transpose()) / (2.0 * DIFFERENCE * heat);
    let eigen = curvature.self_adjoint_eigen(Side::Lower).ok()?;
    let width = |k: usize| (eigen.S()[k].abs() + REACH.powi(-2)).sqrt().recip();
    let axes = Mat::from_fn(dim, dim, |j, k| eigen.U()[(j, k)] * width(k));
    // A Newton step, of at most two deviations along each axis.
    let mut centre = z.to_vec();
    for k in 0..dim {
        let slope = dot(axes.col_as_slice(k), &gradient) / heat;
        add_scaled(&mut centre, -slope.clamp(-2.0, 2.0), axes.col_as_slice(k));
    }
    Frame::spanning(&emulator.view().fenced(&centre, z), axes.as_ref(), &[])
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Jumps {
    patches: Vec<Frame>,
    /// They sum to 1.
    weights: Vec<f64>,
    /// The logarithm of each weight over its patch's volume.
    heights: Vec<f64>,
    heat: f64,
}

impl Jumps {
    /// With a patch at each of the `anchors`, in z.
    pub(crate) fn new(
        emulator: &Emulator,
        anchors: &[Vec<f64>],
        heat: f64,
        stream: &mut Stream,
    ) -> Option<Self> {
        let patches: Vec<_> = anchors.iter().filter_map(|z| patch(emulator, z, heat)).collect();
        let each = (patches.len() as f64).recip();
        let even = Self::weighted(vec![each; patches.len()], patches, heat);
        let trials = even.patches.iter().flat_map(|patch| std::iter::repeat_n(patch, TRIALS));
        let trials = normalised(trials.map(|patch| {
            let z = patch.place(&stream.normals(patch.dim()));
            -emulator.potential(&z) / heat - even.log_density(&z)
        }));
        let weight = |own: &[f64]| EVEN_SHARE * each + (1.0 - EVEN_SHARE) * own.iter().sum::<f64>();
        let weights: Vec<f64> = trials.chunks(TRIALS).map(weight).collect();
        weights.first()?.is_finite().then(|| Self::weighted(weights, even.patches, heat))
    }

    fn weighted(weights: Vec<f64>, patches: Vec<Frame>, heat: f64) -> Self {
        let heights =
            weights.iter().zip(&patches).map(|(weight, own)| weight.ln() - own.log_volume());
        Self { heights: heights.collect(), patches, weights, heat }
    }

    /// Up to a constant.
    fn log_density(&self, z: &[f64]) -> f64 {
        let each = self.patches.iter().zip(&self.heights);
        let logs: Vec<f64> =
            each.map(|(own, height)| height - 0.5 * squared_norm(&own.standardise(z))).collect();
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln()
    }

    /// So many Metropolis steps.
    pub(crate) fn jump(
        &self,
        glider: &mut Glider,
        tries: usize,
        emulator: &Emulator,
        stream: &mut Stream,
    ) {
        let excess = |own: &Glider| -own.potential() / self.heat - self.log_density(&own.z);
        let mut here = excess(glider);
        for _ in 0..tries {
            let Some(&place) = resampled(&self.weights, 1, stream).first() else { continue };
            let proposed =
                emulator.glider(self.patches[place].place(&stream.normals(glider.z.len())));
            let there = excess(&proposed);
            if stream.uniform().ln() < there - here {
                (*glider, here) = (proposed, there);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{NoiseContract, Parameters, from_log_density, learn};

    #[test]
    fn jumps_alone_keep_the_law_wherever_their_patches_lie() {
        const COUNT: usize = 4_000;
        let (normal, stream) =
            (from_log_density(2, |x| -0.5 * squared_norm(x)), &mut Stream::new(1));
        let learnt =
            learn(&normal, &Parameters::new(&[1.0, 1.0]).unwrap(), NoiseContract::Exact, 500, 1)
                .unwrap();
        let (emulator, anchors) =
            (learnt.emulator().unwrap(), [vec![3.0, 0.0], vec![-1.0, 1.0], vec![0.0, -2.0]]);
        let jumps = Jumps::new(emulator, &anchors, 1.0, stream).unwrap();
        let square = |_| {
            let mut glider = emulator.glider(emulator.view().z(&stream.normals(2)));
            jumps.jump(&mut glider, 5, emulator, stream);
            squared_norm(&emulator.view().point(&glider.z))
        };
        // That of χ² with two degrees is 2, and so is its deviation.
        let mean = (0..COUNT).map(square).sum::<f64>() / COUNT as f64;
        assert!((mean - 2.0).abs() < 4.0 * 2.0 / (COUNT as f64).sqrt(), "{mean}");
    }
}
