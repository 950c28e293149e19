//! What an emulation has found.

use zo_emulate::Ending;

use super::Emulation;
use crate::findings::{Findings, Halt, LEAST_SHARE};
use crate::lasting::Lasting;
use crate::{Coverage, Mode};

/// In standard deviations. A larger one says no more, and may not be finite.
const MOST_TOLD_BIAS: f64 = 1e3;

impl Emulation {
    pub(crate) fn findings(&self, run: &Lasting) -> Findings {
        let inherited = run.inherited.clone();
        let Some(report) = self.learner.report() else { return inherited };
        let mut modes: Vec<_> =
            report.modes.into_iter().map(|(point, share)| Mode { point, share }).collect();
        let rival = modes[1..].iter().max_by(|a, b| a.share.total_cmp(&b.share));
        let has_several = run.halt == Some(Halt::Emulation(Ending::SeveralModes));
        let missed = rival.filter(|rival| has_several || rival.share > LEAST_SHARE);
        let missed_mode = missed.map(|rival| (rival.point.clone(), rival.share));
        modes.sort_by(|a, b| b.share.total_cmp(&a.share));
        let coverage = Coverage {
            climbed: run.ledger.costs().climb,
            scouts: report.scouts,
            swept: 0,
            is_confined: (0..run.parameters.dim()).all(|j| run.parameters.is_confined(j)),
            is_emulated: true,
        };
        Findings {
            noise_sd: report.noise_sd,
            bias: report.bias.min(MOST_TOLD_BIAS),
            missed_mode: missed_mode.or(inherited.missed_mode.clone()),
            modes,
            coverage: Some(coverage),
            evidence: self.drawing.as_ref().and_then(|own| own.evidence),
            ..inherited
        }
    }
}
