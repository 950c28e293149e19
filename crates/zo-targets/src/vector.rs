use zo_oracle::SettingError;

const LANES: usize = 8;

/// `count` values from `first` to `last` in equal ratios.
pub fn log_spaced(first: f64, last: f64, count: usize) -> Vec<f64> {
    (0..count).map(|i| first * (last / first).powf(i as f64 / (count.max(2) - 1) as f64)).collect()
}

/// Σ term(aᵢ, bᵢ) in eight running sums, an order that the compiler can vectorise.
#[inline(always)]
pub(crate) fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a_blocks, a_tail), (b_blocks, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    sums.iter().sum::<f64>() + a_tail.iter().zip(b_tail).map(|(&a, &b)| term(a, b)).sum::<f64>()
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

/// eˣ for x ≤ 700, without a library call, so that the compiler can vectorise it.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let x = if x < -700.0 { -700.0 } else { x };
    // Adding the rounder leaves the nearest whole number in the low bits.
    let planted = x * std::f64::consts::LOG2_E + ROUNDER;
    let rest = x - (planted - ROUNDER) * std::f64::consts::LN_2;
    let mut series = 1.0;
    for k in [12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        series = 1.0 + series * (rest * (1.0 / k));
    }
    series * f64::from_bits(planted.to_bits().wrapping_add(1023) << 52)
}

/// Terms that share one logarithm in [`sum_with_logs`].
pub(crate) const BLOCK: usize = 64;

/// Σ (term + log factor) over at most [`BLOCK`] values, where `split` gives each value's term and
/// its factor, between 1/8 and 8.
#[inline(always)]
pub(crate) fn sum_with_logs(values: &[f64], split: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut terms, mut factors) = ([0.0; BLOCK], [1.0; BLOCK]);
    for ((term, factor), &value) in terms.iter_mut().zip(&mut factors).zip(values) {
        (*term, *factor) = split(value);
    }
    let (mut sums, mut products) = ([0.0; LANES], [1.0; LANES]);
    for (terms, factors) in terms.chunks_exact(LANES).zip(factors.chunks_exact(LANES)) {
        for lane in 0..LANES {
            sums[lane] += terms[lane];
            products[lane] *= factors[lane];
        }
    }
    sums.iter().sum::<f64>() + products.iter().product::<f64>().ln()
}

pub(crate) fn check_dim(dim: usize) -> Result<usize, SettingError> {
    SettingError::within("the dimension", dim, 1, zo_stein::Estimator::MAX_DIM)
}

/// Checks a list with one positive value for each coordinate.
pub(crate) fn check_positive(name: &str, values: &[f64]) -> Result<(), SettingError> {
    check_dim(values.len())?;
    values.iter().try_for_each(|&value| SettingError::positive(name, value).map(drop))
}

pub(crate) fn extremes(values: &[f64]) -> (f64, f64) {
    values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &x| (least.min(x), most.max(x)))
}
