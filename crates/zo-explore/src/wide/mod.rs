//! The wide search. A mixture follows the density from the whole region inwards, through its powers (Neal,
//! 2001), and is refitted to all the values after each batch. Arms, plateaus and wide modes are large while
//! the power is low, so they are met on the way. Narrow modes are climbed to.

mod clearing;
mod cooling;
mod frontier;
mod ghost;
mod haul;
mod hunt;
mod kin;
mod leads;
mod rounds;
mod runaway;
mod scouts;
mod sweep;
mod throws;
mod tracker;
mod trail;

use zo_ledger::Reader;
use zo_random::Stream;
use zo_transport::{Basin, Basis, Frame, Haul, Mixture, Part, Patchwork, Pool, basins};

use self::cooling::Cooling;
use self::frontier::Frontier;
pub use self::haul::read_sites;
use self::hunt::Hunt;
use self::rounds::Rounds;
use self::runaway::Pursuits;
pub use self::scouts::{Report, Scouts};
pub use self::sweep::sweep;
use crate::{ExploreError, Mode};

/// Points of the first batch for each dimension, up to so many dimensions. A thorough sweep meets a basin
/// that fills a thousandth of a five-dimensional region with a chance of 99.8%.
const SWEEP: usize = 200;
const THOROUGH_SWEEP: usize = 1_200;
const MOST_SWEPT: usize = 8;
/// The pool should be worth this share of a batch at the next power, and so many times more for each unit of misfit.
const WANTED: (f64, f64) = (0.4, 3.0);
/// Beyond this dimension no batch can follow the powers, and the search only joins the known modes.
const MOST_TEMPERED: usize = 30;
/// Of the budget, after which the cooling hurries, and after which the search ends.
const COOLING_ENDS: f64 = 0.5;
const SEARCH_ENDS: f64 = 0.7;
/// The least rounds at full power: in all, after a new mode, and after the arms were followed.
const LEAST_ROUNDS: usize = 2;
const ROUNDS_FOR_A_MODE: usize = 3;
const ROUNDS_FOR_ARMS: usize = 1;
/// A mixture to learn from has this power of the parts' weights, which lifts the light ones, and this share of heavy tails.
const EXPLORING_LIFT: f64 = 0.7;
const EXPLORING_TAILS: f64 = 0.3;
/// It has this share of the region, and of the seeds.
const LEAST_SHARE: f64 = 0.02;

#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Wide {
    pub basis: Basis,
    pub pool: Pool,
    /// The points drawn from the region itself.
    pub swept: usize,
    patchwork: Patchwork,
    cooling: Cooling,
    rounds: Rounds,
    hunt: Hunt,
    pursuits: Pursuits,
    frontier: Frontier,
    /// The tips on its way, which the next fit tries as patches.
    tips: Vec<Frame>,
    /// How often the arms have been followed.
    frontiers: usize,
    /// The budget that made it skimp on the sweep, the cooling or the hunt.
    hurried_by: Option<u64>,
}

impl Wide {
    /// The sequential rounds that a search takes at any width.
    pub const USUAL_ROUNDS: f64 = 50.0;

    /// Goes on from the `scouts`, however many there were. `modes` are those that they were made for.
    pub fn new(scouts: Scouts, modes: &[Mode], is_thorough: bool) -> Self {
        let hunt = Hunt::new(modes, &scouts.basis).with_finds(scouts.finds(), &scouts.basis);
        Self::from_parts(scouts.basis, scouts.pool, (hunt, Pursuits::new(&modes[0])), is_thorough)
    }

    /// A hurried search from its beginning, with all that it has found, if the budget has doubled since.
    pub fn begun_again(&self, is_thorough: bool, reader: &Reader<'_>) -> Option<Self> {
        self.hurried_by.filter(|budget| reader.account().budget() / 2 >= *budget)?;
        Some(Self::from_parts(
            self.basis.clone(),
            self.pool.clone(),
            (self.hunt.clone(), self.pursuits.clone()),
            is_thorough,
        ))
    }

