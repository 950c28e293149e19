//! Many independent chains, whose law at a step is measured from their positions.

use anyhow::Result;
use zo_langevin::chain::ChainError;
use zo_langevin::stein::GradientSource;
use zo_langevin::{Chains, Driver};

use super::ruler::Ruler;
use super::sampler::Moves;

pub(super) struct Ensemble<'a> {
    pub(super) moves: Moves,
    pub(super) source: &'a dyn GradientSource,
    pub(super) chains: Chains,
    pub(super) has_blown_up: bool,
}

impl Ensemble<'_> {
    /// The positions at `step`, one after another, unless a chain has blown up.
    pub(super) fn states_at(&mut self, step: u64) -> Result<Option<Vec<f64>>> {
        let driver =
            Driver::new(step.saturating_sub(self.chains.steps())).burn_in(u64::MAX).moments_only();
        if !self.has_blown_up {
            match (self.moves)(&driver, self.source, &mut self.chains) {
                Err(ChainError::BlewUp { .. }) => self.has_blown_up = true,
                outcome => outcome?,
            }
        }
        let states = (0..self.chains.count()).flat_map(|chain| self.chains.position(chain));
        Ok((!self.has_blown_up).then(|| states.copied().collect()))
    }

    pub(super) fn w2_at(&mut self, step: u64, ruler: &Ruler<'_>) -> Result<f64> {
        Ok(ruler.w2(self.states_at(step)?.as_deref()))
    }

    /// One chain's evaluations up to the first step within `epsilon`, interpolated between looks that are 10% apart.
    /// Infinite if there is none in `most_steps`.
    pub(super) fn cost_to_reach(
        &mut self,
        epsilon: f64,
        most_steps: u64,
        ruler: &Ruler<'_>,
    ) -> Result<f64> {
        let mut last = (0, self.w2_at(0, ruler)?);
        while last.0 < most_steps && last.1.is_finite() {
            let step = (last.0 + 1).max(last.0 + last.0 / 10).min(most_steps);
            let distance = self.w2_at(step, ruler)?;
            if distance <= epsilon {
                let beyond =
                    (step - last.0 - 1) as f64 * (epsilon - distance) / (last.1 - distance);
                let each = self.chains.evaluations() as f64 / self.chains.count() as f64;
                return Ok(each * (1.0 - beyond / step as f64));
            }
            last = (step, distance);
        }
        Ok(f64::INFINITY)
    }
}
