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
/// A sum of entries that is above the first share of that may have cancelled by chance, and is split so many times more.
const BY_CHANCE: (f64, usize) = (1e-3, 2);
/// A difference of four values is noise up to so many of their deviations.
const NOISE_MARGIN: f64 = 6.0;
/// Once no set has more axes than this, and this share of all pairs is still in doubt, it is
/// cheaper to measure those one by one.
const DENSE: (usize, f64) = (8, 0.5);
/// No Hessian takes more of the evaluations that are left.
const MOST_OF_THE_REST: f64 = 0.3;

/// Consecutive axes, with the change of the potential when all of them move.
struct Set {
    axes: Range<usize>,
    change: f64,
    /// The places of its halves.
    halves: Option<[usize; 2]>,
}

/// The places of two sets, and how often in a row they or their wholes were split for a sum that was negligible.
type Pair = ([usize; 2], usize);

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

        let [least, faint] = [1.0, BY_CHANCE.0].map(|share| {
            (share * NEGLIGIBLE * bend / moves.len() as f64).max(NOISE_MARGIN * noise)
        });
        let mut tested: Vec<(Pair, f64)> =
            sets.iter().filter_map(|set| Some(((set.halves?, 0), set.change))).collect();
        let mut found = Vec::new();
        while !tested.is_empty() {
            let mut doubtful = Vec::new();
            for ((pair, chances), together) in tested {
                let [a, b] = pair.map(|place| &sets[place]);
                let mixed = together - a.change - b.change;
                let is_negligible = mixed.abs() <= least;
                if mixed.abs() <= faint || (is_negligible && chances == BY_CHANCE.1) {
                    continue;
                } else if a.halves.or(b.halves).is_some() {
                    doubtful.push((pair, if is_negligible { chances + 1 } else { 0 }));
                } else if !is_negligible {
                    let [a, b] = [a.axes.start, b.axes.start];
                    found.push(([b, a], mixed / (factors[a] * factors[b])));
                }
            }
            let pairs = split(&sets, &doubtful);
            let together = changes(
                &pairs
                    .iter()
                    .map(|(pair, _)| pair.map(|place| sets[place].axes.clone()))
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
fn split(sets: &[Set], doubtful: &[Pair]) -> Vec<Pair> {
    let (whole, size) = (sets[0].axes.len(), |place: usize| sets[place].axes.len());
    let area: usize =
        doubtful.iter().filter(|pair| pair.1 == 0).map(|&([a, b], _)| size(a) * size(b)).sum();
    let is_dense = doubtful.iter().all(|&([a, _], _)| size(a) <= DENSE.0)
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
    let of_a_pair = |&([a, b], chances): &Pair| {
        let others = parts(b);
        parts(a)
            .into_iter()
            .flat_map(move |a| others.clone().into_iter().map(move |b| ([a, b], chances)))
    };
    doubtful.iter().flat_map(of_a_pair).collect()
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase, Reader};
    use zo_random::Stream;
    use zo_space::Parameters;

    use super::*;

    #[test]
    fn couplings_are_found_at_a_cost_that_follows_their_number() {
        const DIM: usize = 100;
        let pairs = || (0..DIM).flat_map(|a| (0..a).map(move |b| [a, b]));
        let (none, hub, all) = (
            Vec::new(),
            pairs().filter(|pair| pair[1] == 0 || pair[0] == pair[1] + 1).collect(),
            pairs().collect::<Vec<_>>(),
        );
        for (coupled, cap) in [(none, 200), (hub, 1_200), (all, 6_000)] {
            let together = |x: &[f64]| coupled.iter().map(|&[a, b]| 0.3 * x[a] * x[b]).sum::<f64>();
            let oracle = zo_oracle::from_potential(DIM, |x| {
                together(x) + x.iter().map(|x| x.exp()).sum::<f64>()
            });
            let (parameters, stream) = (Parameters::new(&[0.0; DIM]).unwrap(), &mut Stream::new(1));
            let mut ledger = Ledger::default();
            let found = ledger.transact(&oracle, Phase::Climb, u64::MAX, |account| {
                let reader = Reader::new(account, &parameters, NoiseContract::Exact);
                let mut ascent = Ascent::new(vec![0.0; DIM], &[], reader, stream);
                ascent.read_centre()?;
                ascent.couplings(&(0..DIM).map(|axis| (axis, 0.2)).collect::<Vec<_>>(), (0.04, 0.0))
            });
            let found = found.unwrap();
            let is_right = |(pair, mixed): &([usize; 2], f64)| {
                coupled.contains(pair) && (mixed - 0.012).abs() < 1e-9
            };
            assert!(found.iter().all(is_right) && found.len() == coupled.len(), "{}", found.len());
            assert!(ledger.costs().total() <= cap, "{:?}", ledger.costs());
        }
    }
}
