//! A generated target's density, draws and verdict agree with one another.

use std::f64::consts::PI;

use zo_random::Stream;
use zo_targets::{Generated, Kind};

fn all(dim: usize, seeds: u64) -> impl Iterator<Item = (String, Generated)> {
    let cases = Kind::ALL
        .iter()
        .filter(|kind| **kind != Kind::Improper)
        .flat_map(|&kind| [(kind, false), (kind, true)]);
    cases.flat_map(move |(kind, has_a_box)| {
        (1..=seeds).map(move |seed| {
            let target = Generated::new(kind, dim, has_a_box, seed).unwrap();
            (format!("{kind} {dim} {has_a_box} {seed}"), target)
        })
    })
}

fn draws(target: &Generated, count: usize, stream: &mut Stream) -> Vec<f64> {
    (0..count).flat_map(|_| target.draw(stream)).collect()
}

/// The mean and its standard error.
fn mean(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count)
}

/// From the density alone, by importance sampling from wide Cauchy laws, which reach every part.
#[test]
fn the_density_integrates_to_the_evidence_and_has_the_answers_means() {
    let mut stream = Stream::new(1);
    // Such proposals would miss a ridge that is thousands of times as long as wide, and modes as far apart.
    let is_compact = |target: &Generated| target.terms().is_empty() && target.starts().len() == 1;
    for (name, target) in all(2, 3).filter(|(_, target)| is_compact(target)) {
        let (centre, sd) = (target.answer().mean(), target.answer().sd());
        let weighted = |_| {
            let t = [(); 2].map(|()| (PI * (stream.uniform() - 0.5)).tan());
            let point = [0, 1].map(|j| centre[j] + sd[j] * t[j]);
            let proposal: f64 =
                (0..2).map(|j| (PI * sd[j] * (1.0 + t[j] * t[j])).recip()).product();
            ((target.log_density(&point) - target.log_evidence()).exp() / proposal, t)
        };
        let points: Vec<_> = (0..400_000).map(weighted).collect();
        for (which, truth) in [1.0, 0.0, 0.0].into_iter().enumerate() {
            let (found, error) = mean(
                &points.iter().map(|&(w, t)| w * [1.0, t[0], t[1]][which]).collect::<Vec<_>>(),
            );
            // The answers have an error of their own.
            let error = error.hypot(50_000f64.sqrt().recip());
            assert!(
                (found - truth).abs() < 4.5 * error && error < 0.1,
                "{name}: {found} ± {error}"
            );
        }
    }
}

/// In any dimension: for a draw x and a symmetric step, E min(1, π(x′)/π(x))·(g(x′) − g(x)) = 0.
#[test]
fn a_metropolis_step_leaves_the_draws_law_as_it_is() {
    let mut stream = Stream::new(2);
    for (name, target) in all(7, 2) {
        let change = |_| {
            let [x, a, b] = [(); 3].map(|()| target.draw(&mut stream));
            let length = 0.5 * stream.uniform().powi(2);
            let moved: Vec<f64> = (0..7).map(|j| x[j] + length * (a[j] - b[j])).collect();
            let gain = target.log_density(&moved) - target.log_density(&x);
            if gain.is_finite() { gain.min(0.0).exp() * gain.tanh() } else { 0.0 }
        };
        let (found, error) = mean(&(0..40_000).map(change).collect::<Vec<_>>());
        assert!(found.abs() < 4.5 * error, "{name}: {found} ± {error}");
    }
}

#[test]
fn a_thousand_exact_draws_are_nearly_always_right() {
    let (mut stream, mut wrong, mut runs) = (Stream::new(3), 0, 0);
    for (_, target) in all(2, 2).chain(all(20, 2)) {
        runs += 25;
        wrong +=
            (0..25).filter(|_| target.error(&draws(&target, 1_000, &mut stream)) > 1.0).count();
    }
    println!("{wrong} of {runs}");
    assert!(100 * wrong < runs, "{wrong} of {runs}");
}

#[test]
fn draws_that_lack_a_tail_an_arm_or_a_plateau_are_wrong() {
    let mut stream = Stream::new(4);
    for (name, target) in all(2, 2) {
        let mut points: Vec<_> = (0..4_000).map(|_| target.draw(&mut stream)).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        assert!(target.error(&points[200..].concat()) > 1.0, "{name}");
        assert!(target.error(&[]) > 1.0, "{name}");
    }
    for kind in [Kind::Arm, Kind::Plateau] {
        let target = Generated::new(kind, 2, false, 1).unwrap();
        let mut points: Vec<_> = (0..4_000).map(|_| target.draw(&mut stream)).collect();
        points.sort_by(|a, b| target.log_density(a).total_cmp(&target.log_density(b)));
        assert!(target.error(&points[400..].concat()) > 1.0, "{kind}");
    }
}

#[test]
fn a_start_has_density_and_bad_input_has_none() {
    for (name, target) in all(3, 2) {
        assert!(target.log_density(target.start()).is_finite(), "{name}");
        for bad in [&[0.0; 2][..], &[f64::NAN; 3], &[f64::INFINITY; 3]] {
            assert_eq!(target.log_density(bad), f64::NEG_INFINITY, "{name}");
        }
    }
    let message = Generated::new(Kind::Arm, 1, false, 1).unwrap_err().to_string();
    assert!(message.contains("from 2 to 100"), "{message}");
}

#[test]
fn an_improper_target_is_level_along_its_terms() {
    let (target, mut stream) =
        (Generated::new(Kind::Improper, 2, false, 1).unwrap(), Stream::new(5));
    // Its ridge is straight, so the line through two draws that are far apart on it stays near it for as far again.
    let mut points: Vec<_> = (0..1_000).map(|_| target.draw(&mut stream)).collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let beyond = [0, 1].map(|j| 2.0 * points[999][j] - points[0][j]);
    assert!(
        target.terms() == [0, 1]
            && target.log_density(&beyond) > target.log_density(&points[500]) - 30.0
    );
}

#[test]
fn noise_keeps_its_contract() {
    let mut stream = Stream::new(6);
    let kinds = [Kind::LogNoise, Kind::PatchyNoise, Kind::DensityNoise, Kind::RareHits];
    for (kind, seed) in kinds.into_iter().flat_map(|kind| (1..5).map(move |seed| (kind, seed))) {
        let target = Generated::new(kind, 3, false, seed).unwrap();
        let error = |_| {
            let point = target.draw(&mut stream);
            let noise = target.value(&point, stream.seed()) - target.log_density(&point);
            if matches!(kind, Kind::LogNoise | Kind::PatchyNoise) { noise } else { noise.exp_m1() }
        };
        let (found, error) = mean(&(0..40_000).map(error).collect::<Vec<_>>());
        assert!(error > 0.0 && found.abs() < 4.5 * error, "{kind} {seed}: {found} ± {error}");
    }
}
