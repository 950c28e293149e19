//! Selection on functions whose inputs are known.

use zo_oracle::{Feedback, Noise, Oracle, OracleExt, from_potential, from_seeded_potential};
use zo_random::Stream;
use zo_select::{Restricted, Selection, Selector, Threshold, Verdict};

fn support(dim: usize, size: usize, seed: u64) -> Vec<usize> {
    let (mut stream, mut chosen) = (Stream::new(!seed), std::collections::BTreeSet::new());
    while chosen.len() < size {
        chosen.insert(stream.index(dim));
    }
    chosen.into_iter().collect()
}

fn select(oracle: &dyn Oracle, seed: u64) -> Selection {
    Selector::new().seed(seed).run(oracle, &vec![0.0; oracle.dim()]).unwrap()
}

/// Unequal slopes, a pure pair, a flat start, a bounded wave and a hinge away from the start.
fn awkward(x: &[f64], s: &[usize]) -> f64 {
    100.0 * x[s[0]]
        + 0.2 * x[s[1]]
        + x[s[2]] * x[s[3]]
        + x[s[4]].powi(4)
        + 3.0 * x[s[5]].cos()
        + (x[s[6]] - 2.0).max(0.0)
}

#[test]
fn ten_of_ten_thousand_take_at_most_300_evaluations() {
    for seed in 0..100 {
        let truth = support(10_000, 10, seed);
        let model =
            from_potential(10_000, |x| truth.iter().map(|&j| 0.5 * (x[j] - 1.0).powi(2)).sum())
                .counted();
        let found = select(&model, seed);
        assert_eq!(
            (&found.indices, found.verdict, found.evaluations),
            (&truth, Verdict::Sparse, model.evaluations())
        );
        assert!(found.evaluations <= 300 && found.error_rate <= 0.01, "{found}");
    }
}

#[test]
fn awkward_signals_are_found_under_every_noise() {
    for (noise, feedback) in [
        ("additive:0", Feedback::Exact),
        ("linear:1", Feedback::TwoPoint),
        ("multiplicative:0.3", Feedback::TwoPoint),
        ("additive:1", Feedback::OnePoint),
        ("heavy-tailed:1", Feedback::OnePoint),
    ] {
        let right = (0..30).filter(|&seed| {
            let truth = support(500, 7, seed);
            let model = from_potential(500, |x| awkward(x, &truth))
                .with_noise(noise.parse().unwrap())
                .with_feedback(feedback);
            // Linear noise grows with the move, so only repeats bring a slope of a fifth of it within the sensitivity.
            let repeats = if noise == "linear:1" { 256 } else { 32 };
            Selector::new().seed(seed).repeats(repeats).run(&model, &[0.0; 500]).unwrap().indices
                == truth
        });
        // At the promised 1%, three failures in 30 have a chance of 0.3%.
        let right = right.count();
        assert!(right >= 28, "{noise}: {right} of 30");
    }
}

#[test]
fn undeclared_noise_is_noticed() {
    let stream = std::sync::Mutex::new(Stream::new(1));
    let found = select(&from_potential(200, |x| x[5] + 0.1 * stream.lock().unwrap().normal()), 1);
    assert_eq!((found.indices, found.feedback), (vec![5], Feedback::OnePoint));
}

#[test]
fn nothing_and_everything() {
    let noise = from_potential(1000, |_| 3.0)
        .with_noise(Noise::additive(1.0).unwrap())
        .with_feedback(Feedback::OnePoint);
    assert!((0..20).all(|seed| select(&noise, seed).indices.is_empty()));
    let flat = select(&from_potential(1000, |_| 3.0), 1);
    assert_eq!((flat.indices.len(), flat.verdict), (0, Verdict::Sparse));
    for dim in [1, 20, 10_000] {
        let dense = select(&from_potential(dim, |x| x.iter().map(|x| x * x).sum()), 1);
        assert_eq!((dense.indices.len(), dense.verdict), (dim, Verdict::NotSparse));
        assert!(dense.evaluations < 600);
    }
}

#[test]
fn walls_count_as_signals_and_flaky_failures_do_not() {
    let walled =
        from_potential(300, |x| if x[3].abs() < 0.1 && x[77] > -0.5 { x[200] } else { f64::NAN });
    assert_eq!(select(&walled, 1).indices, [3, 77, 200]);
    let stream = std::sync::Mutex::new(Stream::new(1));
    let flaky = from_seeded_potential(300, |x, _| {
        if stream.lock().unwrap().uniform() < 0.02 { f64::NAN } else { x[9] }
    })
    .with_feedback(Feedback::Exact);
    assert!((0..20).all(|seed| select(&flaky, seed).indices == [9]));
}

#[test]
fn a_spent_budget_is_said_to_be_incomplete() {
    let found = Selector::new()
        .max_evaluations(15)
        .run(&from_potential(1000, |x| x[1]), &[0.0; 1000])
        .unwrap();
    assert!(
        found.verdict == Verdict::Incomplete && found.error_rate == 1.0 && found.evaluations <= 15
    );
}

#[test]
fn the_threshold_rule_has_the_papers_constants_and_recovers_a_support() {
    let rule = Threshold::new(1.0, 10, 10f64.sqrt(), 2.0).unwrap();
    assert!(
        (rule.smoothing() - 0.25 / 10f64.sqrt()).abs() < 1e-15
            && (rule.threshold(rule.smoothing()) - 0.25).abs() < 1e-15
    );
    assert!((rule.probes(100, 0.05, [1.0, 1.0]).unwrap() / 6.44e9 - 1.0).abs() < 0.01);
    let truth = support(100, 10, 1);
    let model = from_potential(100, |x| truth.iter().map(|&j| x[j]).sum());
    let right = |probes| {
        (0..20)
            .filter(|&seed| rule.select(&model, &[0.0; 100], 1e-3, probes, seed).unwrap() == truth)
            .count()
    };
    assert!(right(1000) == 20 && right(100) == 0);
}

#[test]
fn a_sampler_runs_on_the_kept_inputs() {
    let model = from_potential(1000, |x| 0.5 * ((x[10] - 3.0).powi(2) + (x[900] + 1.0).powi(2)));
    let kept = Restricted::new(&model, &[0.5; 1000], &select(&model, 1).indices).unwrap();
    let mut chains = zo_chain::Chains::new(&kept.start(), 1, 1).unwrap();
    let source = zo_stein::Estimator::new(0.01, 4).unwrap().on(&kept).unwrap();
    zo_chain::Driver::new(20_000)
        .burn_in(100)
        .thin(20)
        .run(&zo_lmc::Lmc::new(0.1).unwrap(), &source, &mut chains)
        .unwrap();
    let full = kept.expand(chains.draws(0));
    let mean = |j: usize| full.iter().skip(j).step_by(1000).sum::<f64>() / 995.0;
    // The standard error is about 0.04.
    assert!((mean(10) - 3.0).abs() < 0.16 && (mean(900) + 1.0).abs() < 0.16 && mean(11) == 0.5);
    assert!(Restricted::new(&model, &[0.5; 1000], &[3, 3]).is_err());
}
