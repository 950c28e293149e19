//! The paper's pieces: selection, schedules, the estimator and the log-Sobolev diagnostics.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use serde::Deserialize;
use zo_langevin::lsi::{self, Draws, Estimate, LsiError, fisher, kl, w2};
use zo_langevin::random::Stream;
use zo_langevin::select::Selector;
use zo_langevin::stein::GradientSource;
use zo_langevin::{Estimator, Family, Feedback, NoiseContract, Oracle, Problem};

use crate::function::Function;
use crate::session::Results;
use crate::{from_json, oracle_error, value_error};

/// The selection as JSON, and as a sentence.
#[pyfunction]
pub fn select(
    py: Python<'_>,
    function: &Function,
    noisy: bool,
    space: &str,
    selector: &str,
) -> PyResult<(String, String)> {
    let (parameters, selector): (_, Selector) =
        (crate::space::parameters(space)?, from_json(selector)?);
    let found = py
        .detach(|| zo_langevin::select(&function.oracle(noisy), &parameters, selector))
        .map_err(oracle_error)?;
    Ok((serde_json::to_string(&found).map_err(value_error)?, found.to_string()))
}

#[derive(Deserialize)]
struct Constants {
    sampler: Family,
    dim: usize,
    feedback: Feedback,
    convexity: f64,
    smoothness: f64,
    sigma: f64,
    log_sobolev: Option<f64>,
    friction: Option<f64>,
    step_constant: Option<f64>,
    initial_distance: Option<f64>,
    initial_kl: Option<f64>,
    ignore_range: bool,
}

/// h, ν, b, N and the evaluations.
#[pyfunction]
pub fn schedule(epsilon: f64, constants: &str) -> PyResult<[f64; 5]> {
    let given: Constants = from_json(constants)?;
    let mut problem = Problem::new(given.dim, given.feedback)
        .with_curvature(given.convexity, given.smoothness)
        .with_sigma(given.sigma);
    (problem.log_sobolev, problem.friction, problem.step_constant) =
        (given.log_sobolev, given.friction, given.step_constant);
    (problem.initial_distance, problem.ignore_range) = (given.initial_distance, given.ignore_range);
    problem.initial_kl = given.initial_kl;
    let found = match (given.sampler, given.log_sobolev) {
        (Family::Lmc, Some(_)) => zo_langevin::lmc::schedule::log_sobolev(&problem, epsilon),
        (family, _) => family.schedule(&problem, epsilon),
    };
    found
        .map(|found| {
            [found.step_size, found.smoothing, found.batch, found.steps, found.evaluations]
        })
        .map_err(value_error)
}

fn source(estimator: &str, oracle: impl Oracle) -> PyResult<impl GradientSource> {
    from_json::<Estimator>(estimator)?.on(oracle).map_err(value_error)
}

/// The gradient of the potential, or `None` where there is no density.
#[pyfunction]
pub fn gradient(
    py: Python<'_>,
    function: &Function,
    noisy: bool,
    point: Vec<f64>,
    estimator: &str,
    seed: u64,
) -> PyResult<Option<Vec<f64>>> {
    let source = source(estimator, function.oracle(noisy))?;
    py.detach(|| source.gradient(&point, &mut Stream::new(seed))).map_err(oracle_error)
}

/// The defaults for bare draws, whose coordinates are the user's own.
const LOG_Z_EVALUATIONS: usize = 20_000;
const SMOOTHING: f64 = 0.01;
const BATCH: u64 = 4;

#[derive(Deserialize)]
#[serde(tag = "quantity", rename_all = "kebab-case")]
enum Question {
    Kl { neighbours: bool, log_z: Option<f64>, evaluations: Option<usize> },
    Fisher { rich: Option<bool>, smoothing: Option<f64>, batch: Option<u64> },
    W2 { directions: usize },
}

/// Draws as one flat array, with their chains and their dimension.
type Cloud<'py> = (PyReadonlyArray1<'py, f64>, usize, usize);

fn draws((values, chains, dim): &Cloud<'_>) -> PyResult<Draws> {
    let values = values.as_slice()?;
    Draws::new(&values.chunks((values.len() / chains.max(&1)).max(1)).collect::<Vec<_>>(), *dim)
        .map_err(value_error)
}

/// A value, its standard error and its kind. The target is a function, or for W₂ other draws.
#[pyfunction]
pub fn distance(
    py: Python<'_>,
    cloud: Cloud<'_>,
    function: Option<(Py<Function>, bool)>,
    other: Option<Cloud<'_>>,
    question: &str,
    seed: u64,
) -> PyResult<(f64, f64, String)> {
    let (own, other, question) =
        (draws(&cloud)?, other.as_ref().map(draws).transpose()?, from_json(question)?);
    let oracle = function.as_ref().map(|(function, noisy)| function.get().oracle(*noisy));
    let found = py.detach(|| -> PyResult<Result<Estimate, LsiError>> {
        Ok(match (question, oracle, other) {
            (Question::Kl { neighbours, log_z, evaluations }, Some(oracle), _) => {
                let evaluations = evaluations.unwrap_or(LOG_Z_EVALUATIONS);
                let log_z = match log_z {
                    Some(known) => Ok(Estimate::exact(known)),
                    None => lsi::log_normaliser(&own, &oracle, evaluations, !seed),
                };
                let estimate = if neighbours { kl::by_neighbours } else { kl::by_gaussian_fit };
                log_z.and_then(|log_z| estimate(&own, &oracle, log_z, seed))
            }
            (Question::Fisher { rich, smoothing, batch }, Some(oracle), _) => {
                let estimator =
                    Estimator::new(smoothing.unwrap_or(SMOOTHING), batch.unwrap_or(BATCH));
                let source =
                    estimator.and_then(|estimator| estimator.on(oracle)).map_err(value_error)?;
                fisher::from_draws(&own, &source, basis(rich.unwrap_or(true)), seed)
            }
            (Question::W2 { directions }, _, Some(other)) => {
                w2::sliced(&own, &other, directions, seed)
            }
            _ => return Err(value_error("the target is missing")),
        })
    })?;
    reported(found)
}

/// The same for a run, in the coordinates of its map.
#[pyfunction]
pub fn distance_of_run(
    py: Python<'_>,
    results: &Results,
    function: &Function,
    question: &str,
    seed: u64,
) -> PyResult<(f64, f64, String)> {
    let (Results(posterior, chart), question) = (results, from_json(question)?);
    let oracle = function.oracle(posterior.options.noise != NoiseContract::Exact);
    reported(py.detach(|| match question {
        Question::Kl { neighbours, log_z, evaluations } => {
            Ok(chart.kl(&posterior.draws, &oracle, (neighbours, log_z, evaluations), seed))
        }
        Question::Fisher { rich, smoothing, batch } => {
            let probing = (rich.map(basis), smoothing, batch.unwrap_or(1));
            Ok(chart.fisher_information(&posterior.draws, &oracle, probing, seed))
        }
        Question::W2 { .. } => Err(value_error("the other draws are missing")),
    })?)
}

fn basis(is_rich: bool) -> fisher::Basis {
    if is_rich { fisher::Basis::Rich } else { fisher::Basis::Affine }
}

fn reported(found: Result<Estimate, LsiError>) -> PyResult<(f64, f64, String)> {
    found.map(|found| (found.value, found.standard_error, found.kind.to_string())).map_err(
        |error| match error {
            LsiError::Oracle(error) => oracle_error(error),
            _ => value_error(error),
        },
    )
}
