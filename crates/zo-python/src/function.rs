//! The user's Python function as a model.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};
use zo_langevin::oracle::from_batch;
use zo_langevin::{Extras, Feedback, Oracle, OracleError, OracleExt, Run, SettingError};
use zo_run::{Fault, Faults, Model, OnAnswer};

/// Characters of an exception that a warning quotes.
const LONGEST_CAUSE: usize = 200;
/// So many of the first replies with extras are kept, each with up to so many numbers.
const FIRST_ROWS: (usize, usize) = (600, 64);

/// As the `zo` command sends them, so that either can resume the other's run.
fn short_seed(seed: u64) -> i64 {
    zo_langevin::random::short_seed(seed).into()
}

/// `call` takes a point, or all points if `batched`, and then the seed or seeds if `seeded`. `helper` is
/// the Python side: it converts unusual answers, annotates exceptions and knows the extras.
#[pyclass(frozen)]
pub struct Function {
    call: Py<PyAny>,
    helper: Py<PyAny>,
    dim: usize,
    seeded: bool,
    batched: bool,
    on_error: String,
    has_raised: AtomicBool,
    deferred: Mutex<Option<PyErr>>,
    first_rows: Mutex<Vec<Vec<f64>>>,
    pub(crate) answers: AtomicU64,
}

#[pymethods]
impl Function {
    #[new]
    fn new(
        call: Py<PyAny>,
        helper: Py<PyAny>,
        dim: usize,
        seeded: bool,
        batched: bool,
        on_error: String,
    ) -> Self {
        Self {
            call,
            helper,
            dim,
            seeded,
            batched,
            on_error,
            has_raised: AtomicBool::new(false),
            deferred: Mutex::default(),
            first_rows: Mutex::default(),
            answers: AtomicU64::new(0),
        }
    }

    /// Points answered so far.
    #[getter]
    fn answers(&self) -> u64 {
        self.answers.load(Relaxed)
    }
}

impl Function {
    pub(crate) fn oracle(&self, noisy: bool) -> impl Oracle {
        let oracle = from_batch(self.dim, |mut batch| {
            self.evaluate_each(batch.points(), batch.seeds(), &mut |index, value, extras| {
                batch.set_log_density(index, value, extras)
            })
        });
        oracle.with_feedback(match (self.seeded, noisy) {
            (true, _) => Feedback::TwoPoint,
            (false, true) => Feedback::OnePoint,
            (false, false) => Feedback::Exact,
        })
    }

    fn defer(&self, error: PyErr) {
        *self.deferred.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
    }

