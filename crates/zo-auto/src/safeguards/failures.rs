//! A model's failure is no boundary. The samplers take it for one, so this asks what that has cost the draws.

use serde::{Deserialize, Serialize};
use zo_convergence::describe::variance;
use zo_ledger::{Draws, Query};
use zo_oracle::{Oracle, OracleError};
use zo_random::Stream;
use zo_space::Parameters;

use super::edges::{Prober, log_densities};
use crate::Warning;

/// The share of the mass that may lie where the function fails.
const MOST_LOST: f64 = 0.01;
/// Failed points that are kept, and their numbers.
const MOST_KEPT: (usize, usize) = (256, 1 << 20);
/// Draws that are looked at.
const MOST_DRAWS: usize = 2_000;
/// The nearest failures that are traced: so many on each side of each parameter, and so many in all.
const TRACED: (usize, usize) = (2, 12);
/// An edge this far below the nearest draw's log-density is outside the mass.
const DEPTH: f64 = 3.0;
/// A step is this times the difference of two draws, and so half a standard deviation long. As many such steps then leave
/// a normal law that is cut near its last 1% as it has lost.
const STEP: f64 = 0.35;
/// Steps in a batch and at most, and the failures among them that are enough.
const STEPS: (usize, usize, usize) = (64, 1_024, 16);
/// Failed points that a resumed run asks about again, and the share of its evaluations that may then work with no restart.
const MENDED: (usize, f64) = (8, 0.005);

/// The evaluations that gave NaN, and what they seem to hide.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Failures {
    /// Whether the user means them as "no density".
    pub are_accepted: bool,
    /// How the model failed, if that was more than giving NaN.
    pub cause: Option<String>,
    count: u64,
    /// One in 2^`halvings` is kept.
    kept: Vec<Query>,
    halvings: u32,
    /// The length of the chains when they were examined, and what that found.
    examined_at: Option<usize>,
    lost: Option<Loss>,
    /// Whether that verdict holds only until the run is resumed.
    is_provisional: bool,
    #[serde(skip)]
    is_resumed: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Loss {
    share: f64,
    point: Vec<f64>,
    place: String,
}

impl Failures {
    /// Of a run that was stored unexamined, and keeps its verdict until it is resumed.
    pub(crate) fn inherited(count: u64, suspects: Vec<Query>, draws: &Draws) -> Self {
        let mut failures = Self::default();
        failures.note(suspects);
        Self { count, examined_at: Some(draws.len()), is_provisional: true, ..failures }
    }

    pub fn note(&mut self, failed: Vec<Query>) {
        for query in failed {
            let room = MOST_KEPT.0.min(MOST_KEPT.1 / query.0.len()).max(1);
            self.kept.extend((self.count.trailing_zeros() >= self.halvings).then_some(query));
            self.count += 1;
            if self.kept.len() > room {
                self.kept = self.kept.drain(..).step_by(2).collect();
                self.halvings += 1;
            }
        }
    }

    /// Once the draws that were examined are given up.
    pub fn reopen(&mut self) {
        (self.examined_at, self.lost, self.is_provisional) = (None, None, false);
    }

    /// The model may have been mended meanwhile.
    pub fn resume(&mut self, draws: &Draws) {
        self.examined_at.take_if(|_| self.is_provisional);
        self.is_resumed = self.count > 0 && self.examined_at != Some(draws.len());
    }

    /// Whether a resumed run's function now has density where it failed, for enough of its `evaluations` that the draws so
    /// far must lack some. The failures are then forgotten.
    pub fn are_mended(
        &mut self,
        oracle: &dyn Oracle,
        evaluations: u64,
    ) -> Result<bool, OracleError> {
        if !self.is_resumed {
            return Ok(false);
        }
        let spread = self.kept.iter().step_by(self.kept.len().div_ceil(MENDED.0).max(1)).cloned();
        let queries: Vec<_> =
            spread.chain(self.lost.iter().map(|own| (own.point.clone(), 0))).collect();
        let working = log_densities(oracle, &queries)?.iter().filter(|own| own.is_finite()).count();
        let share = working as f64 / queries.len() as f64 * self.count as f64 / evaluations as f64;
        self.is_resumed = false;
        let are_mended = share > MENDED.1 || (working > 0 && self.lost.is_some());
        if are_mended {
            *self = Self { are_accepted: self.are_accepted, ..Self::default() };
        }
        Ok(are_mended)
    }

    /// Whether these draws are yet to be [examined](Self::examine).
    pub fn are_open(&self, draws: &Draws) -> bool {
        !(self.are_accepted || self.kept.is_empty() || draws.is_empty())
            && self.examined_at != Some(draws.len())
    }

    /// Estimates the share of the mass that lies where `oracle` fails. Failures far from the draws, and those where the
    /// density has already vanished, take a few evaluations. Others take a few hundred.
    pub fn examine(
        &mut self,
        draws: &Draws,
        (oracle, parameters): (&dyn Oracle, &Parameters),
        noise_sd: Option<f64>,
        stream: &mut Stream,
    ) -> Result<(), OracleError> {
        let facing = draws.iter().next().unwrap_or(&parameters.starts()[0]);
        let parameters = parameters.turned_to(facing).without_far_ends();
        let stride = (draws.len() * draws.chains()).div_ceil(MOST_DRAWS).max(1);
        let cloud = Cloud::new(draws.iter().step_by(stride).map(|x| parameters.unconstrain(x)));
        let nearest = cloud.nearest(self.kept.iter().map(|own| parameters.unconstrain(&own.0)));
        let mut prober = Prober { oracle, parameters, noise_sd, stream };
        let is_near = !prober.lasting_edges(nearest, DEPTH)?.is_empty();
        let lost = if is_near { cloud.loss(&mut prober)? } else { None };
        (self.examined_at, self.is_provisional) = (Some(draws.len()), lost.is_some());
        self.lost = lost;
        Ok(())
    }

