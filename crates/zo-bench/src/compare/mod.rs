//! Samplers against each other, on problems with known answers.
//!
//! Add a problem of your own with [`Case::new`], and a sampler by implementing [`Contender`].

mod case;
mod metropolis;
mod output;
mod whitened;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use serde::Serialize;
use zo_langevin::oracle::from_batch;
use zo_langevin::{Draws, Error, Family, Options, OracleExt};

pub use self::case::Case;
pub use self::output::{plot, table};
pub use self::whitened::Whitened;

/// The names that [`contender`] knows.
pub const SAMPLERS: &[&str] = &["auto", "lmc", "klmc", "rmp", "rwm", "pm-rwm", "emulate"];

/// When a sampler is to stop.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Goal {
    /// The least bulk or tail ESS.
    pub ess: f64,
    /// The budget of one run.
    pub max_evaluations: u64,
    /// The evaluations that can run at once, for the samplers that can use that.
    pub width: Option<usize>,
}

impl Goal {
    /// From its parts.
    pub fn new(ess: f64, max_evaluations: u64) -> Self {
        Self { ess, max_evaluations, width: None }
    }
}

/// What one run gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attempt {
    /// The draws, in the case's own coordinates.
    pub draws: Draws,
    /// All evaluations.
    pub evaluations: u64,
    /// Those before the first draw.
    pub warm_up: u64,
    /// Sequential rounds.
    pub rounds: u64,
    /// The same, if one that is larger than the goal's width counts as several.
    pub waves: Option<u64>,
    /// Whether the sampler holds that it met the goal.
    pub converged: bool,
}

impl Attempt {
    /// With no warm-up, and a round for each draw. Change the fields where that is not so.
    pub fn new(draws: Draws, evaluations: u64, converged: bool) -> Self {
        Self { rounds: draws.len() as u64, waves: None, draws, evaluations, warm_up: 0, converged }
    }
}

/// A run from a seed.
pub type Runner<'a> = Box<dyn Fn(u64) -> Result<Attempt> + 'a>;

/// A sampler in a comparison.
pub trait Contender {
    /// Its name in the results.
    fn name(&self) -> String;

    /// Does the tuning that is not charged to it, and returns how to run it.
    fn prepare<'a>(&'a self, case: &'a Case, goal: Goal) -> Result<Runner<'a>>;
}

/// One of our own samplers, from the naive start and with no help.
struct SelfTuned(Options);

impl Contender for SelfTuned {
    fn name(&self) -> String {
        self.0.sampler.to_string()
    }

    fn prepare<'a>(&'a self, case: &'a Case, goal: Goal) -> Result<Runner<'a>> {
        Ok(Box::new(move |seed| {
            let mut options = self
                .0
                .with_noise(case.noise)
                .with_seed(seed)
                .with_ess(goal.ess)
                .with_max_evaluations(goal.max_evaluations);
            options.width = goal.width;
            let (waves, width) = (AtomicUsize::new(0), goal.width.unwrap_or(usize::MAX));
            let oracle = from_batch(case.parameters.dim(), |batch| {
                waves.fetch_add(batch.len().div_ceil(width), Relaxed);
                case.oracle().evaluate(batch)
            });
            let oracle = oracle.with_feedback(case.oracle().feedback());
            let found = match zo_langevin::sample(&oracle, case.parameters.clone(), options) {
                // A sampler that refuses a case has lost it, and the comparison goes on.
                Err(Error::Setting(refusal))
                    if ["the sampler", "the number of parameters"].contains(&refusal.name()) =>
                {
                    return Ok(Attempt::new(
                        Draws::new(case.parameters.dim(), 1),
                        goal.max_evaluations,
                        false,
                    ));
                }
                found => found?,
            };
            let (evaluations, costs) = (found.costs.total(), found.costs);
            Ok(Attempt {
                draws: found.draws,
                evaluations,
                warm_up: evaluations - costs.sampling,
                rounds: costs.rounds,
                waves: Some(waves.load(Relaxed) as u64),
                converged: found.converged,
            })
        }))
    }
}