    fn from_parts(
        basis: Basis,
        pool: Pool,
        (mut hunt, pursuits): (Hunt, Pursuits),
        is_thorough: bool,
    ) -> Self {
        let each = if is_thorough { THOROUGH_SWEEP } else { SWEEP };
        let (is_tempered, mut rounds) = (Self::can_temper(basis.dim()), Rounds::default());
        rounds.owe(LEAST_ROUNDS);
        if is_tempered {
            hunt.begin();
        }
        Self {
            swept: if is_tempered { each * basis.dim().min(MOST_SWEPT) } else { 0 },
            basis,
            pool,
            patchwork: Patchwork::default(),
            cooling: Cooling::from(if is_tempered { 0.0 } else { 1.0 }),
            rounds,
            hunt,
            pursuits,
            frontier: Frontier::default(),
            tips: Vec::new(),
            frontiers: 0,
            hurried_by: None,
        }
    }

    /// Whether a search of this dimension follows the powers.
    pub fn can_temper(dim: usize) -> bool {
        dim <= MOST_TEMPERED
    }

    /// The readings that a search usually takes.
    pub fn usual_cost(dim: usize) -> f64 {
        const USUAL_BATCHES: f64 = 14.0;
        USUAL_BATCHES * rounds::first_batch(dim)
    }

