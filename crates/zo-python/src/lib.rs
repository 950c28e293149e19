//! The compiled part of `zolangevin`. Settings and results cross as JSON, and arrays as numpy arrays.

mod function;
mod paper;
mod session;
mod space;

use pyo3::exceptions::{PyBlockingIOError, PyFileExistsError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use zo_langevin::{Error, OracleError};
use zo_run::{Faults, RunError};

pyo3::create_exception!(
    zolangevin,
    SamplingError,
    PyRuntimeError,
    "The model cannot be sampled as it is. The message says why, and what to do."
);

fn value_error(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> PyResult<T> {
    serde_json::from_str(text).map_err(value_error)
}

/// The user's own exception comes out as itself.
fn oracle_error(error: OracleError) -> PyErr {
    let error = Faults::of(error).map_or_else(|other| other, |mut all| all.0.swap_remove(0).error);
    match error {
        OracleError::Model(cause) => cause
            .downcast::<PyErr>()
            .map_or_else(|other| SamplingError::new_err(other.to_string()), |own| *own),
        OracleError::Setting(_) | OracleError::Shape { .. } => value_error(error),
        _ => SamplingError::new_err(error.to_string()),
    }
}

fn run_error(error: RunError) -> PyErr {
    match error {
        RunError::Sampler(Error::Oracle(error)) => oracle_error(error),
        RunError::Sampler(Error::Setting(_)) | RunError::Contents { .. } => value_error(error),
        RunError::File { ref cause, .. } => {
            std::io::Error::new(cause.kind(), error.to_string()).into()
        }
        RunError::Exists(_) => PyFileExistsError::new_err(error.to_string()),
        RunError::Locked(_) => PyBlockingIOError::new_err(error.to_string()),
        _ => SamplingError::new_err(error.to_string()),
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::SamplingError;
    #[pymodule_export]
    const MAX_DIM: usize = zo_langevin::Parameters::MAX_DIM;
    #[pymodule_export]
    const PRIOR_LEVELS: [f64; zo_langevin::Prior::LEVELS.len()] = zo_langevin::Prior::LEVELS;
    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    use super::function::Function;
    #[pymodule_export]
    use super::paper::{distance, distance_of_run, gradient, schedule, select};
    #[pymodule_export]
    use super::session::{Results, Session, load, write_report};
}
