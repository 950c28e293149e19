//! Chains that run on the surrogate alone, and whose points are [held](crate::holds) for their weights.

use zo_ledger::{Reader, Record};
use zo_oracle::OracleError;
use zo_random::Stream;

use super::Metropolis;
use super::kernel::State;
use crate::Settings;
use crate::backlog::Held;
use crate::holds::Holds;

/// Weighed points tell a mean best if their variance is larger than the target's by about the first over the
/// dimension and the second. The tails, whose weights an error of the surrogate makes largest, gain most.
const HEAT: (f64, f64) = (2.0, 2.0);
/// Moves on the surrogate that forget a start. They cost no evaluation.
const BURN_IN: usize = 10;

impl Metropolis {
    pub(super) fn begin_to_hold(&mut self, chains: usize, stream: &mut Stream) {
        let dim = self.kernel.surrogate.map.frame.dim();
        self.kernel.heat += HEAT.0 / (dim as f64 + HEAT.1);
        let settled = |_| {
            let start = self.kernel.state_at(stream.normals(dim));
            (0..BURN_IN).fold(start, |state, _| self.kernel.propose(&state, 0.0, stream).1)
        };
        let states = (0..chains).map(settled).collect();
        self.holds = Some((Holds::new(chains, &self.recipe), states));
    }

    /// One batch of proposals, if the chains hold them. Returns whether it looked at the diagnostics.
    pub(super) fn hold_a_batch(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<bool, OracleError> {
        let Some((holds, kept_states)) = &mut self.holds else { return Ok(false) };
        let (mut states, turns): (Vec<State>, _) =
            (kept_states.clone(), holds.turns(holds.wanted(record, reader, settings)));
        let propose = |chain: usize| {
            states[chain] = self.kernel.propose(&states[chain], 0.0, stream).1;
            (chain, states[chain].clone())
        };
        let (proposals, map): (Vec<_>, _) =
            (turns.into_iter().map(propose).collect(), self.kernel.surrogate.map.prepare());
        let places: Vec<_> = proposals.iter().map(|(_, state)| map.to_point(&state.z)).collect();
        let readings = reader.read(stream, places.len(), |k| places[k].0.clone())?;
        for (((chain, state), (free, log_volume)), reading) in
            proposals.into_iter().zip(places).zip(readings)
        {
            let log_weight = self.kernel.heated_potential(&state) + log_volume
                - reading.potential
                - reading.penalty;
            if reading.tilt != 0.0 {
                self.tilt.observe(&state.z, reading.tilt);
            }
            let (point, expected) = (reader.parameters().constrain(&free), reading.expected());
            if reader.dim() <= zo_transport::MOST_DENSE && reader.is_plausible(expected) {
                self.known.evidence.push(free, expected);
            }
            let held = Held {
                point,
                log_density: reading.log_density.max(f64::MIN),
                extras: reading.extras,
            };
            holds.offer(chain, log_weight, held);
        }
        *kept_states = states;
        Ok(holds.release((record, settings.ess), reader.parameters(), stream))
    }
}
