//! What the experiments run: a kernel and an estimator, the paper's or your own.

use std::sync::Arc;

use anyhow::Result;
use zo_langevin::chain::{ChainError, Kernel};
use zo_langevin::stein::GradientSource;
use zo_langevin::{Chains, Directions, Discretiser, Driver, Estimator, Family, Oracle, Problem};

/// A kernel with its settings, whatever its type.
pub(super) type Moves =
    Box<dyn Fn(&Driver, &dyn GradientSource, &mut Chains) -> Result<(), ChainError>>;
type MakeKernel = dyn Fn(f64, &Problem) -> Result<Moves> + Send + Sync;
type MakeSource =
    dyn for<'a> Fn(&'a dyn Oracle, f64, u64) -> Result<Box<dyn GradientSource + 'a>> + Send + Sync;

/// One of the paper's samplers, in which the kernel or the estimator may be replaced. It is held against the theorems
/// of the sampler that it began as, and taken to relax about as fast.
#[derive(Clone)]
pub struct Sampler {
    pub(super) name: String,
    pub(super) family: Family,
    kernel: Option<Arc<MakeKernel>>,
    estimator: Option<Arc<MakeSource>>,
}

impl Sampler {
    /// With the paper's estimator.
    pub fn paper(family: Family) -> Self {
        Self { name: family.to_string(), family, kernel: None, estimator: None }
    }

    /// The name in tables and figures.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// `make` gets the step size h, and the target's constants.
    pub fn with_kernel<K: Kernel + 'static>(
        self,
        make: impl Fn(f64, &Problem) -> Result<K> + Send + Sync + 'static,
    ) -> Self {
        let boxed = move |step_size, problem: &Problem| -> Result<Moves> {
            let kernel = make(step_size, problem)?;
            Ok(Box::new(move |driver, source, chains| {
                driver.run(&kernel, source, chains).map(drop)
            }))
        };
        Self { kernel: Some(Arc::new(boxed)), ..self }
    }

    /// `make` gets the oracle, the radius ν and the batch b. Such a sampler is only ever run with real batches.
    pub fn with_estimator(
        self,
        make: impl for<'a> Fn(&'a dyn Oracle, f64, u64) -> Result<Box<dyn GradientSource + 'a>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self { estimator: Some(Arc::new(make)), ..self }
    }

    /// With another law of probes.
    pub fn with_directions(self, directions: Directions) -> Self {
        self.with_estimator(move |oracle, smoothing, batch| {
            Ok(Box::new(Estimator::new(smoothing, batch)?.with_directions(directions).on(oracle)?))
        })
    }

    pub(super) fn has_the_papers_estimator(&self) -> bool {
        self.estimator.is_none()
    }

    pub(super) fn is_the_papers(&self) -> bool {
        self.has_the_papers_estimator() && self.kernel.is_none()
    }

    pub(super) fn moves(&self, step_size: f64, problem: &Problem) -> Result<Moves> {
        if let Some(make) = &self.kernel {
            return make(step_size, problem);
        }
        let own = self.family.discretiser(step_size, problem);
        Ok(Box::new(move |driver, source, chains| {
            own.run(driver, source, chains, &mut ()).map(drop)
        }))
    }

    pub(super) fn source<'a>(
        &self,
        oracle: &'a dyn Oracle,
        smoothing: f64,
        batch: u64,
    ) -> Result<Box<dyn GradientSource + 'a>> {
        match &self.estimator {
            Some(make) => make(oracle, smoothing, batch),
            None => Ok(Box::new(Estimator::new(smoothing, batch)?.on(oracle)?)),
        }
    }

    /// In units of h: the time in which its diffusion forgets a direction with this variance.
    pub(super) fn relaxation_time(&self, problem: &Problem, variance: f64) -> f64 {
        match self.family.discretiser(1.0, problem) {
            Discretiser::Lmc { .. } => variance,
            Discretiser::Klmc { friction, .. } => (friction * variance).max(2.0 / friction),
            Discretiser::Rmp { inverse_mass, .. } => (2.0 * variance / inverse_mass).max(1.0),
        }
    }
}
