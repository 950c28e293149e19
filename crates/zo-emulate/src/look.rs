//! What one fit shows, and the errors that follow from that.

use zo_random::Stream;

use crate::audit::Audit;
use crate::brief::Brief;
use crate::doubt::Doubt;
use crate::emulator::Emulator;
use crate::fit::Fit;
use crate::level::level;
use crate::profile::{Distrust, Outpost, outposts};
use crate::reach::Reach;
use crate::values::Values;

/// What counts as bias at the outposts. Far out the regression knows next to nothing, and only a value can tell more.
const DISTRUST: Distrust = Distrust { deviations: 1.5, share: 0.5 };

pub(crate) struct Look<'a> {
    pub(crate) emulator: &'a Emulator,
    pub(crate) doubt: Doubt<'a>,
    pub(crate) reach: Reach<'a>,
    pub(crate) outposts: Vec<Outpost>,
    /// The log evidence.
    pub(crate) level: f64,
}

/// Those of one fit.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Errors {
    /// Of the worst summary: from within the cloud's reach, from the scouts' mass, and from other modes.
    pub(crate) within: f64,
    pub(crate) beyond: f64,
    pub(crate) of_rivals: f64,
    /// The log evidence, and its deviation.
    pub(crate) level: f64,
    pub(crate) of_the_level: f64,
}

impl Errors {
    pub(crate) fn bias(&self) -> f64 {
        self.within.hypot(self.beyond.max(self.of_rivals))
    }
}

impl<'a> Look<'a> {
    pub(crate) fn new(
        emulator: &'a Emulator,
        fit: &'a Fit,
        brief: &Brief<'_>,
        stream: &mut Stream,
    ) -> Self {
        let (level, _) = level(emulator, &fit.cloud.points, &fit.cloud.weights, stream);
        Self {
            doubt: Doubt::new(emulator, &fit.cloud, brief.wants_evidence, stream),
            reach: Reach::new(&fit.cloud, &fit.view),
            outposts: outposts(emulator, &fit.cloud, level),
            emulator,
            level,
        }
    }

    /// The regression has understated its errors by this `factor`.
    pub(crate) fn errors(&self, factor: f64, audit: &Audit, values: &Values) -> Errors {
        let Self { emulator, doubt, reach, level, .. } = self;
        let is_outside = |mass: &(&[f64], f64)| !reach.covers(mass.0);
        let scouts = audit.scouts.shares(values, *level).filter(is_outside);
        let scouts = scouts.filter(|mass| !audit.is_known(mass.0));
        let scouts = scouts.map(|(point, share)| (point, share * self.lack_at(point, values)));
        let of_values = emulator.share_of_holes().hypot(emulator.process.doubt_of_the_lift());
        let of_the_rim = doubt.of_the_edges.hypot(self.of_the_outposts(factor));
        Errors {
            within: (factor * doubt.of_the_fit).hypot(of_the_rim).hypot(of_values),
            beyond: reach.shift_by(scouts),
            of_rivals: reach.shift_by(audit.shares_of_rivals(*level).filter(is_outside)),
            level: *level,
            of_the_level: (factor * doubt.of_the_level).hypot(of_values),
        }
    }

    /// The share of the density at a known point that the draws lack.
    fn lack_at(&self, point: &[f64], values: &Values) -> f64 {
        let log_ratio = self.emulator.log_density(point) + values.potential_at(point);
        if self.reach.adjoins(point) { -log_ratio.min(0.0).exp_m1() } else { 1.0 }
    }

    fn of_the_outposts(&self, factor: f64) -> f64 {
        let distrust = Distrust { deviations: DISTRUST.deviations * factor.max(1.0), ..DISTRUST };
        let shift = |own: &Outpost| {
            let point = self.reach.view.point(&own.z);
            self.reach.shift_by([(point.as_slice(), own.gain(distrust))].into_iter())
        };
        self.outposts.iter().map(shift).fold(0.0, f64::max)
    }
}
