//! The chains against known laws, and the network against known functions.

use std::f64::consts::{PI, TAU};

use zo_convergence::summarise;
use zo_surrogate::{Basins, Gaussian, Ladder, Network, Potential, Region, Side, Stream, Training};

/// A potential with gradients by differences.
struct Known<F>(Region, F);

impl<F: Fn(&[f64]) -> f64 + Sync> Potential for Known<F> {
    fn region(&self) -> &Region {
        &self.0
    }

    fn evaluate(&self, points: &[f64], values: &mut [f64], gradients: Option<&mut [f64]>) {
        let dim = self.0.dim();
        values.iter_mut().zip(points.chunks(dim)).for_each(|(value, x)| *value = (self.1)(x));
        for (k, slope) in gradients.into_iter().flatten().enumerate() {
            *slope = difference(&self.1, &points[k / dim * dim..][..dim], k % dim, 1e-6);
        }
    }
}

fn difference(f: impl Fn(&[f64]) -> f64, point: &[f64], j: usize, step: f64) -> f64 {
    let at = |by: f64| {
        f(&(0..point.len()).map(|i| point[i] + by * f64::from(i == j)).collect::<Vec<_>>())
    };
    (at(step) - at(-step)) / (2.0 * step)
}

fn shape(mean: &[f64], deviation: f64) -> Gaussian {
    Gaussian::independent(mean, &vec![deviation; mean.len()]).unwrap()
}

fn tuned(potential: &dyn Potential, shapes: &[Gaussian], stream: &mut Stream) -> Ladder {
    let mut ladder = Ladder::new(2, &[shapes[0].mean().to_vec()]);
    ladder.run(potential, shapes, 4, stream);
    ladder
}

/// Over 16 chains that make two moves of this `length` between draws, within four Monte Carlo errors.
#[track_caller]
fn assert_mean(
    potential: &dyn Potential,
    ladder: &Ladder,
    length: f64,
    of: impl Fn(&[f64]) -> f64,
    truth: f64,
) {
    let (stream, dim) = (&mut Stream::new(2), potential.region().dim());
    let (mut points, mut chains) = (ladder.draw(potential, 0, 16, stream), vec![Vec::new(); 16]);
    for _ in 0..4_000 {
        ladder.moves(0).advance(potential, &mut points, (2, length), stream);
        chains.iter_mut().zip(points.chunks(dim)).for_each(|(chain, x)| chain.push(of(x)));
    }
    let found = summarise(&chains).unwrap();
    assert!(
        (found.mean.unwrap() - truth).abs() < 4.0 * found.mcse.unwrap(),
        "{found:?}, not {truth}"
    );
}

#[test]
fn moves_keep_their_law_against_bounds_and_on_a_bent_ridge() {
    // An exponential that is piled on a bound, and a normal that follows its square.
    let law = |x: &[f64]| x[0] + 0.5 * ((x[1] - 0.3 * x[0] * x[0]) / 0.2).powi(2);
    let potential =
        Known(Region::new(vec![Side::Closed(0.0, 30.0), Side::Open(-200.0, 200.0)]), law);
    let ladder = tuned(&potential, &[shape(&[0.5, 0.0], 0.3)], &mut Stream::new(1));
    let power = ladder.moves(0).power();
    for length in [1.0, 0.4] {
        assert_mean(&potential, &ladder, length, |x| x[0], 1.0 / power);
        assert_mean(
            &potential,
            &ladder,
            length,
            |x| (x[1] - 0.3 * x[0] * x[0]).powi(2),
            0.04 / power,
        );
    }
}

/// Normals of deviations 1 and 0.05 with equal peaks, which no power changes the shares of.
fn wide_and_narrow() -> (impl Potential, [Gaussian; 2]) {
    let law = |x: &[f64]| 0.5 * (x[0] + 10.0).powi(2).min(((x[0] - 10.0) / 0.05).powi(2));
    (
        Known(Region::new(vec![Side::Closed(-20.0, 20.0)]), law),
        [shape(&[-10.0], 2.0), shape(&[10.0], 0.1)],
    )
}

#[test]
fn jumps_give_modes_their_shares_and_basins_tell_them_apart() {
    let ((potential, shapes), stream) = (wide_and_narrow(), &mut Stream::new(1));
    let mut ladder = tuned(&potential, &shapes, stream);
    assert_mean(&potential, &ladder, 1.0, |x| f64::from(x[0] > 0.0), 0.05 / 1.05);
    assert!(ladder.memory(&potential, stream).is_some_and(|moves| moves <= 16));
    let labels =
        Basins::new(&potential, ladder.points(0)).labels(potential.region(), &[-12.0, -8.0, 10.0]);
    assert!(labels[0] == labels[1] && labels[1] != labels[2], "{labels:?}");
}

#[test]
fn chains_that_cannot_cross_are_seen_not_to_mix() {
    // A comb whose teeth are too many and too thin for any mixture to hit.
    let potential = Known(Region::new(vec![Side::Closed(0.0, 1.0)]), |x: &[f64]| {
        1e9 * (500.0 * PI * x[0]).sin().powi(2)
    });
    let (starts, stream): (Vec<_>, _) =
        ((1..500).map(|k| vec![f64::from(k) / 500.0]).collect(), &mut Stream::new(1));
    let mut ladder = Ladder::new(1, &starts);
    ladder.run(&potential, &[shape(&[0.5], 0.3)], 2, stream);
    assert_eq!(ladder.memory(&potential, stream), None);
}

