//! Priors, angles and fixed parameters.

use proptest::prelude::*;
use zo_space::{Bound, Declaration, Direct, Parameters, Prior, unwrap_column, wrap};

fn prior(text: &str) -> Prior {
    text.parse().unwrap()
}

fn between(lower: f64, upper: f64) -> Bound {
    Bound::new(lower, upper).unwrap()
}

/// By the midpoint rule in the free coordinate, which also copes with a pole at an end.
fn mass_below(prior: &Prior, x: f64) -> f64 {
    let (bound, cells) = (prior.bound(), 200_000);
    let width = (bound.unconstrain(x).min(60.0) + 60.0) / f64::from(cells);
    let density = |y: f64| (prior.log_density(bound.constrain(y)) + bound.log_jacobian(y)).exp();
    (0..cells).map(|k| width * density(-60.0 + width * (f64::from(k) + 0.5))).sum()
}

#[test]
fn densities_are_those_of_their_formulas() {
    let root = std::f64::consts::TAU.sqrt();
    for (text, x, density) in [
        ("uniform(-1, 3)", 0.5, 0.25),
        ("log-uniform(0.1, 10)", 2.0, 0.5 / 100f64.ln()),
        ("normal(1, 2)", 5.0, (-2f64).exp() / (2.0 * root)),
        ("log-normal(1, 0.5)", 1.0, (-2f64).exp() / (0.5 * root)),
        ("gamma(3, rate=2)", 1.5, 9.0 * (-3f64).exp()),
        ("gamma(3, scale=0.5)", 1.5, 9.0 * (-3f64).exp()),
        ("beta(2, 3)", 0.25, 12.0 * 0.25 * 0.75 * 0.75),
    ] {
        assert!((prior(text).log_density(x) - f64::ln(density)).abs() < 1e-12, "{text}");
    }
    assert_eq!(prior("beta(2, 3)").log_density(1.5), f64::NEG_INFINITY);
}

#[test]
fn a_prior_has_unit_mass_and_its_quantiles_however_it_is_cut() {
    let laws = [
        "uniform(0, 4)",
        "log-uniform(1e-3, 9)",
        "normal(-3, 0.5)",
        "log-normal(0, 2)",
        "gamma(0.6, rate=3)",
        "beta(0.7, 4)",
    ];
    for (text, cut) in
        laws.into_iter().flat_map(|law| [(law, Bound::FREE), (law, between(0.5, 2.0))])
    {
        let prior = prior(text).within(cut).unwrap();
        assert!(
            (mass_below(&prior, prior.bound().upper()) - 1.0).abs() < 1e-5,
            "{text} in {cut:?}"
        );
        for k in [0, 8, 14] {
            assert!(
                (mass_below(&prior, prior.quantile(k)) - Prior::LEVELS[k]).abs() < 1e-5,
                "{text} in {cut:?}"
            );
        }
    }
}

#[test]
fn a_prior_reads_the_same_however_it_is_typed() {
    for text in
        ["LogNormal(−1.5,2)", " log_normal ( mu = -1.5 , sigma=2e0 ) ", "Log Normal(-1,5; 2)"]
    {
        assert_eq!(prior(text), Prior::log_normal(-1.5, 2.0).unwrap());
    }
}

