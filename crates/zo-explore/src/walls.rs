//! Bounds that the function has, but that nobody declared: "if x < 0, return −∞".
//!
//! A wall becomes a bound only if it stands at the same value of one parameter wherever it is tested, and
//! no point beyond it has density. Slanted walls, curved ones and flaky solvers all fail that test.

use zo_convergence::describe::variance;
use zo_ledger::Reader;
use zo_oracle::{Bound, OracleError};
use zo_random::Stream;
use zo_space::Parameters;

/// Where this share of the probes has no density, walls are worth a search.
const WORTH_A_SEARCH: f64 = 0.12;
/// How closely a wall is located, in the spread of its parameter.
const PRECISION: f64 = 1e-3;
/// Points that are tried just inside a wall, just beyond it, and further beyond.
const TRIALS: usize = 8;
/// The nearest of those further beyond, in the spread of the parameter. Each next one is twice as far.
const FIRST_DEPTH: f64 = 0.05;
/// These keep a search to a few thousand evaluations.
const MOST_WALLS: usize = 200;
const MOST_SPARED: usize = 64;
/// With fewer of the probes beyond the last one that has density, chance put them there.
const LEAST_BEYOND: f64 = 0.02;

/// Points in free coordinates, with density and without.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Sightings {
    /// The densest first.
    live: Vec<Vec<f64>>,
    dead: Vec<Vec<f64>>,
    /// The median potential of those with density.
    typical: f64,
}

/// A stretch of one parameter in which the density may end.
struct Bracket<'a> {
    parameter: usize,
    /// +1 for an upper bound, −1 for a lower one.
    side: f64,
    base: &'a [f64],
    inside: f64,
    outside: f64,
    spread: f64,
}

impl Bracket<'_> {
    fn at(&self, base: &[f64], value: f64) -> Vec<f64> {
        let mut point = base.to_vec();
        point[self.parameter] = value;
        point
    }

    fn is_open(&self) -> bool {
        let middle = self.inside.midpoint(self.outside);
        (self.outside - self.inside).abs() > PRECISION * self.spread
            && middle != self.inside
            && middle != self.outside
    }
}

impl Sightings {
    pub(crate) fn are_walled(potentials: impl ExactSizeIterator<Item = f64>) -> bool {
        let count = potentials.len() as f64;
        potentials.filter(|potential| !potential.is_finite()).count() as f64
            > WORTH_A_SEARCH * count
    }

    pub(crate) fn new(probes: impl Iterator<Item = (Vec<f64>, f64)>) -> Self {
        let mut probes: Vec<_> = probes.collect();
        probes.sort_by(|a, b| a.1.total_cmp(&b.1));
        let dead = probes.split_off(probes.partition_point(|probe| probe.1.is_finite()));
        let typical = probes.get(probes.len() / 2).map_or(f64::MAX, |probe| probe.1);
        let [live, dead] =
            [probes, dead].map(|probes| probes.into_iter().map(|probe| probe.0).collect());
        Self { live, dead, typical }
    }

