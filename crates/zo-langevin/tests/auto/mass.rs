//! Mass that one map around one mode cannot see: other modes, plateaus, arms and rings.

use std::f64::consts::PI;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use zo_langevin::oracle::Noise;
use zo_langevin::{Family, OracleExt, Phase, Run, Tuning, from_log_density};

use super::*;

fn three_modes(x: &[f64]) -> f64 {
    mixture(&[(0.6, &[-5.0, 0.0], 1.0), (0.3, &[5.0, 3.0], 0.3), (0.1, &[3.0, -6.0], 0.6)], x)
}

fn in_a_box(dim: usize, half_width: f64) -> Parameters {
    bounded(&vec![0.1; dim], &vec![between(-half_width, half_width); dim])
}

#[test]
fn modes_are_drawn_with_their_shares_and_listed() {
    for seed in seeds() {
        let run = exact(three_modes, in_a_box(2, 12.0), seed).unwrap();
        assert_share(&run, 0.6, |x| x[0] < 0.0);
        assert_share(&run, 0.1, |x| x[0] > 0.0 && x[1] < 0.0);
        assert_eq!(run.modes.len(), 3);
        for (mode, (share, x)) in run.modes.iter().zip([(0.6, -5.0), (0.3, 5.0), (0.1, 3.0)]) {
            // The shares are from points that are worth at least the goal of 1,000 draws.
            assert!(
                (mode.share - share).abs() < 4.0 * (share / 1e3).sqrt()
                    && (mode.point[0] - x).abs() < 0.2
            );
        }
        let (point, value) = run.best.unwrap();
        assert!(value == three_modes(&point) && value > three_modes(&[5.0, 3.05]));
        assert!(run.coverage.unwrap().to_string().contains("all that the bounds and priors allow"));
        assert!(run.costs.total() < 12_000 && run.log_evidence.is_none(), "{:?}", run.costs);
    }
}

#[test]
fn the_acceptance_rate_is_the_share_of_draws_that_moved() {
    for model in [three_modes, normal] {
        let run = exact(model, in_a_box(2, 12.0), 1).unwrap();
        let moves = |c: usize| {
            run.draws.log_densities(c).windows(2).filter(|pair| pair[0] != pair[1]).count()
        };
        let moved = (0..8).map(moves).sum::<usize>() as f64 / (8 * (run.draws.len() - 1)) as f64;
        assert!(
            (run.acceptance_rate.unwrap() - moved).abs() < 0.02,
            "{:?} {moved}",
            run.acceptance_rate
        );
    }
}

#[test]
fn an_easy_posterior_is_searched_and_no_more() {
    for seed in seeds() {
        let run = exact(normal, in_a_box(5, 30.0), seed).unwrap();
        let coverage = run.coverage.unwrap();
        assert!(coverage.scouts >= 200 && coverage.swept == 400 && run.costs.total() < 2_500);
        assert!(coverage.to_string().contains("whose basin is under 1/100 of"));
        assert!(matches!(&run.modes[..], [mode] if mode.share == 1.0));
    }
}

#[test]
fn the_default_finds_a_narrow_mode_whose_basin_is_a_hundredth_of_the_box() {
    for ((dim, width), seed) in
        [(2, 0.1), (5, 0.5)].into_iter().flat_map(|own| seeds().map(move |seed| (own, seed)))
    {
        let model = |x: &[f64]| mixture(&[(0.1, &[0.0; 5], 1.0), (0.9, &[7.0; 5], width)], x);
        assert_share(&exact(model, in_a_box(dim, 10.0), seed).unwrap(), 0.9, |x| x[0] > 4.0);
    }
}

#[test]
fn a_budget_that_is_large_enough_changes_no_draw() {
    let model = from_log_density(2, three_modes);
    let free = sample(&model, in_a_box(2, 12.0), options(NoiseContract::Exact, 1)).unwrap();
    let options = options(NoiseContract::Exact, 1).with_max_evaluations(free.costs.total() * 5 / 4);
    let capped = sample(&model, in_a_box(2, 12.0), options).unwrap();
    assert!(free.converged && capped.draws == free.draws && capped.costs == free.costs);
}

#[test]
fn a_plateau_under_a_peak_gets_its_share() {
    // With a tenth of the mass, the first parameter is anywhere in its box.
    let model = |x: &[f64]| {
        (0.9 * mixture(&[(1.0, &[0.0], 0.1)], &x[..1]).exp() + 0.1 / 20.0).ln() + normal(&x[1..])
    };
    for seed in seeds() {
        assert_share(&exact(model, in_a_box(4, 10.0), seed).unwrap(), 0.095, |x| x[0].abs() > 0.5);
    }
}

