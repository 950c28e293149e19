//! Everything between a question in free coordinates and the user's function: bounds, repeats, seeds
//! and batch sizes.

use zo_oracle::{Batch, Oracle, OracleError};
use zo_random::Stream;
use zo_space::Parameters;

use crate::ladder::Next;
use crate::{Account, NoiseContract, Reading, Recipe, Seeds};

/// A potential this far above the best mode is somebody's way to write "no density".
const WALL_HEIGHT: f64 = 1e12;
/// The mass lies about d/2 above a mode. A potential beyond this, plus 2d, is nowhere near it.
const IMPLAUSIBLE_HEIGHT: f64 = 100.0;

/// A batch holds at most this many coordinates, unless the width alone needs more.
const BATCH_NUMBERS: usize = 1 << 20;
/// And this many points for each unit of width, so that an interrupted batch loses little.
const BATCH_POINTS_PER_WIDTH: usize = 256;
/// A width is filled only as far as the budget has so many such rounds left.
const ROUNDS_IN_RESERVE: u64 = 50;

/// Reads a function at points in free coordinates, by one [`Recipe`]. It never changes: to read in
/// another way, make another reader from it.
#[derive(Clone)]
pub struct Reader<'a> {
    account: &'a Account<'a>,
    parameters: &'a Parameters,
    contract: NoiseContract,
    recipe: Recipe,
    width: usize,
    least_batch: usize,
    /// The potential at the best mode so far.
    least: f64,
    view: View,
}

/// A function that is made from the user's, for a climb.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq)]
pub enum View {
    Plain,
    /// With the other sign.
    Negated,
    /// With the parameter at this index held at this free value. A standard normal takes its coordinate.
    Pinned(usize, f64),
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Guess,
    /// It must be unbiased.
    Weight,
}

/// A reading under way.
struct Tally {
    /// In the user's coordinates.
    point: Vec<f64>,
    log_jacobian: f64,
    lift: f64,
    /// The repeats to ask for next.
    wanted: usize,
    batches: usize,
    potentials: Vec<f64>,
    extras: Vec<Vec<f64>>,
}

impl<'a> Reader<'a> {
    /// The default width, at which evaluations count for more than rounds.
    const NARROW: usize = 8;

    /// Takes one value for each reading.
    pub fn new(
        account: &'a Account<'a>,
        parameters: &'a Parameters,
        contract: NoiseContract,
    ) -> Self {
        let recipe = Recipe::single(contract);
        Self {
            account,
            parameters,
            contract,
            recipe,
            width: 1,
            least_batch: 1,
            least: f64::INFINITY,
            view: View::Plain,
        }
    }

    /// Reads by another recipe.
    pub fn with_recipe(&self, recipe: Recipe) -> Self {
        Self { recipe, ..*self }
    }

    /// Sends at least `width` points in a batch, so that as many workers are kept busy.
    pub fn with_width(self, width: usize) -> Self {
        Self { width: width.max(1), least_batch: width.max(1), ..self }
    }

    /// Can have `width` points evaluated at once, but fills a batch with repeats only as far as before.
    #[doc(hidden)]
    pub fn widened_to(self, width: usize) -> Self {
        Self { width: width.max(1), least_batch: self.least_batch.min(width).max(1), ..self }
    }

    /// For one of several pieces of work, whose batches are filled together.
    pub(crate) fn with_account<'b>(&self, account: &'b Account<'b>) -> Reader<'b>
    where
        'a: 'b,
    {
        Reader { account, least_batch: 1, recipe: self.recipe.clone(), ..*self }
    }

    /// Knows the potential at the best mode, and so which values are out of all proportion.
    #[doc(hidden)]
    pub fn with_least_potential(self, least: f64) -> Self {
        Self { least, ..self }
    }

    /// Its readings are of that function.
    #[doc(hidden)]
    pub fn with_view(&self, view: View) -> Self {
        Self { view, ..self.clone() }
    }

    /// The function, in the user's coordinates.
    pub fn account(&self) -> &'a Account<'a> {
        self.account
    }

