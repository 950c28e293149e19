//! A sampling problem, and the three ways to see what a sampler makes of it.

use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use zo_langevin::chain::Schedule;
use zo_langevin::oracle::Noise;
use zo_langevin::stein::GradientSource;
use zo_langevin::{Chains, Family, Feedback, OracleExt, Problem};

use super::curve::{Curve, Fit, Method, Point};
use super::effort::Effort;
use super::ensemble::Ensemble;
use super::large_batch::LargeBatch;
use super::number::short;
use super::ruler::Ruler;
use super::sampler::Sampler;
use super::subject::{Shape, Subject};
use super::theory::{Variable, theorem};
use crate::recursion::{Block, Probing, Recursion};

/// So many over ε², for each unit of variance, put a ruler's floor near ε/5.
const CHAINS: f64 = 64.0;
/// An approximated estimate takes as long as so many evaluations.
const WORK_OF_A_LARGE_BATCH: f64 = 5.0;

#[derive(Clone)]
pub(super) struct Case {
    pub(super) subject: Arc<Subject>,
    pub(super) feedback: Feedback,
    /// One of [`Noise::NAMES`].
    pub(super) noise: &'static str,
    pub(super) sigma: f64,
    pub(super) epsilon: f64,
    /// Of every coordinate.
    pub(super) start: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub(super) step_size: f64,
    pub(super) smoothing: f64,
    /// Infinite for the exact gradient.
    pub(super) batch: f64,
}

impl From<&Schedule> for Settings {
    fn from(&Schedule { step_size, smoothing, batch, .. }: &Schedule) -> Self {
        Self { step_size, smoothing, batch }
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [h, nu, b] = [self.step_size, self.smoothing, self.batch].map(short);
        write!(f, "h = {h}, ν = {nu}, b = {b}")
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [epsilon, sigma, most] =
            [self.epsilon, self.sigma, self.subject.constants.smoothness].map(short);
        write!(f, "d = {}, M = {most}, ε = {epsilon}, {} noise of {sigma}", self.dim(), self.noise)
    }
}

impl Curve {
    /// With no figure, fit or points yet.
    pub(super) fn of(
        sampler: &Sampler,
        case: &Case,
        quantity: &'static str,
        variable: &'static str,
    ) -> Self {
        Self {
            figure: String::new(),
            theorem: theorem(sampler.family, case.feedback),
            sampler: sampler.name.clone(),
            feedback: case.feedback,
            target: case.target(),
            quantity,
            variable,
            fit: Fit::None,
            points: Vec::new(),
        }
    }
}

impl Case {
    /// Linear noise has a gradient of exactly σ, as the two-point theorems ask.
    pub(super) fn on(subject: Arc<Subject>, feedback: Feedback) -> Self {
        let noise = if feedback == Feedback::TwoPoint { "linear" } else { "additive" };
        let sigma = f64::from(feedback != Feedback::Exact);
        Self { subject, feedback, noise, sigma, epsilon: 0.5, start: 1.0 }
    }

    pub(super) fn new(shape: Shape, dim: usize, feedback: Feedback) -> Result<Self> {
        Ok(Self::on(Subject::new(shape, dim, 1.0)?, feedback))
    }

    pub(super) fn with(&self, variable: Variable, x: f64) -> Result<Self> {
        let (mut case, shape) = (self.clone(), self.subject.shape);
        match variable {
            Variable::Dim => case.subject = Subject::new(shape, x as usize, 1.0)?,
            Variable::Accuracy => case.epsilon = 1.0 / x,
            Variable::Sigma => case.sigma = x,
            Variable::Kappa => case.subject = Subject::new(shape, self.dim(), x)?,
        }
        Ok(case)
    }

    pub(super) fn dim(&self) -> usize {
        self.subject.dim()
    }

