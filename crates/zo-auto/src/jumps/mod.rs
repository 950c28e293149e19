//! Chains that propose from the mixture of a wide search.

mod integral;
mod kernel;

use serde::{Deserialize, Serialize};
use zo_explore::{Wide, read_sites};
use zo_ledger::{Reader, Record};
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::{Haul, Site};

use self::integral::Integral;
use self::kernel::{Kernel, Move, Round};
use crate::backlog::Held;
use crate::findings::Acceptance;
use crate::holds::Holds;
use crate::survey::Survey;
use crate::tilt::Tilt;
use crate::warm_up::Fitted;
use crate::{LogEvidence, Settings};

/// A trap begins where the density over the mixture's is e times its mean.
const TRAP_DEPTH: f64 = 1.0;
/// A jump leaves a point after about as many rounds as its density is over the mixture's. A chain is lost where
/// that is more than this share of the run, since the run cannot have gone there in proportion.
const LOST: f64 = 0.25;
/// The burn-in lasts so many autocorrelation times, each taken as at most so many rounds.
const BURN_IN: (f64, f64) = (3.0, 30.0);
/// Proposals that are kept for a refit, beyond which the pool would take too long.
const MOST_KEPT: usize = 20_000;
/// The chance that a try is inside the box costs no evaluation, so the evidence has so many more for each.
const FREE_TRIES: usize = 20;
/// Chains are given up for a refit if their time is this many times the predicted one, and that of the noise alone.
const SLOW: (f64, f64) = (2.5, 10.0);
/// But only once they have cost this share of all before them, and the rest would cost so many times that.
const WAIT: f64 = 0.15;
const WORTH_IT: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Walker {
    site: Site,
    /// In the user's coordinates.
    point: Vec<f64>,
    /// Of the density over the mixture's.
    log_ratio: f64,
    log_density: f64,
    #[serde(with = "zo_ledger::bits")]
    extras: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Jumps {
    pub(crate) search: Wide,
    pub(crate) fitted: Fitted,
    pub(crate) survey: Survey,
    kernel: Kernel,
    walkers: Vec<Option<Walker>>,
    /// Where chains do not walk these give the draws, and the walkers only show a trap.
    holds: Option<Holds>,
    haul: Haul,
    integral: Integral,
    tilt: Tilt,
    acceptance: Acceptance,
    /// Proposals before which the chains cannot have met all the mass that the search did.
    least_proposals: f64,
    /// The logarithm of the density over the mixture's, in the mean.
    mean_ratio: f64,
    rounds: f64,
    /// The run's evaluations when the draws began.
    drawing_since: Option<u64>,
}

impl Jumps {
    pub(crate) fn new(search: Wide, mut fitted: Fitted, settings: &Settings) -> Self {
        fitted.known.necks.forget_those_learnt_by(search.fitted_potential());
        let (mixture, (basis, pool)) = (search.proposal(), (&search.basis, &search.pool));
        let mean = pool.weighed(1.0).log_total - pool.weighed_as(basis, &mixture).log_total;
        // Under noise a high ratio is luck, which a walk does not help against. And it would wait for its answer.
        let can_walk = fitted.recipe.variance == 0.0 && settings.depth() == 1;
        Self {
            survey: Survey::of(&search, &fitted.recipe),
            least_proposals: pool.least_proposals(basis, &mixture),
            kernel: Kernel {
                mixture,
                trap_level: if can_walk { mean + TRAP_DEPTH } else { f64::INFINITY },
            },
            mean_ratio: mean,
            search,
            fitted,
            walkers: vec![None; settings.chains],
            holds: None,
            haul: Haul::default(),
            integral: Integral::new(),
            tilt: Tilt::default(),
            acceptance: Acceptance::default(),
            rounds: 0.0,
            drawing_since: None,
        }
    }

    pub(crate) fn is_drawing(&self) -> bool {
        self.drawing_since.is_some()
    }

    pub(crate) fn bias(&self) -> f64 {
        self.tilt.bias(&self.fitted.recipe)
    }

    pub(crate) fn acceptance_rate(&self) -> Option<f64> {
        self.holds
            .as_ref()
            .map_or(self.acceptance.rate(), Holds::acceptance_rate)
            .filter(|_| self.is_drawing())
    }

    pub(crate) fn evidence(&self) -> Option<LogEvidence> {
        self.integral.estimate()
    }

    pub(crate) fn has_met_all_the_mass(&self) -> bool {
        self.integral.proposals() >= self.least_proposals && self.lost().next().is_none()
    }

    fn lost(&self) -> impl Iterator<Item = &Walker> {
        let depth = TRAP_DEPTH.max((LOST * self.rounds).ln());
        self.walkers
            .iter()
            .flatten()
            .filter(move |walker| walker.log_ratio > self.mean_ratio + depth)
    }

    /// Whether the evidence is as precise as the settings ask.
    pub(crate) fn has_the_evidence(&self, settings: &Settings) -> bool {
        !settings.evidence
            || self.evidence().is_some_and(|found| found.error <= settings.evidence_goal())
    }

    /// One move of every chain, kept in `record`. Gives the search back, refitted, if they mix so badly that
    /// this would pay. Nothing changes before the oracle has answered.
    pub(crate) fn round(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<Option<Wide>, OracleError> {
        let count = self.holds.as_ref().map(|holds| holds.wanted(record, reader, settings));
        self.advance(count, reader, stream, settings)?;
        let Some(since) = self.drawing_since else {
            let time = self.search.time();
            if self.rounds >= BURN_IN.0 * time.min(BURN_IN.1)
                && self.walkers.iter().all(Option::is_some)
            {
                (self.drawing_since, self.acceptance) =
                    (Some(reader.spent()), Acceptance::default());
                if !self.kernel.can_walk() {
                    // Luck in the burn-in is in no draw, and must not pass for a trap.
                    (self.holds, self.walkers) = (
                        Some(Holds::new(settings.chains, &self.fitted.recipe)),
                        vec![None; settings.chains],
                    );
                }
                if record.draws.is_empty() {
                    *record = settings.record(reader.dim(), time);
                }
            }
            return Ok(None);
        };
        let walkers = self.walkers.iter().flatten();
        let round =
            walkers.map(|walker| (&walker.point[..], walker.log_density, &walker.extras[..]));
        let has_looked = match &mut self.holds {
            Some(holds) => holds.release((record, settings.ess), reader.parameters(), stream),
            None => record.observe(round, settings.ess, reader.parameters()),
        };
        if !has_looked {
            return Ok(None);
        }
        record.meets_goal &= self.has_met_all_the_mass() && self.has_the_evidence(settings);
        let is_too_slow =
            !record.meets_goal && self.is_too_slow(since, record.ess, settings, reader);
        if !record.meets_goal && !is_too_slow {
            return Ok(None);
        }
        let (mut search, haul) = (self.search.clone(), self.haul.clone());
        if is_too_slow {
            let traps =
                self.lost().map(|walker| search.basis.direct.to_free(&walker.site.point)).collect();
            search.take_up(&self.kernel.mixture, haul, traps, reader, stream);
            return Ok(Some(search));
        }
        search.pool.add(&search.basis, &self.kernel.mixture, haul);
        self.survey = Survey::of(&search, &self.fitted.recipe);
        Ok(None)
    }

    /// The moves alone: so many, or else one round.
    pub(crate) fn advance(
        &mut self,
        count: Option<usize>,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
    ) -> Result<(), OracleError> {
        let (basis, mixture) = (&self.search.basis, &self.kernel.mixture);
        let ahead = if self.kernel.can_walk() { 0 } else { reader.room() };
        let count = count.unwrap_or(ahead.max(self.walkers.len()));
        let chains = self
            .walkers
            .iter()
            .cycle()
            .take(count)
            .map(|walker| walker.as_ref().map(|at| (&at.site, at.log_ratio)));
        let Round { moves, sites, tries } = self.kernel.propose(basis, chains, stream);
        let readings = read_sites(&basis.direct, &sites, reader, stream)?;

        let (proposed, is_kept) =
            (mixture.log_densities(basis, &sites), self.haul.sites.len() < MOST_KEPT);
        let mut turns =
            self.holds.iter().flat_map(|holds| holds.turns(count)).collect::<Vec<_>>().into_iter();
        let proposals = moves.iter().zip(sites).zip(proposed).zip(readings);
        for (chain, (((kind, site), proposed), (log_density, reading))) in
            (0..self.walkers.len()).cycle().zip(proposals)
        {
            let (walker, log_ratio) = (&mut self.walkers[chain], log_density - proposed);
            if !matches!(kind, Move::Walk(_)) {
                self.integral.add(log_ratio);
                if is_kept {
                    self.haul.sites.push(site.clone());
                    self.haul.log_densities.push(log_density);
                }
            }
            let log_chance = match walker {
                Some(walker) => self.kernel.log_acceptance(kind, walker.log_ratio, log_ratio),
                None => log_ratio - f64::MIN,
            };
            let is_accepted = stream.uniform().ln() < log_chance;
            self.acceptance.observe(is_accepted);
            if reading.tilt != 0.0 && log_ratio.is_finite() {
                self.tilt
                    .observe(&self.survey.standardise(&basis.direct, &site.point), reading.tilt);
            }
            let point = || reader.parameters().constrain(&basis.direct.to_free(&site.point));
            if let Some((holds, chain)) = self.holds.as_mut().zip(turns.next()) {
                let (log_density, extras) =
                    (reading.log_density.max(f64::MIN), reading.extras.clone());
                holds.offer(chain, log_ratio, Held { point: point(), log_density, extras });
            }
            if is_accepted {
                let (point, log_density, extras) = (point(), reading.log_density, reading.extras);
                *walker = Some(Walker { site, point, log_ratio, log_density, extras });
            }
        }
        if settings.evidence {
            let free = FREE_TRIES * count;
            self.integral.add_tries(free, mixture.successes(basis, free, stream));
        }
        self.haul.tries += if is_kept { tries } else { 0 };
        self.rounds += count as f64 / self.walkers.len() as f64;
        Ok(())
    }

    fn is_too_slow(&self, since: u64, ess: f64, settings: &Settings, reader: &Reader<'_>) -> bool {
        let (used, recipe) = ((reader.spent() - since) as f64, reader.recipe());
        let for_the_evidence =
            self.evidence().map_or(0.0, |found| (found.error / settings.evidence_goal()).powi(2));
        let growth = (settings.ess / ess.max(1.0))
            .max(for_the_evidence)
            .max(self.least_proposals / self.integral.proposals());
        let time = used / recipe.cost() as f64 * growth / settings.ess;
        let to_go = (used * (growth - 1.0)).min(reader.left() as f64 / 2.0);
        let is_slow = time > (SLOW.0 * self.search.time()).max(SLOW.1 * recipe.least_time());
        is_slow && used > WAIT * since as f64 && to_go > WORTH_IT * used
    }
}