    /// Its parameters.
    pub fn parameters(&self) -> &'a Parameters {
        self.parameters
    }

    /// How many there are.
    pub fn dim(&self) -> usize {
        self.parameters.dim()
    }

    /// What the function promises.
    pub fn contract(&self) -> NoiseContract {
        self.contract
    }

    /// How values are combined.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// The points that can be evaluated at once.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The least number of points in a batch.
    pub fn least_batch(&self) -> usize {
        self.least_batch
    }

    /// Whether rounds are worth evaluations that may prove useless.
    #[doc(hidden)]
    pub fn is_wide(&self) -> bool {
        self.room() > Self::NARROW
    }

    /// How many pieces of work to do side by side, of which each asks about `size` points a round.
    #[doc(hidden)]
    pub fn lanes(&self, size: usize) -> usize {
        /// Each has a thread.
        const MOST: usize = 64;
        (self.room() / size.max(Self::NARROW)).clamp(1, MOST)
    }

    /// The readings that fill one round, as far as a small share of the budget allows.
    #[doc(hidden)]
    pub fn room(&self) -> usize {
        self.whole_batches(1)
    }

    /// Whether a potential is anywhere near those that the mass has.
    #[doc(hidden)]
    pub fn is_plausible(&self, potential: f64) -> bool {
        potential < self.least + IMPLAUSIBLE_HEIGHT + 2.0 * self.dim() as f64
    }

    /// `count` readings rounded up to fill the last batch, as far as a small share of the budget allows.
    #[doc(hidden)]
    pub fn whole_batches(&self, count: usize) -> usize {
        let (cost, spare) = (self.recipe.cost(), (self.left() / ROUNDS_IN_RESERVE) as usize);
        count.next_multiple_of(
            (self.width.min(spare) / (cost * self.account.sharers())).max(self.least_batch),
        )
    }

    /// See [`Account::spent`].
    #[doc(hidden)]
    pub fn spent(&self) -> u64 {
        self.account.spent()
    }

    /// The evaluations that the budget still allows.
    #[doc(hidden)]
    pub fn left(&self) -> u64 {
        self.account.budget().saturating_sub(self.spent())
    }

    /// The best guesses at the potentials in free coordinates, at `count` points that `point` makes on
    /// demand. They are +∞ where there is no density.
    pub fn values(
        &self,
        stream: &mut Stream,
        count: usize,
        point: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Vec<f64>, OracleError> {
        Ok(self.guess(stream, count, point)?.iter().map(|reading| self.value_of(reading)).collect())
    }

    /// One of those, from its reading.
    #[doc(hidden)]
    pub fn value_of(&self, reading: &Reading) -> f64 {
        let value = reading.expected();
        if value > self.least + WALL_HEIGHT { f64::INFINITY } else { value }
    }

    /// The whole readings at such points.
    pub fn read(
        &self,
        stream: &mut Stream,
        count: usize,
        point: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Vec<Reading>, OracleError> {
        self.take(stream, (count, Purpose::Weight), point)
    }

    /// The readings behind [`values`](Self::values), which a chain must not use.
    #[doc(hidden)]
    pub fn guess(
        &self,
        stream: &mut Stream,
        count: usize,
        point: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Vec<Reading>, OracleError> {
        self.take(stream, (count, Purpose::Guess), point)
    }

    fn take(
        &self,
        stream: &mut Stream,
        (count, purpose): (usize, Purpose),
        point: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Vec<Reading>, OracleError> {
        let most = (BATCH_NUMBERS / self.dim()).min(BATCH_POINTS_PER_WIDTH * self.width);
        let size = self.whole_batches((most / self.recipe.cost()).max(1));
        let mut readings = Vec::with_capacity(count);
        while readings.len() < count {
            let indices = readings.len()..count.min(readings.len() + size);
            let mut tallies: Vec<_> =
                indices.map(|index| self.begin(point(index))).collect::<Result<_, _>>()?;
            while tallies.iter().any(|tally| tally.wanted > 0) {
                self.add_repeats(stream, &mut tallies, purpose)?;
            }
            readings.extend(tallies.into_iter().map(|mut tally| Reading {
                lift: tally.lift,
                ..self.recipe.combine(&tally.potentials, &mut tally.extras, tally.log_jacobian)
            }));
        }
        Ok(readings)
    }

    fn begin(&self, mut free: Vec<f64>) -> Result<Tally, OracleError> {
        OracleError::check_len("coordinates", self.dim(), free.len())?;
        let stand_in = match self.view {
            View::Pinned(index, value) => std::mem::replace(&mut free[index], value),
            _ => 0.0,
        };
        let (free, log_jacobian) = self.parameters.within_reach(free);
        Ok(Tally {
            point: self.parameters.point_to_ask(&free),
            log_jacobian: log_jacobian - 0.5 * stand_in * stand_in,
            lift: self.recipe.lift_at(&free),
            wanted: self.recipe.repeats_at(&free),
            batches: 0,
            potentials: Vec::new(),
            extras: Vec::new(),
        })
    }

    /// One batch, with the repeats that each wants.
    fn add_repeats(
        &self,
        stream: &mut Stream,
        tallies: &mut [Tally],
        purpose: Purpose,
    ) -> Result<(), OracleError> {
        let (anchor, per_repeat) = (self.anchor(), self.recipe.per_repeat());
        let (mut points, mut seeds) = (Vec::new(), Vec::new());
        for tally in tallies.iter() {
            for repeat in 0..tally.wanted {
                let seed = match self.recipe.seeds {
                    Seeds::Common(seed) => zo_random::derive_seed(seed, repeat as u64),
                    _ => stream.seed(),
                };
                points.extend(tally.point.iter().chain(&anchor));
                seeds.extend(std::iter::repeat_n(seed, per_repeat));
            }
        }
        let (potentials, extras) = self.ask(stream, points, seeds)?;
        let sign = |f: f64| if self.view == View::Negated && f.is_finite() { -f } else { f };
        let mut answers = potentials.into_iter().map(sign).zip(extras);
        for tally in tallies.iter_mut().filter(|tally| tally.wanted > 0) {
            for (potential, extras) in answers.by_ref().take(tally.wanted * per_repeat) {
                tally.potentials.push(potential);
                tally.extras.push(extras);
            }
            let is_plausible = |f: f64| self.is_plausible(f - tally.log_jacobian);
            tally.batches += 1;
            let insisting = self
                .recipe
                .next_for_a_guess(&tally.potentials)
                .filter(|_| purpose == Purpose::Guess);
            let next = insisting.unwrap_or_else(|| {
                self.recipe.next(&tally.potentials, tally.batches, is_plausible)
            });
            tally.wanted = match next {
                Next::Done => 0,
                Next::More(count) => count,
                Next::Afresh(count) => {
                    (tally.potentials, tally.extras) = Default::default();
                    count
                }
            };
        }
        Ok(())
    }

    /// The other point of each pair, in the user's coordinates; empty if values are not paired.
    fn anchor(&self) -> Vec<f64> {
        match &self.recipe.seeds {
            Seeds::Paired(anchor) => self.parameters.constrain(anchor),
            _ => Vec::new(),
        }
    }

    /// The raw potentials and extras at points in the user's coordinates.
    pub(crate) fn ask(
        &self,
        stream: &mut Stream,
        mut points: Vec<f64>,
        mut seeds: Vec<u64>,
    ) -> Result<(Vec<f64>, Vec<Vec<f64>>), OracleError> {
        let (dim, count) = (self.dim(), seeds.len());
        while seeds.len() < self.least_batch {
            points.extend_from_within(..dim);
            seeds.push(stream.seed());
        }
        let (mut potentials, mut extras) = (vec![0.0; seeds.len()], vec![Vec::new(); seeds.len()]);
        self.account.evaluate(
            Batch::new(dim, &points, &seeds, &mut potentials)?.with_extras(&mut extras)?,
        )?;
        potentials.truncate(count);
        Ok((potentials, extras))
    }
}