#[test]
fn an_angle_goes_round_and_its_integral_is_right() {
    // A normal on the seam, beside a coordinate that is flat between bounds.
    let law = |x: &[f64]| 0.5 * (x[0].min(TAU - x[0]) / 0.3).powi(2);
    let potential = Known(Region::new(vec![Side::Circle(0.0, TAU), Side::Closed(0.0, 5.0)]), law);
    let stream = &mut Stream::new(1);
    let ladder = tuned(&potential, &[shape(&[0.2, 2.0], 1.0)], stream);
    assert_mean(&potential, &ladder, 1.0, |x| f64::from(x[0] < PI), 0.5);
    let mut points = ladder.points(0).to_vec();
    let estimates: Vec<f64> =
        (0..40).map(|_| ladder.moves(0).log_integral(&potential, &mut points, stream)).collect();
    let (found, truth) = (
        summarise(&[estimates]).unwrap(),
        (5.0 * 0.3 * (TAU / ladder.moves(0).power()).sqrt()).ln(),
    );
    let error = found.sd.unwrap() / 40f64.sqrt();
    assert!(
        (found.mean.unwrap() - truth).abs() < 4.0 * error && error < 0.005,
        "{found:?}, not {truth}"
    );
}

#[test]
fn pulled_points_run_far_out_along_a_ridge_and_stay_on_it() {
    let law = |x: &[f64]| 0.5 * (x[0] * x[0] + ((x[1] - x[0]) / 0.1).powi(2));
    let (potential, stream) =
        (Known(Region::new(vec![Side::Open(-20.0, 20.0); 2]), law), &mut Stream::new(1));
    let pulled =
        tuned(&potential, &[shape(&[0.0; 2], 0.1)], stream).pulled(&potential, 200, stream);
    assert!(pulled.chunks(2).filter(|x| x[0].abs() > 3.0).count() > 80);
    assert!(pulled.chunks(2).all(|x| (x[1] - x[0]).abs() < 0.6));
}

/// Two experts in the square of side 8, fitted to `potential` at random points.
fn fitted(potential: impl Fn(&[f64]) -> f64, stream: &mut Stream) -> Network {
    let mut network = Network::new(Region::new(vec![Side::Closed(-4.0, 4.0); 2]));
    [-2.0, 2.0]
        .into_iter()
        .for_each(|x| network.add_expert(shape(&[x, 0.0], 1.0), 0.0, 16, stream));
    let points: Vec<f64> = (0..2_000).map(|_| 8.0 * stream.uniform() - 4.0).collect();
    let potentials: Vec<f64> = points.chunks(2).map(potential).collect();
    network.fit(Training::new(&points, &potentials), stream);
    network
}

fn two_bananas(x: &[f64]) -> f64 {
    0.5 * (((x[0].abs() - 2.0) / 0.5).powi(2)
        + ((x[1] - 0.5 * (x[0].abs() - 2.0).powi(2)) / 0.2).powi(2))
}

#[test]
fn it_predicts_new_points_and_learns_a_boundary_without_bending_to_it() {
    let stream = &mut Stream::new(1);
    let network = fitted(|x| if x[0] > 2.5 { f64::INFINITY } else { two_bananas(x) }, stream);
    let points = [-2.0, 0.0, -2.7, 0.3, -1.2, 0.2, 1.5, 0.3, 2.2, -0.2];
    for (fit, x) in network.values(&points).into_iter().zip(points.chunks(2)) {
        assert!((fit - two_bananas(x)).abs() < 0.3, "{fit} at {x:?}");
    }
    let beyond = [2.8, 0.3];
    let [walled, open] = [&network, &network.without_boundaries()]
        .map(|own| own.values(&beyond)[0] - two_bananas(&beyond));
    assert!(walled > 3.0 && open.abs() < 1.0, "{walled} {open}");
}

#[test]
fn its_gradients_are_those_of_its_values() {
    let stream = &mut Stream::new(1);
    let network = fitted(|x| if x[1] > 1.0 { f64::INFINITY } else { two_bananas(x) }, stream);
    let (points, mut gradients) = (stream.normals(400), vec![0.0; 400]);
    network.evaluate(&points, &mut [0.0; 200], Some(&mut gradients));
    for (k, slope) in gradients.into_iter().enumerate() {
        // Single precision leaves about three digits of a difference.
        let expected = difference(|x| network.values(x)[0], &points[k / 2 * 2..][..2], k % 2, 2e-3);
        assert!(
            (slope - expected).abs() < 0.02 * (1.0 + expected.abs()),
            "{slope}, not {expected}"
        );
    }
}

#[test]
fn an_expert_begins_as_its_gaussian_and_whitening_does_not_change_it() {
    let (mut network, stream) =
        (Network::new(Region::new(vec![Side::Open(0.0, 0.0); 2])), &mut Stream::new(1));
    network.add_expert(Gaussian::independent(&[3e6, 0.0], &[1e-3, 1e3]).unwrap(), -7e8, 8, stream);
    let point = [3e6 + 2e-3, -3e3];
    assert!((network.values(&point)[0] + 7e8 - 6.5).abs() < 0.1);

    let mut network = fitted(two_bananas, stream);
    let (cloud, points) = (stream.normals(600), stream.normals(40));
    let before = network.values(&points);
    network.fit(Training { cloud: &cloud, steps: 0, ..Training::new(&[2.0, 0.0], &[0.0]) }, stream);
    assert!(network.shapes().all(|own| own.mean()[0].abs() < 1.5));
    assert!(
        network
            .values(&points)
            .iter()
            .zip(before)
            .all(|(now, then)| (now - then).abs() < 0.01 * (1.0 + then))
    );
}
