use statrs::distribution::{Beta, ContinuousCDF};

use crate::ShapeError;
use crate::column::{Column, mean, sorted_quantile, variance};
use crate::ess::{Spectra, r_hat};
use crate::ranks::Scores;

/// One parameter's estimates and diagnostics. `None` means "not available".
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Summary {
    /// The mean.
    pub mean: Option<f64>,
    /// The standard deviation.
    pub sd: Option<f64>,
    /// The 5% quantile.
    pub q5: Option<f64>,
    /// The median.
    pub q50: Option<f64>,
    /// The 95% quantile.
    pub q95: Option<f64>,
    /// The Monte Carlo standard error of the mean.
    pub mcse: Option<f64>,
    /// The Monte Carlo standard error of the standard deviation.
    pub mcse_sd: Option<f64>,
    /// The effective sample size of the ranks.
    pub ess_bulk: Option<f64>,
    /// The lesser effective sample size of the 5% and 95% quantiles.
    pub ess_tail: Option<f64>,
    /// Rank-normalised split R-hat: the greater of the plain and the folded one. One chain is compared
    /// with itself, half against half. Not available if no chain moves.
    pub r_hat: Option<f64>,
}

impl Summary {
    /// Of a value that is known. It has no error, and no diagnostics.
    pub fn of_a_constant(value: f64) -> Self {
        let (value, zero) = (Some(value), Some(0.0));
        Self {
            mean: value,
            sd: zero,
            q5: value,
            q50: value,
            q95: value,
            mcse: zero,
            mcse_sd: zero,
            ..Self::default()
        }
    }

    /// The lesser of bulk and tail ESS.
    pub fn least_ess(&self) -> Option<f64> {
        Some(self.ess_bulk?.min(self.ess_tail?))
    }

    /// Whether the diagnostics are available, and both sample sizes and R-hat are this good.
    pub fn meets(&self, ess: f64, r_hat: f64) -> bool {
        self.least_ess().is_some_and(|found| found >= ess)
            && self.r_hat.is_some_and(|found| found <= r_hat)
    }
}

/// The least bulk or tail ESS of any parameter; zero if there is none, or one is not available.
pub fn least_ess(summaries: &[Summary]) -> f64 {
    summaries
        .iter()
        .map(|summary| summary.least_ess().unwrap_or(0.0))
        .reduce(f64::min)
        .unwrap_or(0.0)
}

/// Summarises one parameter from its chains.
pub fn summarise(chains: &[impl AsRef<[f64]>]) -> Result<Summary, ShapeError> {
    Ok(summarise_rows(chains, 1)?[0])
}

/// Summarises each of `dim` parameters, from chains that hold one draw after another.
pub fn summarise_rows(
    chains: &[impl AsRef<[f64]>],
    dim: usize,
) -> Result<Vec<Summary>, ShapeError> {
    Column::check(chains, dim)?;
    let (mut spectra, mut scores) = (Spectra::new(), Scores::default());
    let summary = |parameter| {
        Column::new(chains, parameter, dim)
            .map(|column| describe(&column, &mut spectra, &mut scores))
    };
    Ok((0..dim).map(summary).map(Option::unwrap_or_default).collect())
}

fn describe(column: &Column, spectra: &mut Spectra, scores: &mut Scores) -> Summary {
    let in_units = |x: f64| Some(x * column.unit).filter(|x| x.is_finite());
    let (centre, sd) = (mean(&column.values), variance(&column.values).sqrt());
    let (split, half) = (column.split(), column.length / 2);
    let ranked = column.has_diagnostics().then(|| scores.plain_and_folded(&split));
    let sorted = match &ranked {
        Some([_, _, sorted]) if sorted.len() == column.values.len() => sorted,
        _ => &column.sorted(),
    };
    let [q5, q50, q95] = [0.05, 0.5, 0.95].map(|level| sorted_quantile(sorted, level));
    let estimates = Summary {
        mean: in_units(centre),
        sd: in_units(sd),
        q5: in_units(q5),
        q50: in_units(q50),
        q95: in_units(q95),
        ..Summary::default()
    };
    let Some([plain, folded, _]) = ranked else { return estimates };
    let ess_tail = match [q5, q95].map(|cut| spectra.ess(&indicator(&split, cut), half)) {
        [Some(lower), Some(upper)] => Some(lower.min(upper)),
        // A quantile that sits on the largest value has no error of its own.
        [lower, upper] => lower.or(upper).map(|ess| ess.min(split.len() as f64)),
    };
    let squares = |values: &[f64]| values.iter().map(|x| (x - centre).powi(2)).collect::<Vec<_>>();
    let mcse_sd = spectra.ess(&squares(&split), half).and_then(|ess| {
        let squares = squares(&column.values);
        let spread = variance(&squares) * (1.0 - 1.0 / squares.len() as f64);
        in_units((spread / (4.0 * ess * mean(&squares))).sqrt())
    });
    Summary {
        mcse: spectra.ess(&split, half).and_then(|ess| in_units(sd / ess.sqrt())),
        mcse_sd,
        ess_bulk: spectra.ess(&plain, half),
        ess_tail,
        r_hat: Some(r_hat(&plain, half).max(r_hat(&folded, half)))
            .filter(|r_hat| r_hat.is_finite()),
        ..estimates
    }
}

fn indicator(values: &[f64], cut: f64) -> Vec<f64> {
    values.iter().map(|&x| f64::from(x <= cut)).collect()
}

/// The effective sample size for the mean.
pub fn ess_mean(chains: &[impl AsRef<[f64]>]) -> Result<Option<f64>, ShapeError> {
    Ok(Column::only(chains)?.and_then(|column| split_ess(&column, &column.split())))
}

/// The Monte Carlo standard error of the mean.
pub fn mcse_mean(chains: &[impl AsRef<[f64]>]) -> Result<Option<f64>, ShapeError> {
    let mcse = |column: Column| {
        Some((variance(&column.values) / split_ess(&column, &column.split())?).sqrt() * column.unit)
    };
    Ok(Column::only(chains)?.and_then(mcse))
}

fn split_ess(column: &Column, split: &[f64]) -> Option<f64> {
    column.has_diagnostics().then(|| Spectra::new().ess(split, column.length / 2))?
}

/// The quantile at `level`; not available unless that is from 0 to 1.
pub fn quantile(chains: &[impl AsRef<[f64]>], level: f64) -> Result<Option<f64>, ShapeError> {
    let column = Column::only(chains)?.filter(|_| (0.0..=1.0).contains(&level));
    Ok(column.map(|column| sorted_quantile(&column.sorted(), level) * column.unit))
}

/// The Monte Carlo standard error of [`quantile`].
pub fn quantile_mcse(chains: &[impl AsRef<[f64]>], level: f64) -> Result<Option<f64>, ShapeError> {
    const ONE_SIGMA: [f64; 2] = [0.158_655_3, 0.841_344_7];
    let mcse = |column: Column| {
        let sorted = column.sorted();
        let ess = split_ess(&column, &indicator(&column.split(), sorted_quantile(&sorted, level)))?;
        let share_below = Beta::new(ess * level + 1.0, ess * (1.0 - level) + 1.0).ok()?;
        let [low, high] = ONE_SIGMA.map(|p| share_below.inverse_cdf(p) * sorted.len() as f64 - 1.0);
        let at = |position: f64| sorted[(position as usize).min(sorted.len() - 1)];
        Some((at(high.ceil()) - at(low)) / 2.0 * column.unit)
    };
    Ok(Column::only(chains)?.filter(|_| (0.0..=1.0).contains(&level)).and_then(mcse))
}
