//! The estimators against closed forms and quadrature.

use std::f64::consts::TAU;

use zo_chain::{Chains, Driver};
use zo_lsi::fisher::{self, Basis};
use zo_lsi::{Draws, Estimate, Kind, LsiError, Normal, inequality, kl, log_normaliser, w2};
use zo_oracle::{Feedback, Noise, OracleExt, from_potential};
use zo_random::Stream;
use zo_stein::Estimator;
use zo_targets::{Gaussian, Product, Target, oracle};

const DRAWS: usize = 100_000;

fn isotropic(dim: usize, mean: f64, sd: f64) -> Normal {
    Normal::diagonal(&vec![mean; dim], &vec![sd; dim]).unwrap()
}

fn draws_of(law: &Normal, count: usize, seed: u64) -> Draws {
    Draws::new(&[law.draw(count, seed)], law.dim()).unwrap()
}

#[track_caller]
fn assert_close(found: Result<Estimate, LsiError>, truth: f64) {
    let found = found.unwrap();
    assert!(
        (found.value - truth).abs() <= (0.05 * truth.abs()).max(0.03),
        "{found} against {truth}"
    );
}

#[test]
fn closed_forms_hold_in_any_rotation() {
    // Variances (4, 1) against (1, 9), and a shift of (1, 2), all turned by 45 degrees.
    let root = 0.5f64.sqrt();
    let law = Normal::new(&[-root, 3.0 * root], &[2.5, 1.5, 1.5, 2.5]).unwrap();
    let target = Normal::new(&[0.0, 0.0], &[5.0, -4.0, -4.0, 5.0]).unwrap();
    let kl = 0.5 * (4.0 + 1.0 / 9.0 + 1.0 + 4.0 / 9.0 - 2.0 + (9.0f64 / 4.0).ln());
    let fisher = 1.0 + (2.0f64 / 9.0).powi(2) + 1.5f64.powi(2) + (8.0f64 / 9.0).powi(2);
    assert!((law.kl(&target).unwrap() - kl).abs() < 1e-12);
    assert!((law.fisher_information(&target).unwrap() - fisher).abs() < 1e-12);
    assert!((law.w2(&target).unwrap() - 10f64.sqrt()).abs() < 1e-12);
}

#[test]
fn estimates_match_the_closed_forms() {
    for dim in [1, 5, 50] {
        let (target, standard) =
            (Gaussian::conditioned(dim, 1.0).unwrap(), isotropic(dim, 0.0, 1.0));
        let source = Estimator::new(0.01, dim.min(25) as u64).unwrap().on(oracle(&target)).unwrap();
        for law in [standard.clone(), isotropic(dim, 0.4, 1.25)] {
            let draws = draws_of(&law, DRAWS, 1);
            let log_z = log_normaliser(&draws, &oracle(&target), 18_000, 2).unwrap();
            assert!(
                (log_z.value - target.log_normaliser().unwrap()).abs()
                    < 0.01 + 4.0 * log_z.standard_error
            );
            assert_close(
                kl::by_gaussian_fit(&draws, &oracle(&target), log_z, 3),
                law.kl(&standard).unwrap(),
            );
            if dim <= 5 {
                assert_close(
                    kl::by_neighbours(&draws, &oracle(&target), log_z, 3),
                    law.kl(&standard).unwrap(),
                );
            }
            for basis in [Basis::Affine, Basis::Rich] {
                assert_close(
                    fisher::from_draws(&draws, &source, basis, 4),
                    law.fisher_information(&standard).unwrap(),
                );
            }
            assert_close(w2::by_moments(&draws, &standard), law.w2(&standard).unwrap());
        }
    }
}

