//! The estimator at work: probes of many points are laid out in bounded chunks, evaluated, and
//! summed in a fixed order, so that the size of a chunk never changes a bit of the result.

use zo_oracle::{Batch, Feedback, Oracle, OracleError};
use zo_random::{Simd, Stream};

use crate::{Estimator, GradientSource, Request, Tally, Workspace};

/// Coordinates in a chunk that stays in the first-level cache.
const CACHED_CHUNK: usize = 1 << 10;
/// Coordinates, and directions, in a chunk for an oracle that gains from batches.
const LARGE_CHUNK: usize = 1 << 22;
const MOST_TERMS: usize = 1 << 16;

/// An [`Estimator`] on an oracle.
#[derive(Clone, Debug)]
pub struct Stein<O> {
    oracle: O,
    estimator: Estimator,
    dim: usize,
    feedback: Feedback,
    /// Directions in a chunk.
    capacity: usize,
}

/// The terms of one point that lie in the current chunk.
#[derive(Clone, Copy, Debug)]
struct Span {
    point: usize,
    terms: usize,
    opens: bool,
    closes: bool,
}

/// What is known of the estimate being summed, which may straddle chunks.
#[derive(Clone, Copy, Debug, Default)]
struct Partial {
    centre: f64,
    usable: u64,
    centre_has_density: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Probes {
    spans: Vec<Span>,
    directions: Vec<f64>,
    weights: Vec<f64>,
    points: Vec<f64>,
    seeds: Vec<u64>,
    potentials: Vec<f64>,
    frame: Vec<f64>,
    terms: usize,
    partial: Partial,
}

impl Probes {
    fn prepare(&mut self, terms: usize, dim: usize) {
        self.directions.resize(terms * dim, 0.0);
        self.weights.resize(terms, 0.0);
        self.points.resize(2 * terms * dim, 0.0);
        self.potentials.resize(2 * terms, 0.0);
        self.clear();
    }

    fn clear(&mut self) {
        self.spans.clear();
        self.seeds.clear();
        self.terms = 0;
    }
}

impl<O: Oracle> Stein<O> {
    pub(crate) fn new(oracle: O, estimator: Estimator) -> Self {
        let chunk = if oracle.gains_from_batches() { LARGE_CHUNK } else { CACHED_CHUNK };
        let (dim, feedback) = (oracle.dim(), oracle.feedback());
        Self { oracle, estimator, dim, feedback, capacity: (chunk / dim).clamp(1, MOST_TERMS) }
    }

    /// The oracle, for instance to read its count.
    pub fn oracle(&self) -> &O {
        &self.oracle
    }

