//! Stein's identity as a test of explicit tuning. Under the posterior, each coordinate has a covariance of 1 with its own
//! part of the potential's gradient. The chains have paid for those gradients already.

use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use zo_auto::Warning;
use zo_oracle::OracleError;
use zo_stein::{GradientSource, Request, Workspace};

/// A standard deviation that is 10% too large, as the other samplers allow, moves the covariance by this.
const TOLERANCE: f64 = 0.21;

/// Sums over the draws.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Identity {
    count: u64,
    /// For each coordinate: the mean position, the mean gradient, and the sum of their deviations' products.
    moments: Vec<[f64; 3]>,
    /// A boundary of the support takes part of the covariance away.
    has_met_a_boundary: bool,
}

/// The first gradients of a step, which are those at the chains' positions.
pub(crate) struct Sample {
    points: Vec<f64>,
    gradients: Vec<f64>,
    found: Vec<bool>,
}

/// A source that keeps its first [`Sample`].
pub(crate) struct Overheard<'a> {
    source: &'a dyn GradientSource,
    first: Mutex<Option<Sample>>,
}

impl<'a> Overheard<'a> {
    pub(crate) fn new(source: &'a dyn GradientSource) -> Self {
        Self { source, first: Mutex::default() }
    }

    pub(crate) fn sample(self) -> Option<Sample> {
        self.first.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl GradientSource for Overheard<'_> {
    fn dim(&self) -> usize {
        self.source.dim()
    }

    fn cost(&self) -> u64 {
        self.source.cost()
    }

    fn reach(&self) -> f64 {
        self.source.reach()
    }

    fn gradients(
        &self,
        mut request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        self.source.gradients(request.reborrow(), workspace)?;
        self.first.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(|| Sample {
            points: request.points.to_vec(),
            gradients: request.gradients.to_vec(),
            found: request.found.to_vec(),
        });
        Ok(())
    }
}

impl Identity {
    pub(crate) fn observe(&mut self, Sample { points, gradients, found }: &Sample) {
        let dim = points.len() / found.len();
        self.moments.resize(dim, [0.0; 3]);
        self.has_met_a_boundary |= found.contains(&false);
        let rows = points.chunks(dim).zip(gradients.chunks(dim)).zip(found);
        for ((point, gradient), _) in rows.filter(|(_, found)| **found) {
            self.count += 1;
            let weight = (self.count as f64).recip();
            for (([position, slope, products], x), g) in
                self.moments.iter_mut().zip(point).zip(gradient)
            {
                let deviation = x - *position;
                (*position, *slope) =
                    (*position + weight * deviation, *slope + weight * (g - *slope));
                *products += deviation * (g - *slope);
            }
        }
    }

    /// If it fails by more than chance allows, for chains with so many `draws` in all that are worth `ess`.
    pub(crate) fn failure(&self, names: &[String], draws: usize, ess: f64) -> Option<Warning> {
        // Of a normal law. The draws' own error would grow with the very bias that is looked for.
        let error = (2.0 / (ess * (self.count as f64 / draws as f64).min(1.0))).sqrt();
        let covariances: Vec<_> =
            self.moments.iter().map(|own| own[2] / self.count as f64).collect();
        let gap = |own: f64| if self.has_met_a_boundary { own - 1.0 } else { (own - 1.0).abs() };
        let fails = |covariance: f64, among: usize| {
            gap(covariance) > TOLERANCE + (1.0 + (2.0 * (2.0 * among as f64).ln()).sqrt()) * error
        };
        let (name, &worst) =
            names.iter().zip(&covariances).max_by(|a, b| gap(*a.1).total_cmp(&gap(*b.1)))?;
        let mean = covariances.iter().sum::<f64>() / covariances.len() as f64;
        (fails(worst, names.len()) || fails(mean, 1))
            .then(|| Warning::WrongSpread { name: name.clone(), ratio: worst.max(0.0).sqrt() })
    }
}