#[test]
fn estimates_and_bounds_agree_with_quadrature_on_the_mixture() {
    // A Gaussian with the mixture's own mean and variance: only the shape is wrong.
    let line = Product::mixture(1).unwrap();
    let (mean, sd) = (line.marginal().mean(), line.marginal().sd());
    let expect = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        (-800..800)
            .map(|i| 0.01 * f64::from(i))
            .map(|z| 0.01 * (-0.5 * z * z).exp() / TAU.sqrt() * term(z, mean + sd * z))
            .sum()
    };
    let true_kl = expect(&|z, x| line.potential(&[x]) - 0.5 * z * z - (sd * TAU.sqrt()).ln());
    let true_fisher = expect(&|z, x| {
        let mut slope = [0.0];
        line.gradient(&[x], &mut slope);
        (slope[0] - z / sd).powi(2)
    });
    let normal = zo_targets::Marginal::new(-10.0, 10.0, |x| 0.5 * ((x - mean) / sd).powi(2));
    let levels = (0..100_000).map(|i| (f64::from(i) + 0.5) / 1e5);
    let true_w2 =
        (levels.map(|p| (normal.quantile(p) - line.marginal().quantile(p)).powi(2)).sum::<f64>()
            / 1e5)
            .sqrt();
    for dim in [1, 2] {
        let (target, times) = (Product::mixture(dim).unwrap(), dim as f64);
        let draws = draws_of(&isotropic(dim, mean, sd), DRAWS, 1);
        let log_z = log_normaliser(&draws, &oracle(&target), 20_000, 2).unwrap();
        assert!(log_z.value.abs() < 4.0 * log_z.standard_error);
        assert_close(kl::by_neighbours(&draws, &oracle(&target), log_z, 3), times * true_kl);
        assert_close(
            w2::by_quantiles(&draws, |_, level| line.marginal().quantile(level)),
            times.sqrt() * true_w2,
        );

        let noisy = oracle(&target)
            .with_noise(Noise::additive(0.05).unwrap())
            .with_feedback(Feedback::OnePoint);
        let source = Estimator::new(0.1, 4).unwrap().central().on(noisy).unwrap();
        let [affine, rich] = [Basis::Affine, Basis::Rich]
            .map(|basis| fisher::from_draws(&draws, &source, basis, 4).unwrap());
        assert!(affine.value < 0.2 * times * true_fisher, "{affine}");
        assert!(
            rich.value > 0.8 * times * true_fisher
                && rich.value < times * true_fisher + 3.0 * rich.standard_error,
            "{rich} against {true_fisher}"
        );

        let mut stream = Stream::new(5);
        let exact: Vec<f64> = (0..DRAWS).flat_map(|_| target.draw(&mut stream).unwrap()).collect();
        let small = Draws::new(&[&exact[..500 * dim]], dim).unwrap();
        let exact = Draws::new(&[exact], dim).unwrap();
        assert_close(kl::by_neighbours(&exact, &oracle(&target), log_z, 3), 0.0);
        let bound = kl::by_gaussian_fit(&exact, &oracle(&target), log_z, 3).unwrap();
        assert!(bound.kind == Kind::LowerBound && bound.value < 0.0);
        let sliced = w2::sliced(&draws, &exact, 8, 6).unwrap();
        assert!(
            sliced.value > 0.3 * true_w2
                && sliced.value < times.sqrt() * true_w2 + 3.0 * sliced.standard_error
        );
        let assigned =
            w2::by_assignment(&draws_of(&isotropic(dim, mean, sd), 500, 7), &small).unwrap();
        assert!(assigned.value + 2.0 * assigned.standard_error > times.sqrt() * true_w2);
    }
}

#[test]
fn assignment_and_slices_find_a_shift() {
    let cloud = isotropic(3, 0.0, 1.0).draw(300, 1);
    let moved: Vec<f64> =
        cloud.chunks(3).rev().flat_map(|x| [x[0] + 3.0, x[1] - 4.0, x[2]]).collect();
    let [first, second] = [cloud, moved].map(|cloud| Draws::new(&[cloud], 3).unwrap());
    assert!((w2::by_assignment(&first, &second).unwrap().value - 5.0).abs() < 1e-9);
    assert_close(w2::sliced(&first, &second, 10, 2), 5.0);
}

#[test]
fn standard_errors_allow_for_autocorrelation() {
    let (target, standard, law) =
        (Gaussian::new(&[1.0, 1.0]).unwrap(), isotropic(2, 0.0, 1.0), isotropic(2, 0.5, 1.0));
    let (log_z, source) = (Estimate::exact(TAU.ln()), zo_targets::exact_gradient(&target));
    let truths = [
        law.kl(&standard),
        law.kl(&standard),
        law.fisher_information(&standard),
        law.w2(&standard),
    ]
    .map(Result::unwrap);
    let mut squared_scores = [0.0; 4];
    for seed in 0..50 {
        let mut chain = standard.draw(20_000, seed);
        (2..chain.len()).for_each(|i| chain[i] = 0.9 * chain[i - 2] + 0.19f64.sqrt() * chain[i]);
        let draws = Draws::new(&[chain.iter().map(|x| x + 0.5).collect::<Vec<_>>()], 2).unwrap();
        let found = [
            kl::by_gaussian_fit(&draws, &oracle(&target), log_z, seed),
            kl::by_neighbours(&draws, &oracle(&target), log_z, seed),
            fisher::from_draws(&draws, &source, Basis::Affine, seed),
            w2::by_moments(&draws, &standard),
        ];
        for (i, found) in found.map(Result::unwrap).iter().enumerate() {
            squared_scores[i] += ((found.value - truths[i]) / found.standard_error).powi(2) / 50.0;
        }
    }
    // A mean of 50 squared normals has standard error 0.2. Ignoring the autocorrelation would give 19.
    assert!(squared_scores.iter().all(|mean| (0.3..1.8).contains(mean)), "{squared_scores:?}");
}