    pub(super) fn target(&self) -> &'static str {
        self.subject.shape.name()
    }

    /// Without the distance of the start, which takes a while.
    fn constants(&self) -> Problem {
        let own = self.subject.constants;
        let mut problem = Problem::new(self.dim(), self.feedback)
            .with_curvature(own.convexity, own.smoothness)
            .with_sigma(self.sigma);
        problem.log_sobolev = Some(own.log_sobolev);
        problem
    }

    pub(super) fn problem(&self) -> Problem {
        let mut problem = self.constants();
        problem.initial_distance = Some(self.first_distance());
        problem
    }

    pub(super) fn first_distance(&self) -> f64 {
        self.subject.distance_from(&vec![self.start; self.dim()])
    }

    /// The logarithm in every theorem's N, as it is from this start.
    pub(super) fn logarithm(&self) -> f64 {
        ((self.dim() as f64).sqrt() / self.epsilon).ln()
    }

    /// With the paper's estimator.
    pub(super) fn step_cost(&self, family: Family, settings: &Settings) -> f64 {
        let estimate = match self.feedback {
            _ if settings.batch.is_infinite() => 1.0,
            Feedback::Exact => settings.batch + 1.0,
            _ => 2.0 * settings.batch,
        };
        estimate * family.gradients_per_step() as f64
    }

    /// Of one step of one chain.
    pub(super) fn step_work(&self, family: Family, settings: &Settings, method: Method) -> f64 {
        let evaluations = match method {
            Method::Approximated => WORK_OF_A_LARGE_BATCH * family.gradients_per_step() as f64,
            _ => self.step_cost(family, settings),
        };
        (evaluations + 1.0) * self.subject.work
    }

    /// On a Gaussian with this case's least and greatest curvature.
    pub(super) fn recursion(&self, family: Family, settings: &Settings) -> Recursion {
        let (dim, kappa) = (self.dim(), self.subject.constants.smoothness);
        let block = |curvature, count| Block { curvature, count, start: self.start };
        let blocks = match kappa {
            1.0 => vec![block(1.0, dim)],
            _ => vec![block(1.0, dim / 2), block(kappa, dim - dim / 2)],
        };
        let Settings { step_size, smoothing, batch } = *settings;
        let probing = Probing { smoothing, batch, feedback: self.feedback, sigma: self.sigma };
        Recursion::new(&blocks, family.discretiser(step_size, &self.constants()), probing)
    }

    /// One chain's evaluations until it is within ε for good, by the recursion.
    pub(super) fn computed_cost(&self, family: Family, settings: &Settings) -> f64 {
        let steps = self.recursion(family, settings).first_step_within(self.epsilon);
        steps.map_or(f64::INFINITY, |steps| steps as f64 * self.step_cost(family, settings))
    }

    pub(super) fn chain_count(&self) -> usize {
        (CHAINS * self.subject.pooled_variance() / self.epsilon.powi(2)).ceil() as usize
    }

    pub(super) fn chains(&self, count: usize, seed: u64) -> Result<Chains> {
        Ok(Chains::new(&vec![self.start; self.dim()], count, seed)?)
    }

    /// Calls `measure` with these `chains` on this case.
    pub(super) fn with_ensemble<T>(
        &self,
        (sampler, settings, method): (&Sampler, &Settings, Method),
        chains: Chains,
        measure: impl FnOnce(Ensemble<'_>) -> Result<T>,
    ) -> Result<T> {
        let (target, Settings { step_size, smoothing, batch }) = (&*self.subject.target, *settings);
        let noise: Noise = format!("{}:{}", self.noise, self.sigma).parse()?;
        let oracle = zo_targets::oracle(target).with_noise(noise).with_feedback(self.feedback);
        let moves = sampler.moves(step_size, &self.constants())?;
        let measure_with = |source: &dyn GradientSource| {
            measure(Ensemble { moves, source, chains, has_blown_up: false })
        };
        if batch.is_infinite() {
            measure_with(&zo_targets::exact_gradient(target))
        } else if method == Method::Approximated {
            let one_probe = &*sampler.source(&oracle, smoothing, 1)?;
            measure_with(&LargeBatch { target, one_probe, smoothing, batch })
        } else {
            measure_with(&*sampler.source(&oracle, smoothing, batch as u64)?)
        }
    }

    /// The most real way to take so many `steps`, in all chains together, that the effort allows.
    pub(super) fn affordable(
        &self,
        (sampler, settings): (&Sampler, &Settings),
        steps: f64,
        effort: &Effort,
    ) -> Option<Method> {
        let mut methods = [Method::Simulated, Method::Approximated].into_iter();
        methods
            .find(|&method| {
                steps * self.step_work(sampler.family, settings, method) <= effort.work()
            })
            .filter(|&method| method == Method::Simulated || sampler.has_the_papers_estimator())
    }

    /// W₂ at each of the `steps`, by the most real way that is affordable. It is NaN if none is.
    pub(super) fn distances(
        &self,
        (sampler, settings): (&Sampler, &Settings),
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Vec<Point>> {
        let (count, last) = (self.chain_count(), steps.last().unwrap_or(&0.0));
        let Some(method) = self.affordable((sampler, settings), last * count as f64, effort) else {
            let is_linear = self.subject.shape == Shape::Gaussian && sampler.is_the_papers();
            let recursion = is_linear.then(|| self.recursion(sampler.family, settings));
            let at = |&step: &f64| match &recursion {
                Some(recursion) => Point::computed(step, recursion.w2(step as u64)),
                None => Point::not_run(step),
            };
            return Ok(steps.iter().map(at).collect());
        };
        let seed =
            effort.seed_for(format_args!("{} {} {self} {settings}", sampler.name, self.target()));
        let ruler = Ruler::new(&self.subject, count);
        self.with_ensemble(
            (sampler, settings, method),
            self.chains(count, seed)?,
            |mut ensemble| {
                let at = |&step: &f64| {
                    Ok(Point::measured(
                        step,
                        ensemble.w2_at(step as u64, &ruler)?,
                        ruler.floor,
                        method,
                    ))
                };
                steps.iter().map(at).collect()
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::super::theory::cells;
    use super::*;

    #[test]
    fn the_three_methods_agree_where_the_estimator_makes_the_error() {
        for (family, feedback) in cells() {
            let case = Case { sigma: 4.0, ..Case::new(Shape::Gaussian, 4, feedback).unwrap() };
            let (sampler, ruler) = (Sampler::paper(family), Ruler::new(&case.subject, 3_000));
            let batch = if feedback == Feedback::OnePoint { 16.0 } else { 4.0 };
            let settings = Settings { step_size: 0.2, smoothing: 0.5, batch };
            let truth = case.recursion(family, &settings).w2(40);
            let blind = case.recursion(family, &Settings { batch: 1e9, ..settings }).w2(40);
            assert!(truth - blind > 4.0 * ruler.floor, "{family}: {truth}, {blind}");
            for method in [Method::Simulated, Method::Approximated] {
                let (run, chains) = ((&sampler, &settings, method), case.chains(3_000, 1).unwrap());
                let found =
                    case.with_ensemble(run, chains, |mut own| own.w2_at(40, &ruler)).unwrap();
                assert!((found - truth).abs() < 2.0 * ruler.floor, "{family}: {found}, {truth}");
            }
        }
    }
}
