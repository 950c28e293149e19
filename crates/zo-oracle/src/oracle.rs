use crate::{Batch, Bound, Bounded, Counted, Noise, Noisy, OracleError, SettingError};

/// What a caller may do with an oracle's noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
pub enum Feedback {
    /// There is no noise: a point always gives the same value.
    Exact,
    /// A seed gives the same noise at several points, so a difference reuses it.
    TwoPoint,
    /// Every evaluation has fresh noise, so no seed is used twice.
    OnePoint,
}

impl std::fmt::Display for Feedback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::TwoPoint => "two-point",
            Self::OnePoint => "one-point",
        })
    }
}

/// A potential f = −log density that can only be evaluated.
pub trait Oracle: Sync {
    /// Coordinates in a point.
    fn dim(&self) -> usize;

    /// Writes the potential of every query. +∞ means that the point has no density, and NaN that the model has failed there.
    fn evaluate(&self, batch: Batch<'_>) -> Result<(), OracleError>;

    /// What a caller may do with the noise.
    fn feedback(&self) -> Feedback {
        Feedback::Exact
    }

    /// Whether a large batch is faster than its points one by one. If not, callers send batches
    /// that fit the processor's cache. This never changes a result.
    fn gains_from_batches(&self) -> bool {
        true
    }
}

macro_rules! forward_through_pointer {
    ($($pointer:ty),*) => {$(
        impl<O: Oracle + ?Sized> Oracle for $pointer {
            fn dim(&self) -> usize {
                (**self).dim()
            }
            #[inline]
            fn evaluate(&self, batch: Batch<'_>) -> Result<(), OracleError> {
                (**self).evaluate(batch)
            }
            fn feedback(&self) -> Feedback {
                (**self).feedback()
            }
            fn gains_from_batches(&self) -> bool {
                (**self).gains_from_batches()
            }
        }
    )*};
}
forward_through_pointer!(&O, Box<O>);

/// Conveniences of every [`Oracle`]. To keep the original, wrap a reference.
pub trait OracleExt: Oracle + Sized {
    /// The potential at one point.
    fn potential(&self, point: &[f64], seed: u64) -> Result<f64, OracleError> {
        let mut answer = [f64::NAN];
        self.evaluate(Batch::new(self.dim(), point, &[seed], &mut answer)?)?;
        Ok(answer[0])
    }

    /// Adds noise that the query's seed fixes. The feedback becomes two-point.
    fn with_noise(self, noise: Noise) -> Noisy<Self> {
        Noisy::new(self, noise)
    }

    /// Declares the feedback: for instance one-point, for a model with its own random numbers.
    fn with_feedback(self, feedback: Feedback) -> WithFeedback<Self> {
        WithFeedback { inner: self, feedback }
    }

    /// Counts evaluations.
    fn counted(self) -> Counted<Self> {
        self.with_max_evaluations(u64::MAX)
    }

    /// Counts evaluations, and refuses any batch that would exceed `budget`.
    fn with_max_evaluations(self, budget: u64) -> Counted<Self> {
        Counted::new(self, budget)
    }

    /// The same distribution in coordinates without bounds.
    fn bounded(self, bounds: &[Bound]) -> Result<Bounded<Self>, SettingError> {
        Bounded::new(self, bounds)
    }

    /// Spreads each batch over rayon's current pool. It pays from about 10 µs a batch.
    #[cfg(feature = "rayon")]
    fn threaded(self) -> crate::Threaded<Self> {
        crate::Threaded::new(self)
    }
}

impl<O: Oracle> OracleExt for O {}

/// See [`OracleExt::with_feedback`].
#[derive(Clone, Debug)]
pub struct WithFeedback<O> {
    inner: O,
    feedback: Feedback,
}

impl<O: Oracle> Oracle for WithFeedback<O> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn evaluate(&self, batch: Batch<'_>) -> Result<(), OracleError> {
        self.inner.evaluate(batch)
    }

    fn feedback(&self) -> Feedback {
        self.feedback
    }

    fn gains_from_batches(&self) -> bool {
        self.inner.gains_from_batches()
    }
}
