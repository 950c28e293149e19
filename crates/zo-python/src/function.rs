//! The user's Python function as a model.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};
use zo_langevin::oracle::from_batch;
use zo_langevin::{Feedback, Oracle, OracleError, OracleExt};
use zo_run::{Model, OnAnswer};

/// As the `zo` command sends them, so that either can resume the other's run.
fn short_seed(seed: u64) -> i64 {
    zo_langevin::random::short_seed(seed).into()
}

/// `call` takes a point, or all points if `batched`, and then the seed or seeds if `seeded`. `helper` is
/// the Python side: it converts unusual answers, annotates exceptions and shows progress.
#[pyclass(frozen)]
pub struct Function {
    call: Py<PyAny>,
    helper: Py<PyAny>,
    dim: usize,
    seeded: bool,
    batched: bool,
    pub(crate) answers: AtomicU64,
}

#[pymethods]
impl Function {
    #[new]
    fn new(call: Py<PyAny>, helper: Py<PyAny>, dim: usize, seeded: bool, batched: bool) -> Self {
        Self { call, helper, dim, seeded, batched, answers: AtomicU64::new(0) }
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

    fn one_by_one(
        &self,
        py: Python<'_>,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> PyResult<()> {
        let (call, helper) = (self.call.bind(py), self.helper.bind(py));
        for (index, (point, &seed)) in points.chunks_exact(self.dim).zip(seeds).enumerate() {
            let array = PyArray1::from_slice(py, point);
            let mut evaluate = || -> PyResult<()> {
                let reply = if self.seeded {
                    call.call1((&array, short_seed(seed)))
                } else {
                    call.call1((&array,))
                }?;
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
            evaluate().inspect_err(|error| {
                drop(
                    helper.call_method1(
                        "blame",
                        (error.clone_ref(py).into_value(py), point.to_vec()),
                    ),
                )
            })?;
            self.answers.fetch_add(1, Relaxed);
        }
        Ok(())
    }

    /// `call` yields the answers in pieces, each with its first index, so that those that arrived are kept.
    fn in_pieces(
        &self,
        py: Python<'_>,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> PyResult<()> {
        let points = PyArray1::from_slice(py, points).reshape([seeds.len(), self.dim])?;
        let seeds =
            self.seeded.then(|| PyArray1::from_iter(py, seeds.iter().copied().map(short_seed)));
        for piece in self.call.bind(py).call1((points, seeds))?.try_iter()? {
            let (first, rows): (usize, PyReadonlyArray2<'_, f64>) = piece?.extract()?;
            rows.as_slice()?
                .chunks_exact(rows.shape()[1].max(1))
                .zip(first..)
                .for_each(|(row, index)| answer(index, row[0], &row[1..]));
            self.answers.fetch_add(rows.shape()[0] as u64, Relaxed);
        }
        Ok(())
    }
}

impl Model for Function {
    fn is_seeded(&self) -> bool {
        self.seeded
    }

    fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError> {
        let evaluate = |py: Python<'_>| {
            py.check_signals()?;
            if self.batched {
                self.in_pieces(py, points, seeds, answer)
            } else {
                self.one_by_one(py, points, seeds, answer)
            }
        };
        Python::attach(evaluate).map_err(OracleError::model)
    }
}
