use std::path::Path;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, bail};
use zo_langevin::oracle::{Noise, from_batch};
use zo_langevin::random::derive_seed;
use zo_langevin::{
    Batch, Draws, Feedback, NoiseContract, Oracle, OracleExt, Parameters, from_log_density,
    from_potential,
};
use zo_targets::{Answer, Gaussian, Large, Logistic, Product, RealPosterior, StateSpace, Target};

use super::whitened::Shape;

type Report = Box<dyn Fn(&[f64]) -> Vec<f64> + Sync>;

/// A problem with a known answer.
pub struct Case {
    pub(super) name: String,
    oracle: Box<dyn Oracle>,
    pub(super) parameters: Parameters,
    pub(super) noise: NoiseContract,
    answer: Answer,
    report: Report,
    pub(super) shape: OnceLock<Shape>,
}

impl Case {
    /// The cases that need no outside data.
    pub const BUILT_IN: &[&str] = &[
        "gaussian",
        "log-cosh",
        "mixture",
        "logistic",
        "logistic-100",
        "particle-filter",
        "minibatch",
    ];

    /// An exact problem whose answer is about the parameters themselves.
    pub fn new(
        name: &str,
        oracle: impl Oracle + 'static,
        parameters: Parameters,
        answer: Answer,
    ) -> Self {
        Self {
            name: name.into(),
            oracle: Box::new(oracle),
            parameters,
            noise: NoiseContract::Exact,
            answer,
            report: Box::new(<[f64]>::to_vec),
            shape: OnceLock::new(),
        }
    }

    /// Declares the oracle's noise.
    pub fn with_contract(self, noise: NoiseContract) -> Self {
        Self { noise, ..self }
    }

    /// Adds noise as in `additive:1`, with one-point feedback.
    pub fn with_noise(self, form: &str) -> Result<Self> {
        let (noise, clean) = (form.parse::<Noise>()?, self.oracle);
        let contract = if form.to_lowercase().starts_with("unbiased-density") {
            NoiseContract::UnbiasedDensity
        } else {
            NoiseContract::UnbiasedLog
        };
        anyhow::ensure!(
            [NoiseContract::Exact, contract].contains(&self.noise),
            "{} has {} noise already, which {form} would break",
            self.name,
            self.noise
        );
        let (dim, noisy) = (clean.dim(), clean.with_noise(noise));
        // Mixing the point into the seed keeps a shared seed from cancelling the noise.
        let oracle = from_batch(dim, move |mut batch| {
            let seeds: Vec<u64> = batch
                .queries()
                .map(|(x, seed, _)| derive_seed(seed, zo_langevin::oracle::Journal::key(x, &[])))
                .collect();
            noisy.evaluate(Batch::new(dim, batch.points(), &seeds, batch.potentials())?)
        });
        Ok(Self {
            name: format!("{}+{form}", self.name),
            oracle: Box::new(oracle.with_feedback(Feedback::OnePoint)),
            noise: contract,
            shape: OnceLock::new(),
            ..self
        })
    }

    /// One of [`BUILT_IN`](Self::BUILT_IN), of [`Large::KINDS`] with a size as in `process-50`, or of [`RealPosterior::names`] from a posteriordb folder.
    pub fn named(name: &str, posteriordb: Option<&Path>) -> Result<Self> {
        Ok(match name {
            "gaussian" => Self::of_target(name, Gaussian::conditioned(4, 100.0)?.rotated(1)?)?,
            "log-cosh" => {
                Self::of_target(name, Product::log_cosh(&zo_targets::log_spaced(0.1, 10.0, 4))?)?
            }
            "mixture" => Self::of_target(name, Product::mixture(3)?)?,
            "logistic" => Self::of_target(name, Logistic::breast_cancer(11)?)?,
            "logistic-100" => Self::of_target(name, Logistic::simulated(100, 1000, 1)?)?,
            "particle-filter" => {
                let (model, parameters) = (
                    StateSpace::simulated(1),
                    Parameters::new(&StateSpace::START)?.with_bounds(&StateSpace::bounds())?,
                );
                let answer = model.answer();
                let oracle = from_batch(3, move |batch| {
                    model.particle_filter(StateSpace::PARTICLES).evaluate(batch)
                });
                Self::new(name, oracle.with_feedback(Feedback::OnePoint), parameters, answer)
                    .with_contract(NoiseContract::UnbiasedDensity)
            }
            "minibatch" => {
                let target = Logistic::breast_cancer(4)?;
                let full = Self::of_target(name, target.clone())?;
                let oracle = from_batch(4, move |batch| target.minibatch(57)?.evaluate(batch))
                    .with_feedback(Feedback::TwoPoint);
                Self { oracle: Box::new(oracle), noise: NoiseContract::UnbiasedLog, ..full }
            }
            _ if RealPosterior::names().any(|known| known == name) => {
                let model = Arc::new(RealPosterior::load(
                    name,
                    posteriordb.with_context(|| {
                        format!("{name} needs --posteriordb, a clone of stan-dev/posteriordb")
                    })?,
                )?);
                let (parameters, answer, copy) = (
                    Parameters::new(model.start())?.with_bounds(model.bounds())?,
                    model.answer().clone(),
                    model.clone(),
                );
                let oracle =
                    from_batch(parameters.dim(), move |batch| copy.oracle().evaluate(batch));
                Self {
                    report: Box::new(move |draw| model.report(draw)),
                    ..Self::new(name, oracle, parameters, answer)
                }
            }
            _ if let Some((kind, dim)) = name.rsplit_once('-')
                && let (true, Ok(dim)) = (Large::KINDS.contains(&kind), dim.parse()) =>
            {
                let target = Large::new(kind, dim, 1)?;
                let parameters = Parameters::new(&target.start())?.with_bounds(&target.bounds())?;
                let answer = target.answer().clone();
                Self::new(
                    name,
                    from_log_density(dim, move |x| target.log_density(x)),
                    parameters,
                    answer,
                )
            }
            _ => bail!(
                "there is no target {name:?}; choose among {}, or log-gamma, hierarchy or process with a size, as in process-50",
                Self::BUILT_IN
                    .iter()
                    .copied()
                    .chain(RealPosterior::names())
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        })
    }

    fn of_target(name: &str, target: impl Target + 'static) -> Result<Self> {
        let (dim, answer) = (target.dim(), zo_targets::known_answer(&target));
        Ok(Self::new(
            name,
            from_potential(dim, move |x| target.potential(x)),
            Parameters::new(&vec![1.0; dim])?,
            answer,
        ))
    }

    /// The model.
    pub fn oracle(&self) -> &dyn Oracle {
        &*self.oracle
    }

    /// The naive start, and the bounds.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// What the model promises.
    pub fn noise(&self) -> NoiseContract {
        self.noise
    }

    /// The error of the first `length` draws of each chain.
    pub(super) fn error(&self, draws: &Draws, length: usize) -> f64 {
        let kept = (0..draws.chains())
            .flat_map(|chain| draws.chain(chain).chunks_exact(draws.dim()).take(length));
        self.answer.error(&kept.flat_map(|draw| (self.report)(draw)).collect::<Vec<_>>()).min(1e3)
    }
}
