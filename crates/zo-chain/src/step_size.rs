use zo_oracle::SettingError;

/// The step size h, constant or decreasing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepSize {
    first: f64,
    delay: f64,
    exponent: f64,
}

impl StepSize {
    /// The same h at every step.
    pub fn constant(step_size: f64) -> Result<Self, SettingError> {
        Self::decreasing(step_size, 1.0, 0.0)
    }

    /// hₙ = `first`·(1 + n/`delay`)^(−`exponent`), which lets the discretisation's bias fade.
    /// An exponent above 1 would stop the chain short, and is refused.
    pub fn decreasing(first: f64, delay: f64, exponent: f64) -> Result<Self, SettingError> {
        Ok(Self {
            first: SettingError::positive("step_size", first)?,
            delay: SettingError::positive("delay", delay)?,
            exponent: SettingError::within("exponent", exponent, 0.0, 1.0)?,
        })
    }

    /// The size of the step that follows `index` others.
    #[inline]
    pub fn at(&self, index: u64) -> f64 {
        if self.exponent == 0.0 {
            self.first
        } else {
            self.first * (1.0 + index as f64 / self.delay).powf(-self.exponent)
        }
    }
}
