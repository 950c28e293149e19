//! The third way to draw: learn an emulator from few evaluations, and draw from that alone.

mod drawing;
mod findings;

use serde::{Deserialize, Serialize};
use zo_emulate::{Brief, EmulateError, Ending, Learner};
use zo_ledger::{Phase, WithPriors};
use zo_oracle::{Oracle, OracleError};
use zo_random::Stream;

use self::drawing::Drawing;
use crate::AutoError;
use crate::lasting::Lasting;

/// Its own state, which the ledger can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Emulation {
    pub(crate) learner: Learner,
    /// Whether the thorough search has found its summit, which leaves nothing to fall back on.
    has_searched: bool,
    /// Once the learning has ended.
    drawing: Option<Drawing>,
}

impl Emulation {
    pub(crate) fn new(learner: Learner, has_searched: bool) -> Self {
        Self { learner, has_searched, drawing: None }
    }

    /// One batch, or some rounds of draws. Returns false if its frugal climb is lost, and the tuning's search is to take
    /// over. That either finds a summit or names the fault.
    pub(crate) fn step(
        &mut self,
        oracle: &dyn Oracle,
        budget: u64,
        run: &mut Lasting,
    ) -> Result<bool, AutoError> {
        if let Some(drawing) = &mut self.drawing {
            drawing.draw(&self.learner, run);
            return Ok(true);
        }
        let ending = match self.learn(oracle, budget, run) {
            Ok(Some(Ending::Lost)) if !self.has_searched => return Ok(false),
            Ok(ending) => ending,
            Err(EmulateError::Oracle(OracleError::BudgetSpent { .. })) => Some(Ending::BudgetSpent),
            Err(EmulateError::Oracle(error)) => return Err(error.into()),
            Err(EmulateError::Setting(error)) => return Err(error.into()),
            Err(EmulateError::NotExact { first, second, .. }) => {
                return Err(AutoError::not_exact(first, second));
            }
            Err(other) => return Err(OracleError::model(other).into()),
        };
        self.drawing = ending.map(Drawing::after);
        run.phase = self.phase();
        Ok(true)
    }

    fn phase(&self) -> Phase {
        match self.drawing {
            _ if self.learner.is_climbing() => Phase::Climb,
            Some(_) => Phase::Sampling,
            None => Phase::WarmUp,
        }
    }

    fn learn(
        &mut self,
        oracle: &dyn Oracle,
        budget: u64,
        run: &mut Lasting,
    ) -> Result<Option<Ending>, EmulateError> {
        let Lasting { parameters, settings, ledger, safeguards, .. } = run;
        let mut stream = Stream::numbered(settings.seed, ledger.transactions());
        ledger.transact(&WithPriors::new(oracle, parameters), self.phase(), budget, |account| {
            let brief = Brief::new(parameters, settings.noise, account);
            let brief = Brief { width: settings.width, wants_evidence: settings.evidence, ..brief };
            let ending = self.learner.step(account, brief, &mut stream)?;
            safeguards.failures.note(account.take_failures());
            Ok(ending)
        })
    }

    /// With a larger budget it learns on, unless it has converged or has nowhere to go on from.
    pub(crate) fn can_learn_on(&self) -> bool {
        let ending = self.drawing.as_ref().map(|own| own.ending);
        ending.is_some_and(|ending| !matches!(ending, Ending::Converged | Ending::Lost))
    }

    pub(crate) fn learn_on(&mut self, run: &mut Lasting) {
        self.drawing = None;
        run.phase = self.phase();
    }
}
