//! Everything between a question in free coordinates and the user's function: bounds, repeats, seeds,
//! batch sizes, and the counting of failures.

use serde::{Deserialize, Serialize};
use zo_oracle::{Batch, Oracle, OracleError};
use zo_random::Stream;

use crate::noise::{Reading, Recipe, Seeds};
use crate::{Parameters, Settings};

/// A potential this large is somebody's way to write "no density".
const WALL: f64 = 1e100;
/// So is one this far above the best mode.
const WALL_HEIGHT: f64 = 1e12;
/// A bounded parameter's free coordinate beyond which its exponential is not a double.
pub(crate) const FURTHEST: f64 = 700.0;
/// A batch holds at most this many coordinates, unless the chains alone need more.
const BATCH_NUMBERS: usize = 1 << 20;
const BATCH_POINTS_PER_CHAIN: usize = 256;

/// Evaluations that gave NaN.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Failures {
    pub(crate) count: u64,
    pub(crate) example: Vec<f64>,
}

pub(crate) struct Meter<'a> {
    pub(crate) oracle: &'a dyn Oracle,
    pub(crate) parameters: &'a Parameters,
    pub(crate) settings: &'a Settings,
    pub(crate) recipe: Recipe,
    pub(crate) stream: Stream,
    pub(crate) failures: Failures,
    /// The potential at the best mode so far.
    pub(crate) least: f64,
    /// Evaluations that the run has used, and that it may use.
    pub(crate) spent: u64,
    pub(crate) budget: u64,
}

impl Meter<'_> {
    pub(crate) fn dim(&self) -> usize {
        self.parameters.dim()
    }

    pub(crate) fn free_start(&self) -> Vec<f64> {
        self.parameters.unconstrain(&self.parameters.starts()[0])
    }

    /// Whether a potential is anywhere near those that the mass has.
    pub(crate) fn is_plausible(&self, potential: f64) -> bool {
        potential < self.least + 100.0 + 2.0 * self.dim() as f64
    }

    /// `count` rounded up to fill the last batch.
    pub(crate) fn whole_batches(&self, count: usize) -> usize {
        count.next_multiple_of(self.settings.chains)
    }

    pub(crate) fn spent_share(&self) -> f64 {
        self.spent as f64 / self.budget as f64
    }

    /// The potentials in free coordinates at `count` points, which `point` makes on demand.
    pub(crate) fn values(
        &mut self,
        count: usize,
        point: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Vec<f64>, OracleError> {
        let wall = self.least + WALL_HEIGHT;
        let values = self.read(count, point)?.into_iter().map(|reading| reading.expected());
        Ok(values.map(|value| if value > wall { f64::INFINITY } else { value }).collect())
    }

    pub(crate) fn read(
        &mut self,
        count: usize,
        point: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Vec<Reading>, OracleError> {
        let (dim, cost, chains) = (self.dim(), self.recipe.cost(), self.settings.chains);
        let most = (BATCH_NUMBERS / dim).min(BATCH_POINTS_PER_CHAIN * chains);
        let size = self.whole_batches((most / cost).max(1));
        let anchor = if let Seeds::Paired(anchor) = &self.recipe.seeds {
            self.parameters.constrain(anchor)
        } else {
            Vec::new()
        };
        let mut readings = Vec::with_capacity(count);
        while readings.len() < count {
            let (mut points, mut seeds, mut places) = (Vec::new(), Vec::new(), Vec::new());
            for index in readings.len()..count.min(readings.len() + size) {
                let mut free = point(index);
                let inside = free.iter().enumerate().all(|(j, y)| {
                    y.abs() < if self.parameters.is_bounded(j) { FURTHEST } else { WALL }
                });
                if !inside {
                    // The function is never shown such a point, but the batch keeps its shape.
                    free = self.free_start();
                }
                let jacobian =
                    if inside { self.parameters.log_jacobian(&free) } else { f64::NEG_INFINITY };
                let repeats = self.recipe.repeats_at(&free);
                places.push((
                    jacobian,
                    self.recipe.lift_at(&free),
                    repeats * (cost / self.recipe.repeats),
                ));
                let constrained = self.parameters.constrain(&free);
                for repeat in 0..repeats {
                    let seed = match self.recipe.seeds {
                        Seeds::Common(seed) => zo_random::derive_seed(seed, repeat as u64),
                        _ => self.stream.seed(),
                    };
                    points.extend(constrained.iter().chain(&anchor));
                    seeds.extend(std::iter::repeat_n(seed, cost / self.recipe.repeats));
                }
            }
            let (potentials, mut extras) = self.ask(points, seeds)?;
            let mut first = 0;
            for (jacobian, lift, count) in places {
                let reading = self.recipe.combine(
                    &potentials[first..][..count],
                    &mut extras[first..][..count],
                    jacobian,
                );
                readings.push(Reading { lift, ..reading });
                first += count;
            }
        }
        Ok(readings)
    }

    /// The raw potentials at points in the user's coordinates, +∞ where there is no density.
    pub(crate) fn ask(
        &mut self,
        mut points: Vec<f64>,
        mut seeds: Vec<u64>,
    ) -> Result<(Vec<f64>, Vec<Vec<f64>>), OracleError> {
        let (dim, count) = (self.dim(), seeds.len());
        while seeds.len() < self.settings.chains {
            points.extend_from_within(..dim);
            seeds.push(self.stream.seed());
        }
        let (mut potentials, mut extras) = (vec![0.0; seeds.len()], vec![Vec::new(); seeds.len()]);
        let mut batch =
            Batch::new(dim, &points, &seeds, &mut potentials)?.with_extras(&mut extras)?;
        self.oracle.evaluate(batch.reborrow())?;
        batch.check_density_is_finite()?;
        self.spent += seeds.len() as u64;
        for (potential, point) in potentials.iter_mut().zip(points.chunks_exact(dim)) {
            if potential.is_nan() {
                self.failures.count += 1;
                self.failures.example = point.to_vec();
            }
            if potential.is_nan() || *potential >= WALL {
                *potential = f64::INFINITY;
            }
        }
        potentials.truncate(count);
        Ok((potentials, extras))
    }
}
