use std::f64::consts::TAU;

use zo_oracle::{Bound, Oracle};
use zo_random::Stream;

use crate::Answer;

const OBSERVATIONS: usize = 100;

/// xₜ = φxₜ₋₁ + N(0, σ²) seen as yₜ = xₜ + N(0, τ²), with 100 simulated observations.
///
/// The parameters are φ, uniform on (−1, 1), and σ and τ, whose logarithms are N(−1, 0.5²) and N(0, 0.25²).
#[derive(Clone, Debug, PartialEq)]
pub struct StateSpace {
    observations: Vec<f64>,
}

impl StateSpace {
    /// A start that uses no knowledge of the data.
    pub const START: [f64; 3] = [0.0, 1.0, 1.0];

    /// Particles with which the log-likelihood has a standard deviation of about 1.3.
    pub const PARTICLES: usize = 22;

    /// With data from φ = 0.8, σ = 0.4 and τ = 1.
    pub fn simulated(seed: u64) -> Self {
        let (mut stream, mut state) = (Stream::new(seed), 0.0);
        let observe = |_| {
            state = 0.8 * state + 0.4 * stream.normal();
            state + stream.normal()
        };
        Self { observations: (0..OBSERVATIONS).map(observe).collect() }
    }

    /// The parameters' bounds.
    pub fn bounds() -> [Bound; 3] {
        [Bound::new(-1.0, 1.0).expect("−1 is below 1"), Bound::POSITIVE, Bound::POSITIVE]
    }

    fn log_prior(x: &[f64]) -> f64 {
        -2.0 * (x[1].ln() + 1.0).powi(2) - 8.0 * x[2].ln().powi(2) - (x[1] * x[2]).ln()
    }

    /// The exact log-density, by the Kalman filter.
    pub fn log_density(&self, x: &[f64; 3]) -> f64 {
        let (mut mean, mut variance, mut sum) = (0.0, 0.0, Self::log_prior(x));
        for y in &self.observations {
            (mean, variance) = (x[0] * mean, x[0] * x[0] * variance + x[1] * x[1]);
            let total = variance + x[2] * x[2];
            sum -= 0.5 * ((TAU * total).ln() + (y - mean).powi(2) / total);
            (mean, variance) =
                (mean + variance / total * (y - mean), variance * (1.0 - variance / total));
        }
        sum
    }

    /// A bootstrap particle filter, whose estimate of the density is unbiased.
    pub fn particle_filter(&self, particles: usize) -> impl Oracle {
        let count = particles.max(1);
        zo_oracle::from_seeded_log_density(3, move |x, seed| {
            let (mut stream, mut sum) = (Stream::new(seed), Self::log_prior(x));
            let [mut states, mut moved, mut weights] = std::array::from_fn(|_| vec![0.0; count]);
            for y in &self.observations {
                stream.fill_normal(&mut moved);
                moved
                    .iter_mut()
                    .zip(&states)
                    .for_each(|(moved, state)| *moved = x[0] * state + x[1] * *moved);
                weights.iter_mut().zip(&moved).for_each(|(weight, state)| {
                    *weight = crate::vector::exp(-0.5 * ((y - state) / x[2]).powi(2))
                });
                let spacing = weights.iter().sum::<f64>() / count as f64;
                sum += (spacing / (x[2] * TAU.sqrt())).ln();
                let (mut parent, mut left) = (0, spacing * stream.uniform());
                for state in &mut states {
                    while left > weights[parent] && parent + 1 < count {
                        (parent, left) = (parent + 1, left - weights[parent]);
                    }
                    (*state, left) = (moved[parent], left + spacing);
                }
            }
            sum
        })
    }

    /// The marginals, by quadrature of the exact density.
    pub fn answer(&self) -> Answer {
        const CELLS: usize = 80;
        let ranges = [(-1.0, 1.0), (0.0, 2.4), (0.0, 2.4)];
        let edge = |axis: usize, cell: f64| {
            ranges[axis].0 + (ranges[axis].1 - ranges[axis].0) * cell / CELLS as f64
        };
        let (mut masses, level) = ([[0.0; CELLS]; 3], self.log_density(&[0.8, 0.4, 1.0]));
        for cells in (0..CELLS.pow(3)).map(|k| [k % CELLS, k / CELLS % CELLS, k / (CELLS * CELLS)])
        {
            let density = (self
                .log_density(&[0, 1, 2].map(|axis| edge(axis, cells[axis] as f64 + 0.5)))
                - level)
                .exp();
            (0..3).for_each(|axis| masses[axis][cells[axis]] += density);
        }
        Answer::new((0..3).map(|axis| {
            let (lower, upper) = ranges[axis];
            let law = crate::Marginal::new(lower, upper, |x| {
                -masses[axis][((x - lower) / (upper - lower) * CELLS as f64) as usize].ln()
            });
            (law.mean(), law.sd(), [law.quantile(0.05), law.quantile(0.95)])
        }))
    }
}
