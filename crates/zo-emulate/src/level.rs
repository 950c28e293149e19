//! The logarithm of the emulator's integral, by bridge sampling to its frame's Gaussian (Meng and Wong, 1996).

use std::f64::consts::TAU;

use zo_random::Stream;
use zo_transport::linear::squared_norm;

use crate::emulator::Emulator;

const ITERATIONS: usize = 30;

/// From draws in the user's coordinates whose weights sum to 1, with its standard error if they are independent.
pub(crate) fn level(
    emulator: &Emulator,
    points: &[Vec<f64>],
    weights: &[f64],
    stream: &mut Stream,
) -> (f64, f64) {
    let view = emulator.view();
    let log_ratio =
        |z: &[f64]| 0.5 * (squared_norm(z) + z.len() as f64 * TAU.ln()) - emulator.potential(z);
    let own: Vec<f64> = points.iter().map(|point| log_ratio(&view.z(point))).collect();
    let normal: Vec<f64> = points.iter().map(|_| log_ratio(&stream.normals(view.dim()))).collect();
    let finite = own.iter().zip(weights).filter(|(log, _)| log.is_finite());
    let (mut level, mut error) = (finite.map(|(log, weight)| log * weight).sum::<f64>(), 0.0);
    let (each, logistic) = ((points.len() as f64).recip(), |x: f64| (1.0 + (-x).exp()).recip());
    for _ in 0..ITERATIONS {
        // A mean, and its relative variance.
        let mean = |terms: Vec<(f64, f64)>| {
            let mean: f64 = terms.iter().map(|(term, weight)| term * weight).sum();
            (
                mean,
                terms
                    .iter()
                    .map(|(term, weight)| (weight * (term / mean - 1.0)).powi(2))
                    .sum::<f64>(),
            )
        };
        let above = mean(normal.iter().map(|log| (logistic(log - level), each)).collect());
        let below =
            mean(own.iter().zip(weights).map(|(log, &w)| (logistic(level - log), w)).collect());
        (level, error) = (level + (above.0 / below.0).ln(), (above.1 + below.1).sqrt());
    }
    (level, error)
}
