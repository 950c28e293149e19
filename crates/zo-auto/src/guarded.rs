//! Where the [safeguards](crate::safeguards) enter a run of the self-tuning sampler.

use zo_ledger::{NoiseContract, Phase, WithPriors};
use zo_oracle::{Oracle, OracleError};
use zo_random::Stream;

use crate::findings::Findings;
use crate::safeguards::{Safeguards, Volume};
use crate::{AutoError, Sampler};

impl Sampler {
    /// Does the next piece of work: one climb, one batch of the loop, one round of draws, or a check.
    /// Returns false once the goal is met, the budget is spent, or the run cannot succeed. After an error of the oracle, no
    /// evaluation is lost. Answers that are themselves at fault are asked for again.
    pub fn step(&mut self, oracle: &dyn Oracle) -> Result<bool, AutoError> {
        OracleError::check_len("parameters", oracle.dim(), self.lasting.parameters.dim())?;
        self.restart_if_mended(oracle)?;
        if !self.is_finished() || self.has_failures_to_examine() {
            self.hold_the_budget();
            let (before, mut values) =
                (self.costs(), std::mem::take(&mut self.safeguards_mut().values));
            let outcome = self.work(&values.watch(oracle));
            let run = &mut self.lasting;
            run.safeguards.values = values;
            match outcome {
                Ok(()) => {}
                Err(AutoError::Oracle(OracleError::BudgetSpent { .. })) => {
                    run.is_out_of_budget = true
                }
                Err(error @ AutoError::Oracle(_)) => return Err(error),
                Err(refusal) => {
                    // One that rests on stored answers alone is of the model as it was.
                    if !(run.ledger.drop_the_transaction() && run.ledger.costs() == before) {
                        return Err(refusal);
                    }
                }
            }
            run.safeguards.earlier.take_if(|own| own.is_bettered_by(&run.record, run.settings.ess));
        }
        Ok(!self.is_finished() || self.has_failures_to_examine())
    }

    fn work(&mut self, oracle: &dyn Oracle) -> Result<(), AutoError> {
        let is_exact = self.lasting.settings.noise == NoiseContract::Exact;
        let (is_finished, was_climbing) = (self.is_finished(), self.phase() == Phase::Climb);
        if !is_finished && !matches!(self.safeguards().volume, Volume::Doubted(_)) {
            self.advance(oracle)?;
            if is_exact && was_climbing {
                self.lasting.safeguards.volume.reconsider(self.lasting.ledger.evaluations());
            }
            return Ok(());
        }
        let (noise_sd, budget) = ((!is_exact).then(|| self.noise_sd()), self.budget());
        let run = &mut self.lasting;
        let (parameters, Safeguards { failures, volume, .. }) =
            (&run.parameters, &mut run.safeguards);
        let stream = &mut Stream::numbered(run.settings.seed, run.ledger.transactions());
        run.ledger.transact(
            &WithPriors::new(oracle, parameters),
            Phase::WarmUp,
            budget,
            |account| {
                if let Volume::Doubted(points) = volume {
                    let is_allowed =
                        |j: usize, x: f64| parameters.bounds()[j].unconstrain(x).is_finite();
                    Volume::find(points, account, is_allowed, stream)?;
                    *volume = Volume::Found;
                } else if let Some(watched) = account.watched() {
                    failures.examine(&run.record.draws, (watched, parameters), noise_sd, stream)?;
                    failures.note(watched.take_failures());
                }
                Ok(())
            },
        )
    }

    pub(crate) fn has_failures_to_examine(&self) -> bool {
        !self.lasting.is_out_of_budget && self.safeguards().failures.are_open(self.own_draws())
    }

    /// Keeps the default budget from falling, as it would with a new search under noise, or a lower goal.
    pub(crate) fn hold_the_budget(&mut self) {
        if self.lasting.settings.max_evaluations.is_none() {
            self.lasting.safeguards.budget = self.budget();
        }
    }

    /// The first thing after [`extend`](Self::extend). Its few evaluations are not counted.
    #[doc(hidden)]
    pub fn restart_if_mended(&mut self, oracle: &dyn Oracle) -> Result<(), OracleError> {
        let run = &mut self.lasting;
        if run.safeguards.failures.are_mended(oracle, run.ledger.costs().total())? {
            self.give_up_the_draws();
            let run = &mut self.lasting;
            run.ledger.forget_the_failures();
            (run.inherited, run.faults, run.phase) = (Findings::default(), None, Phase::Climb);
            (run.stuck_before, self.tuning, self.emulation) = (0, None, None);
        }
        Ok(())
    }

    /// With what an emulator has found about them.
    pub(crate) fn give_up_the_draws(&mut self) {
        if self.lasting.settings.emulate {
            let Findings { bias, evidence, .. } = self.findings();
            (self.lasting.inherited.bias, self.lasting.inherited.evidence) = (bias, evidence);
        }
        self.lasting.give_up_the_draws();
    }

    /// Takes the function's failures for points without density, wherever they are. By default a run is not converged if
    /// over about 1% of the mass seems to lie where the function gives NaN.
    pub fn accept_failures(&mut self, are_accepted: bool) {
        self.safeguards_mut().failures.are_accepted = are_accepted;
    }

    pub(crate) fn safeguards(&self) -> &Safeguards {
        &self.lasting.safeguards
    }

    #[doc(hidden)]
    pub fn safeguards_mut(&mut self) -> &mut Safeguards {
        &mut self.lasting.safeguards
    }
}

#[cfg(test)]
mod tests {
    use zo_oracle::{Noise, OracleExt, from_log_density};
    use zo_space::Parameters;

    use super::*;
    use crate::Settings;

    #[test]
    fn the_default_budget_outlasts_the_tuning_that_raised_it() {
        let model = from_log_density(1, |x| -0.5 * x[0] * x[0]);
        let noisy = model.with_noise(Noise::additive(5.0).unwrap());
        let settings = Settings { noise: NoiseContract::UnbiasedLog, ..Settings::default() };
        let mut sampler = Sampler::new(Parameters::new(&[1.0]).unwrap(), settings).unwrap();
        let first = sampler.budget();
        while sampler.budget() == first {
            assert!(sampler.step(&noisy).unwrap());
        }
        let raised = sampler.budget();
        sampler.step(&noisy).unwrap();
        sampler.tuning = None;
        assert!(raised > first && sampler.budget() >= raised);
    }
}
