//! A move between two points, made one input at a time, and the changes along it.

use zo_oracle::{Batch, Feedback, Oracle, OracleError};
use zo_random::Stream;

use crate::BATCH_NUMBERS;

/// Stop k of the path has its first k inputs from `to` and the rest from `from`.
pub(crate) struct Path<'a> {
    pub(crate) oracle: &'a dyn Oracle,
    pub(crate) feedback: Feedback,
    pub(crate) from: Vec<f64>,
    pub(crate) to: Vec<f64>,
    pub(crate) stream: Stream,
    pub(crate) evaluations: u64,
    pub(crate) budget: u64,
}

impl Path<'_> {
    /// The potential at each stop with each seed; +∞ where there is no density.
    pub(crate) fn ask(&mut self, queries: &[(usize, u64)]) -> Result<Vec<f64>, OracleError> {
        let (dim, mut potentials, mut points) =
            (self.from.len(), vec![0.0; queries.len()], Vec::new());
        if queries.len() as u64 > self.budget - self.evaluations {
            return Err(OracleError::BudgetSpent { budget: self.budget });
        }
        let size = (BATCH_NUMBERS / dim).max(1);
        for (queries, potentials) in queries.chunks(size).zip(potentials.chunks_mut(size)) {
            points.clear();
            points.reserve_exact(queries.len() * dim);
            for &(stop, _) in queries {
                points.extend_from_slice(&self.to[..stop]);
                points.extend_from_slice(&self.from[stop..]);
            }
            let seeds: Vec<u64> = queries.iter().map(|query| query.1).collect();
            let mut batch = Batch::new(dim, &points, &seeds, potentials)?;
            self.oracle.evaluate(batch.reborrow())?;
            self.evaluations += queries.len() as u64;
            batch.check_density_is_finite()?;
        }
        Ok(potentials.into_iter().map(|f| if f.is_nan() { f64::INFINITY } else { f }).collect())
    }

    /// For each group of stops, that many repeats of the potentials there, all in one round.
    pub(crate) fn repeat<const N: usize>(
        &mut self,
        groups: &[([usize; N], usize)],
    ) -> Result<Vec<Vec<[f64; N]>>, OracleError> {
        let mut queries = Vec::new();
        for &(stops, repeats) in groups {
            for _ in 0..repeats {
                let shared = self.stream.seed();
                let fresh = self.feedback == Feedback::OnePoint;
                queries.extend(
                    stops.map(|stop| (stop, if fresh { self.stream.seed() } else { shared })),
                );
            }
        }
        let potentials = self.ask(&queries)?;
        let mut rows = potentials.as_chunks::<N>().0.iter().copied();
        Ok(groups.iter().map(|&(_, repeats)| rows.by_ref().take(repeats).collect()).collect())
    }
}

/// The change of the potential between two stops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    /// Its size in standard errors: infinite if it is certain, and zero if it is within rounding.
    pub(crate) score: f64,
    /// Its standard error, or the rounding if that is larger.
    pub(crate) error: f64,
    pub(crate) repeats: usize,
    /// Whether neither stop has density, so that nothing was learnt.
    pub(crate) void: bool,
}

impl Change {
    pub(crate) fn new(pairs: impl ExactSizeIterator<Item = [f64; 2]> + Clone) -> Self {
        let repeats = pairs.len();
        let finite = pairs.clone().filter(|pair| pair.iter().all(|f| f.is_finite()));
        let differences: Vec<f64> = finite.clone().map(|[before, after]| after - before).collect();
        if differences.is_empty() {
            let void = pairs.flatten().all(|f| !f.is_finite());
            return Self {
                score: if void { 0.0 } else { f64::INFINITY },
                error: 0.0,
                repeats,
                void,
            };
        }
        let rounding =
            16.0 * f64::EPSILON * finite.flatten().fold(0.0, |most, f| f.abs().max(most));
        let count = differences.len() as f64;
        let mean = differences.iter().map(|d| d / count).sum::<f64>();
        let spread = differences.iter().fold(0.0, |norm, d| (d - mean).hypot(norm));
        let error = spread / (count * (count - 1.0)).max(1.0).sqrt();
        // One pair left of many says nothing about the noise.
        let unsure = mean.abs() <= rounding || (repeats > 1 && differences.len() < 3);
        Self {
            score: if unsure { 0.0 } else { mean.abs() / error },
            error: error.max(rounding),
            repeats: differences.len(),
            void: false,
        }
    }

    pub(crate) fn between<const N: usize>(rows: &[[f64; N]], first: usize, second: usize) -> Self {
        Self::new(rows.iter().map(|row| [row[first], row[second]]))
    }

    /// The repeats that would bring this change to `score` standard errors.
    pub(crate) fn repeats_for(&self, score: f64) -> usize {
        (self.repeats as f64 * (score / self.score).powi(2)).ceil() as usize
    }
}
