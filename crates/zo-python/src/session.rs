//! Runs and their results.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use numpy::PyArray1;
use pyo3::prelude::*;
use serde::Deserialize;
use zo_langevin::{
    Chart, Error, Extras, Method, NoiseContract, Options, Posterior, Run, Status, Tuning, Warning,
};
use zo_run::{RunError, Summary, Table};

use crate::function::Function;
use crate::{SamplingError, from_json, run_error, space, value_error};

/// A run that can go on.
#[pyclass(frozen)]
pub struct Session {
    /// Empty once the folder has been let go.
    session: Mutex<Option<zo_run::Session>>,
    /// The latest status, with the function's count of answers at that time.
    status: Arc<Mutex<(Status, u64)>>,
    #[pyo3(get)]
    dim: usize,
    #[pyo3(get)]
    width: usize,
    #[pyo3(get)]
    is_noisy: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Request {
    options: Options,
    sampler: Option<String>,
    tuning: Tuning,
}

#[derive(FromPyObject)]
enum Declared {
    Count(usize),
    Names(Vec<String>),
}

impl Session {
    fn holding(session: zo_run::Session) -> Self {
        let (status, dim) = (session.run().status(), session.run().parameters().dim());
        Self {
            is_noisy: session.run().options().noise != NoiseContract::Exact,
            width: session.run().options().settings().width(),
            session: Mutex::new(Some(session)),
            status: Arc::new(Mutex::new((status, 0))),
            dim,
        }
    }

