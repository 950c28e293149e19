//! Many independent chains, whose law at a step is measured from their positions.

use anyhow::Result;
use zo_langevin::chain::ChainError;
use zo_langevin::random::Stream;
use zo_langevin::stein::GradientSource;
use zo_langevin::{Chains, Discretiser, Driver};
use zo_targets::Marginal;

pub const METHOD: &str = "In a simulation, W₂ comes from 64/ε² chains. The measured coordinates have one law, so they are pooled, \
    and their sorted values are compared with the exact quantiles. That is a lower bound, exact for a product law. \
    Its noise floor, about ε/4, is measured on exact draws and subtracted in squares. No point within twice its floor is fitted or drawn.";

pub fn size(epsilon: f64) -> usize {
    (64.0 / epsilon.powi(2)).ceil() as usize
}

pub struct Ensemble<'a> {
    pub discretiser: Discretiser,
    pub source: &'a dyn GradientSource,
    pub chains: Chains,
    /// The first coordinates, which alone are measured.
    measured: usize,
    quantiles: Vec<f64>,
    pub floor: f64,
}

impl<'a> Ensemble<'a> {
    pub fn new(
        discretiser: Discretiser,
        source: &'a dyn GradientSource,
        chains: Chains,
        law: &Marginal,
        measured: usize,
    ) -> Self {
        let count = chains.count() * measured;
        let quantiles = (0..count).map(|i| law.quantile((i as f64 + 0.5) / count as f64)).collect();
        let mut ensemble = Self { discretiser, source, chains, measured, quantiles, floor: 0.0 };
        let mut stream = Stream::new(count as u64);
        let squares = [(); 8].map(|()| {
            ensemble.squared_distance((0..count).map(|_| law.quantile(stream.uniform())).collect())
        });
        ensemble.floor = (squares.iter().sum::<f64>() / 8.0).sqrt();
        ensemble
    }

    pub fn pooled(&self) -> Vec<f64> {
        (0..self.chains.count())
            .flat_map(|chain| &self.chains.position(chain)[..self.measured])
            .copied()
            .collect()
    }

    fn squared_distance(&self, mut values: Vec<f64>) -> f64 {
        values.sort_unstable_by(f64::total_cmp);
        values.iter().zip(&self.quantiles).map(|(x, q)| (x - q).powi(2)).sum::<f64>()
            / self.chains.count() as f64
    }

    /// W₂ at `step`; infinite if a chain blows up.
    pub fn w2_at(&mut self, step: u64) -> Result<f64> {
        let driver =
            Driver::new(step.saturating_sub(self.chains.steps())).burn_in(u64::MAX).moments_only();
        match self.discretiser.run(&driver, self.source, &mut self.chains, &mut ()) {
            Err(ChainError::BlewUp { .. }) => Ok(f64::INFINITY),
            outcome => Ok(outcome.map(|_| {
                (self.squared_distance(self.pooled()) - self.floor.powi(2)).max(0.0).sqrt()
            })?),
        }
    }

    /// The first step within `epsilon`, interpolated between looks that are 10% apart.
    pub fn first_step_within(&mut self, epsilon: f64, most_steps: u64) -> Result<Option<f64>> {
        let mut last = (0, self.w2_at(0)?);
        while last.0 < most_steps && last.1.is_finite() {
            let step = (last.0 + 1).max(last.0 + last.0 / 10).max(most_steps / 200).min(most_steps);
            let distance = self.w2_at(step)?;
            if distance <= epsilon {
                let between = (last.0 + 1) as f64
                    + (step - last.0 - 1) as f64 * (last.1 - epsilon) / (last.1 - distance);
                return Ok(Some(between));
            }
            last = (step, distance);
        }
        Ok(None)
    }
}
