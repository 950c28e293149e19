//! The diagnostics against ArviZ, and on awkward input.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Map, Value};
use zo_convergence::{
    ShapeError, Summary, ess_mean, mcse_mean, quantile, quantile_mcse, summarise, summarise_rows,
};

fn diagnostics(summary: Summary) -> [Option<f64>; 5] {
    [summary.mcse, summary.mcse_sd, summary.ess_bulk, summary.ess_tail, summary.r_hat]
}

#[test]
fn everything_matches_arviz() {
    let cases: Map<String, Value> = serde_json::from_str(include_str!("arviz.json")).unwrap();
    assert!(cases.len() > 10);
    for (case, expected) in cases {
        let chains: Vec<Vec<f64>> = serde_json::from_value(expected["chains"].clone()).unwrap();
        let s = summarise(&chains).unwrap();
        for (name, found) in [
            ("mean", s.mean),
            ("sd", s.sd),
            ("q5", s.q5),
            ("q50", s.q50),
            ("q95", s.q95),
            ("mcse", s.mcse),
            ("mcse_sd", s.mcse_sd),
            ("ess_bulk", s.ess_bulk),
            ("ess_tail", s.ess_tail),
            ("r_hat", s.r_hat),
            ("mcse", mcse_mean(&chains).unwrap()),
            ("q95", quantile(&chains, 0.95).unwrap()),
            ("mcse_q25", quantile_mcse(&chains, 0.25).unwrap()),
        ] {
            let (found, expected) = (found.unwrap_or(f64::NAN), expected[name].as_f64().unwrap());
            assert!(
                (found - expected).abs() <= 1e-8 * expected.abs().max(1e-3),
                "{case}, {name}: {found} against {expected}"
            );
        }
    }
}

#[test]
fn useless_input_has_no_diagnostics() {
    let ramp = |length: u32| (0..length).map(f64::from).collect::<Vec<_>>();
    let broken = [ramp(50), vec![f64::NAN]].concat();
    for chains in [
        vec![],
        vec![vec![]],
        vec![vec![1.0]],
        vec![vec![0.1; 500]; 4],
        vec![ramp(9); 100],
        vec![broken],
    ] {
        assert_eq!(diagnostics(summarise(&chains).unwrap()), [None; 5]);
        assert_eq!(ess_mean(&chains), Ok(None));
    }
    let constant = summarise(&[[0.1; 500]]).unwrap();
    assert_eq!((constant.mean, constant.sd), (Some(0.1), Some(0.0)));
    let frozen_apart = summarise(&[[0.0; 500], [1.0; 500]]).unwrap();
    assert!(frozen_apart.r_hat.is_none() && frozen_apart.ess_bulk.unwrap() < 5.0);
    assert!(summarise(&[ramp(500)]).unwrap().r_hat.unwrap() > 1.5);
}

#[test]
fn a_ragged_table_is_an_error() {
    assert!(matches!(
        summarise(&[vec![1.0; 3], vec![1.0; 2]]),
        Err(ShapeError::UnequalChains { chain: 1, expected: 3, found: 2, .. })
    ));
    assert!(summarise_rows(&[[1.0; 5]], 2).is_err() && summarise_rows(&[[1.0; 5]], 0).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn scale_changes_no_diagnostic(chain in prop::collection::vec(-1.0..1.0f64, 10..80), power in -900..900) {
        let scale = 2f64.powi(power);
        let rows: Vec<f64> = chain.iter().flat_map(|&x| [x, x * scale]).collect();
        let both = summarise_rows(&[rows], 2).unwrap();
        prop_assert_eq!(&diagnostics(both[0])[2..], &diagnostics(both[1])[2..]);
        prop_assert_eq!(both[0].sd.unwrap() * scale, both[1].sd.unwrap());
        prop_assert_eq!(both[0].mcse.unwrap() * scale, both[1].mcse.unwrap());
    }

    #[test]
    fn any_doubles_give_finite_numbers_or_none(chain in prop::collection::vec(any::<f64>(), 0..40)) {
        prop_assert!(diagnostics(summarise(&[chain]).unwrap()).into_iter().flatten().all(f64::is_finite));
    }
}
