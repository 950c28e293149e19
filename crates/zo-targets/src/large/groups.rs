//! Successes in groups, whose log-odds are μ + τ·η with a standard normal η for each.
//!
//! Given τ and μ the groups are independent, so each is an integral in one dimension.

use zo_random::Stream;

use super::grid::Grid;
use crate::generated::Chance;
use crate::softplus::softplus;

/// No τ, |μ| or |η| has mass beyond this.
const REACH: f64 = 6.0;
const MEAN_SD: f64 = 2.0;
/// Of the sum that integrates over η.
const NODES: usize = 120;

#[derive(Clone, Debug)]
pub(super) struct Groups {
    trials: usize,
    successes: Vec<usize>,
}

impl Groups {
    pub(super) fn new(dim: usize, stream: &mut Stream) -> Self {
        let (trials, scale, mean) =
            (stream.among(5..=20), stream.factor(0.4..1.5), stream.within(-1.5..1.5));
        let group = |_| {
            let chance = (1.0 + (-mean - scale * stream.normal()).exp()).recip();
            (0..trials).filter(|_| stream.happens(chance)).count()
        };
        Self { trials, successes: (2..dim).map(group).collect() }
    }

    fn log_likelihood(&self, successes: usize, log_odds: f64) -> f64 {
        successes as f64 * log_odds - self.trials as f64 * softplus(log_odds)
    }

    /// At τ, μ and the η.
    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let group = |(&successes, weight): (&usize, &f64)| {
            self.log_likelihood(successes, point[1] + point[0] * weight) - 0.5 * weight * weight
        };
        log_prior(point) + self.successes.iter().zip(&point[2..]).map(group).sum::<f64>()
    }

    /// One after another.
    pub(super) fn draws(&self, count: usize, stream: &mut Stream) -> Vec<f64> {
        let (grid, mut draws) =
            (Grid::new(&[(0.0, REACH), (-REACH, REACH)], |at| self.log_marginal(at)), Vec::new());
        for _ in 0..count {
            let shared = grid.draw(stream);
            draws.extend(&shared);
            draws
                .extend(self.successes.iter().map(|&own| self.draw_a_weight(own, &shared, stream)));
        }
        draws
    }

    fn log_marginal(&self, shared: &[f64]) -> f64 {
        let integral = |successes: usize| {
            let node = |k: usize| {
                let weight = REACH * (2.0 * k as f64 / NODES as f64 - 1.0);
                (self.log_likelihood(successes, shared[1] + shared[0] * weight)
                    - 0.5 * weight * weight)
                    .exp()
            };
            (0..=NODES).map(node).sum::<f64>().ln()
        };
        let integrals: Vec<f64> = (0..=self.trials).map(integral).collect();
        log_prior(shared) + self.successes.iter().map(|&own| integrals[own]).sum::<f64>()
    }

    /// By rejection from its prior.
    fn draw_a_weight(&self, successes: usize, shared: &[f64], stream: &mut Stream) -> f64 {
        let term = |count: usize| count as f64 * (count.max(1) as f64 / self.trials as f64).ln();
        let highest = term(successes) + term(self.trials - successes);
        loop {
            let weight = stream.normal();
            let height = self.log_likelihood(successes, shared[1] + shared[0] * weight);
            if stream.happens((height - highest).exp()) {
                return weight;
            }
        }
    }
}

fn log_prior(shared: &[f64]) -> f64 {
    if shared[0] > 0.0 {
        -0.5 * (shared[0].powi(2) + (shared[1] / MEAN_SD).powi(2))
    } else {
        f64::NEG_INFINITY
    }
}
