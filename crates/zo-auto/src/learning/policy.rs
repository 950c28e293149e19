//! Which task comes next, how large a batch is, and when the draws begin or are given up. The budget enters only where it
//! is about to end the run.

use zo_convergence::pareto_k;
use zo_ledger::{Reader, Seeds};
use zo_transport::linear::squared_norm;
use zo_transport::{MOST_DENSE, Map, Weighed};

use super::{Job, Loop, Task};
use crate::Settings;
use crate::exact::Exact;
use crate::measured::are_correlations_in_doubt;
use crate::surrogate::Surrogate;
use crate::unadjusted::STAKES;

/// The first batch has so many points, and so many more for each parameter. Later ones add a share of those so far: a
/// large one for the map, whose fits are dear.
const FIRST_BATCH: (usize, usize) = (40, 10);
const MAP_GROWTH: f64 = 0.5;
const NETWORK_GROWTH: f64 = 0.12;
/// For each parameter: the largest batch, and the points after which a surrogate is taken to be as good as it will get.
const LARGEST_BATCH: usize = 40;
const MOST_PROBES: usize = 3_000;
/// The draws wait for so many first batches' worth of points without a surprise or new mass, from a map and from a network.
const CALM_BATCHES: [usize; 2] = [2, 3];
/// Batches in a row without progress that end the learning: of a good surrogate, of a poor one, and of one that still
/// meets surprises, which are then left to the weights' own check.
const PATIENCE: [usize; 3] = [2, 7, 12];
/// Of what the noise alone would leave. A surrogate with the first is good, and below the second its weights are useless.
const GOOD_EFFICIENCY: f64 = 0.55;
const USABLE_EFFICIENCY: f64 = 0.05;
/// The map gets so many points, and so many more times d², to become good.
const MAP_TRIAL: (usize, usize) = (200, 15);
/// Among many parameters a network is only for what no map can do: several modes, or a share of its points with density
/// that is below this. It takes at most so many.
const LEAST_SUPPORT: f64 = 0.3;
const MOST_FOR_A_NETWORK: usize = 200;
/// Climbs are short once the surrogate knows the mass that most of them end in. They wait for that up to so many batches.
const BATCHES_BEFORE_CLIMBS: usize = 8;
/// A map explains a far point if its error there is under this share of the height.
pub(super) const EXPLAINED: f64 = 0.05;
/// The surroundings are explored again after new modes, up to so often.
const MOST_EXPLORATIONS: usize = 4;
/// Correlations are measured again at most so often, and so many batches apart.
const MEASUREMENTS: (usize, usize) = (4, 4);
/// Weights are heavy-tailed past this k̂, if the largest is also so many times their mean.
const HEAVY_TAIL: (f64, f64) = (0.7, 12.0);
/// After so many returns from drawing to learning, what is left is taken to be beyond the surrogate.
const MOST_RETURNS: usize = 4;

impl Loop {
    /// A run that is about to end spends the rest on draws.
    pub(super) fn next_task(&mut self, job: &mut Job<'_, '_>) -> Task {
        let wanted = self.wanted_task(job);
        self.tally.is_hurried = !matches!(wanted, Task::Freeze) && !self.can_afford(3, job.reader);
        if self.tally.is_hurried { Task::Freeze } else { wanted }
    }

