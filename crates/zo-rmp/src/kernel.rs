use zo_chain::{Kernel, Step, StepSize};
use zo_oracle::{OracleError, SettingError};

use crate::Midpoint;

/// The randomised midpoint step, starting from v = 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rmp {
    step_size: StepSize,
    inverse_mass: f64,
}

/// Buffers of [`Rmp`].
#[derive(Debug, Default)]
pub struct Scratch {
    cuts: Vec<Midpoint>,
    midpoints: Vec<f64>,
    normals: Vec<f64>,
}

impl Rmp {
    /// With a constant `step_size` h and `inverse_mass` u.
    pub fn new(step_size: f64, inverse_mass: f64) -> Result<Self, SettingError> {
        Self::with_step_size(StepSize::constant(step_size)?, inverse_mass)
    }

    /// With constant or decreasing steps.
    pub fn with_step_size(step_size: StepSize, inverse_mass: f64) -> Result<Self, SettingError> {
        Ok(Self { step_size, inverse_mass: SettingError::positive("inverse_mass", inverse_mass)? })
    }
}

impl Kernel for Rmp {
    type Scratch = Scratch;

    fn step(
        &self,
        step: Step<'_>,
        Scratch { cuts, midpoints, normals }: &mut Scratch,
    ) -> Result<(), OracleError> {
        let (dim, h, u) = (step.dim, self.step_size.at(step.index), self.inverse_mass);
        let (x, v, root_u) = (step.positions, step.velocities, u.sqrt());
        cuts.clear();
        midpoints.resize(x.len(), 0.0);
        normals.resize(4 * dim, 0.0);

        // The midpoint, and all of the step that does not depend on the gradient there.
        let at_start = step.gradients.at(x, step.streams)?;
        for (chain, stream) in step.streams.iter_mut().enumerate() {
            let cut = Midpoint::new(h, stream.uniform());
            let Midpoint { before, after } = cut;
            let (decay, drift) = (before.psi0 * after.psi0, before.psi1 + before.psi0 * after.psi1);
            stream.fill_normal(normals);
            for (j, &normals) in (chain * dim..).zip(normals.as_chunks().0) {
                let [w1, w2, w3] = cut.noise(normals);
                midpoints[j] =
                    x[j] + before.psi1 * v[j] - u * before.psi2 * at_start[j] + root_u * w1;
                x[j] += drift * v[j] + root_u * w2;
                v[j] = decay * v[j] + 2.0 * root_u * w3;
            }
            cuts.push(cut);
        }

        let at_midpoint = step.gradients.at(midpoints, step.streams)?;
        for (chain, Midpoint { after, .. }) in cuts.iter().enumerate() {
            for j in chain * dim..(chain + 1) * dim {
                x[j] -= u * h * after.psi1 * at_midpoint[j];
                v[j] -= u * h * after.psi0 * at_midpoint[j];
            }
        }
        Ok(())
    }

    fn gradients_per_step(&self) -> u64 {
        2
    }
}
