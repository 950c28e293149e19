//! How well a surrogate predicted a batch that it had not seen.

use serde::{Deserialize, Serialize};
use zo_convergence::describe::median;
use zo_transport::Weighed;

use crate::surrogate::Probe;

/// An error that is larger counts as this.
const WORST_ERROR: f64 = 1e3;
/// A point matters if its true potential is within the edge of the mass and it has this leverage, or in proportion.
const RELEVANT_LEVERAGE: f64 = 25.0;
/// It is a surprise if it is denser than predicted by this in logarithms, plus so many times the typical error.
const SURPRISE: (f64, f64) = (1.5, 2.5);
/// Past this typical error, a surrogate expects nothing.
const USELESS_ERROR: f64 = 5.0;
/// A typical error below this hardly slows the draws.
const SLIGHT_ERROR: f64 = 0.3;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Score {
    /// The effective number of the proposal law's draws, as a share of their number.
    pub(crate) efficiency: f64,
    /// The typical size of the error at those that have density. It still ranks surrogates that are all too poor to use.
    pub(crate) error: f64,
    /// The share of them that have density.
    pub(crate) support: f64,
    /// The function less the surrogate, at those.
    pub(crate) offset: f64,
    /// That of the values.
    pub(crate) noise_variance: f64,
}

impl Score {
    pub(crate) fn is_accurate(&self) -> bool {
        self.error < 0.5 * SLIGHT_ERROR
    }

    pub(crate) fn is_useless(&self) -> bool {
        self.error >= USELESS_ERROR
    }

    /// That of a surrogate which has not been tested.
    pub(crate) const UNKNOWN: Self = Self {
        efficiency: 0.0,
        error: WORST_ERROR,
        support: 0.0,
        offset: 0.0,
        noise_variance: 0.0,
    };

    pub(crate) fn new(probes: &[Probe], potentials: &[f64], noise_variance: f64) -> Self {
        let draws = || {
            probes
                .iter()
                .zip(potentials)
                .filter_map(|(probe, f)| Some((probe.proposal? - f, f - probe.predicted)))
        };
        let errors = || draws().map(|own| own.1).filter(|error| error.is_finite());
        let Some(offset) = median(errors()) else { return Self::UNKNOWN };
        let (count, finite) = (draws().count() as f64, errors().count() as f64);
        let error =
            (errors().map(|own| (own - offset).abs().min(WORST_ERROR).ln_1p()).sum::<f64>()
                / finite)
                .exp_m1();
        // A few weights cannot tell an efficiency below one over their number, but normal errors can.
        let efficiency = (Weighed::from_logs(draws().map(|own| own.0)).effective() / count)
            .min((-error * error).exp().max(1e-6));
        Self { efficiency, error, support: finite / count, offset, noise_variance }
    }

    /// Lower is better. A fall of 0.1 is a fall of the error by a tenth, or the like of the points without density.
    pub(crate) fn roughness(&self) -> f64 {
        (SLIGHT_ERROR + self.error).ln() - self.support.max(1e-3).ln()
    }

    /// How far below the prediction a true potential must lie to be no chance.
    pub(crate) fn margin(&self) -> f64 {
        SURPRISE.0 + SURPRISE.1 * self.error
    }

    /// How much denser than expected a point with this `potential` is, in logarithms.
    pub(crate) fn excess(&self, probe: &Probe, potential: f64) -> f64 {
        probe.predicted + self.offset - potential
    }

    /// Whether a point is far denser than expected, and so dense that the like of it would move a variance.
    pub(crate) fn is_a_surprise(&self, probe: &Probe, potential: f64) -> bool {
        let (excess, weight) =
            (self.excess(probe, potential), (probe.leverage / RELEVANT_LEVERAGE).clamp(0.2, 1e3));
        !self.is_useless() && excess > self.margin() && probe.height - excess < weight.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn probe(height: f64, leverage: f64) -> Probe {
        Probe { point: Vec::new(), predicted: 0.0, height, leverage, proposal: Some(0.0) }
    }

    #[test]
    fn normal_errors_and_missing_density_each_cost_their_share() {
        let (probes, errors): (Vec<_>, _) = (
            (0..20_000).map(|_| probe(0.0, 1.0)).collect(),
            zo_random::Stream::new(1).normals(20_000),
        );
        let potential =
            |(k, error): (usize, &f64)| if k % 4 == 0 { f64::INFINITY } else { 1e6 + 0.5 * error };
        let score =
            Score::new(&probes, &errors.iter().enumerate().map(potential).collect::<Vec<_>>(), 0.0);
        // The standard errors are 0.003 and 0.005.
        assert!(
            (score.efficiency - 0.75 * (-0.25f64).exp()).abs() < 0.012
                && (score.offset - 1e6).abs() < 0.02,
            "{score:?}"
        );
        assert!(
            score.support == 0.75
                && Score::new(&probes[..9], &[f64::INFINITY; 9], 0.0).is_useless()
        );
    }

    #[test]
    fn a_surprise_is_denser_than_expected_and_would_move_a_variance() {
        let score = Score { error: 0.1, ..Score::UNKNOWN };
        assert!(score.is_a_surprise(&probe(2.0, 25.0), -3.0));
        assert!(
            !score.is_a_surprise(&probe(0.0, 25.0), -1.0)
                && !score.is_a_surprise(&probe(5.0, 25.0), -3.0)
        );
        assert!(score.is_a_surprise(&probe(5.0, 400.0), -3.0));
    }
}