    fn wanted_task(&self, job: &mut Job<'_, '_>) -> Task {
        let (tally, dim, has_a_network) = (self.tally, job.reader.dim(), self.network.is_some());
        let (is_small, can_have_a_network) =
            (dim <= Map::MANY, !has_a_network && dim <= MOST_FOR_A_NETWORK);

        // Where there is one more mode there are often several, so the climbs go on before the learning does.
        let has_new_modes = matches!(self.task, Task::Climb) && tally.roughness.is_none();
        if (has_new_modes || (tally.batches >= BATCHES_BEFORE_CLIMBS && tally.roughness.is_some()))
            && self.has_a_lead(job)
        {
            return Task::Climb;
        }
        if (has_new_modes && tally.probes == 0) || self.has_left_the_anchor() {
            return Task::Prepare;
        }
        // The paper's samplers draw in the map's coordinates, so for them that is learnt in any case.
        if can_have_a_network && self.modes.len() > 1 && job.family.is_none() {
            return Task::TakeANetwork;
        }
        if tally.roughness.is_none() {
            return Task::Learn;
        }
        if dim > MOST_DENSE {
            return Task::Freeze;
        }
        // The chains on a surrogate that predicts nothing are far out for no reason.
        if !self.score.is_useless()
            && let Some(cloud) = self.network.as_ref().map(|own| own.cloud())
            && let Some((index, far)) = self.pursuits.suspect(
                (&self.modes[0], job.search.weighty_modes()),
                &cloud,
                job.reader.parameters(),
            )
        {
            return Task::Pursue(index, far);
        }

        // Another batch is taken to remove a third of what the draws would waste.
        let stakes = if job.family.is_some() && !has_a_network { STAKES } else { 1.0 };
        let draws =
            stakes * job.settings.ess.max(Settings::default().ess) * self.recipe.least_time();
        let saving = draws * (0.9 / self.efficiency() - 1.0) / 3.0;
        let is_good = self.efficiency() > GOOD_EFFICIENCY;
        let is_spent = tally.probes > MOST_PROBES * (dim + 1) * (2 + tally.returns) / 2;
        let has_enough = tally.probes >= self.least_probes(draws, dim);
        let has_stalled = tally.stalls >= PATIENCE[usize::from(!is_good)];
        let is_learnt = (has_enough
            && (saving < self.batch_size(job.reader) as f64 || has_stalled))
            || is_spent;

        // Paired noise grows away from the anchor, which makes a network's hot points too dear to read.
        let may_give_way = can_have_a_network
            && !matches!(self.recipe.seeds, Seeds::Paired(_))
            && ((is_small && !job.settings.low_overhead) || self.score.support < LEAST_SUPPORT);
        let is_on_trial = !has_stalled
            && tally.probes < stakes as usize * (MAP_TRIAL.0 + MAP_TRIAL.1 * dim * dim);
        let has_failed = has_enough && !is_on_trial && (!is_good || tally.calm == 0);
        if (may_give_way && has_failed) || (can_have_a_network && is_learnt && self.modes.len() > 1)
        {
            return Task::TakeANetwork;
        }
        let is_due = tally.stalls > 0
            && tally.batches >= tally.measured_at + MEASUREMENTS.1
            && tally.measurements < MEASUREMENTS.0;
        if is_due
            && self
                .best_map
                .as_ref()
                .is_some_and(|(_, best)| are_correlations_in_doubt(&self.map.map, best.error))
        {
            return Task::MeasureCorrelations;
        }
        let is_calm = tally.calm >= CALM_BATCHES[usize::from(has_a_network)] * first_batch(dim)
            || tally.stalls >= PATIENCE[2]
            || is_spent;
        if !is_learnt || (!is_calm && (has_a_network || may_give_way)) {
            return Task::Learn;
        }

        // The surrogate knows the mass around it. What is left is to look for more.
        let has_new_summits = job.search.weighty_modes().len() > tally.explored_summits
            && self.modes.len() > tally.explored_modes;
        if is_small && has_new_summits && tally.explorations < MOST_EXPLORATIONS {
            return Task::Explore;
        }
        if self.has_a_lead(job) { Task::Climb } else { Task::Freeze }
    }

    /// Whether to replicate proposals by their weights, and not to accept or reject shorter ones. Those fill any width,
    /// so they may be as many times poorer as it is deep.
    pub(super) fn are_weights_usable(&self, settings: &Settings) -> bool {
        let has_failed = !self.may_return() && self.recipe.variance > 0.0;
        self.efficiency() * settings.depth() as f64 > USABLE_EFFICIENCY && !has_failed
    }

