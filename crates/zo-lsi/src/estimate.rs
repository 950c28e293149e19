use zo_oracle::{OracleError, SettingError};

/// What a number is to the quantity that it stands for, apart from its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// It tends to the quantity as the draws grow.
    Estimate,
    /// It tends to at most the quantity.
    LowerBound,
    /// It is at least the quantity on average.
    UpperBound,
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Estimate => "estimate",
            Self::LowerBound => "lower bound",
            Self::UpperBound => "upper bound",
        })
    }
}

/// A number from draws. Its bias is corrected, so an estimate of zero may fall just below it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The number.
    pub value: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// On which side of the truth it lies.
    pub kind: Kind,
}

impl Estimate {
    /// From its parts.
    pub fn new(value: f64, standard_error: f64, kind: Kind) -> Self {
        Self { value, standard_error, kind }
    }

    /// A value that is known.
    pub fn exact(value: f64) -> Self {
        Self::new(value, 0.0, Kind::Estimate)
    }

    /// The sum with an independent number. Bounds on opposite sides make a mere estimate.
    pub(crate) fn plus(self, other: Self) -> Self {
        let kind = match (self.kind, other.kind) {
            (kind, Kind::Estimate) | (Kind::Estimate, kind) => kind,
            (first, second) if first == second => first,
            _ => Kind::Estimate,
        };
        Self::new(self.value + other.value, self.standard_error.hypot(other.standard_error), kind)
    }

    /// The square root, with an error that stays finite at zero.
    pub(crate) fn sqrt(self) -> Self {
        let (square, error) = (self.value.max(0.0), self.standard_error);
        Self::new(square.sqrt(), (square + error).sqrt() - square.sqrt(), self.kind)
    }

    /// The jackknife over `blocks` runs of consecutive draws, which removes the bias of order 1/n.
    /// `statistic` leaves out the block that it is given.
    pub(crate) fn jackknife(
        blocks: usize,
        kind: Kind,
        statistic: impl Fn(Option<usize>) -> Result<f64, LsiError>,
    ) -> Result<Self, LsiError> {
        let partial =
            (0..blocks).map(|block| statistic(Some(block))).collect::<Result<Vec<_>, _>>()?;
        let count = blocks as f64;
        let (whole, mean) = (statistic(None)?, partial.iter().sum::<f64>() / count);
        let spread = partial.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        Ok(Self::new(whole + (count - 1.0) * (whole - mean), ((count - 1.0) * spread).sqrt(), kind))
    }
}

impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let digits = f.precision().unwrap_or(4);
        write!(f, "{:.digits$} ± {:.digits$} ({})", self.value, self.standard_error, self.kind)
    }
}

/// Why there is no estimate.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LsiError {
    /// An argument is outside its range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The chains do not form a table.
    #[error(transparent)]
    Shape(#[from] zo_convergence::ShapeError),
    /// The oracle is broken.
    #[error(transparent)]
    Oracle(#[from] OracleError),
    /// A covariance has no inverse.
    #[error(
        "the covariance is not positive definite: a parameter is a combination of others, or the draws are too few for their dimension"
    )]
    Singular,
    /// The divergence is infinite.
    #[error("the target has no density at draw {} (counted over all chains), so the divergence is infinite", draw + 1)]
    #[non_exhaustive]
    NoDensity {
        /// The draw, from zero.
        draw: usize,
    },
    /// Importance sampling failed.
    #[error(
        "log Z cannot be trusted: a few points carry all the weight (their effective number is {ess:.0}). Give it more evaluations, or draws nearer the target"
    )]
    #[non_exhaustive]
    UnevenWeights {
        /// The effective number of points.
        ess: f64,
    },
}
