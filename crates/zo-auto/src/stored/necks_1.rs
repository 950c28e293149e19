//! Version 1 stored the necks of funnels, and judged the draws by them when it was asked. That verdict must not be lost.

use std::f64::consts::TAU;

use zo_convergence::describe::variance;
use zo_ledger::Draws;
use zo_space::Parameters;

use super::layout_1::{Neck, Necks};

/// A neck with less of the mass moves no summary.
const LEAST_SHARE: f64 = 0.003;
/// The draws lack it if they have less than this of their share there, less a few for chance.
const LEAST_VISITED: (f64, f64) = (0.4, 2.0);

impl Necks {
    /// A parameter whose neck the draws lack.
    pub(super) fn missed_by(&self, draws: &Draws, parameters: &Parameters) -> Option<usize> {
        let level = self.level?;
        self.found
            .iter()
            .find(|neck| neck.is_missed_by(draws, parameters, level))
            .map(|neck| neck.parameter)
    }
}

impl Neck {
    /// `level` is the typical value of the function less a surrogate that fits.
    fn is_missed_by(&self, draws: &Draws, parameters: &Parameters, level: f64) -> bool {
        let beyond: Vec<f64> = draws
            .iter()
            .map(|draw| {
                self.side
                    * (parameters.unconstrain_one(self.parameter, draw[self.parameter])
                        - self.start)
            })
            .collect();
        let (count, sd) = (beyond.len() as f64, variance(&beyond).sqrt());
        let density = (level - self.potential).exp() / TAU.sqrt();
        // The tail is taken to be that of the Gaussian through the draws' peak and the density found here. The
        // draws' own deviation would shorten it, since they lack it.
        let (distance, height) =
            (-beyond.iter().sum::<f64>() / count, -(density * sd * TAU.sqrt()).ln());
        let length = distance.max(sd) / (2.0 * height).max(1.0);
        let share = (density * length).min(0.5);
        let visits = beyond.iter().filter(|distance| **distance > 0.0).count() as f64;
        share > LEAST_SHARE && visits < LEAST_VISITED.0 * share * count - LEAST_VISITED.1
    }
}
