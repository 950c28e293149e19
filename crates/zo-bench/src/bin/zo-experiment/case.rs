//! A sampling problem, and the three ways to find when a sampler has solved it.

use anyhow::Result;
use zo_bench::recursion::{Block, Probing, Recursion};
use zo_langevin::oracle::Noise;
use zo_langevin::random::derive_seed;
use zo_langevin::stein::GradientSource;
use zo_langevin::{Chains, Discretiser, Estimator, Family, Feedback, OracleExt, Problem};
use zo_targets::{Gaussian, Marginal, Product, Target};

use crate::curve::{Method, Point};
use crate::ensemble::{self, Ensemble};
use crate::limit::GaussianLimit;

pub const GAUSSIAN: &str = "gaussian";
pub const LOG_COSH: &str = "log-cosh";
pub const MIXTURE: &str = "mixture";
pub const BOTH_FEEDBACKS: [Feedback; 2] = [Feedback::TwoPoint, Feedback::OnePoint];
pub const SETTING: &str = "Every coordinate starts at 1. Two-point feedback has linear noise, and one-point feedback additive noise. \
    A cost counts real evaluations, 2b an estimate, up to the first step within ε. ε is absolute, for RMP too.";
const REPLICATES: u64 = 4;

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub target: &'static str,
    pub feedback: Feedback,
    pub dim: usize,
    pub epsilon: f64,
    pub sigma: f64,
    /// Half of a Gaussian's coordinates have this curvature, and the others 1.
    pub kappa: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub discretiser: Discretiser,
    pub smoothing: f64,
    /// Infinite for the exact gradient.
    pub batch: f64,
}

/// What replicated ensembles showed.
pub struct Arrival {
    pub steps: Point,
    /// W₂ at the last step, if the work allowed going there.
    pub distance: Option<Point>,
}

impl Case {
    pub fn new(target: &'static str, feedback: Feedback) -> Self {
        Self { target, feedback, dim: 8, epsilon: 0.5, sigma: 1.0, kappa: 1.0 }
    }

    pub fn with(self, variable: &str, x: f64) -> Self {
        match variable {
            "d" => Self { dim: x as usize, ..self },
            "1/epsilon" => Self { epsilon: 1.0 / x, ..self },
            "sigma" => Self { sigma: x, ..self },
            _ => Self { kappa: x, ..self },
        }
    }

    pub fn problem(&self) -> Problem {
        let smoothness = match self.target {
            GAUSSIAN => self.kappa,
            LOG_COSH => 2.0,
            _ => 2.88,
        };
        let mut problem = Problem::new(self.dim, self.feedback)
            .with_curvature(1.0, smoothness)
            .with_sigma(self.sigma);
        problem.initial_distance = Some((2.0 * self.dim as f64).sqrt());
        problem
    }

    /// The logarithm in every theorem's N, as it is from this start.
    pub fn logarithm(&self) -> f64 {
        ((self.dim as f64).sqrt() / self.epsilon).ln()
    }

    pub fn step_cost(&self, settings: &Settings) -> f64 {
        let estimate = match self.feedback {
            _ if settings.batch.is_infinite() => 1.0,
            Feedback::Exact => settings.batch + 1.0,
            _ => 2.0 * settings.batch,
        };
        estimate * settings.discretiser.family().gradients_per_step() as f64
    }

    fn probing(&self, settings: &Settings) -> Probing {
        Probing {
            smoothing: settings.smoothing,
            batch: settings.batch,
            feedback: self.feedback,
            sigma: self.sigma,
        }
    }

    /// The recursion on this case's Gaussian.
    pub fn recursion(&self, settings: &Settings) -> Recursion {
        let block = |curvature, count| Block { curvature, count, start: 1.0 };
        let blocks = if self.kappa == 1.0 {
            vec![block(1.0, self.dim)]
        } else {
            vec![block(1.0, self.dim / 2), block(self.kappa, self.dim - self.dim / 2)]
        };
        Recursion::new(&blocks, settings.discretiser, self.probing(settings))
    }

    /// The work of one step of one ensemble.
    pub fn step_work(&self, settings: &Settings, method: Method) -> f64 {
        let (dim, estimates) =
            (self.dim as f64, settings.discretiser.family().gradients_per_step() as f64);
        let chain = match method {
            Method::Simulated => self.step_cost(settings) * (40.0 + 8.0 * dim),
            _ => estimates * dim * if self.target == GAUSSIAN { 20.0 } else { 70.0 },
        };
        (chain + 100.0) * ensemble::size(self.epsilon) as f64
    }

