//! Plain statistics of a few numbers, shared by this workspace's crates.

/// The value of rank ⌊`level`·count⌋ among those that are not NaN.
pub fn quantile(values: impl Iterator<Item = f64>, level: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|x| !x.is_nan()).collect();
    let rank = (level * values.len() as f64) as usize;
    (rank < values.len()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The upper median of the values that are not NaN.
pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The sample variance of the finite values; NaN if there are fewer than two.
pub fn variance(values: &[f64]) -> f64 {
    let finite: Vec<f64> = values.iter().copied().filter(|f| f.is_finite()).collect();
    let mean = finite.iter().sum::<f64>() / finite.len() as f64;
    if finite.len() < 2 {
        f64::NAN
    } else {
        finite.iter().map(|f| (f - mean).powi(2)).sum::<f64>() / (finite.len() - 1) as f64
    }
}
