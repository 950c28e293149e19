//! What the loop has found, from its state and the draws.

use std::collections::BTreeMap;

use zo_convergence::describe::variance;
use zo_ledger::Draws;
use zo_space::Parameters;
use zo_transport::Map;

use super::{Loop, Task};
use crate::findings::{Findings, LEAST_SHARE};
use crate::lasting::Lasting;
use crate::{LogEvidence, Mode};

/// A mode is missed if it has less than this of its share of the draws. Its Gaussian is too rough to ask for more.
const LEAST_VISITED: f64 = 0.3;
/// Draws that are looked at, which tell a share of 2% to a tenth of itself.
const DRAWS_LOOKED_AT: usize = 4_000;
/// Draws lack mass if a deviation is under this share of the network's, whose chains are a little too hot.
const LEAST_SPREAD: f64 = 0.65;

impl Loop {
    /// `parameters` are those whose free coordinates it works in.
    pub(crate) fn add_to(&self, found: &mut Findings, run: &Lasting, parameters: &Parameters) {
        found.is_hurried = self.tally.is_hurried;
        found.lacks_mass |= self.tally.has_heavy_weights || self.tally.is_unmixed;
        found.evidence = self
            .log_evidence()
            .map(|(value, error)| LogEvidence { value, error })
            .or(found.evidence);
        found.coverage.iter_mut().for_each(|own| own.scouts = self.tally.far_probes);
        let is_on_the_map = match &self.task {
            Task::Draw(kernel) => {
                found.acceptance_rate = kernel.acceptance_rate();
                self.network.is_none()
            }
            Task::Unadjusted(_) => true,
            _ => return,
        };
        let draws = self
            .network
            .as_ref()
            .map_or(Vec::new(), |_| some_free_draws(&run.record.draws, parameters));
        let cloud = self.network.as_ref().filter(|_| is_on_the_map).map(|own| own.cloud());
        found.modes = self.weighed_modes(cloud.as_ref().unwrap_or(&draws), run, parameters);
        if is_on_the_map && !run.record.draws.is_empty() {
            found.missed_mode =
                missed_mode(&self.modes, &self.map.map, &run.record.draws, parameters)
                    .or(found.missed_mode.take());
            let spread = |points: &[Vec<f64>], j: usize| {
                variance(&points.iter().map(|own| own[j]).collect::<Vec<_>>()).sqrt()
            };
            found.lacks_mass |= cloud.is_some_and(|cloud| {
                (0..parameters.dim()).any(|j| spread(&draws, j) < LEAST_SPREAD * spread(&cloud, j))
            });
        }
    }

    /// Those that have some of the free `points`, the heaviest first.
    fn weighed_modes(
        &self,
        points: &[Vec<f64>],
        run: &Lasting,
        parameters: &Parameters,
    ) -> Vec<Mode> {
        let Some(best) = run.ledger.best() else { return Vec::new() };
        let Some(network) = self.network.as_ref().filter(|own| own.has_several_modes()) else {
            return vec![Mode { point: best.point.clone(), share: 1.0 }];
        };
        let mut modes = BTreeMap::new();
        for (label, point) in network.basins(points).into_iter().zip(points) {
            modes.entry(label).or_insert((0, f64::INFINITY, parameters.constrain(point))).0 += 1;
        }
        let paid: Vec<_> = run
            .ledger
            .evaluations()
            .iter()
            .chain([best])
            .filter_map(|paid| Some((paid.potential?, &paid.point)))
            .collect();
        let free: Vec<_> = paid.iter().map(|own| parameters.unconstrain(own.1)).collect();
        for (label, (potential, point)) in network.basins(&free).into_iter().zip(paid) {
            if let Some(mode) = modes.get_mut(&label).filter(|mode| potential < mode.1) {
                (mode.1, mode.2) = (potential, point.clone());
            }
        }
        let mut modes: Vec<_> = modes
            .into_values()
            .map(|(count, _, point)| Mode { point, share: f64::from(count) / points.len() as f64 })
            .collect();
        modes.sort_by(|a, b| b.share.total_cmp(&a.share));
        modes
    }
}

/// A mode that the `draws` lack, and that their `map` does not reach: its place, and its share of the mass.
pub(crate) fn missed_mode(
    modes: &[zo_explore::Mode],
    map: &Map,
    draws: &Draws,
    parameters: &Parameters,
) -> Option<(Vec<f64>, f64)> {
    let draws = (modes.len() > 1).then(|| some_free_draws(draws, parameters))?;
    let is_missed = |(mode, share): &(&zo_explore::Mode, f64)| {
        let visits = || draws.iter().filter(|draw| mode.covers(draw)).count() as f64;
        *share > LEAST_SHARE
            && !map.reaches(&mode.frame.centre())
            && visits() < LEAST_VISITED * share * draws.len() as f64
    };
    let (mode, share) = modes.iter().zip(zo_explore::Mode::shares(modes)).find(is_missed)?;
    Some((parameters.constrain(&mode.frame.centre()), share))
}

fn some_free_draws(draws: &Draws, parameters: &Parameters) -> Vec<Vec<f64>> {
    let stride = draws.len() * draws.chains() / DRAWS_LOOKED_AT + 1;
    draws.iter().step_by(stride).map(|draw| parameters.unconstrain(draw)).collect()
}