    /// One batch and one fit, or one climb. Returns whether the search has ended, because another round would
    /// cost more than it saves chains with an ESS of `goal`. It changes nothing unless it succeeds.
    pub fn step(
        &mut self,
        goal: f64,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<bool, ExploreError> {
        if let Some(pursued) = self.pursuits.stepped((&self.basis, &self.pool), reader, stream)? {
            self.pursuits = pursued;
            return Ok(false);
        } else if !self.rounds.have_a_time() {
            return self.take_a_round(reader, stream).map(|()| false);
        }
        runaway::refuse(&self.basis, &self.pool, reader.parameters())?;
        let dim = self.basis.dim();
        let has_settled = self.rounds.have_settled(dim, goal, reader.recipe().least_time());
        // The arms are followed at once, and again from a fit that has settled and so sees further.
        let arms_are_due = Self::can_temper(dim) && self.frontiers < 1 + usize::from(has_settled);
        let is_late = reader.spent_share() > SEARCH_ENDS;
        if self.rounds.owed() >= ROUNDS_FOR_A_MODE && (is_late || self.hunt.is_over()) {
            // The mixture lacks a new mode until a round has drawn there.
            self.take_a_round(reader, stream)?;
        } else if is_late {
            let has_followed_the_arms = self.frontiers > usize::from(!self.frontier.is_closed());
            self.note_hurry(Self::can_temper(dim) && !has_followed_the_arms, reader);
            return Ok(true);
        } else if !self.hunt.is_over() {
            self.hunt_on(reader, stream)?;
        } else if !self.frontier.is_closed() {
            self.push(reader, stream)?;
        } else if arms_are_due {
            if self.frontiers == 0 {
                self.look_beyond_the_walls(reader, stream)?;
            }
            self.frontier = Frontier::new(&self.basis, &self.pool, |_, _| true);
            self.frontiers += 1;
            // A patch of an early fit can span two modes, and so hide one from the first hunt.
            if self.frontiers > 1 && self.hunt.peaks.len() > 1 {
                self.hunt.begin();
            }
        } else if has_settled {
            return Ok(true);
        } else {
            self.take_a_round(reader, stream)?;
        }
        Ok(false)
    }

    fn take_a_round(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<(), ExploreError> {
        let (source, is_sweep) = (self.explorer(), self.cooling.power == 0.0);
        let count = (self.batch() as usize).max(if is_sweep { self.swept } else { 0 });
        let haul = haul::take((&self.basis, &source), count, reader, stream)?;
        if is_sweep {
            self.note_hurry(haul.sites.len() < self.swept, reader);
            self.swept = haul.sites.len();
        }
        self.learn(&source, haul, reader, stream);
        Ok(())
    }

    fn look_beyond_the_walls(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<(), ExploreError> {
        let ghost = ghost::ghost((&self.basis, &self.pool), &self.proposal(), reader, stream);
        let Some(ghost) = ghost else { return Ok(()) };
        let groups = vec![(1.0, patches([ghost])), (LEAST_SHARE, region())];
        let source = Mixture::new(groups, EXPLORING_TAILS);
        let haul = haul::take((&self.basis, &source), self.batch() as usize, reader, stream)?;
        self.pool.add(&self.basis, &source, haul);
        self.rounds.owe(ROUNDS_FOR_ARMS);
        self.refit(&source, reader, stream);
        Ok(())
    }

    fn note_hurry(&mut self, is_hurried: bool, reader: &Reader<'_>) {
        self.hurried_by = self.hurried_by.or(is_hurried.then(|| reader.account().budget()));
    }

    /// Goes on with what chains have found: draws of `source`, and the free points at which they are trapped.
    pub fn take_up(
        &mut self,
        source: &Mixture,
        haul: Haul,
        traps: Vec<Vec<f64>>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) {
        self.learn(source, haul, reader, stream);
        if !traps.is_empty() {
            self.hunt.begin_at(traps, &self.pool, reader);
        }
    }

    /// Adds draws of `source` to the pool, and refits.
    fn learn(&mut self, source: &Mixture, haul: Haul, reader: &Reader<'_>, stream: &mut Stream) {
        self.pool.add(&self.basis, source, haul);
        if self.cooling.power < 1.0 {
            let wanted = WANTED.0 * self.batch() * (1.0 + WANTED.1 * self.patchwork.misfit());
            let is_late = reader.spent_share() > COOLING_ENDS;
            let is_hurried = self.cooling.advance(&self.pool, wanted, is_late);
            self.note_hurry(is_hurried, reader);
        } else {
            let has_a_time = !self.patchwork.is_empty() || !self.rounds.are_owed();
            self.rounds
                .count(has_a_time.then(|| self.pool.time_with(&self.basis, &self.proposal())));
        }
        self.refit(source, reader, stream);
    }

    fn refit(&mut self, source: &Mixture, reader: &Reader<'_>, stream: &mut Stream) {
        /// Of the tips, beside the fitted parts.
        const TIP_SHARE: f64 = 0.3;
        let (power, tips) = (self.cooling.power, std::mem::take(&mut self.tips));
        let target = self.pool.with_heavier_tails(&self.basis, &self.pool.weighed(power));
        let groups =
            vec![(1.0, self.patchwork.parts(EXPLORING_LIFT)), (TIP_SHARE, patches(tips.clone()))];
        let with_tips = (!tips.is_empty()).then(|| Mixture::new(groups, EXPLORING_TAILS));
        let near = self.pool.weighed_as(&self.basis, with_tips.as_ref().unwrap_or(source));
        let seeds = self.seeds().into_iter().chain(tips.into_iter().map(Part::Patch)).collect();
        let noise = reader.recipe().reading_variance() * power * power;
        self.patchwork.refit((&self.basis, &self.pool), [&target, &near], seeds, noise, stream);
    }

    fn hunt_on(&mut self, reader: &Reader<'_>, stream: &mut Stream) -> Result<(), ExploreError> {
        let log_total = self.pool.weighed(1.0).log_total;
        let patches = (self.patchwork.gaussians(&self.basis, log_total), log_total);
        let fitted = self.fitted_potential();
        let hunt = self.hunt.stepped((&self.basis, &self.pool), patches, fitted, reader, stream)?;
        if hunt.peaks.len() > self.hunt.peaks.len() {
            self.rounds.owe(ROUNDS_FOR_A_MODE);
        }
        self.hunt = hunt;
        Ok(())
    }

    fn push(&mut self, reader: &Reader<'_>, stream: &mut Stream) -> Result<(), ExploreError> {
        const REGION_SHARE: f64 = 0.01;
        const TAILS: f64 = 0.1;
        let tips = self.frontier.tips();
        let source =
            Mixture::new(vec![(1.0, patches(tips.clone())), (REGION_SHARE, region())], TAILS);
        let count = self.frontier.size(self.basis.dim());
        let haul = haul::take((&self.basis, &source), count, reader, stream)?;
        self.pool.add(&self.basis, &source, haul);
        self.frontier.observe(&self.basis, &self.pool);
        self.rounds.owe(ROUNDS_FOR_ARMS);
        self.tips.extend(tips);
        if self.frontier.is_closed() {
            self.refit(&source, reader, stream);
        }
        Ok(())
    }

    /// The mixture for chains to propose from.
    pub fn proposal(&self) -> Mixture {
        /// Light parts are lifted a little, by this power of the weights.
        const LIFT: f64 = 0.9;
        /// The share of heavy tails is the first plus the misfit, up to the second.
        const TAILS: (f64, f64) = (0.05, 0.3);
        const REGION_SHARE: f64 = 0.005;
        let parts = if self.patchwork.is_empty() {
            evenly(self.seeds())
        } else {
            self.patchwork.parts(LIFT)
        };
        Mixture::new(
            vec![(1.0, parts), (REGION_SHARE, region())],
            (TAILS.0 + self.patchwork.misfit()).min(TAILS.1),
        )
    }

    /// The mixture to learn from.
    fn explorer(&self) -> Mixture {
        /// Of the seeds, while they may not have been taken up.
        const SEED_SHARE: f64 = 0.1;
        let mut groups = vec![(LEAST_SHARE, region())];
        if self.cooling.power > 0.0 {
            let seed_share = if self.rounds.are_owed() { SEED_SHARE } else { LEAST_SHARE };
            groups.push((seed_share * self.patchwork.inside(), evenly(self.seeds())));
            groups.push((1.0, self.patchwork.parts(EXPLORING_LIFT)));
        }
        Mixture::new(groups, EXPLORING_TAILS)
    }

    /// The maps, and the peaks as they are under the present power.
    fn seeds(&self) -> Vec<Part> {
        let power = self.cooling.power;
        let peaks = self.hunt.peaks.iter().filter_map(|peak| self.basis.heated(peak, power));
        let maps = (0..self.basis.maps.len()).filter(|_| power >= 1.0).map(Part::Map);
        maps.chain(peaks.map(Part::Patch)).collect()
    }

    fn batch(&self) -> f64 {
        self.rounds.batch(self.basis.dim())
    }

    /// The autocorrelation time to expect of chains that propose from the mixture.
    pub fn time(&self) -> f64 {
        self.rounds.time()
    }

    /// The modes that the mixture has joined. A reading has noise with this standard deviation.
    pub fn basins(&self, noise_sd: f64) -> Vec<Basin> {
        let climbed = self
            .hunt
            .summits(&self.basis)
            .map(|(frame, height)| (frame.centre(), height))
            .collect();
        basins((&self.basis, &self.pool), &self.proposal(), climbed, noise_sd)
    }

    /// Whether the search ended while its climbs were still finding new modes.
    pub fn is_cut_short(&self) -> bool {
        self.hunt.is_cut_short()
    }

    /// Whether the budget has made it skimp.
    pub fn is_hurried(&self) -> bool {
        self.hurried_by.is_some()
    }

    /// What the mixture takes the potential at a free point for.
    pub fn fitted_potential(&self) -> impl Fn(&[f64]) -> f64 {
        let (basis, mixture) = (&self.basis, self.proposal());
        let log_mass = self.pool.weighed(1.0).log_total;
        move |free| {
            let site = basis.sites(vec![basis.direct.of_free(free)]);
            -(mixture.log_densities(basis, &site)[0] + log_mass + basis.direct.log_jacobian(free))
        }
    }
}

fn evenly(parts: impl IntoIterator<Item = Part>) -> Vec<(f64, Part)> {
    parts.into_iter().map(|part| (1.0, part)).collect()
}

fn patches(frames: impl IntoIterator<Item = Frame>) -> Vec<(f64, Part)> {
    evenly(frames.into_iter().map(Part::Patch))
}

fn region() -> Vec<(f64, Part)> {
    evenly([Part::Reference])
}
