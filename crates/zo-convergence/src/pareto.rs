//! The tail of importance weights.

/// The fewest weights in a tail that can be judged.
const LEAST_TAIL: usize = 5;

/// The shape k̂ of a generalised Pareto law that is fitted to the largest importance weights, from their logarithms.
/// Above 0.7, estimates by those weights cannot be trusted (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).
///
/// It is `None` for too few weights, or if the largest are all equal.
pub fn pareto_k(log_weights: &[f64]) -> Option<f64> {
    let mut logs: Vec<f64> = log_weights.iter().copied().filter(|log| log.is_finite()).collect();
    let count = (0.2 * logs.len() as f64).min(3.0 * (logs.len() as f64).sqrt()).ceil() as usize;
    (count >= LEAST_TAIL).then_some(())?;
    logs.sort_by(f64::total_cmp);
    let (top, cut) = (logs[logs.len() - 1], logs[logs.len() - count - 1]);
    let tail: Vec<f64> = logs[logs.len() - count..]
        .iter()
        .map(|log| (log - top).exp() - (cut - top).exp())
        .collect();
    // Zhang and Stephens's (2009) posterior mean of θ = −k/σ, on their grid.
    let (size, nodes) = (count as f64, 30 + (count as f64).sqrt() as usize);
    let quartile = tail[(size / 4.0 + 0.5) as usize - 1].max(f64::MIN_POSITIVE.sqrt());
    let shape = |theta: f64| tail.iter().map(|x| (-theta * x).ln_1p()).sum::<f64>() / size;
    let node = |j: usize| {
        1.0 / tail[count - 1] + (1.0 - (nodes as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile)
    };
    let profile = |theta: f64| (theta, size * ((-theta / shape(theta)).ln() - shape(theta) - 1.0));
    let grid: Vec<(f64, f64)> = (0..nodes).map(node).map(profile).collect();
    let best = grid.iter().map(|own| own.1).fold(f64::MIN, f64::max);
    let sum = |power: i32| {
        grid.iter().map(|(theta, log)| theta.powi(power) * (log - best).exp()).sum::<f64>()
    };
    // A prior that is worth ten weights pulls it towards 0.5.
    Some((size * shape(sum(1) / sum(0)) + 5.0) / (size + 10.0)).filter(|k| k.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_shape_of_a_pareto_law() {
        // The quantiles of a weight whose tail falls as the power −1/k.
        for k in [0.2, 0.5, 1.0] {
            let logs: Vec<f64> =
                (0..40_000).map(|i| -k * ((f64::from(i) + 0.5) / 4e4).ln()).collect();
            assert!((pareto_k(&logs).unwrap() - k).abs() < 0.02, "{:?}", pareto_k(&logs));
        }
        assert_eq!((pareto_k(&[1.0; 100]), pareto_k(&[1.0, 2.0, 3.0])), (None, None));
    }
}
