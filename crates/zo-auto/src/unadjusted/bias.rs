//! The bias of a set of chains, from another set whose bias is a known multiple of it.

use zo_convergence::mcse_mean;
use zo_ledger::Draws;

/// In standard deviations.
#[derive(Debug)]
pub(super) struct Bias {
    /// The largest shift of a mean, or relative error of a standard deviation.
    pub(super) size: f64,
    /// Its standard error.
    pub(super) error: f64,
}

impl Bias {
    pub(super) fn between(fine: &Draws, coarse: &Draws, multiple: f64) -> Self {
        let shifts: Vec<Self> = (0..fine.dim())
            .filter_map(|j| differences(fine, coarse, j))
            .flatten()
            .map(|(shift, error)| Self {
                size: shift.abs() / (multiple - 1.0),
                error: error / (multiple - 1.0),
            })
            .collect();
        let count = shifts.len() as f64;
        let excess = |shift: &Self, chance: f64| shift.size.powi(2) - chance * shift.error.powi(2);
        // The largest of n squared normals is about 2·log n (Donoho and Johnstone, 1994).
        let alone = |shift: &Self| excess(shift, 2.0 * count.ln());
        let Some(worst) = shifts.iter().max_by(|a, b| alone(a).total_cmp(&alone(b))) else {
            return Self { size: 0.0, error: 0.0 };
        };
        // A shift that all parameters share shows in their mean square, where no single one would.
        let shared = shifts.iter().map(|shift| excess(shift, 1.0)).sum::<f64>() / count;
        Self { size: alone(worst).max(shared).max(0.0).sqrt(), error: worst.error }
    }
}

/// Of parameter `j`'s means and standard deviations, each with its standard error.
fn differences(fine: &Draws, coarse: &Draws, j: usize) -> Option<[(f64, f64); 2]> {
    let column = |draws: &Draws| -> Vec<Vec<f64>> {
        let chain = |k| draws.chain(k).iter().skip(j).step_by(draws.dim()).copied().collect();
        (0..draws.chains()).map(chain).collect()
    };
    let (fine, mut coarse) = (column(fine), column(coarse));
    // One wild excursion of a coarse chain says nothing about the fine ones.
    let range = fine
        .iter()
        .flatten()
        .fold((f64::MAX, f64::MIN), |(low, high), x| (x.min(low), x.max(high)));
    coarse.iter_mut().flatten().for_each(|x| *x = x.max(range.0).min(range.1));
    let (fine, coarse) = (Moments::of(&fine)?, Moments::of(&coarse)?);
    let unit = fine.sd.0;
    let between = |a: (f64, f64), b: (f64, f64)| ((a.0 - b.0) / unit, a.1.hypot(b.1) / unit);
    unit.is_normal().then(|| [between(coarse.mean, fine.mean), between(coarse.sd, fine.sd)])
}

/// Each with its Monte Carlo standard error.
struct Moments {
    mean: (f64, f64),
    sd: (f64, f64),
}

impl Moments {
    fn of(chains: &[Vec<f64>]) -> Option<Self> {
        let estimate = |chains: &[Vec<f64>]| {
            let values = || chains.iter().flatten();
            let error = mcse_mean(chains).ok()??;
            Some((values().sum::<f64>() / values().count() as f64, error))
        };
        let mean = estimate(chains)?;
        let square = |chain: &Vec<f64>| chain.iter().map(|x| (x - mean.0).powi(2)).collect();
        let (variance, error) = estimate(&chains.iter().map(square).collect::<Vec<_>>())?;
        Some(Self { mean, sd: (variance.sqrt(), error / (2.0 * variance.sqrt())) })
    }
}
