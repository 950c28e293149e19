//! The entries of a large Hessian, at a cost that follows their number.
//!
//! Two sets of axes are coupled if a move along both changes the function by more than the two moves alone. What each
//! axis does on its own cancels exactly. So the sets are halved only where they are coupled: a test of groups, which
//! takes about 2d values if no parameters interact, and a few more for each pair that does.

use std::ops::Range;

use zo_oracle::OracleError;

use super::Ascent;

/// Entries of this over d, in a matrix with a unit diagonal, could together move an eigenvalue by as much.
const NEGLIGIBLE: f64 = 0.05;
/// A difference of four values is noise up to so many of their deviations.
const NOISE_MARGIN: f64 = 6.0;
/// Once the sets are this many times smaller than the whole, and this share of all pairs is still in doubt, it is
/// cheaper to measure those one by one.
const DENSE: (usize, f64) = (16, 0.5);
/// No Hessian takes more of the evaluations that are left.
const MOST_OF_THE_REST: f64 = 0.3;

/// Consecutive axes, with the change of the potential when all of them move.
struct Set {
    axes: Range<usize>,
    change: f64,
    /// The places of its halves.
    halves: Option<[usize; 2]>,
}

impl Ascent<'_> {
    /// Each pair of the axes that are probed by these `moves`, with its mixed difference. `bend` is a usual second
    /// difference. If the budget cannot pay for them, there are none.
    pub(super) fn couplings(
        &mut self,
        moves: &[(usize, f64)],
        (bend, noise): (f64, f64),
    ) -> Result<Vec<([usize; 2], f64)>, OracleError> {
        // With lengths of their own, equal entries do not cancel.
        let mut factor = |_| (0.5 + 0.5 * self.stream.uniform()).copysign(self.stream.normal());
        let factors: Vec<f64> = (0..moves.len()).map(&mut factor).collect();
        let mut changes = |sets: &[[Range<usize>; 2]]| {
            let moved = |k: usize| {
                let axes = sets[k].iter().cloned().flatten();
                self.axes.moved(&self.point, axes.map(|a| (moves[a].0, factors[a] * moves[a].1)))
            };
            let is_affordable = sets.len() as f64 <= MOST_OF_THE_REST * self.reader.left() as f64;
            let values = self.reader.values(
                self.stream,
                if is_affordable { sets.len() } else { 0 },
                moved,
            )?;
            Ok::<Vec<f64>, OracleError>(values.into_iter().map(|f| f - self.potential).collect())
        };
        let mut sets = halved(moves.len());
        let alone = changes(&sets.iter().map(|set| [set.axes.clone(), 0..0]).collect::<Vec<_>>())?;
        sets.iter_mut().zip(alone).for_each(|(set, change)| set.change = change);

        let least = (NEGLIGIBLE * bend / moves.len() as f64).max(NOISE_MARGIN * noise);
        let mut tested: Vec<_> =
            sets.iter().filter_map(|set| Some((set.halves?, set.change))).collect();
        let mut found = Vec::new();
        while !tested.is_empty() {
            let mut doubtful = Vec::new();
            for (pair, together) in tested {
                let [a, b] = pair.map(|place| &sets[place]);
                let mixed = together - a.change - b.change;
                if mixed.abs() <= least {
                    continue;
                } else if a.halves.or(b.halves).is_some() {
                    doubtful.push(pair);
                } else {
                    let [a, b] = [a.axes.start, b.axes.start];
                    found.push(([b, a], mixed / (factors[a] * factors[b])));
                }
            }
            let pairs = split(&sets, &doubtful);
            let together = changes(
                &pairs
                    .iter()
                    .map(|pair| pair.map(|place| sets[place].axes.clone()))
                    .collect::<Vec<_>>(),
            )?;
            tested = pairs.into_iter().zip(together).collect();
        }
        Ok(found)
    }
}

/// All the axes, their halves, and so on down to each alone.
fn halved(count: usize) -> Vec<Set> {
    let set = |axes: Range<usize>| Set { axes, change: 0.0, halves: None };
    let (mut sets, mut next) = (vec![set(0..count)], 0);
    while let Some(Range { start, end }) = sets.get(next).map(|set| set.axes.clone()) {
        if end - start > 1 {
            sets[next].halves = Some([sets.len(), sets.len() + 1]);
            sets.extend([start..start.midpoint(end), start.midpoint(end)..end].map(set));
        }
        next += 1;
    }
    sets
}

/// The pairs of sets to test next.
fn split(sets: &[Set], doubtful: &[[usize; 2]]) -> Vec<[usize; 2]> {
    let (whole, size) = (sets[0].axes.len(), |place: usize| sets[place].axes.len());
    let area: usize = doubtful.iter().map(|&[a, b]| size(a) * size(b)).sum();
    let is_dense = doubtful.iter().all(|&[a, _]| DENSE.0 * size(a) <= whole)
        && area as f64 > DENSE.1 * (whole * whole / 2) as f64;
    let parts = |place: usize| {
        let mut parts = sets[place].halves.map_or(vec![place], Vec::from);
        while is_dense && parts.iter().any(|&part| size(part) > 1) {
            parts = parts
                .into_iter()
                .flat_map(|part| sets[part].halves.map_or(vec![part], Vec::from))
                .collect();
        }
        parts
    };
    let of_a_pair = |&[a, b]: &[usize; 2]| {
        let others = parts(b);
        parts(a).into_iter().flat_map(move |a| others.clone().into_iter().map(move |b| [a, b]))
    };
    doubtful.iter().flat_map(of_a_pair).collect()
}
