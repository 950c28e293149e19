//! Kinetic dynamics as a [`Kernel`]: the leapfrog scheme, with a mass matrix for each chain and reflection at bounds.

use zo_chain::{Kernel, Step};
use zo_oracle::OracleError;
use zo_transport::linear::{add_scaled, dot};

use crate::{Gaussian, Region};

/// A chain that meets more bounds than this in one step, for each coordinate, is left outside and so is rejected.
const MOST_BOUNCES: usize = 4;

/// Velocities are in each chain's whitened coordinates. They lag half a step, which [`kick`](Self::kick) makes up at the end.
pub(crate) struct Leapfrog<'a> {
    pub(crate) region: &'a Region,
    /// For each chain: its preconditioner and its step size.
    pub(crate) chains: Vec<(&'a Gaussian, f64)>,
}

impl Leapfrog<'_> {
    /// v −= share·h·Lᵀg.
    pub(crate) fn kick(&self, share: f64, gradients: &[f64], velocities: &mut [f64]) {
        let dim = self.region.dim();
        for (((shape, size), gradient), velocity) in self
            .chains
            .iter()
            .zip(gradients.chunks_exact(dim))
            .zip(velocities.chunks_exact_mut(dim))
        {
            (0..dim).for_each(|j| add_scaled(velocity, -share * size * gradient[j], shape.row(j)));
        }
    }

    /// x += time·Lv, with v mirrored in each bound that x meets (Pakman and Paninski, 2014).
    fn drift(
        &self,
        (shape, mut time): (&Gaussian, f64),
        x: &mut [f64],
        velocity: &mut [f64],
        rates: &mut [f64],
    ) {
        for _ in 0..MOST_BOUNCES * x.len() {
            let mut first = (time, None);
            for (j, [lower, upper]) in self.region.limits.iter().enumerate() {
                rates[j] = dot(shape.row(j), velocity);
                let room = if rates[j] > 0.0 { upper - x[j] } else { x[j] - lower };
                if room < first.0 * rates[j].abs() {
                    first = (room / rates[j].abs(), Some(j));
                }
            }
            add_scaled(x, first.0, rates);
            let Some(j) = first.1 else { return self.region.wrap(x) };
            add_scaled(velocity, -2.0 * rates[j] / dot(shape.row(j), shape.row(j)), shape.row(j));
            time -= first.0;
        }
        velocity.fill(f64::NAN);
    }
}

impl Kernel for Leapfrog<'_> {
    type Scratch = Vec<f64>;

    fn step(&self, step: Step<'_>, rates: &mut Vec<f64>) -> Result<(), OracleError> {
        let gradients = step.gradients.at(step.positions, step.streams)?;
        self.kick(if step.index == 0 { 0.5 } else { 1.0 }, gradients, step.velocities);
        rates.resize(step.dim, 0.0);
        let phases = step
            .positions
            .chunks_exact_mut(step.dim)
            .zip(step.velocities.chunks_exact_mut(step.dim));
        for (&chain, (x, velocity)) in self.chains.iter().zip(phases) {
            self.drift(chain, x, velocity, rates);
        }
        Ok(())
    }
}
