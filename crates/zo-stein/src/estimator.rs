use zo_oracle::{Feedback, Oracle, SettingError};

use crate::{Directions, Stein};

/// Checked settings of a gradient estimator. The default form is the paper's:
///
/// g(x) = (1/b) Σᵢ \[F(x + νuᵢ, ξᵢ) − F(x, ξᵢ′)\]/ν · uᵢ, with uᵢ ~ N(0, I).
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Estimator {
    smoothing: f64,
    batch: u64,
    directions: Directions,
    central: bool,
}

impl Estimator {
    /// The largest batch.
    pub const MAX_BATCH: u64 = 1_000_000_000_000_000;
    /// The largest dimension.
    pub const MAX_DIM: usize = 10_000_000;
    /// The most numbers, b·d, in an orthonormal frame.
    const MAX_FRAME: u64 = 1 << 26;

    /// The paper's estimator with radius `smoothing` (ν) and `batch` (b) directions.
    pub fn new(smoothing: f64, batch: u64) -> Result<Self, SettingError> {
        Ok(Self {
            smoothing: SettingError::positive("smoothing", smoothing)?,
            batch: SettingError::within("batch", batch, 1, Self::MAX_BATCH)?,
            directions: Directions::Gaussian,
            central: false,
        })
    }

    /// Uses another law of directions.
    pub fn with_directions(self, directions: Directions) -> Self {
        Self { directions, ..self }
    }

    /// Uses central differences, \[F(x + νu) − F(x − νu)\]/(2ν).
    pub fn central(self) -> Self {
        Self { central: true, ..self }
    }

    /// The radius ν.
    pub fn smoothing(&self) -> f64 {
        self.smoothing
    }

    /// The number of directions b.
    pub fn batch(&self) -> u64 {
        self.batch
    }

    /// The law of the directions.
    pub fn directions(&self) -> Directions {
        self.directions
    }

    /// Whether differences are central.
    pub(crate) fn is_central(&self) -> bool {
        self.central
            || matches!(
                self.directions,
                Directions::SecondOrderKernel | Directions::FourthOrderKernel
            )
    }

    /// Evaluations for one estimate: b + 1 for forward differences of an exact oracle, else 2b.
    pub fn cost(&self, feedback: Feedback) -> u64 {
        if self.shares_centre(feedback) { self.batch + 1 } else { 2 * self.batch }
    }

    pub(crate) fn shares_centre(&self, feedback: Feedback) -> bool {
        feedback == Feedback::Exact && !self.is_central()
    }

    /// The step 1/(M(1 + (d + 1)/b)), with which [`descend`](crate::descend) gains most on an
    /// M-smooth potential.
    pub fn descent_step(&self, dim: usize, smoothness: f64) -> f64 {
        1.0 / (smoothness * (1.0 + (dim as f64 + 1.0) / self.batch as f64))
    }

    /// This estimator on an oracle, with the feedback that the oracle declares.
    pub fn on<O: Oracle>(self, oracle: O) -> Result<Stein<O>, SettingError> {
        // Settings that were deserialised have not been through `new`.
        Self::new(self.smoothing, self.batch)?;
        let dim = SettingError::within("the dimension", oracle.dim(), 1, Self::MAX_DIM)? as u64;
        if self.directions == Directions::Orthonormal {
            SettingError::within(
                "the batch of orthonormal directions",
                self.batch,
                1,
                dim.min(Self::MAX_FRAME / dim),
            )?;
        }
        Ok(Stein::new(oracle, self))
    }
}