#[test]
fn a_thin_bent_arm_is_followed_to_its_end() {
    // x₁ has a core and a long tail, along which x₂ bends away and narrows.
    let along = |x: f64| mixture(&[(0.9, &[0.0], 1.0), (0.1, &[6.0], 4.0)], &[x]);
    let model = |x: &[f64]| {
        let width = 1.0 / (1.0 + 0.3 * x[0].abs());
        along(x[0]) + normal(&[(x[1] - 0.04 * x[0] * x[0]) / width, x[2]]) - width.ln()
    };
    for seed in seeds() {
        let run = exact(model, in_a_box(3, 40.0), seed).unwrap();
        assert_share(&run, 0.05, |x| x[0] > 6.0);
        assert_share(&run, 0.1 * 0.1587, |x| x[0] > 10.0);
        assert!(run.costs.total() < 25_000, "{:?}", run.costs);
    }
}

#[test]
fn a_ring_is_drawn_all_the_way_round_as_one_mode() {
    for seed in seeds() {
        let run =
            exact(|x| normal(&[(x[0].hypot(x[1]) - 3.0) / 0.1]), from(&[1.0, 1.0]), seed).unwrap();
        assert_share(&run, 0.25, |x| x[0] < 0.0 && x[1] < 0.0);
        assert_share(&run, 1.0 / 3.0, |x| x[1].atan2(x[0]).abs() < PI / 3.0);
        assert_share(&run, 0.3173, |x| (x[0].hypot(x[1]) - 3.0).abs() > 0.1);
        assert!(
            run.modes.len() == 1 && run.costs.total() < 20_000,
            "{:?} {:?}",
            run.modes,
            run.costs
        );
    }
}

#[test]
fn modes_keep_their_shares_under_either_noise() {
    for (contract, noise) in [
        (NoiseContract::UnbiasedLog, Noise::additive(0.7)),
        (NoiseContract::UnbiasedDensity, Noise::unbiased_density(0.7)),
    ] {
        let model = from_log_density(2, three_modes).with_noise(noise.unwrap());
        let starts = Parameters::from_starts(&[[-4.0, 0.0], [4.0, 2.0]]).unwrap();
        let parameters = starts.with_bounds(&[between(-12.0, 12.0); 2]).unwrap();
        for seed in seeds() {
            let run = sample(&model, parameters.clone(), options(contract, seed)).unwrap();
            assert_share(&run, 0.3, |x| x[0] > 0.0 && x[1] > 0.0);
            assert_share(&run, 0.6 * 0.1587, |x| x[0] < -6.0);
        }
    }
}

#[test]
fn a_sampler_of_the_paper_says_that_it_lacks_a_mode() {
    let options = options(NoiseContract::Exact, 1)
        .with_ess(200.0)
        .with_sampler(Family::Lmc, Tuning::default());
    let run =
        sample(&from_log_density(2, three_modes), in_a_box(2, 12.0), options.with_evidence(true))
            .unwrap();
    assert!(
        !run.converged
            && run.warnings.iter().any(|warning| warning.to_string().contains("auto sampler"))
    );
    let evidence = run.log_evidence.unwrap();
    assert!(run.modes.len() == 3 && evidence.value.abs() < 4.0 * evidence.error);
}

#[test]
fn no_budget_is_overrun_or_gives_a_wrong_share_as_converged() {
    for budget in (0..14).map(|k| 250 + 550 * k) {
        let model = from_log_density(2, three_modes).counted();
        let options =
            options(NoiseContract::Exact, 1).with_evidence(true).with_max_evaluations(budget);
        let mut run = Run::new(in_a_box(2, 12.0), options).unwrap();
        while run.step(&model).unwrap() {}
        assert!(model.evaluations() <= budget);
        if !run.posterior().converged {
            run.extend(None, Some(100_000)).unwrap();
            while run.step(&model).unwrap() {}
        }
        assert_eq!(run.status().phase, Phase::Sampling);
        assert_share(&run.posterior(), 0.1, |x| x[0] > 0.0 && x[1] < 0.0);
    }
}

#[test]
fn a_mode_that_only_a_chain_stumbles_on_is_given_its_share() {
    // The last mode stands for one that the search missed: it is opened only once the chains have begun.
    // The values from before then contradict it, so it is learnt more slowly than a real one would be.
    let is_open = AtomicBool::new(false);
    let model = from_log_density(2, |x| {
        let late = if is_open.load(Relaxed) { 0.4 } else { 0.0 };
        mixture(&[(0.3, &[-5.0, 0.0], 1.0), (0.3, &[5.0, 0.0], 1.0), (late, &[-5.0, 6.0], 1.0)], x)
    });
    let mut run =
        Run::new(in_a_box(2, 12.0), options(NoiseContract::Exact, 1).with_ess(20_000.0)).unwrap();
    while run.step(&model).unwrap() {
        is_open.fetch_or(run.status().phase == Phase::Sampling, Relaxed);
    }
    assert_share(&run.posterior(), 0.4, |x| x[1] > 3.0);
    assert!(
        run.posterior().modes.iter().any(|mode| mode.point[1] > 4.5)
            && run.status().costs.total() < 100_000,
        "{:?}",
        run.status()
    );
}
