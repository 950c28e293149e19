//! The loop: evaluate a batch of the surrogate's points, refit it to all values, and draw once that no longer pays.
//!
//! [`policy`] says which task comes next, and [`tasks`] carries each one out.

mod policy;
mod report;
mod tasks;

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Pursuits, Search, Site};
use zo_ledger::{NoiseContract, Phase, Reader, Recipe, Record};
use zo_random::Stream;
use zo_transport::Map;

pub(crate) use self::report::missed_mode;
use crate::by_map::ByMap;
use crate::by_network::ByNetwork;
use crate::exact::Exact;
use crate::measured::Profiles;
use crate::score::Score;
use crate::surrogate::Surrogate;
use crate::training::TrainingSet;
use crate::unadjusted::{Draws, Unadjusted};
use crate::{Family, Settings};

/// What the next step does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Measures the noise, and among many parameters their profiles.
    Prepare,
    /// Evaluates a batch, which first tests the surrogate and then trains it.
    Learn,
    /// Puts a network in the place of the map.
    TakeANetwork,
    MeasureCorrelations,
    /// Evaluates points far around the modes.
    Explore,
    /// Climbs from points that the surrogate does not explain.
    Climb,
    /// Follows mass that runs far out along an open side: a parameter, and a point there.
    Pursue(usize, Vec<f64>),
    Freeze,
    Draw(Box<Exact>),
    /// For one of the paper's samplers, until the evidence is known.
    Integrate(Box<Exact>, Record),
    Unadjusted(Box<Unadjusted>),
}

/// What a step works with.
pub(crate) struct Job<'a, 'b> {
    pub(crate) reader: &'a Reader<'b>,
    pub(crate) settings: &'a Settings,
    /// One of the paper's samplers, if that is to draw.
    pub(crate) family: Option<Family>,
    pub(crate) search: &'a mut Search,
    pub(crate) record: &'a mut Record,
    pub(crate) stream: &'a mut Stream,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Loop {
    pub(crate) task: Task,
    pub(crate) recipe: Recipe,
    /// Where the mass is known to be. The map is of the first, and a network has an expert for each.
    pub(crate) modes: Vec<Mode>,
    training: TrainingSet,
    pub(crate) map: ByMap,
    /// Once there is one, it is the surrogate.
    pub(crate) network: Option<ByNetwork>,
    /// The map with the best score so far, since a fit can go astray.
    best_map: Option<(ByMap, Score)>,
    profiles: Option<Profiles>,
    pursuits: Pursuits,
    tally: Tally,
    /// That of the latest batch.
    score: Score,
    /// The logarithms of the frozen proposal law's integral, and of the evidence once its kernel is gone, with their errors.
    integral: Option<(f64, f64)>,
    evidence: Option<(f64, f64)>,
}

/// How the learning has gone.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Tally {
    batches: usize,
    probes: usize,
    /// The least roughness since the surrogate last had something new to learn, and the batches since that fell.
    roughness: Option<f64>,
    stalls: usize,
    /// The points of the batches in a row that have had no surprise or new mass.
    calm: usize,
    /// How often it has explored, with how many points, and around how many of the modes.
    explorations: usize,
    far_probes: usize,
    explored_modes: usize,
    /// Of those, the ones that a barrier parts.
    explored_summits: usize,
    /// How often the correlations were measured, and the batches before the last time.
    measurements: usize,
    measured_at: usize,
    /// From drawing to learning.
    returns: usize,
    /// Whether the budget ended the learning.
    is_hurried: bool,
    /// Whether the weights are heavy-tailed, and more learning has not cured that.
    has_heavy_weights: bool,
    /// Whether the chains on the frozen surrogate do not mix. All that draw could then lack the same mode.
    is_unmixed: bool,
}

impl Tally {
    /// The surrogate has something new to learn.
    fn stir(&mut self) {
        (self.roughness, self.stalls, self.calm) = (None, 0, 0);
    }
}

impl Loop {
    /// From the `modes` that the search has found, the heaviest first, and `known` values.
    pub(crate) fn new(
        modes: Vec<Mode>,
        known: Vec<Site>,
        recipe: Recipe,
        settings: &Settings,
    ) -> Self {
        let mut training = TrainingSet::default();
        training.extend(known);
        let (is_frugal, is_exact) = (settings.low_overhead, settings.noise == NoiseContract::Exact);
        Self {
            task: Task::Prepare,
            map: ByMap { map: Map::gaussian(modes[0].frame.clone()), is_frugal, is_exact },
            network: None,
            best_map: None,
            profiles: None,
            pursuits: Pursuits::default(),
            tally: Tally::default(),
            score: Score::UNKNOWN,
            integral: None,
            evidence: None,
            recipe,
            modes,
            training,
        }
    }

    /// Does the next task, and chooses the one after. It changes nothing unless it succeeds.
    pub(crate) fn step(&mut self, job: &mut Job<'_, '_>) -> Result<Draws, crate::AutoError> {
        match &mut self.task {
            Task::Prepare => self.prepare(job)?,
            Task::Learn => self.learn(job)?,
            Task::TakeANetwork => self.take_a_network(job),
            Task::MeasureCorrelations => self.measure_correlations(job)?,
            Task::Explore => self.explore(job)?,
            Task::Climb => self.climb(job)?,
            Task::Pursue(index, far) => self.pursuits.pursue(
                &self.modes[0],
                (*index, far.clone()),
                job.reader,
                job.stream,
            )?,
            Task::Freeze => return Ok(self.freeze(job).map(|()| Draws::Kept)?),
            Task::Draw(_) | Task::Integrate(..) => return Ok(self.draw(job)?),
            Task::Unadjusted(chains) => {
                return chains.round(job.reader, job.stream, job.settings, job.record);
            }
        }
        self.task = self.next_task(job);
        Ok(Draws::Kept)
    }

    fn surrogate(&self) -> &dyn Surrogate {
        if let Some(own) = &self.network { own } else { &self.map }
    }

    fn surrogate_mut(&mut self) -> &mut dyn Surrogate {
        if let Some(own) = &mut self.network { own } else { &mut self.map }
    }

    pub(crate) fn phase(&self) -> Phase {
        match &self.task {
            Task::Draw(kernel) if !kernel.is_burning_in() => Phase::Sampling,
            Task::Unadjusted(chains) if chains.is_drawing() => Phase::Sampling,
            Task::Climb => Phase::Climb,
            _ => Phase::WarmUp,
        }
    }

    /// The integral of the proposal law times the mean weight, as a logarithm with its error.
    fn log_evidence(&self) -> Option<(f64, f64)> {
        let (Task::Draw(kernel) | Task::Integrate(kernel, _)) = &self.task else {
            return self.evidence;
        };
        let (integral, weight) = (self.integral?, kernel.log_mean_weight()?);
        Some((integral.0 + weight.0, integral.1.hypot(weight.1)))
    }
}