    /// The parameters with the bounds that these points reveal, if there are any. No bound cuts off one of
    /// the user's further starts, or a point of `spared`.
    pub fn find_bounds(
        &self,
        spared: &[Vec<f64>],
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Parameters>, OracleError> {
        // Wild probes meet overflows, not walls.
        if self.live.len() < TRIALS || !reader.is_plausible(self.typical) {
            return Ok(None);
        }
        let parameters = reader.parameters();
        let starts: Vec<_> =
            parameters.starts()[1..].iter().map(|start| parameters.unconstrain(start)).collect();
        // A circle with a gap is still a circle.
        let sides = (0..reader.dim())
            .filter(|&j| !parameters.is_periodic(j))
            .flat_map(|j| [(j, -1.0), (j, 1.0)]);
        let mut brackets: Vec<_> =
            sides.filter_map(|(j, side)| self.bracket(j, side)).take(MOST_WALLS).collect();
        let values = reader.values(stream, brackets.len(), |k| {
            brackets[k].at(brackets[k].base, brackets[k].outside)
        })?;
        let mut values = values.into_iter();
        brackets.retain(|_| values.next() == Some(f64::INFINITY));
        narrow(&mut brackets, reader, stream)?;

        let mut bounds = parameters.bounds().to_vec();
        for bracket in brackets {
            let (j, old) = (bracket.parameter, parameters.bounds()[bracket.parameter]);
            let cuts = |point: &&Vec<f64>| bracket.side * (point[j] - bracket.outside) >= 0.0;
            // A start without density has no claim to be spared.
            let cut: Vec<_> = spared.iter().chain(&starts).filter(cuts).take(MOST_SPARED).collect();
            if self.is_a_bound(&bracket, reader, stream)?
                && !reader
                    .values(stream, cut.len(), |k| cut[k].clone())?
                    .iter()
                    .any(|f| f.is_finite())
            {
                let end = old.constrain(bracket.outside);
                let (lower, upper) = if bracket.side > 0.0 {
                    (bounds[j].lower(), end)
                } else {
                    (end, bounds[j].upper())
                };
                bounds[j] =
                    Bound::new(lower, upper).ok().filter(|_| lower < upper).unwrap_or(bounds[j]);
            }
        }
        Ok((bounds != parameters.bounds())
            .then(|| parameters.narrowed(&bounds, parameters.constrain(&self.live[0])))
            .flatten())
    }

    /// From the furthest point with density to the furthest without, if several lie beyond the first.
    fn bracket(&self, parameter: usize, side: f64) -> Option<Bracket<'_>> {
        let depth = |point: &[f64]| side * point[parameter];
        let base = self.live.iter().max_by(|a, b| depth(a).total_cmp(&depth(b)))?;
        let beyond =
            || self.dead.iter().map(|point| depth(point)).filter(|&dead| dead > depth(base));
        let spread =
            variance(&self.live.iter().map(|point| point[parameter]).collect::<Vec<_>>()).sqrt();
        let outside = side * beyond().reduce(f64::max)?;
        let share = beyond().count() as f64 / (self.live.len() + self.dead.len()) as f64;
        (share >= LEAST_BEYOND && spread.is_normal()).then_some(Bracket {
            parameter,
            side,
            base,
            inside: base[parameter],
            outside,
            spread,
        })
    }

    fn is_a_bound(
        &self,
        bracket: &Bracket<'_>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<bool, OracleError> {
        let trial = |k: usize| &self.live[k % TRIALS * self.live.len() / TRIALS];
        let within = reader.values(stream, TRIALS + 1, |k| {
            bracket.at(if k < TRIALS { trial(k) } else { bracket.base }, bracket.inside)
        })?;
        // Where the density has all but vanished before it, a wall is of no account.
        let is_reached = within.iter().any(|&f| reader.is_plausible(f));
        if !is_reached || 2 * within.iter().filter(|f| f.is_finite()).count() <= TRIALS {
            return Ok(false);
        }
        let depth =
            |k: usize| k.checked_sub(TRIALS).map_or(0.0, |k| FIRST_DEPTH * 2f64.powi(k as i32));
        let beyond = reader.values(stream, 2 * TRIALS, |k| {
            bracket.at(trial(k), bracket.outside + bracket.side * bracket.spread * depth(k))
        })?;
        Ok(!beyond.iter().any(|f| f.is_finite()))
    }
}

/// Narrows all brackets together, with as many cuts in each as fill a batch.
fn narrow(
    brackets: &mut [Bracket<'_>],
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<(), OracleError> {
    loop {
        let mut open: Vec<_> = brackets.iter_mut().filter(|bracket| bracket.is_open()).collect();
        if open.is_empty() {
            return Ok(());
        }
        let cuts = reader.room().div_ceil(open.len());
        let cut = |bracket: &Bracket<'_>, k: usize| {
            bracket.inside + (bracket.outside - bracket.inside) * (k as f64 / (cuts + 1) as f64)
        };
        let values = reader.values(stream, open.len() * cuts, |k| {
            open[k / cuts].at(open[k / cuts].base, cut(open[k / cuts], 1 + k % cuts))
        })?;
        for (bracket, values) in open.iter_mut().zip(values.chunks(cuts)) {
            let last_live = values.iter().rposition(|f| f.is_finite()).map_or(0, |k| k + 1);
            let outside =
                if last_live < cuts { cut(bracket, last_live + 1) } else { bracket.outside };
            let ends = (cut(bracket, last_live), outside);
            // Rounding can leave nothing between the ends.
            if ends == (bracket.inside, bracket.outside) {
                bracket.spread = f64::MAX;
            }
            (bracket.inside, bracket.outside) = ends;
        }
    }
}