    /// Whether the weights of draws that meet their goal are too heavy-tailed to be trusted. Noise makes them so anyway.
    pub(super) fn has_heavy_weights(&self, kernel: &Exact, job: &Job<'_, '_>) -> bool {
        let logs = &kernel.log_weights;
        let largest = || {
            Weighed::from_logs(logs.iter().copied()).weights.into_iter().fold(0.0, f64::max)
                * logs.len() as f64
        };
        let is_due = job.record.meets_goal
            && kernel.is_weighted()
            && self.recipe.variance == 0.0
            && job.reader.dim() <= Map::MANY;
        is_due && largest() > HEAVY_TAIL.1 && pareto_k(logs).is_some_and(|k| k > HEAVY_TAIL.0)
    }

    /// Whether to give the draws up, because the surrogate lacks mass or because a better one would pay.
    pub(super) fn should_return(&self, kernel: &Exact, job: &Job<'_, '_>) -> bool {
        let is_slow = || {
            let (count, goal) = (kernel.log_weights.len() as f64, job.settings.ess);
            let left = (goal / Weighed::from_logs(kernel.log_weights.iter().copied()).effective()
                - 1.0)
                * count;
            let afresh = goal * self.recipe.least_time() / self.efficiency()
                + 0.5 * self.tally.probes as f64;
            left > 1.5 * afresh
        };
        let is_poor = self.may_return()
            && (self.tally.has_heavy_weights
                || self.tally.is_unmixed
                || (kernel.is_weighted() && is_slow()));
        ((is_poor && job.reader.dim() <= MOST_DENSE) || self.tally.is_hurried)
            && self.can_afford(8, job.reader)
    }

    pub(super) fn may_return(&self) -> bool {
        self.tally.returns < MOST_RETURNS
    }

    pub(super) fn batch_size(&self, reader: &Reader<'_>) -> usize {
        let dim = reader.dim();
        let first = first_batch(dim) as f64 * (1.0 + 2.0 * self.noise_variance());
        let growth = if self.network.is_some() { NETWORK_GROWTH } else { MAP_GROWTH };
        let size = (first.max(growth * self.tally.probes as f64) as usize)
            .min(LARGEST_BATCH * dim.max(Map::MANY));
        // Where no fit follows, a batch only tests the map.
        reader.whole_batches(if dim > MOST_DENSE { 3 * FIRST_BATCH.0 } else { size })
    }

    fn can_afford(&self, batches: usize, reader: &Reader<'_>) -> bool {
        reader.left() >= (batches * self.batch_size(reader) * self.recipe.cost()) as u64
    }

    /// That of the latest batch, over what the noise alone would leave.
    pub(super) fn efficiency(&self) -> f64 {
        (self.score.efficiency * self.score.noise_variance.exp()).clamp(1e-6, 1.0)
    }

    /// Of a reading, up to a limit that repeats keep it below.
    pub(super) fn noise_variance(&self) -> f64 {
        self.recipe.reading_variance().min(2.0)
    }

    /// Noise hides a poor fit from the batches. A fit of p terms to n values adds p/n of their variance to that of the
    /// `draws`, and this n balances that cost with its own.
    fn least_probes(&self, draws: f64, dim: usize) -> usize {
        let terms = (dim * (dim + 15) / 2).min(600) as f64;
        (draws.min(3e4) * terms * self.noise_variance()).sqrt() as usize
    }

    /// A map is not fitted to far points, so where it predicts one there is nothing to find.
    fn has_a_lead(&self, job: &mut Job<'_, '_>) -> bool {
        job.search.has_a_lead(job.reader.parameters(), |(point, f)| {
            let probe = self.map.predict(point);
            self.network.is_none() && self.score.excess(&probe, *f).abs() < EXPLAINED * probe.height
        })
    }

    /// Paired noise grows with the distance from the anchor, so the anchor must follow the map.
    fn has_left_the_anchor(&self) -> bool {
        let (Seeds::Paired(anchor), None, Task::Learn) =
            (&self.recipe.seeds, &self.network, &self.task)
        else {
            return false;
        };
        squared_norm(&self.map.map.prepare().to_normal(anchor).0) > 2.0 * anchor.len() as f64
    }
}

fn first_batch(dim: usize) -> usize {
    FIRST_BATCH.0 + FIRST_BATCH.1 * dim
}