    pub(crate) fn loss(&self) -> Option<Warning> {
        let Loss { share, point, place } = self.lost.clone().filter(|_| !self.are_accepted)?;
        Some(Warning::LostMass { share, point, place, cause: self.cause.clone() })
    }

    /// Of those that have cost no mass, other than so many that are reported elsewhere.
    pub fn report(&self, others: u64) -> Option<Warning> {
        let (count, point) = (self.count.saturating_sub(others), self.kept.first()?.0.clone());
        let cause = self.cause.clone().filter(|_| others == 0);
        (count > 0 && self.loss().is_none()).then_some(Warning::NotANumber { count, point, cause })
    }
}

/// Draws in the unconstrained space, with each coordinate's mean and standard deviation.
struct Cloud {
    points: Vec<Vec<f64>>,
    moments: Vec<(f64, f64)>,
}

impl Cloud {
    fn new(points: impl Iterator<Item = Vec<f64>>) -> Self {
        let points: Vec<_> = points.collect();
        let moments = |j: usize| {
            let column: Vec<f64> = points.iter().map(|point| point[j]).collect();
            let mean = column.iter().sum::<f64>() / column.len() as f64;
            (mean, variance(&column).sqrt().max(f64::MIN_POSITIVE))
        };
        Self { moments: (0..points[0].len()).map(moments).collect(), points }
    }

    /// The coordinate in which `point` is furthest out, and whether it is above the mean.
    fn side(&self, point: &[f64]) -> (usize, bool) {
        let score = |j: usize| (point[j] - self.moments[j].0) / self.moments[j].1;
        let furthest = (0..point.len()).max_by(|&a, &b| score(a).abs().total_cmp(&score(b).abs()));
        furthest.map_or((0, true), |j| (j, score(j) > 0.0))
    }

    /// Segments to the nearest of the `failed` points, each from its nearest draw.
    fn nearest(&self, failed: impl Iterator<Item = Vec<f64>>) -> Vec<[Vec<f64>; 2]> {
        let from_a_draw = |failure: Vec<f64>| {
            let distance = |draw: &[f64]| {
                let gaps = draw.iter().zip(&failure).zip(&self.moments);
                gaps.map(|((a, b), (_, sd))| ((a - b) / sd).powi(2)).sum::<f64>()
            };
            let draws = self.points.iter().map(|draw| (distance(draw), draw));
            let (distance, draw) = draws.min_by(|a, b| a.0.total_cmp(&b.0))?;
            Some((distance, [draw.clone(), failure]))
        };
        let failed = failed.filter(|point| point.iter().all(|y| y.is_finite()));
        let mut segments: Vec<_> = failed.filter_map(from_a_draw).collect();
        segments.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut sides = Vec::new();
        let has_room = |[_, failure]: &[Vec<f64>; 2]| {
            let side = self.side(failure);
            sides.push(side);
            sides.iter().filter(|own| **own == side).count() <= TRACED.0
        };
        segments.into_iter().map(|own| own.1).filter(has_room).take(TRACED.1).collect()
    }

    /// The coordinate in which `edges` are least like the draws, by the KL between two normal laws.
    fn telling_coordinate(&self, edges: &[Vec<f64>]) -> usize {
        let divergence = |j: usize| {
            let (mean, sd) = self.moments[j];
            let scores: Vec<f64> = edges.iter().map(|edge| (edge[j] - mean) / sd).collect();
            let square = scores.iter().map(|z| z * z).sum::<f64>() / scores.len() as f64;
            square - variance(&scores).max(f64::EPSILON).ln()
        };
        (0..self.moments.len())
            .max_by(|&a, &b| divergence(a).total_cmp(&divergence(b)))
            .unwrap_or(0)
    }

    /// From the share of short steps from the draws that end in a failure, with density up to its edge.
    fn loss(&self, prober: &mut Prober<'_>) -> Result<Option<Loss>, OracleError> {
        let (mut failed, mut count) = (Vec::new(), 0);
        let is_slight = |failed: usize, count: usize| {
            failed as f64 + 2.0 * (failed as f64 + 1.0).sqrt() < MOST_LOST * count as f64
        };
        while count < STEPS.1 && failed.len() < STEPS.2 && !is_slight(failed.len(), count) {
            let step = |_| {
                let [from, a, b] =
                    [(); 3].map(|()| &self.points[prober.stream.index(self.points.len())]);
                [from.clone(), (0..from.len()).map(|j| from[j] + STEP * (a[j] - b[j])).collect()]
            };
            let steps: Vec<[Vec<f64>; 2]> = (0..STEPS.0).map(step).collect();
            let values = prober.ask(steps.iter().map(|[_, to]| to.clone()))?;
            failed.extend(
                steps.into_iter().zip(values).filter(|own| own.1.is_nan()).map(|own| own.0),
            );
            count += STEPS.0;
        }
        let share = failed.len() as f64 / count as f64;
        if share <= MOST_LOST {
            return Ok(None);
        }
        failed.truncate(STEPS.2);
        let traced = failed.len() as f64;
        let edges = prober.lasting_edges(failed, f64::INFINITY)?;
        let share = share * edges.len() as f64 / traced;
        Ok((share > MOST_LOST).then(|| {
            let (j, point) =
                (self.telling_coordinate(&edges), prober.parameters.constrain(&edges[0]));
            let place = format!("{} is {:?}", prober.parameters.names()[j], point[j] as f32);
            Loss { share, point, place }
        }))
    }
}