#[test]
fn a_wrong_prior_names_its_cause() {
    for (text, cause) in [
        ("cauchy(0, 1)", "one of uniform"),
        ("normal(0)", "normal(MEAN, SD)"),
        ("normal(0, variance=4)", "normal(MEAN, SD)"),
        ("normal(0, -1)", "standard deviation is -1"),
        ("gamma(2, 3)", "tools differ"),
        ("log-uniform(0, 1)", "lower end is 0"),
        ("uniform(2, 1)", "below a finite upper end"),
        ("uniform(0, inf)", "finite"),
    ] {
        let message = text.parse::<Prior>().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    for (text, cause) in
        [("beta(1, 1)", "within reach of the prior"), ("normal(0, 1)", "some of its mass")]
    {
        let message = prior(text).within(between(90.0, 99.0)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_declaration_gives_a_start_and_bounds() {
    let mut list = ["scale", "angle", "fixed", "share"].map(Declaration::new);
    list[0].prior = Some(prior("log-normal(2, 1)"));
    (list[1].bound, list[1].start, list[1].is_periodic) = (between(0.0, 360.0), Some(-90.0), true);
    (list[2].bound, list[2].prior) = (between(7.0, 7.0), Some(prior("normal(0, 1)")));
    list[3].bound = Bound::UNIT;
    let parameters = Parameters::declared(&list).unwrap();
    let start = &parameters.starts()[0];
    assert!((start[0].ln() - 2.0).abs() < 1e-9 && start[1..] == [270.0, 7.0, 0.5]);
    assert_eq!((parameters.bounds()[0], parameters.varied()), (Bound::POSITIVE, vec![0, 1, 3]));
    assert_eq!(parameters.log_prior(start), prior("log-normal(2, 1)").log_density(start[0]));

    list[1].bound = Bound::POSITIVE;
    list[1].start = Some(1.0);
    assert!(Parameters::declared(&list).unwrap_err().to_string().contains("the period of angle"));
    let message = Parameters::declared(&[Declaration::new("mu")]).unwrap_err().to_string();
    assert!(message.contains("the start of mu is missing"), "{message}");
}

#[test]
fn draws_across_a_seam_are_brought_together() {
    let mut chains = [vec![5.0, 350.0, 5.0, 20.0], vec![5.0, 340.0, 5.0, 2.0]];
    unwrap_column(&mut chains, [1, 2], between(0.0, 360.0));
    assert_eq!(chains, [[5.0, 350.0, 5.0, 380.0], [5.0, 340.0, 5.0, 362.0]]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_is_refused_or_has_density_at_its_median(
        law in "uniform|log-uniform|normal|lognormal|gamma|beta|[a-z(,=]{0,4}",
        first in "-?[0-9]{1,2}(e-?[0-9])?|nan|inf|",
        second in "(rate=|scale=)?-?[0-9]{1,2}(e-?[0-9])?|nan|inf|",
    ) {
        if let Ok(prior) = format!("{law}({first}, {second})").parse::<Prior>() {
            let parameters = Parameters::from_priors(&[prior]).unwrap();
            prop_assert!(parameters.log_prior(&parameters.starts()[0]).is_finite());
        }
    }

    #[test]
    fn an_angle_wraps_by_whole_turns(angle in -1e3..1e3f64, lower in -9.0..9.0f64, period in 0.1..9.0f64) {
        let wrapped = wrap(angle, between(lower, lower + period));
        let turns = (angle - wrapped) / period;
        prop_assert!(lower < wrapped && wrapped < lower + period && (turns - turns.round()).abs() < 1e-6);
    }

    #[test]
    fn turned_and_direct_coordinates_invert_with_the_right_slope(free in [-6.0..6.0f64, -6.0..6.0, -6.0..6.0, -6.0..6.0], towards in 0.0..6.0f64) {
        let priors = ["uniform(0, 6)", "log-uniform(1e-4, 10)", "gamma(2, 1)", "beta(2, 2)"].map(prior);
        let parameters = Parameters::from_priors(&priors).unwrap().with_periodic(&[0]).unwrap().turned_to(&[towards; 4]);
        prop_assert!(parameters.unconstrain_one(0, towards).abs() < 1e-9);
        let direct = Direct::new(&parameters);
        for back in [parameters.unconstrain(&parameters.constrain(&free)), direct.to_free(&direct.of_free(&free))] {
            prop_assert!(back.iter().zip(free).all(|(back, free)| (back - free).abs() < 1e-8));
        }
        let [ahead, behind] = [1e-4, -1e-4].map(|step| direct.of_free(&free.map(|y| y + step)));
        let log_slope: f64 = ahead.iter().zip(behind).map(|(a, b)| ((a - b) / 2e-4).ln()).sum();
        prop_assert!((log_slope - direct.log_jacobian(&free)).abs() < 1e-6);
    }
}

#[test]
fn a_beta_prior_is_cut_only_where_its_mass_can_be_computed() {
    let cut = |a: f64, b: f64, upper: f64| {
        Prior::beta(a, b).unwrap().within(Bound::new(0.0, upper).unwrap())
    };
    assert!(cut(4e6, 6e6, 0.4).unwrap_err().to_string().contains("at most 30000"));
    for (shape, upper, share) in [(3e4, 0.5, 0.5f64), (4e6, 0.6, 1.0)] {
        let whole = Prior::beta(shape, shape).unwrap().log_density(0.4999);
        assert!(
            (whole - cut(shape, shape, upper).unwrap().log_density(0.4999) - share.ln()).abs()
                < 1e-6
        );
    }
}
