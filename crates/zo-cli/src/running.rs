//! A model that is ready for points: programs, or a server.

use anyhow::{Result, ensure};
use zo_langevin::oracle::Batch;
use zo_langevin::{Feedback, Oracle, OracleError, Run, SettingError};
use zo_process::Pool;
use zo_run::{Model, OnAnswer};
use zo_umbridge::Remote;

use crate::signals::set_fitting;

pub enum Running {
    Programs(Box<Pool>),
    Server(Box<Remote>),
}

impl Running {
    pub fn server(server: Remote, dim: usize) -> Result<Self> {
        let inputs = server.dim();
        ensure!(inputs == dim, "there are {dim} parameters, but the server's model takes {inputs}");
        Ok(Self::Server(server.into()))
    }

    /// Each answer on arrival.
    pub fn ask(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError> {
        match self {
            Self::Programs(pool) => {
                Pool::evaluate_each(pool, points, seeds, answer).map_err(OracleError::model)
            }
            Self::Server(server) => {
                Remote::evaluate_each(server, points, answer).map_err(OracleError::model)
            }
        }
    }

    fn cause_of_failure(&self) -> Option<String> {
        match self {
            Self::Programs(pool) => pool.cause_of_failure(),
            Self::Server(server) => server.cause_of_failure(),
        }
    }

    fn oracle(&self) -> &dyn Oracle {
        match self {
            Self::Programs(pool) => pool,
            Self::Server(server) => server,
        }
    }
}

impl Oracle for Running {
    fn dim(&self) -> usize {
        self.oracle().dim()
    }

    fn evaluate(&self, batch: Batch<'_>) -> Result<(), OracleError> {
        self.oracle().evaluate(batch)
    }

    fn feedback(&self) -> Feedback {
        self.oracle().feedback()
    }
}

/// The model as a run takes it.
pub struct Watched<'a> {
    pub model: Running,
    pub on_answer: &'a (dyn Fn() + Sync),
    pub on_accepted: &'a (dyn Fn() + Sync),
}

impl Model for Watched<'_> {
    fn is_seeded(&self) -> bool {
        self.model.is_seeded()
    }

    fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError> {
        set_fitting(false);
        let outcome = self.model.ask(points, seeds, &mut |index, log_density, extras| {
            answer(index, log_density, extras);
            (self.on_answer)();
        });
        set_fitting(outcome.is_ok());
        outcome
    }

    fn on_accepted(&self) {
        (self.on_accepted)();
    }

    fn inform(&self, run: &mut Run) -> Result<(), SettingError> {
        self.model.cause_of_failure().inspect(|cause| run.explain_failures(cause));
        Ok(())
    }
}