    /// Calls `measure` with an ensemble of this case, whose chains come from `start`.
    pub fn with_ensemble<T>(
        &self,
        settings: &Settings,
        method: Method,
        chains: Chains,
        measure: impl FnOnce(Ensemble<'_>) -> Result<T>,
    ) -> Result<T> {
        let (target, law): (Box<dyn Target>, Marginal) = if self.target == GAUSSIAN {
            (
                Box::new(Gaussian::conditioned(self.dim, 1.0)?),
                Marginal::new(-10.0, 10.0, |x| 0.5 * x * x),
            )
        } else {
            let product = if self.target == LOG_COSH {
                Product::log_cosh(&vec![1.0; self.dim])
            } else {
                Product::mixture(self.dim)
            }?;
            (Box::new(product.clone()), product.marginal().clone())
        };
        let noise = match self.feedback {
            Feedback::Exact => Noise::additive(0.0),
            Feedback::TwoPoint => Noise::linear(self.sigma),
            Feedback::OnePoint => Noise::additive(self.sigma),
        }?;
        let source: Box<dyn GradientSource> = match method {
            _ if settings.batch.is_infinite() => Box::new(zo_targets::exact_gradient(&*target)),
            Method::Simulated => {
                let oracle =
                    zo_targets::oracle(&*target).with_noise(noise).with_feedback(self.feedback);
                Box::new(Estimator::new(settings.smoothing, settings.batch as u64)?.on(oracle)?)
            }
            _ => Box::new(GaussianLimit { target: &*target, probing: self.probing(settings) }),
        };
        measure(Ensemble::new(settings.discretiser, &*source, chains, &law, self.dim))
    }

    pub fn chains(&self, seed: u64) -> Result<Chains> {
        Ok(Chains::new(&vec![1.0; self.dim], ensemble::size(self.epsilon), seed)?)
    }

    /// Runs replicates towards `last_step`, unless reaching ε would take more than `work`.
    pub fn simulate(
        &self,
        x: f64,
        settings: &Settings,
        method: Method,
        last_step: f64,
        work: f64,
        seed: u64,
    ) -> Result<Option<Arrival>> {
        let affordable = work / (REPLICATES as f64 * self.step_work(settings, method));
        let gaussian = Self { kappa: self.problem().smoothness, ..*self };
        let expected = gaussian
            .recursion(settings)
            .first_step_within(self.epsilon)
            .map_or(last_step, |steps| steps as f64);
        if self.kappa != 1.0 || expected > affordable {
            return Ok(None);
        }
        // Each point has its own randomness, so that the points of a curve are independent.
        let seed = derive_seed(
            derive_seed(seed, x.to_bits() ^ method as u64),
            settings.discretiser.step_size().to_bits() ^ settings.batch.to_bits(),
        );
        let (mut steps, mut distances, mut floor) = (Vec::new(), Vec::new(), 0.0);
        for replicate in 0..REPLICATES {
            self.with_ensemble(
                settings,
                method,
                self.chains(derive_seed(seed, replicate))?,
                |mut ensemble| {
                    steps.push(
                        ensemble
                            .first_step_within(self.epsilon, (6.0 * expected) as u64)?
                            .unwrap_or(f64::INFINITY),
                    );
                    if last_step <= affordable {
                        distances.push(ensemble.w2_at(last_step as u64)?);
                    }
                    floor = ensemble.floor;
                    Ok(())
                },
            )?;
        }
        let distance = (!distances.is_empty())
            .then(|| Point { floor, ..Point::replicated(x, &distances, method) });
        Ok(Some(Arrival { steps: Point::replicated(x, &steps, method), distance }))
    }
}

/// The theorems' exponents of steps and of evaluations. RMP's are those of whichever step is the
/// smaller as the variable grows: h₁ for κ, and h₂ for the others.
pub fn theory(family: Family, feedback: Feedback, variable: &str) -> (f64, f64) {
    let one_point = feedback == Feedback::OnePoint;
    let (steps, two_point_cost, one_point_cost) = match (family, variable) {
        (Family::Lmc, "d") => (1.0, 2.0, 2.0),
        (Family::Lmc, "1/epsilon") => (2.0, 2.0, 4.0),
        (Family::Klmc, "d") => (0.5, 2.0, 2.0),
        (Family::Klmc, "1/epsilon") => (1.0, 2.0, 4.0),
        (Family::Lmc | Family::Klmc, "sigma") => (0.0, 2.0, 2.0),
        (Family::Lmc | Family::Klmc, _) => (2.0, 2.0, 2.0),
        (Family::Rmp, "d") => (1.0 / 3.0, 7.0 / 3.0, 20.0 / 3.0),
        (Family::Rmp, "1/epsilon" | "sigma") => (2.0 / 3.0, 8.0 / 3.0, 16.0 / 3.0),
        (Family::Rmp, _) => (7.0 / 6.0, 8.0 / 3.0, 10.0 / 3.0),
    };
    (steps, if one_point { one_point_cost } else { two_point_cost })
}
