//! The paper's samplers with no tuning.

use zo_langevin::oracle::{Journal, Noise, from_seeded_log_density};
use zo_langevin::random::Stream;
use zo_langevin::{Family, OracleExt, Run, Tuning, Warning, from_log_density};

use super::*;

fn untuned(family: Family, noise: NoiseContract, seed: u64) -> Options {
    options(noise, seed).with_sampler(family, Tuning::default())
}

/// Converged and right on every seed. Returns the mean logarithm of the evaluations.
#[track_caller]
fn assert_right_by(
    family: Family,
    (oracle, noise): (&dyn Oracle, NoiseContract),
    parameters: &Parameters,
    answer: &Answer,
) -> f64 {
    let mut log_costs = 0.0;
    for seed in seeds() {
        let run = sample(oracle, parameters.clone(), untuned(family, noise, seed)).unwrap();
        let (error, cost) = (error(&run, answer), run.costs.total());
        println!("{family} {seed}: error {error:.2}, bias {:.3?}, {cost} evaluations", run.bias);
        assert!(run.converged && run.bias < Some(0.1), "{family}, seed {seed}: {:?}", run.warnings);
        assert!(error <= 1.0, "{family}, seed {seed}: error {error}");
        log_costs += (cost as f64).ln();
    }
    log_costs / seeds().count() as f64
}

/// Noise that no other point shares.
fn fresh_normal(x: &[f64], seed: u64) -> f64 {
    Stream::new(Journal::key(x, &[seed])).normal()
}

/// x[0]/10⁴ ~ Gamma(3, 1), and 10⁴·x[1] ~ N(x[0]/10⁴, 1).
fn skewed(x: &[f64]) -> f64 {
    let (a, b) = (x[0] / 1e4, x[1] * 1e4);
    2.0 * a.ln() - a + normal(&[b - a])
}

fn skewed_case() -> (Parameters, Answer) {
    let mut stream = Stream::new(1);
    let mut draw = |_| {
        let a = -(stream.uniform() * stream.uniform() * stream.uniform()).ln();
        [a * 1e4, (a + stream.normal()) / 1e4]
    };
    let draws: Vec<f64> = (0..200_000).flat_map(&mut draw).collect();
    (bounded(&[1.0, 1.0], &[Bound::POSITIVE, Bound::FREE]), Answer::from_draws(&draws, 2))
}

#[test]
fn each_is_right_on_a_skewed_posterior_at_odd_scales() {
    let (parameters, answer) = skewed_case();
    let model = (&from_log_density(2, skewed) as &dyn Oracle, NoiseContract::Exact);
    let log_costs = Family::ALL.map(|family| assert_right_by(family, model, &parameters, &answer));
    let geometric_mean = (log_costs.iter().sum::<f64>() / 3.0).exp();
    assert!(geometric_mean < 80_000.0, "{geometric_mean}");
}

#[test]
fn each_is_right_under_fresh_noise_and_under_noise_that_a_seed_fixes() {
    let (parameters, answer) =
        (bounded(&[1e4, 0.0], &[Bound::POSITIVE, Bound::FREE]), skewed_case().1);
    let fresh = from_seeded_log_density(2, |x, seed| skewed(x) + fresh_normal(x, seed));
    let seeded = from_log_density(2, skewed).with_noise(Noise::additive(30.0).unwrap());
    for family in Family::ALL {
        let [fresh, seeded] = [&fresh as &dyn Oracle, &seeded].map(|model| {
            assert_right_by(family, (model, NoiseContract::UnbiasedLog), &parameters, &answer)
        });
        // Noise that two-point feedback cancels costs nothing, however large.
        assert!(seeded < fresh, "{family}");
    }
}

#[test]
fn an_unbiased_density_is_followed_where_its_mean_logarithm_is_far_off() {
    // The variance runs from 0 to 2, so the mean logarithm would shift the mean by a third.
    let model = from_seeded_log_density(1, |x, seed| {
        let variance = 1.0 + x[0].tanh();
        normal(x) + variance.sqrt() * fresh_normal(x, seed) - variance / 2.0
    });
    let model = (&model as &dyn Oracle, NoiseContract::UnbiasedDensity);
    assert_right_by(Family::Klmc, model, &from(&[1.0]), &standard(1));
}

#[test]
fn skewed_noise_that_the_correction_misses_is_reported_as_bias() {
    // An exponential estimate to the right, and an exact one to the left. Two cumulants overshoot by 0.25.
    let model = from_seeded_log_density(1, |x, seed| {
        let share = 0.5 * (1.0 + (3.0 * x[0]).tanh());
        let exponential = -Stream::new(Journal::key(x, &[seed])).uniform().ln();
        normal(x) + (1.0 - share + share * exponential.powi(2) / 2.0).ln()
    });
    let options = untuned(Family::Lmc, NoiseContract::UnbiasedDensity, 1).with_ess(200.0);
    let run = sample(&model, from(&[1.0]), options).unwrap();
    assert!(error(&run, &standard(1)) > 1.0 && !run.converged, "{:?}", run.summaries);
    assert!(matches!(run.warnings[0], Warning::Bias { shift, .. } if Some(shift) == run.bias));
}

#[test]
fn what_the_theory_does_not_cover_is_refused() {
    let coin =
        |x: &[f64], seed| if fresh_normal(x, seed) > 0.0 { normal(x) } else { f64::NEG_INFINITY };
    let options = untuned(Family::Rmp, NoiseContract::UnbiasedDensity, 1);
    let message = sample(&from_seeded_log_density(2, coin), from(&[1.0; 2]), options)
        .unwrap_err()
        .to_string();
    assert!(message.contains("must be auto") && message.contains("often zero"), "{message}");
}