    pub(crate) fn raise_any_deferred(&self) -> PyResult<()> {
        self.deferred.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    fn keep_if_early(&self, value: f64, extras: &[f64]) {
        let mut rows = self.first_rows.lock().unwrap_or_else(PoisonError::into_inner);
        if rows.len() < FIRST_ROWS.0 {
            rows.push([value].iter().chain(extras).take(FIRST_ROWS.1).copied().collect());
        }
    }

    /// The first may well end the run, so it is judged before any other call.
    fn is_first_fault(&self) -> bool {
        !self.has_raised.swap(true, Relaxed)
    }

    fn one_by_one(
        &self,
        py: Python<'_>,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> PyResult<Vec<(usize, PyErr)>> {
        let mut raised = Vec::new();
        let (call, helper) = (self.call.bind(py), self.helper.bind(py));
        for (index, (point, &seed)) in points.chunks_exact(self.dim).zip(seeds).enumerate() {
            let array = PyArray1::from_slice(py, point);
            let blame =
                |error: &PyErr| {
                    drop(helper.call_method1(
                        "blame",
                        (error.clone_ref(py).into_value(py), point.to_vec()),
                    ))
                };
            let reply = if self.seeded {
                call.call1((&array, short_seed(seed)))
            } else {
                call.call1((&array,))
            };
            let reply = match reply.inspect_err(blame) {
                Err(error)
                    if helper
                        .call_method1("is_tolerated", (error.value(py), &self.on_error))?
                        .is_truthy()? =>
                {
                    raised.push((index, error));
                    if self.is_first_fault() {
                        break;
                    }
                    continue;
                }
                reply => reply?,
            };
            let mut evaluate = || -> PyResult<()> {
                let numbers = match (reply.cast::<PyFloat>(), reply.cast::<PyTuple>()) {
                    (Ok(value), _) => Some(vec![value.value()]),
                    (_, Ok(items)) => items
                        .iter()
                        .map(|item| item.cast::<PyFloat>().ok().map(|value| value.value()))
                        .collect::<Option<Vec<f64>>>()
                        .filter(|numbers| !numbers.is_empty()),
                    _ => None,
                };
                let numbers = numbers.map_or_else(
                    || helper.call_method1("numbers", (&reply,))?.extract::<Vec<f64>>(),
                    Ok,
                )?;
                answer(index, numbers[0], &numbers[1..]);
                Ok(())
            };
            evaluate().inspect_err(blame)?;
            self.answers.fetch_add(1, Relaxed);
        }
        Ok(raised)
    }

    /// `call` yields the answers in pieces, each with its first index, so that those that arrived are kept.
    /// A piece may be one point's exception.
    fn in_pieces(
        &self,
        py: Python<'_>,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> PyResult<Vec<(usize, PyErr)>> {
        let mut raised = Vec::new();
        let points = PyArray1::from_slice(py, points).reshape([seeds.len(), self.dim])?;
        let seeds =
            self.seeded.then(|| PyArray1::from_iter(py, seeds.iter().copied().map(short_seed)));
        for piece in self.call.bind(py).call1((points, seeds))?.try_iter()? {
            let (first, rows): (usize, Bound<'_, PyAny>) = piece?.extract()?;
            if rows.is_instance_of::<PyBaseException>() {
                raised.push((first, PyErr::from_value(rows)));
                if self.is_first_fault() {
                    break;
                }
                continue;
            }
            let rows: PyReadonlyArray2<'_, f64> = rows.extract()?;
            rows.as_slice()?
                .chunks_exact(rows.shape()[1].max(1))
                .zip(first..)
                .for_each(|(row, index)| answer(index, row[0], &row[1..]));
            self.answers.fetch_add(rows.shape()[0] as u64, Relaxed);
        }
        Ok(raised)
    }
}

impl Model for Function {
    fn is_seeded(&self) -> bool {
        self.seeded
    }

    fn inform(&self, run: &mut Run) -> Result<(), SettingError> {
        let rows = self.first_rows.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let ask = |py: Python<'_>| self.helper.call_method1(py, "findings", (rows,))?.extract(py);
        // Only a signal can stop that, and it must not keep the run from being saved.
        let found: PyResult<(Vec<String>, bool)> = Python::attach(ask);
        let Ok((names, look_like_terms)) = found.map_err(|error| self.defer(error)) else {
            return Ok(());
        };
        if look_like_terms {
            run.doubt_the_extras(true);
        }
        if names.is_empty() { Ok(()) } else { run.declare_extras(Extras::named(&names)?) }
    }

    fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError> {
        let evaluate = |py: Python<'_>| {
            py.check_signals()?;
            self.raise_any_deferred()?;
            let answer = &mut |index, value: f64, extras: &[f64]| {
                if !extras.is_empty() && value.is_finite() {
                    self.keep_if_early(value, extras);
                }
                answer(index, value, extras)
            };
            let raised = if self.batched {
                self.in_pieces(py, points, seeds, answer)
            } else {
                self.one_by_one(py, points, seeds, answer)
            }?;
            let fault = |(index, error): (usize, PyErr)| Fault {
                index,
                cause: error
                    .to_string()
                    .replace(char::is_control, " ")
                    .chars()
                    .take(LONGEST_CAUSE)
                    .collect(),
                error: OracleError::model(error),
                is_harmless: self.on_error == "reject",
            };
            PyResult::Ok(raised.into_iter().map(fault).collect::<Vec<_>>())
        };
        let faults = Python::attach(evaluate).map_err(OracleError::model)?;
        if faults.is_empty() { Ok(()) } else { Err(OracleError::model(Faults(faults))) }
    }
}