    fn with<T>(&self, work: impl FnOnce(&mut zo_run::Session) -> PyResult<T>) -> PyResult<T> {
        let mut session =
            self.session.try_lock().map_err(|_| value_error("the run is already going on"))?;
        work(session.as_mut().ok_or_else(|| value_error("the run is closed"))?)
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(
        space: &str,
        request: &str,
        model: &str,
        out: Option<PathBuf>,
        overwrite: bool,
    ) -> PyResult<Self> {
        let Request { options, sampler, tuning } = from_json(request)?;
        let method =
            sampler.map_or(Ok(Method::Auto), |name| name.parse()).and_then(|own| own.tuned(tuning));
        let options = options.with_method(method.map_err(value_error)?);
        let run = Run::new(space::parameters(space)?, options).map_err(value_error)?;
        let mut session = match out {
            Some(folder) => zo_run::Session::reserve(&folder, run, overwrite).map_err(run_error)?,
            None => zo_run::Session::in_memory(run),
        };
        session.set_model(model);
        Ok(Self::holding(session))
    }

    #[staticmethod]
    fn open(folder: PathBuf) -> PyResult<Self> {
        zo_run::Session::open(&folder).map(Self::holding).map_err(run_error)
    }

    /// How the function is called, as it is stored with the run.
    #[getter]
    fn model(&self) -> PyResult<String> {
        self.with(|session| Ok(session.model().into()))
    }

    #[setter]
    fn set_model(&self, model: &str) -> PyResult<()> {
        self.with(|session| {
            session.set_model(model);
            Ok(())
        })
    }

    /// Gives the names of the run's extras, and of its parameters.
    fn declare(
        &self,
        extras: Option<Declared>,
        accepts_failures: bool,
    ) -> PyResult<(Vec<String>, Vec<String>)> {
        self.with(|session| {
            let run = session.run_mut();
            run.accept_failures(accepts_failures);
            if let Some(extras) = extras {
                let extras = match extras {
                    Declared::Count(count) => Ok(Extras::counted(count)),
                    Declared::Names(names) => Extras::named(&names),
                };
                extras.and_then(|extras| run.declare_extras(extras)).map_err(value_error)?;
                run.doubt_the_extras(false);
            }
            Ok((
                run.extras().unwrap_or_default().names().to_vec(),
                run.parameters().names().to_vec(),
            ))
        })
    }

    fn extend(&self, ess: Option<f64>, max_evaluations: Option<u64>) -> PyResult<()> {
        self.with(|session| session.extend(ess, max_evaluations).map_err(value_error))
    }

    fn switch_to(&self, sampler: &str) -> PyResult<()> {
        self.with(|session| session.switch_to(sampler).map_err(value_error))
    }

    fn drive(&self, py: Python<'_>, function: &Function) -> PyResult<Results> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner).1 = 0;
        let mut watch = |status| {
            *self.status.lock().unwrap_or_else(PoisonError::into_inner) =
                (status, function.answers.load(Relaxed));
            true
        };
        py.detach(|| {
            self.with(|session| {
                let outcome = session.drive(function, &mut watch);
                watch(session.run().status());
                function.raise_any_deferred()?;
                outcome
                    .map(|posterior| Results(posterior, session.run().chart()))
                    .map_err(|error| with_the_faults(error, session.run()))
            })
        })
    }

    /// The phase, the evaluations, the ESS, the evaluations left, and the function's answers at that time.
    fn status(&self) -> (String, u64, f64, Option<f64>, u64) {
        let (status, answers) = *self.status.lock().unwrap_or_else(PoisonError::into_inner);
        (
            status.phase.to_string(),
            status.costs.total(),
            status.ess,
            status.evaluations_left,
            answers,
        )
    }

    fn results(&self, py: Python<'_>) -> PyResult<Results> {
        py.detach(|| self.with(|session| Ok(Results::of(session.run()))))
    }

    /// Lets go of the folder.
    fn close(&self) {
        *self.session.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

/// Exceptions that counted as no density, or terms that were not summed, may be why a model is refused.
fn with_the_faults(error: RunError, run: &Run) -> PyErr {
    if let RunError::Sampler(Error::Auto(refusal)) = &error
        && let Some(raised) = run
            .posterior()
            .warnings
            .iter()
            .find(|one| matches!(one, Warning::Raised { .. } | Warning::UnsummedTerms))
    {
        return SamplingError::new_err(format!("{refusal}. {raised}"));
    }
    run_error(error)
}

#[pyfunction]
pub fn load(py: Python<'_>, folder: PathBuf) -> PyResult<(Results, String)> {
    let found = py
        .detach(|| zo_run::load_with_model(&folder).map(|(run, model)| (Results::of(&run), model)));
    found.map_err(run_error)
}

#[pyfunction]
pub fn write_report(path: PathBuf, page: &str, has_named: bool) -> PyResult<()> {
    zo_run::write_report(&path, page, has_named).map_err(run_error)
}

/// What a run found.
#[pyclass(frozen)]
pub struct Results(pub(crate) Posterior, pub(crate) Chart);

impl Results {
    fn of(run: &Run) -> Self {
        Self(run.posterior(), run.chart())
    }
}

#[pymethods]
impl Results {
    /// The draws, the log-densities and the extras, flat.
    fn arrays<'py>(&self, py: Python<'py>) -> [Bound<'py, PyArray1<f64>>; 3] {
        let draws = &self.0.draws;
        let parts = [
            zo_langevin::Draws::chain,
            zo_langevin::Draws::log_densities,
            zo_langevin::Draws::extras,
        ];
        parts.map(|part| {
            PyArray1::from_vec(
                py,
                (0..draws.chains()).flat_map(|chain| part(draws, chain)).copied().collect(),
            )
        })
    }

    /// The indices of the sampled parameters, and the number of extras with any names.
    fn layout(&self) -> (Vec<usize>, usize, Vec<String>) {
        (self.0.indices.clone(), self.0.draws.extras_per_draw(), self.0.extra_names.clone())
    }

    /// The parameters that the function takes, selected or not.
    fn dim(&self) -> usize {
        self.1.dim()
    }

    /// The names, the bounds, and the names of those whose priors could not be stored, as JSON.
    fn space(&self) -> String {
        space::describe(self.1.all())
    }

    fn check_priors(&self, priors: &str) -> PyResult<()> {
        space::check_priors(self.1.all(), priors)
    }

    /// The summary as JSON and as a table.
    fn summary(&self) -> (String, String) {
        let summary = Summary::of_posterior(&self.0);
        (summary.to_json(), summary.to_string())
    }

    fn report(&self, py: Python<'_>) -> String {
        py.detach(|| zo_run::report(&Summary::of_posterior(&self.0), &Table::of_posterior(&self.0)))
    }

    fn report_fragment(&self, py: Python<'_>) -> String {
        py.detach(|| {
            zo_run::report_fragment(&Summary::of_posterior(&self.0), &Table::of_posterior(&self.0))
        })
    }

    /// For each sampled parameter: its two bounds, and whether they are one point.
    fn ranges(&self) -> Vec<(Option<f64>, Option<f64>, bool)> {
        let end = |x: f64| x.is_finite().then_some(x);
        let ranges = self.0.bounds.iter().zip(&self.0.periodic);
        ranges
            .map(|(bound, &is_periodic)| (end(bound.lower()), end(bound.upper()), is_periodic))
            .collect()
    }

    fn asks_for_the_evidence(&self) -> bool {
        self.0.options.evidence
    }
}