#[test]
fn the_estimated_bias_is_the_true_one() {
    for family in [Family::Lmc, Family::Klmc] {
        let options = untuned(family, NoiseContract::Exact, 1).with_ess(20_000.0);
        let run = sample(&from_log_density(4, normal), from(&[1.0; 4]), options).unwrap();
        let mean = |of: fn(&zo_langevin::convergence::Summary) -> Option<f64>| {
            run.summaries.iter().filter_map(of).sum::<f64>() / 4.0
        };
        let (truth, error) = (mean(|found| found.sd) - 1.0, mean(|found| found.mcse_sd));
        // The estimate may be high by a fifth, because the coarse chains' bias grows faster than their step.
        let allowed = truth - 4.0 * error..1.2 * truth + 4.0 * error;
        assert!(
            truth > 4.0 * error && allowed.contains(&run.bias.unwrap()),
            "{truth} {:?}",
            run.bias
        );
    }
}

#[test]
fn a_slanted_wall_gets_a_step_that_is_short_enough() {
    let ordered = from_log_density(2, |x| if x[0] > x[1] { normal(x) } else { f64::NEG_INFINITY });
    let mut stream = Stream::new(1);
    let pairs = (0..200_000).map(|_| [stream.normal(), stream.normal()]);
    let answer =
        Answer::from_draws(&pairs.flat_map(|[a, b]| [a.max(b), a.min(b)]).collect::<Vec<_>>(), 2);
    assert_right_by(Family::Lmc, (&ordered, NoiseContract::Exact), &from(&[1.0, 0.0]), &answer);
}

fn cliff(x: f64) -> f64 {
    normal(&[x]) - 6.0 * f64::from(x > 0.0) + 3.0 * x.max(0.0)
}

#[test]
fn a_large_bias_gives_up_the_draws_for_a_shorter_step() {
    let model = from_log_density(1, |x| normal(x) - 6.0 * f64::from(x[0] > 1.0));
    // A pilot that meets the cliff takes a short step from the start, but most miss it.
    let is_refined = |&seed: &u64| {
        let mut run =
            Run::new(from(&[-1.0]), untuned(Family::Klmc, NoiseContract::Exact, seed)).unwrap();
        let mut once = |is_there: fn(u64) -> bool| {
            while !is_there(run.status().costs.sampling) {
                run.step(&model).unwrap().then_some(())?;
            }
            Some(run.posterior())
        };
        let (Some(first), Some(kept)) = (once(|cost| cost > 5_000), once(|cost| cost == 0)) else {
            return false;
        };
        let are_earlier = |own: &Posterior| own.warnings.contains(&Warning::EarlierDraws);
        assert!(are_earlier(&kept) && kept.draws.len() >= first.draws.len());
        while are_earlier(&run.posterior()) && (0..100).all(|_| run.step(&model).unwrap()) {}
        // The step is at most half as long, and the draws are thinned to match, in whole steps.
        let cost_of_a_draw = |own: &Posterior| own.costs.sampling as f64 / own.draws.len() as f64;
        cost_of_a_draw(&run.posterior()) > 1.5 * cost_of_a_draw(&first)
    };
    let refined = (0..6).filter(is_refined).count();
    assert!(refined >= 3, "{refined}");
}

#[test]
fn a_cliff_that_the_steps_would_jump_is_right_or_not_converged() {
    let answer = Answer::new([line(-9.0, 12.0, cliff)]);
    for seed in seeds() {
        let options =
            untuned(Family::Klmc, NoiseContract::Exact, seed).with_max_evaluations(300_000);
        let run = sample(&from_log_density(1, |x| cliff(x[0])), from(&[-1.0]), options).unwrap();
        println!("cliff: {} {:?} {:?}", error(&run, &answer), run.bias, run.costs);
        assert!(!run.converged || error(&run, &answer) <= 1.0);
    }
}

#[test]
fn a_missed_mode_is_reported_as_by_the_default_sampler() {
    let model = from_log_density(1, |x| normal(&[x[0].abs() - 15.0]));
    let starts = Parameters::from_starts(&[[14.0], [-14.0]]).unwrap();
    let run = sample(&model, starts, untuned(Family::Rmp, NoiseContract::Exact, 1)).unwrap();
    assert!(matches!(run.warnings[..], [Warning::SeveralModes { .. }]), "{:?}", run.warnings);
}

#[test]
fn the_distances_of_a_run_are_those_of_its_known_bias() {
    // In the logarithm of x[1] this is a standard normal, whose variance LMC's step of 1 doubles.
    let model = from_log_density(3, |x| normal(&[x[1].ln()]) - x[1].ln());
    let parameters = bounded(&[1.0; 3], &[Bound::FREE, Bound::POSITIVE, Bound::FREE]);
    let mut tuning = Tuning::default();
    (tuning.step_size, tuning.steps, tuning.central) = (Some(1.0), Some(2_000), true);
    tuning.directions = Some(zo_langevin::Directions::Signs);
    let plain = Options::default().with_select(true);
    // The Fisher information is in units of the draws' own deviation.
    for (options, truths) in
        [(plain.with_sampler(Family::Lmc, tuning), [0.5 - 0.5 * 2f64.ln(), 1.0]), (plain, [0.0; 2])]
    {
        let mut run = Run::new(parameters.clone(), options).unwrap();
        assert!(run.kl(&model, 1).unwrap_err().to_string().contains("draws is 0"));
        while run.step(&model).unwrap() {}
        let found = [run.kl(&model, 1).unwrap(), run.fisher_information(&model, 1).unwrap()];
        for (found, truth) in found.into_iter().zip(truths) {
            let allowed = 4.0 * found.standard_error;
            assert!(
                (found.value - truth).abs() < allowed && allowed < 0.05 + 0.4 * truth,
                "{found}, not {truth}"
            );
        }
    }
}
