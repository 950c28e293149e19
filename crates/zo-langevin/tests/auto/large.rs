//! Many parameters.

use zo_langevin::NoiseContract::Exact;
use zo_langevin::from_log_density;
use zo_targets::Large;

use super::*;

#[track_caller]
fn assert_right_within(kind: &str, dim: usize, cap: u64) {
    let target = Large::new(kind, dim, 2).unwrap();
    let oracle = from_log_density(dim, |x| target.log_density(x));
    assert_right(&oracle, &bounded(&target.start(), &target.bounds()), Exact, target.answer(), cap);
}

#[test]
fn independent_skewed_parameters_meet_no_cliff() {
    assert_right_within("log-gamma", 100, 12_000);
    assert_right_within("log-gamma", 600, 30_000);
}

#[test]
fn a_non_centred_hierarchy() {
    assert_right_within("hierarchy", 36, 150_000);
}

#[test]
fn correlations_that_turn_with_a_kernels_length() {
    // Without sections it takes over 200,000.
    assert_right_within("kernel", 50, 120_000);
}

#[test]
fn sparse_correlations_cost_far_less_than_all_pairs() {
    // An autoregression with unit variances. Its 600 parameters have 180,000 pairs.
    let (dim, link) = (600, 0.9);
    let step = |pair: &[f64]| (pair[1] - link * pair[0]).powi(2) / (1.0 - link * link);
    let oracle =
        from_log_density(dim, |x| -0.5 * (x[0] * x[0] + x.windows(2).map(step).sum::<f64>()));
    assert_right(&oracle, &from(&vec![1.0; dim]), Exact, &standard(dim), 60_000);
}
