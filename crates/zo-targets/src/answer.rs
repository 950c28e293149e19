/// The error that a right mean may have, in standard deviations, and the relative one of a standard deviation.
const MEAN_LIMIT: f64 = 0.15;
pub(crate) const SD_LIMIT: f64 = 0.15;

/// Each coordinate's mean, standard deviation, and 5% and 95% quantiles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answer {
    mean: Vec<f64>,
    sd: Vec<f64>,
    tails: Vec<[f64; 2]>,
}

impl Answer {
    /// From each coordinate's mean, standard deviation and pair of quantiles.
    pub fn new(coordinates: impl IntoIterator<Item = (f64, f64, [f64; 2])>) -> Self {
        let (mean, sd, tails) = coordinates.into_iter().collect();
        Self { mean, sd, tails }
    }

    /// For normal marginals, from each one's mean and standard deviation.
    pub fn normal(coordinates: impl IntoIterator<Item = (f64, f64)>) -> Self {
        const Z_95: f64 = 1.644_853_626_951_472_2;
        Self::new(
            coordinates
                .into_iter()
                .map(|(mean, sd)| (mean, sd, [mean - Z_95 * sd, mean + Z_95 * sd])),
        )
    }

    /// From draws that lie one after another; NaN if there are none.
    pub fn from_draws(draws: &[f64], dim: usize) -> Self {
        Self::new((0..dim).map(|j| {
            let mut column: Vec<f64> = draws.iter().skip(j).step_by(dim).copied().collect();
            column.sort_unstable_by(f64::total_cmp);
            let count = column.len() as f64;
            let mean = column.iter().sum::<f64>() / count;
            let variance = column.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0);
            let quantile =
                |level: f64| column.get((level * count) as usize).copied().unwrap_or(f64::NAN);
            (mean, variance.sqrt(), [quantile(0.05), quantile(0.95)])
        }))
    }

    /// The means.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The standard deviations.
    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// The 5% and 95% quantiles.
    pub fn tails(&self) -> &[[f64; 2]] {
        &self.tails
    }

    /// How wrong draws are that lie one after another. They are *right* if this is at most 1: every mean
    /// within 0.15 standard deviations, every standard deviation within 15%, and 2% to 8% of the draws
    /// beyond each of the 5% and 95% quantiles.
    pub fn error(&self, draws: &[f64]) -> f64 {
        self.error_within(draws, |_| SD_LIMIT)
    }

    /// With a limit of its own for each standard deviation.
    pub(crate) fn error_within(&self, draws: &[f64], sd_limit: impl Fn(usize) -> f64) -> f64 {
        let (dim, found) = (self.mean.len(), Self::from_draws(draws, self.mean.len()));
        let in_limits = |j: usize| self.sd[j] + (found.sd[j] - self.sd[j]) / sd_limit(j);
        let (mean, sd) =
            self.worst_errors(&found.mean, &(0..dim).map(in_limits).collect::<Vec<_>>());
        let tails = self.tails.iter().enumerate().flat_map(|(j, &[low, high])| {
            let column = draws.iter().skip(j).step_by(dim);
            [column.clone().filter(|&&x| x < low).count(), column.filter(|&&x| x > high).count()]
        });
        tails
            .map(|beyond| ((beyond * dim) as f64 / draws.len() as f64 - 0.05).abs() / 0.03)
            .fold(sd.max(mean / MEAN_LIMIT), f64::max)
    }

    /// The worst error of these means, in true standard deviations, and the worst relative error of
    /// these standard deviations. NaN counts as infinite.
    pub fn worst_errors(&self, mean: &[f64], sd: &[f64]) -> (f64, f64) {
        let worst = |found: &[f64], truth: &[f64]| {
            let errors = found
                .iter()
                .zip(truth)
                .zip(&self.sd)
                .map(|((found, truth), sd)| ((found - truth) / sd).abs());
            errors
                .map(|error| if error.is_nan() { f64::INFINITY } else { error })
                .fold(0.0, f64::max)
        };
        (worst(mean, &self.mean), worst(sd, &self.sd))
    }
}
