//! Kinetic Langevin chains on the emulator alone.

use crate::kinetic::Glider;
use zo_random::Stream;

use crate::cloud::{Cloud, Stride, anchors};
use crate::emulator::Emulator;
use crate::jumps::Jumps;
use crate::weights::resampled;

/// Chains that draw from an emulator.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Chains {
    gliders: Vec<Glider>,
    stride: Stride,
    jumps: Option<Jumps>,
}

impl Chains {
    /// They start from the cloud, and so need no burn-in.
    pub(crate) fn new(
        emulator: &Emulator,
        cloud: &Cloud,
        count: usize,
        stream: &mut Stream,
    ) -> Self {
        let places = resampled(&cloud.weights, count + 1, stream).into_iter().cycle().take(count);
        let z: Vec<_> = cloud.points.iter().map(|point| emulator.view().z(point)).collect();
        let (inner, outer) = anchors(emulator, &z);
        Self {
            gliders: places.map(|m| emulator.glider(z[m].clone())).collect(),
            stride: cloud.stride,
            jumps: Jumps::new(emulator, &[inner, outer].concat(), 1.0, stream),
        }
    }

    /// A move of each. Returns their points, with the emulator's log-densities.
    pub fn round(&mut self, emulator: &Emulator, stream: &mut Stream) -> Vec<(Vec<f64>, f64)> {
        let view = emulator.view();
        let moved = |glider: &mut Glider| {
            self.jumps.iter().for_each(|jumps| jumps.jump(glider, 1, emulator, stream));
            self.stride.glide(glider, 1.0, emulator, stream);
            (view.point(&glider.z), -glider.potential() - view.log_volume(&glider.z))
        };
        self.gliders.iter_mut().map(moved).collect()
    }
}
