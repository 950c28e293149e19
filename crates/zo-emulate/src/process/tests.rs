//! The derivatives against differences, and the beliefs against the guesses.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zo_ledger::NoiseContract;
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Frame;

use super::{Process, Shape, Training};
use crate::chart::{Chart, View};
use crate::values::Values;

const STEP: f64 = 1e-4;

/// A skewed potential at random points, in a random frame, with random settings.
fn example(dim: usize, is_noisy: bool, stream: &mut Stream) -> (Training, Shape) {
    let corners: Vec<_> = (0..4 * dim).map(|_| stream.normals(dim)).collect();
    let chart = Chart::first(&Parameters::new(&corners[0]).unwrap());
    let view = View { chart, frame: Frame::of_points(&corners).unwrap() };
    let mut values = Values::default();
    for _ in 0..40 {
        let point: Vec<f64> = stream.normals(dim).iter().map(|x| 1.5 * x).collect();
        values.add(&point, point.iter().map(|x| x.exp() - x + 0.1 * x * point[0]).sum());
    }
    let mut shape = Shape::new(dim, is_noisy).with_noise_sd(0.1);
    shape.logs.iter_mut().for_each(|log| *log += 0.3 * stream.normal());
    let contract = if is_noisy { NoiseContract::UnbiasedLog } else { NoiseContract::Exact };
    let sites: Vec<_> = values.sites().iter().collect();
    (Training::new(&sites, &view, 1.0, (&shape, contract)), shape)
}

fn is_near(found: f64, expected: f64) -> bool {
    (found - expected).abs() < 1e-2 * (1.0 + expected.abs())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn the_settings_slopes_are_derivatives(dim in 1usize..5, is_noisy: bool, seed in 0u64..1000) {
        let (training, shape) = example(dim, is_noisy, &mut Stream::new(seed));
        for (k, slope) in training.slopes(&shape).unwrap().1.into_iter().enumerate() {
            let [below, above] = [-STEP, STEP].map(|step| {
                let mut moved = shape.clone();
                moved.logs[k] += step;
                training.log_posterior(&moved)
            });
            prop_assert!(is_near(slope, (above - below) / (2.0 * STEP)), "setting {k}");
        }
    }

    #[test]
    fn a_guess_has_its_derivative_and_is_what_is_believed(dim in 1usize..5, seed in 0u64..1000) {
        let stream = &mut Stream::new(seed);
        let (training, shape) = example(dim, false, stream);
        let (process, z) = (Process::new(training, &shape).unwrap(), stream.normals(dim));
        let mut gradient = vec![0.0; dim];
        let potential = process.guess(&z, &mut gradient, false).potential;
        prop_assert!(is_near(process.belief(std::slice::from_ref(&z)).potential(0), potential));
        for (k, slope) in gradient.into_iter().enumerate() {
            let [below, above] = [-STEP, STEP].map(|step| {
                let mut moved = z.clone();
                moved[k] += step;
                process.potential(&moved)
            });
            prop_assert!(is_near(slope, (above - below) / (2.0 * STEP)), "axis {k}");
        }
    }
}
