//! The third way to draw: learn an emulator from few evaluations, and draw from that alone.

mod drawing;
mod handover;
mod verdict;

use serde::{Deserialize, Serialize};
use zo_emulate::{Brief, EmulateError, Ending, Learner};
use zo_ledger::{Phase, WithPriors};
use zo_oracle::{Oracle, OracleError};
use zo_random::Stream;

use self::drawing::Drawing;
use crate::lasting::Lasting;
use crate::{AutoError, Sampler};

/// Its own state, which the ledger can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Emulation {
    pub(crate) learner: Learner,
    /// Whether the thorough search has found its summit, which leaves nothing to fall back on.
    has_searched: bool,
    /// Once the learning has ended.
    drawing: Option<Drawing>,
}

impl Sampler {
    /// Whether the next step is the emulation's. Where its frugal climb is lost, the tuning's search takes over, which
    /// either finds a summit or names the fault.
    pub(crate) fn is_ready_to_emulate(&mut self) -> bool {
        let run = &self.lasting;
        if run.settings.emulate && self.tuning.is_none() && run.ledger.transactions() == 0 {
            let learner = Learner::new(&run.parameters);
            self.emulation = Some(Emulation { learner, has_searched: false, drawing: None });
        } else if run.settings.emulate {
            self.take_the_summit();
        }
        self.emulation.is_some()
    }

    /// One batch, or some rounds of draws.
    pub(crate) fn emulate(&mut self, oracle: &dyn Oracle) -> Result<(), AutoError> {
        let (budget, run) = (self.budget(), &mut self.lasting);
        let Some(own) = &mut self.emulation else { return Ok(()) };
        if let Some(drawing) = &mut own.drawing {
            drawing.draw(&own.learner, run);
            return Ok(());
        }
        match own.learn(oracle, budget, run) {
            Ok(Some(Ending::Lost)) if !own.has_searched => self.emulation = None,
            Ok(ending) => own.drawing = ending.map(Drawing::after),
            Err(EmulateError::Oracle(OracleError::BudgetSpent { .. })) => {
                own.drawing = Some(Drawing::after(Ending::BudgetSpent));
            }
            Err(EmulateError::Oracle(error)) => return Err(error.into()),
            Err(EmulateError::Setting(error)) => return Err(error.into()),
            Err(EmulateError::NotExact { first, second, .. }) => {
                return Err(AutoError::not_exact(first, second));
            }
            Err(other) => return Err(OracleError::model(other).into()),
        }
        run.phase = self.emulation.as_ref().map_or(Phase::Climb, Emulation::phase);
        Ok(())
    }
}

impl Emulation {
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
        let Lasting { parameters, settings, ledger, .. } = run;
        let mut stream = Stream::numbered(settings.seed, ledger.transactions());
        ledger.transact(&WithPriors::new(oracle, parameters), self.phase(), budget, |account| {
            let brief = Brief::new(parameters, settings.noise, account);
            let brief = Brief { width: settings.width, wants_evidence: settings.evidence, ..brief };
            self.learner.step(account, brief, &mut stream)
        })
    }

    /// With a larger budget it learns on, unless it has converged or has nowhere to go on from.
    pub(crate) fn learn_on(&mut self, run: &mut Lasting) {
        let is_open = |own: &mut Drawing| !matches!(own.ending, Ending::Converged | Ending::Lost);
        if self.drawing.take_if(is_open).is_some() {
            run.give_up_the_draws();
            run.phase = self.phase();
        }
    }
}