    #[inline(always)]
    fn estimate(
        &self,
        request: &mut Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        let Workspace { tally, probes } = workspace;
        let batch = self.estimator.batch();
        let wanted = batch.saturating_mul(request.streams.len() as u64);
        let capacity = wanted.min(self.capacity as u64) as usize;
        probes.prepare(capacity, self.dim);
        for (point, x) in request.points.chunks_exact(self.dim).enumerate() {
            let mut left = batch;
            while left > 0 {
                let terms = left.min((capacity - probes.terms) as u64);
                let span = Span {
                    point,
                    terms: terms as usize,
                    opens: left == batch,
                    closes: terms == left,
                };
                self.lay_out(span, x, &mut request.streams[point], probes);
                left -= terms;
                if probes.terms == capacity || (span.closes && point + 1 == request.streams.len()) {
                    self.evaluate(probes, tally)?;
                    self.sum(probes, request);
                    probes.clear();
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn lay_out(&self, span: Span, x: &[f64], stream: &mut Stream, probes: &mut Probes) {
        let (dim, smoothing) = (self.dim, self.estimator.smoothing());
        let shares_centre = self.estimator.shares_centre(self.feedback);
        let directions = &mut probes.directions[probes.terms * dim..][..span.terms * dim];
        let weights = &mut probes.weights[probes.terms..][..span.terms];
        if span.opens {
            probes.frame.clear();
        }
        if span.opens && shares_centre {
            probes.points[probes.seeds.len() * dim..][..dim].copy_from_slice(x);
            probes.seeds.push(0);
        }
        // A law that draws scalars must alternate with the seeds term by term, or the order of
        // draws would depend on the chunk. Gaussian directions draw none.
        let together =
            if self.estimator.directions() == crate::Directions::Gaussian { span.terms } else { 1 };
        let behind = if self.estimator.is_central() { -smoothing } else { 0.0 };
        for (group, weights) in
            directions.chunks_exact_mut(together * dim).zip(weights.chunks_exact_mut(together))
        {
            self.estimator.directions().draw(stream, group, weights, &mut probes.frame);
            for u in group.chunks_exact(dim) {
                let rows = &mut probes.points[probes.seeds.len() * dim..];
                let seed = if self.feedback == Feedback::Exact { 0 } else { stream.seed() };
                offset(&mut rows[..dim], x, smoothing, u);
                probes.seeds.push(seed);
                if !shares_centre {
                    offset(&mut rows[dim..2 * dim], x, behind, u);
                    probes.seeds.push(if self.feedback == Feedback::OnePoint {
                        stream.seed()
                    } else {
                        seed
                    });
                }
            }
        }
        probes.terms += span.terms;
        probes.spans.push(span);
    }

    #[inline(always)]
    fn evaluate(&self, probes: &mut Probes, tally: &mut Tally) -> Result<(), OracleError> {
        let count = probes.seeds.len();
        let potentials = &mut probes.potentials[..count];
        let mut batch =
            Batch::new(self.dim, &probes.points[..count * self.dim], &probes.seeds, potentials)?;
        let outcome = self.oracle.evaluate(batch.reborrow());
        if !matches!(outcome, Err(OracleError::BudgetSpent { .. })) {
            tally.evaluations += count as u64;
        }
        outcome?;
        let failures = batch.potentials().iter().filter(|f| !f.is_finite()).count();
        if failures > 0 {
            batch.check_density_is_finite()?;
            tally.failures += failures as u64;
        }
        Ok(())
    }

    #[inline(always)]
    fn sum(&self, probes: &mut Probes, request: &mut Request<'_>) {
        let (dim, central) = (self.dim, self.estimator.is_central());
        let shares_centre = self.estimator.shares_centre(self.feedback);
        let width = self.estimator.smoothing() * if central { 2.0 } else { 1.0 };
        let mut partial = probes.partial;
        let mut answers = probes.potentials.iter().copied();
        let mut answer = || answers.next().unwrap_or(f64::NAN);
        let mut terms = probes.directions.chunks_exact(dim).zip(&probes.weights);
        for span in &probes.spans {
            let gradient = &mut request.gradients[span.point * dim..][..dim];
            if span.opens {
                gradient.fill(0.0);
                partial = Partial {
                    centre: if shares_centre { answer() } else { f64::NAN },
                    ..Partial::default()
                };
            }
            for (u, weight) in terms.by_ref().take(span.terms) {
                let ahead = answer();
                let behind = if shares_centre { partial.centre } else { answer() };
                partial.centre_has_density |= !central && behind.is_finite();
                let factor = (ahead - behind) * weight;
                if factor.is_finite() {
                    partial.usable += 1;
                    gradient.iter_mut().zip(u).for_each(|(g, u)| *g += factor * u);
                }
            }
            if span.closes {
                let mean = 1.0 / (width * partial.usable.max(1) as f64);
                gradient.iter_mut().for_each(|g| *g *= mean);
                request.found[span.point] = partial.usable > 0 || partial.centre_has_density;
            }
        }
        probes.partial = partial;
    }
}

#[inline(always)]
fn offset(out: &mut [f64], x: &[f64], distance: f64, u: &[f64]) {
    out.iter_mut().zip(x).zip(u).for_each(|((out, x), u)| *out = x + distance * u);
}

impl<O: Oracle> GradientSource for Stein<O> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn cost(&self) -> u64 {
        self.estimator.cost(self.feedback)
    }

    fn gradients(
        &self,
        mut request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        OracleError::check_len(
            "coordinates",
            self.dim * request.streams.len(),
            request.points.len(),
        )?;
        Simd::best().run(
            #[inline(always)]
            || self.estimate(&mut request, workspace),
        )
    }

    /// Beyond this a probe rounds to its centre, and a chain that blew up would freeze unnoticed.
    fn reach(&self) -> f64 {
        (self.estimator.smoothing() / (64.0 * f64::EPSILON)).min(1e100)
    }
}
