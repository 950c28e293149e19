//! The frozen kernel of a mixture. It proposes independently (Tierney, 1994), and so jumps between the parts.
//! Where the mixture is too light a chain would wait long for that, so there it mostly walks.

use serde::{Deserialize, Serialize};
use zo_random::Stream;
use zo_transport::{Basis, Mixture, Site};

/// However deep a trap, this share of the moves are jumps, since one that is accepted leaves it.
const LEAST_JUMPS: f64 = 0.2;
/// A walk turns by at most the first, and down to the second share of that, for narrower places.
const WALK_ANGLES: (f64, f64) = (1.0, 0.15);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Kernel {
    pub(super) mixture: Mixture,
    /// The logarithm of the density over the mixture's, above which walks take the place of jumps.
    pub(super) trap_level: f64,
}

pub(super) enum Move {
    Jump,
    /// With its odds under the mixture.
    Walk(f64),
    /// A walk that left the box. Its place in the batch goes to a draw that only the evidence uses.
    Stay,
}

/// One proposal for each chain.
pub(super) struct Round {
    pub(super) moves: Vec<Move>,
    pub(super) sites: Vec<Site>,
    /// Of the mixture, for those that are not walks.
    pub(super) tries: usize,
}

impl Kernel {
    pub(super) fn can_walk(&self) -> bool {
        self.trap_level < f64::INFINITY
    }

    fn walk_chance(&self, log_ratio: f64) -> f64 {
        1.0 - (self.trap_level - log_ratio).exp().clamp(LEAST_JUMPS, 1.0)
    }

    /// A chain that has met density is at a site, with the logarithm of that over the mixture's.
    pub(super) fn propose<'a>(
        &self,
        basis: &Basis,
        chains: impl Iterator<Item = Option<(&'a Site, f64)>>,
        stream: &mut Stream,
    ) -> Round {
        let (mut moves, mut points, mut tries) = (Vec::new(), Vec::new(), 0);
        for chain in chains {
            let walk =
                chain.filter(|chain| stream.uniform() < self.walk_chance(chain.1)).map(|chain| {
                    let angle = WALK_ANGLES.0 * WALK_ANGLES.1.powf(stream.uniform());
                    self.mixture.walk(basis, chain.0, angle, stream)
                });
            if let Some(Some((point, log_odds))) = walk {
                moves.push(Move::Walk(log_odds));
                points.push(point);
            } else {
                let (drawn, took) = self.mixture.draw(basis, 1, stream);
                moves.push(if walk.is_some() { Move::Stay } else { Move::Jump });
                points.extend(drawn);
                tries += took;
            }
        }
        Round { moves, sites: basis.sites(points), tries }
    }

    /// The logarithm of Hastings's ratio for a move between points with these log-ratios.
    pub(super) fn log_acceptance(&self, kind: &Move, here: f64, there: f64) -> f64 {
        let [from, to] = [here, there].map(|log_ratio| self.walk_chance(log_ratio));
        match kind {
            Move::Jump => there - here + ((1.0 - to) / (1.0 - from)).ln(),
            Move::Walk(log_odds) => there - here + log_odds + (to / from).ln(),
            Move::Stay => f64::NEG_INFINITY,
        }
    }
}

#[cfg(test)]
mod tests {
    use zo_convergence::describe::variance;
    use zo_space::{Direct, Parameters};
    use zo_transport::{Frame, Part, Reference};

    use super::*;

    #[test]
    fn a_move_leaves_the_target_as_it_is_whatever_the_mixture() {
        const CHAINS: usize = 200_000;
        let parameters = Parameters::new(&[0.0]).unwrap();
        let (direct, around) = (Direct::new(&parameters), Frame::diagonal(&[0.0], &[3.0]));
        let reference = Reference::new(&parameters, &direct, &around, &[]);
        let basis = Basis { direct, reference, maps: Vec::new() };
        // Too narrow and to one side of the target, a standard normal, whose left is then a trap.
        let patch = Part::Patch(Frame::diagonal(&[0.7], &[0.5]));
        let groups = vec![(0.99, vec![(1.0, patch)]), (0.01, vec![(1.0, Part::Reference)])];
        let kernel = Kernel { mixture: Mixture::new(groups, 0.3), trap_level: 1.0 };
        let log_ratios = |sites: &[Site]| -> Vec<f64> {
            let logs = sites.iter().zip(kernel.mixture.log_densities(&basis, sites));
            logs.map(|(site, log)| -0.5 * site.point[0].powi(2) - log).collect()
        };

        let mut stream = Stream::new(1);
        let from = basis.sites((0..CHAINS).map(|_| stream.normals(1)).collect());
        let here = log_ratios(&from);
        let round = kernel.propose(&basis, from.iter().zip(here.clone()).map(Some), &mut stream);
        let there = log_ratios(&round.sites);
        assert!(
            round.moves.iter().filter(|kind| matches!(kind, Move::Walk(_))).count() > CHAINS / 5
        );

        let shift = |n: usize| {
            let chance = kernel.log_acceptance(&round.moves[n], here[n], there[n]).exp().min(1.0);
            chance * (round.sites[n].point[0] - from[n].point[0])
        };
        let shifts: Vec<f64> = (0..CHAINS).map(shift).collect();
        let (mean, error) = (
            shifts.iter().sum::<f64>() / CHAINS as f64,
            (variance(&shifts) / CHAINS as f64).sqrt(),
        );
        assert!(mean.abs() < 4.0 * error, "{mean} ± {error}");
    }
}
