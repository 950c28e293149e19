use zo_chain::{Kernel, Step, StepSize};
use zo_oracle::{OracleError, SettingError};

/// The Euler–Maruyama step of the overdamped Langevin diffusion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lmc {
    step_size: StepSize,
}

impl Lmc {
    /// With a constant `step_size` h.
    pub fn new(step_size: f64) -> Result<Self, SettingError> {
        StepSize::constant(step_size).map(Self::with_step_size)
    }

    /// With constant or decreasing steps.
    pub fn with_step_size(step_size: StepSize) -> Self {
        Self { step_size }
    }
}

impl Kernel for Lmc {
    type Scratch = Vec<f64>;

    fn step(&self, step: Step<'_>, normals: &mut Vec<f64>) -> Result<(), OracleError> {
        let (dim, h) = (step.dim, self.step_size.at(step.index));
        let spread = (2.0 * h).sqrt();
        let gradients = step.gradients.at(step.positions, step.streams)?;
        normals.resize(dim, 0.0);
        for ((x, g), stream) in
            step.positions.chunks_exact_mut(dim).zip(gradients.chunks_exact(dim)).zip(step.streams)
        {
            stream.fill_normal(normals);
            for j in 0..dim {
                x[j] += -h * g[j] + spread * normals[j];
            }
        }
        Ok(())
    }
}
