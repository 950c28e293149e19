//! Kinetic Langevin chains on the emulator alone.

use zo_random::Stream;
use zo_transport::Glider;

use crate::cloud::{Cloud, Stride, resampled};
use crate::emulator::Emulator;

/// Chains that draw from an emulator.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Chains {
    gliders: Vec<Glider>,
    stride: Stride,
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
        let start = |m: usize| {
            Glider::at(emulator.view().z(&cloud.points[m]), |z, gradient| {
                emulator.correction(z, gradient)
            })
        };
        Self { gliders: places.map(start).collect(), stride: cloud.stride }
    }

    /// A move of each. Returns their points, with the emulator's log-densities.
    pub fn round(&mut self, emulator: &Emulator, stream: &mut Stream) -> Vec<(Vec<f64>, f64)> {
        let view = emulator.view();
        let moved = |glider: &mut Glider| {
            self.stride.glide(glider, 1.0, emulator, stream);
            (view.point(&glider.z), -glider.potential() - view.log_volume(&glider.z))
        };
        self.gliders.iter_mut().map(moved).collect()
    }
}
