//! The search for modes, on densities whose modes are known.

use zo_explore::{
    Bound, ExploreError, Found, NoiseContract, Oracle, OracleError, Parameters, Stream, find_modes,
    from_log_density, from_seeded_log_density,
};

const BUDGET: u64 = 50_000;

fn exact(oracle: &dyn Oracle, parameters: &Parameters) -> Result<Found, ExploreError> {
    find_modes(oracle, parameters, NoiseContract::Exact, BUDGET, 1)
}

fn from(start: &[f64]) -> Parameters {
    Parameters::new(start).unwrap()
}

#[test]
fn a_gaussian_is_found_at_any_scale_in_few_evaluations() {
    let scales = [1e-8, 1.0, 1e8];
    let model = from_log_density(3, |x| {
        x.iter().zip(scales).map(|(x, scale)| -0.5 * ((x - 3.0) / scale).powi(2)).sum()
    });
    let Found { peaks, evaluations, .. } = exact(&model, &from(&[0.0; 3])).unwrap();
    assert!(peaks.len() == 1 && peaks[0].share == 1.0 && evaluations < 600, "{evaluations}");
    for (j, scale) in scales.into_iter().enumerate() {
        assert!((peaks[0].point[j] - 3.0).abs() < 0.5 * scale, "{peaks:?}");
        assert!((peaks[0].widths[j] / scale - 1.0).abs() < 0.05, "{peaks:?}");
    }
}

#[test]
fn a_bounded_mode_is_given_in_its_own_units() {
    // Gamma(100, 1): in its logarithm the mode is at 100, with a width of a tenth.
    let parameters = from(&[1.0]).with_bounds(&[Bound::POSITIVE]).unwrap();
    let peaks =
        exact(&from_log_density(1, |x| 99.0 * x[0].ln() - x[0]), &parameters).unwrap().peaks;
    assert!((peaks[0].point[0] - 100.0).abs() < 5.0 && (peaks[0].widths[0] - 10.0).abs() < 0.5);
}

#[test]
fn a_wide_low_mode_outweighs_a_narrow_high_one() {
    let bump = |x: f64, at: f64, sd: f64| (-0.5 * ((x - at) / sd).powi(2)).exp() / sd;
    let model =
        from_log_density(1, |x| (0.2 * bump(x[0], 0.0, 0.1) + 0.8 * bump(x[0], 10.0, 1.0)).ln());
    let peaks = exact(&model, &Parameters::from_starts(&[[0.1], [9.0]]).unwrap()).unwrap().peaks;
    assert!(peaks.len() == 2 && (peaks[0].share - 0.8).abs() < 0.02, "{peaks:?}");
    assert!((peaks[0].point[0] - 10.0).abs() < 0.5 && peaks[1].point[0].abs() < 0.05);
}

#[test]
fn both_modes_of_a_noisy_function_are_found() {
    let model = from_seeded_log_density(2, |x, seed| {
        let noise = 0.5 * Stream::new(seed ^ x[0].to_bits() ^ x[1].to_bits()).normal();
        -2.0 * (x[0] * x[0] - 4.0).powi(2) - 0.5 * (x[1] - x[0]).powi(2) + noise
    });
    for seed in 0..10 {
        let starts = Parameters::from_starts(&[[1.0, 0.0], [-3.0, 0.0]]).unwrap();
        let peaks =
            find_modes(&model, &starts, NoiseContract::UnbiasedLog, BUDGET, seed).unwrap().peaks;
        for side in [-2.0, 2.0] {
            // Within two of the mode's own deviations, 0.125 and 1.
            let is_there = |x: &[f64]| (x[0] - side).abs() < 0.25 && (x[1] - side).abs() < 2.0;
            assert!(peaks.iter().any(|peak| is_there(&peak.point)), "seed {seed}: {peaks:?}");
        }
    }
}

#[test]
fn what_has_no_mode_is_refused_with_its_cause() {
    let start = from(&[1.0, 1.0]);
    let flat = exact(&from_log_density(2, |x| -x[0] * x[0]), &start);
    assert!(matches!(flat, Err(ExploreError::Unconstrained { names, .. }) if names == ["x[2]"]));
    let empty = exact(&from_log_density(2, |_| f64::NAN), &start);
    assert!(matches!(empty, Err(ExploreError::NoDensityAtStart { .. })));
    let noisy = exact(&from_seeded_log_density(2, |_, seed| Stream::new(seed).normal()), &start);
    assert!(matches!(noisy, Err(ExploreError::NotExact { .. })));
    let bowl = from_log_density(2, |x| -x[0] * x[0] - x[1] * x[1]);
    let short = find_modes(&bowl, &start, NoiseContract::Exact, 10, 1);
    assert!(matches!(short, Err(ExploreError::Oracle(OracleError::BudgetSpent { .. }))));
    assert!(matches!(
        exact(&bowl, &from(&[1.0])),
        Err(ExploreError::Oracle(OracleError::Shape { .. }))
    ));
}
