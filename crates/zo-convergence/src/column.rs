/// The shortest chain that has diagnostics. Below it, the halves of a chain are too short for any
/// autocorrelation to be seen, and a chain that hardly moves would look independent.
pub const LEAST_DRAWS: usize = 10;

/// The chains do not form a table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ShapeError {
    /// Two chains differ in length.
    #[error("chain {} has {found} values, but chain 1 has {expected}; chains must be equally long", chain + 1)]
    #[non_exhaustive]
    UnequalChains {
        /// The chain, from zero.
        chain: usize,
        /// The first chain's length.
        expected: usize,
        /// This chain's length.
        found: usize,
    },
    /// A chain ends in the middle of a draw.
    #[error("a chain of {values} values does not hold whole draws of {dim} parameters")]
    #[non_exhaustive]
    PartialDraw {
        /// The chain's length.
        values: usize,
        /// Parameters in a draw.
        dim: usize,
    },
}

/// One parameter's draws, chain after chain, divided by `unit` so that squares cannot overflow.
pub(crate) struct Column {
    pub(crate) values: Vec<f64>,
    pub(crate) length: usize,
    /// A power of two, so dividing by it rounds nothing.
    pub(crate) unit: f64,
}

impl Column {
    pub(crate) fn check(chains: &[impl AsRef<[f64]>], dim: usize) -> Result<(), ShapeError> {
        let lengths = || chains.iter().map(|chain| chain.as_ref().len());
        let expected = lengths().next().unwrap_or(0);
        match lengths().enumerate().find(|&(_, found)| found != expected) {
            Some((chain, found)) => Err(ShapeError::UnequalChains { chain, expected, found }),
            None if expected.is_multiple_of(dim) => Ok(()),
            None => Err(ShapeError::PartialDraw { values: expected, dim }),
        }
    }

    pub(crate) fn only(chains: &[impl AsRef<[f64]>]) -> Result<Option<Self>, ShapeError> {
        Self::check(chains, 1).map(|()| Self::new(chains, 0, 1))
    }

    /// `None` without draws, or if one is not finite.
    pub(crate) fn new(chains: &[impl AsRef<[f64]>], parameter: usize, dim: usize) -> Option<Self> {
        let mut values = Vec::new();
        for chain in chains {
            values.extend(chain.as_ref().iter().skip(parameter).step_by(dim));
        }
        if values.is_empty() || !values.iter().all(|x: &f64| x.is_finite()) {
            return None;
        }
        let largest = values.iter().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
        let unit = f64::from_bits(largest.to_bits() >> 52 << 52);
        // Adding zero turns −0 into +0, so that the two sort as a tie.
        values.iter_mut().for_each(|x| *x = *x / unit + 0.0);
        Some(Self { length: values.len() / chains.len(), values, unit })
    }

    pub(crate) fn has_diagnostics(&self) -> bool {
        self.length >= LEAST_DRAWS && varies(&self.values)
    }

    /// Both halves of each chain, without the middle draw of an odd one.
    pub(crate) fn split(&self) -> Vec<f64> {
        let half = self.length / 2;
        let halves = self
            .values
            .chunks(self.length)
            .flat_map(|chain| [&chain[..half], &chain[self.length - half..]]);
        halves.collect::<Vec<_>>().concat()
    }

    pub(crate) fn sorted(&self) -> Vec<f64> {
        let mut sorted = self.values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        sorted
    }
}

pub(crate) fn varies(values: &[f64]) -> bool {
    values.iter().any(|&x| x != values[0])
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values[0] + values.iter().map(|x| x - values[0]).sum::<f64>() / values.len() as f64
}

pub(crate) fn variance(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

/// Linear interpolation between order statistics, rounded as SciPy rounds it: among tied draws the
/// last bit decides which count as the tail.
pub(crate) fn sorted_quantile(sorted: &[f64], level: f64) -> f64 {
    if let [only] = sorted {
        return *only;
    }
    let position = sorted.len() as f64 * level + (1.0 - level);
    let above = (position as usize).clamp(1, sorted.len() - 1);
    let share = (position - above as f64).clamp(0.0, 1.0);
    (1.0 - share) * sorted[above - 1] + share * sorted[above]
}
