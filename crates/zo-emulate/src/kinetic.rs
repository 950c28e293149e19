//! Kinetic Langevin dynamics on a potential that is ‖z‖²/2 and a correction.

use zo_random::Stream;

use zo_transport::linear::{add_scaled, dot};

/// A point in z, with the correction there and its gradient.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Glider {
    pub(crate) z: Vec<f64>,
    correction: f64,
    gradient: Vec<f64>,
}

/// One move.
#[derive(Clone, Copy)]
pub(crate) struct Glide {
    pub(crate) duration: f64,
    pub(crate) steps: usize,
    /// The temperature of the law that it keeps.
    pub(crate) heat: f64,
}

impl Glider {
    /// `correction` returns its value at a point, and writes its gradient.
    pub(crate) fn at(z: Vec<f64>, correction: impl Fn(&[f64], &mut [f64]) -> f64) -> Self {
        let mut gradient = vec![0.0; z.len()];
        Self { correction: correction(&z, &mut gradient), z, gradient }
    }

    pub(crate) fn potential(&self) -> f64 {
        0.5 * dot(&self.z, &self.z) + self.correction
    }

    /// With a fresh velocity, and split into the exact flow of the standard normal and kicks from the
    /// correction. Its own error is rejected. Returns whether it moved.
    pub(crate) fn glide(
        &mut self,
        Glide { duration, steps, heat }: Glide,
        correction: impl Fn(&[f64], &mut [f64]) -> f64,
        stream: &mut Stream,
    ) -> bool {
        let step = duration / steps as f64;
        let (sin, cos) = step.sin_cos();
        let (mut next, mut velocity) = (self.clone(), stream.normals(self.z.len()));
        velocity.iter_mut().for_each(|v| *v *= heat.sqrt());
        let energy = |state: &Self, velocity: &[f64]| {
            state.potential() / heat + 0.5 * dot(velocity, velocity) / heat
        };
        let before = energy(self, &velocity);
        for _ in 0..steps {
            add_scaled(&mut velocity, -0.5 * step, &next.gradient);
            next.z
                .iter_mut()
                .zip(&mut velocity)
                .for_each(|(z, v)| (*z, *v) = (cos * *z + sin * *v, cos * *v - sin * *z));
            next.correction = correction(&next.z, &mut next.gradient);
            add_scaled(&mut velocity, -0.5 * step, &next.gradient);
        }
        let is_accepted = stream.uniform().ln() < before - energy(&next, &velocity);
        if is_accepted {
            *self = next;
        }
        is_accepted
    }
}