/// One of [`SAMPLERS`].
pub fn contender(name: &str) -> Result<Box<dyn Contender>> {
    let known = name.parse::<Family>().map_or(name.into(), |family| family.to_string());
    Ok(match (name, known.parse()) {
        (_, Ok(method)) => Box::new(SelfTuned(Options::default().with_method(method))),
        ("rwm" | "pm-rwm", _) => Box::new(metropolis::RandomWalk { averages: name == "pm-rwm" }),
        _ => bail!("there is no sampler {name:?}; choose among {}", SAMPLERS.join(", ")),
    })
}

/// One sampler on one case. Costs are medians over the seeds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The format's version.
    pub version: u32,
    /// The sampler.
    pub sampler: String,
    /// The case.
    pub target: String,
    /// Evaluations.
    pub evaluations: f64,
    /// The fewest and the most of any seed.
    pub evaluations_range: [f64; 2],
    /// Sequential rounds.
    pub rounds: f64,
    /// Under a width, the rounds if one that is larger counts as several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waves: Option<f64>,
    /// Seconds, the model's included.
    pub seconds: f64,
    /// The worst seed's [`Answer::error`](zo_targets::Answer::error), at most 1,000.
    pub error: f64,
    /// Whether that is at most 1, whatever the ESS.
    pub right: bool,
    /// Whether every seed met the goal within the budget.
    pub converged: bool,
    /// Evaluations and error as the first seed's draws accumulate.
    pub curve: Vec<(f64, f64)>,
}

/// Runs `contender` on `case` with each of `seeds`.
pub fn measure(
    contender: &dyn Contender,
    case: &Case,
    goal: Goal,
    seeds: RangeInclusive<u64>,
) -> Result<Row> {
    ensure!(!seeds.is_empty(), "there must be at least one seed");
    let (run, mut costs, mut curve) =
        (contender.prepare(case, goal)?, [const { Vec::new() }; 4], Vec::new());
    let (mut error, mut converged) = (0.0f64, true);
    for seed in seeds {
        let clock = Instant::now();
        let attempt = run(seed)?;
        let (name, dim) = (contender.name(), case.parameters.dim());
        ensure!(
            attempt.draws.dim() == dim,
            "{name} drew {} parameters, but {} has {dim}",
            attempt.draws.dim(),
            case.name
        );
        ensure!(
            attempt.warm_up <= attempt.evaluations,
            "{name} reports a warm-up longer than its run"
        );
        let waves = attempt.waves.unwrap_or(attempt.rounds) as f64;
        let spent = [
            attempt.evaluations as f64,
            attempt.rounds as f64,
            waves,
            clock.elapsed().as_secs_f64(),
        ];
        costs.iter_mut().zip(spent).for_each(|(all, cost)| all.push(cost));
        let length = attempt.draws.len();
        (error, converged) =
            (error.max(case.error(&attempt.draws, length)), converged && attempt.converged);
        if curve.is_empty() {
            let cost = |kept: usize| {
                attempt.warm_up as f64
                    + (attempt.evaluations - attempt.warm_up) as f64 * kept as f64 / length as f64
            };
            curve = (0..7)
                .rev()
                .map(|halvings| length >> halvings)
                .filter(|&kept| kept > 1)
                .map(|kept| (cost(kept), case.error(&attempt.draws, kept)))
                .collect();
        }
    }
    costs.iter_mut().for_each(|all| all.sort_by(f64::total_cmp));
    let [evaluations, rounds, waves, seconds] =
        costs.each_ref().map(|all| all[(all.len() - 1) / 2].midpoint(all[all.len() / 2]));
    let evaluations_range = [costs[0][0], costs[0][costs[0].len() - 1]];
    Ok(Row {
        version: 1,
        sampler: contender.name(),
        target: case.name.clone(),
        evaluations,
        evaluations_range,
        rounds,
        waves: goal.width.map(|_| waves),
        seconds,
        error,
        right: error <= 1.0,
        converged,
        curve,
    })
}
