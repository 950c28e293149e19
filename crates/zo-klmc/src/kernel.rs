use zo_chain::{FrictionFlow, Kernel, Step, StepSize, Stream};
use zo_oracle::{OracleError, SettingError};

/// v⁺ = ψ₀v − ψ₁g + η_v and x⁺ = x + ψ₁v − ψ₂g + η_x, starting from v ~ N(0, I).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Klmc {
    step_size: StepSize,
    friction: f64,
    first_flow: FrictionFlow,
}

impl Klmc {
    /// With a constant `step_size` h and `friction` γ.
    pub fn new(step_size: f64, friction: f64) -> Result<Self, SettingError> {
        Self::with_step_size(StepSize::constant(step_size)?, friction)
    }

    /// With constant or decreasing steps.
    pub fn with_step_size(step_size: StepSize, friction: f64) -> Result<Self, SettingError> {
        SettingError::positive("friction", friction)?;
        Ok(Self { step_size, friction, first_flow: FrictionFlow::new(friction, step_size.at(0)) })
    }
}

impl Kernel for Klmc {
    type Scratch = Vec<f64>;

    fn step(&self, step: Step<'_>, normals: &mut Vec<f64>) -> Result<(), OracleError> {
        let (dim, h) = (step.dim, self.step_size.at(step.index));
        let flow = if h == self.step_size.at(0) {
            self.first_flow
        } else {
            FrictionFlow::new(self.friction, h)
        };
        let gradients = step.gradients.at(step.positions, step.streams)?.chunks_exact(dim);
        let phases =
            step.positions.chunks_exact_mut(dim).zip(step.velocities.chunks_exact_mut(dim));
        normals.resize(2 * dim, 0.0);
        for (((x, v), g), stream) in phases.zip(gradients).zip(step.streams) {
            stream.fill_normal(normals);
            for j in 0..dim {
                let (velocity_noise, position_noise) = flow.noise(normals[j], normals[dim + j]);
                x[j] += flow.psi1 * v[j] - flow.psi2 * g[j] + position_noise;
                v[j] = flow.psi0 * v[j] - flow.psi1 * g[j] + velocity_noise;
            }
        }
        Ok(())
    }

    fn start_velocity(&self, velocity: &mut [f64], stream: &mut Stream) {
        stream.fill_normal(velocity);
    }
}