#[test]
fn a_chain_that_repeats_its_draws_is_not_its_own_neighbour() {
    let (target, law) = (Gaussian::new(&[1.0, 1.0]).unwrap(), isotropic(2, 0.5, 1.0));
    let held: Vec<f64> = law.draw(1_000, 1).chunks(2).flat_map(|draw| draw.repeat(50)).collect();
    let draws = Draws::new(&[held], 2).unwrap();
    let found = kl::by_neighbours(&draws, &oracle(&target), Estimate::exact(TAU.ln()), 1).unwrap();
    let truth = law.kl(&isotropic(2, 0.0, 1.0)).unwrap();
    assert!((found.value - truth).abs() < 4.0 * found.standard_error.min(0.1), "{found:?}");
}

#[test]
fn kl_falls_along_a_run_as_fast_as_the_theorem_says() {
    let (target, step_size) = (Product::mixture(2).unwrap(), 0.02);
    let starts = isotropic(2, 3.0, 1.0).draw(10_000, 1);
    let mut chains = Chains::from_starts(&starts.chunks(2).collect::<Vec<_>>(), 2).unwrap();
    let source = Estimator::new(0.02, 4).unwrap().on(oracle(&target)).unwrap();
    let mut first = None;
    for _ in 0..10 {
        let cloud: Vec<f64> =
            (0..chains.count()).flat_map(|chain| chains.position(chain).to_vec()).collect();
        let found = kl::by_neighbours(
            &Draws::new(&[cloud], 2).unwrap(),
            &oracle(&target),
            Estimate::exact(0.0),
            3,
        )
        .unwrap();
        let decayed =
            *first.get_or_insert(found.value) * (-0.37 * step_size * chains.steps() as f64).exp();
        assert!(
            found.value <= decayed + 3.0 * found.standard_error,
            "{found} at step {}",
            chains.steps()
        );
        Driver::new(40)
            .moments_only()
            .run(&zo_lmc::Lmc::new(step_size).unwrap(), &source, &mut chains)
            .unwrap();
    }
}

#[test]
fn a_shifted_gaussian_makes_the_inequalities_tight() {
    let (law, target) = (isotropic(3, 1.0, 0.5), isotropic(3, 0.0, 0.5));
    let [kl, fisher, w2] =
        [law.kl(&target), law.fisher_information(&target), law.w2(&target)].map(Result::unwrap);
    assert!((inequality::kl_at_most(fisher, 4.0).unwrap() - kl).abs() < 1e-12);
    assert!((inequality::w2_at_most(kl, 4.0).unwrap() - w2).abs() < 1e-7);
    let bound =
        inequality::lambda_from_w2(Estimate::exact(kl), Estimate::new(w2, 0.0, Kind::LowerBound))
            .unwrap();
    let guess = inequality::lambda_from_fisher(
        Estimate::new(fisher, 0.1, Kind::LowerBound),
        Estimate::exact(kl),
    )
    .unwrap();
    assert_eq!((bound.kind, guess.kind), (Kind::UpperBound, Kind::Estimate));
    assert!((bound.value - 4.0).abs() < 1e-7 && (guess.value - 4.0).abs() < 1e-12);
    assert_eq!(
        inequality::lambda_from_fisher(guess, Estimate::new(0.01, 0.01, Kind::Estimate)),
        None
    );
}

#[test]
fn bad_input_names_its_cause() {
    assert!(Draws::new(&[[1.0; 500]], 1).unwrap_err().to_string().contains("constant"));
    let line = isotropic(1, 0.0, 1.0).draw(500, 1);
    let doubled: Vec<f64> = line.iter().flat_map(|&x| [x, 2.0 * x]).collect();
    assert!(matches!(Draws::new(&[doubled], 2).unwrap().fit(), Err(LsiError::Singular)));
    let half_line = from_potential(1, |x| if x[0] > 0.0 { x[0] } else { f64::INFINITY });
    let outcome =
        kl::by_gaussian_fit(&Draws::new(&[line], 1).unwrap(), &half_line, Estimate::exact(0.0), 1);
    assert!(matches!(outcome, Err(LsiError::NoDensity { .. })));
}
