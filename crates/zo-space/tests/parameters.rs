//! Checks of what is given, and the change of coordinates.

use proptest::prelude::*;
use zo_space::{Bound, Parameters};

fn one_of_each() -> Parameters {
    let ends = [
        (f64::NEG_INFINITY, f64::INFINITY),
        (2.0, f64::INFINITY),
        (f64::NEG_INFINITY, 4.0),
        (2.0, 4.0),
    ];
    let bounds = ends.map(|(lower, upper)| Bound::new(lower, upper).unwrap());
    Parameters::new(&[3.0; 4]).unwrap().with_bounds(&bounds).unwrap()
}

#[test]
fn what_is_wrong_is_named() {
    let two = || Parameters::new(&[1.0, -1.0]).unwrap();
    for (outcome, cause) in [
        (Parameters::new(&[]), "parameters is 0"),
        (Parameters::new(&[0.0, f64::NAN]), "value 2 of the start"),
        (Parameters::from_starts(&[vec![0.0], vec![0.0, 1.0]]), "length is 2"),
        (two().with_names(&["a"]), "names is 1"),
        (two().with_names(&["a", "a"]), "given twice"),
        (two().with_names(&["a", "b\n"]), "line breaks"),
        (
            two().with_names(&["a", "b"]).unwrap().with_bounds(&[Bound::POSITIVE; 2]),
            "start of b is -1",
        ),
    ] {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_start_on_a_bound_moves_inside() {
    let moved = Parameters::new(&[0.0, 1.0]).unwrap().with_bounds(&[Bound::UNIT; 2]).unwrap();
    assert_eq!(moved.starts(), [[0.01, 0.99]]);
    assert!(moved.is_bounded(1) && !moved.is_bounded(2) && !one_of_each().is_bounded(0));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn coordinates_invert_and_the_jacobian_is_their_slope(free in [-8.0..8.0f64, -8.0..8.0, -8.0..8.0, -8.0..8.0]) {
        let parameters = one_of_each();
        let back = parameters.unconstrain(&parameters.constrain(&free));
        prop_assert!(back.iter().zip(free).all(|(back, free)| (back - free).abs() < 1e-9));
        let [ahead, behind] = [1e-4, -1e-4].map(|step| parameters.constrain(&free.map(|y| y + step)));
        let log_slope: f64 = ahead.iter().zip(behind).map(|(a, b)| ((a - b).abs() / 2e-4).ln()).sum();
        prop_assert!((log_slope - parameters.log_jacobian(&free)).abs() < 1e-6);
    }

    #[test]
    fn any_free_point_is_within_the_bounds(free in [-1e3..1e3f64, -700.0..700.0, -700.0..700.0, -1e3..1e3]) {
        let parameters = one_of_each();
        for (x, bound) in parameters.constrain(&free).into_iter().zip(parameters.bounds()) {
            prop_assert!(bound.lower() < x && x < bound.upper());
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
    #[test]
    fn a_far_end_costs_no_digit_and_is_never_passed(x in -10.0..10.0f64, powers in [9..300, 9..300i32], free: f64) {
        let (lower, upper) = (-(10f64.powi(powers[0])), 10f64.powi(powers[1]));
        let declared = Parameters::new(&[x]).unwrap().with_bounds(&[Bound::new(lower, upper).unwrap()]).unwrap();
        let working = declared.without_far_ends();
        prop_assert_eq!(working.constrain(&working.unconstrain(&[x])), [x]);
        prop_assert_eq!(working.with_all_ends().bounds().to_vec(), declared.bounds());
        let (asked, log_jacobian) = working.within_reach(vec![free]);
        prop_assert!((lower..upper).contains(&working.constrain(&asked)[0]));
        prop_assert!((lower..upper).contains(&free) || log_jacobian == f64::NEG_INFINITY);
    }
}
