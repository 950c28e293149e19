//! The value at a climb's present point, and the noise there.

use zo_convergence::describe::variance;
use zo_ledger::{NoiseContract, Seeds};
use zo_oracle::OracleError;

use super::Ascent;

/// Readings of a noisy centre: its error then adds little to a probe's, and the noise is known to a third.
const READINGS: usize = 6;
/// Noise falls quickly on the way to the mass, so an older variance counts for at most this many new ones.
const STALE_VARIANCE: f64 = 4.0;
/// Repeats in a reading go up only by at least this factor, since that repeats a step, and only so far.
const WORTH_SHARPENING: usize = 3;
const MOST_REPEATS: usize = 400;

impl Ascent<'_> {
    pub(super) fn is_noisy(&self) -> bool {
        self.reader.contract() != NoiseContract::Exact && self.reader.recipe().seeds == Seeds::Fresh
    }

    /// Under noise, the value that won a line search is too low, so the centre is read afresh.
    pub(super) fn read_centre(&mut self) -> Result<(), OracleError> {
        let count = if self.is_noisy() { self.reader.least_batch().max(READINGS) } else { 1 };
        let ahead =
            (self.reader.is_wide() && !self.is_noisy()).then(|| self.stencil_at(&self.point));
        let mut values = self.foresight.values(
            (&self.reader, self.stream),
            (count, |_| self.point.clone()),
            ahead,
        )?;
        values.retain(|f| f.is_finite());
        if !values.is_empty() {
            self.potential = values.iter().sum::<f64>() / values.len() as f64;
        }
        if values.len() > 1 {
            let fresh = variance(&values);
            let old = if self.noise > 0.0 { self.noise.powi(2) } else { fresh };
            self.noise = fresh.midpoint(old.min(STALE_VARIANCE * fresh)).sqrt();
            let mut recipe = self.recipe();
            recipe.variance = self.noise.powi(2) * recipe.repeats as f64;
            self.reader = self.reader.with_recipe(recipe);
        }
        Ok(())
    }

    /// Averages enough values for a reading's variance to be 1, if the noise still hides the shape.
    pub(super) fn sharpen(&mut self) -> Result<bool, OracleError> {
        let mut recipe = self.recipe();
        let wanted = ((recipe.repeats as f64 * self.noise.powi(2)) as usize).min(MOST_REPEATS);
        if wanted < WORTH_SHARPENING * recipe.repeats {
            return Ok(false);
        }
        self.noise *= (recipe.repeats as f64 / wanted as f64).sqrt();
        recipe.repeats = wanted;
        self.foresight.forget();
        self.reader = self.reader.with_recipe(recipe);
        self.read_centre().map(|()| true)
    }
}
