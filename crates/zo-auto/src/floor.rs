//! A function that is level where the mass seems to be, and nowhere lower. It may be meant so, to sample a box or the
//! priors. Or it has a floor, as log(L + 1e-300) does, and all its mass is in a peak that has not been climbed.

use zo_explore::Mode;
use zo_space::Parameters;

use crate::lasting::Lasting;

/// People write floors of 1e-6 and below.
const HIGHEST_FLOOR: f64 = -12.0;
/// Values differ if by more than this share of their size, which the rounding of priors and Jacobians does not reach.
const ROUNDING: f64 = 1e-9;
/// A value this much lower is somebody's way to write "no density".
const WALL_HEIGHT: f64 = 1e8;
/// A value this near to a uniform law's is taken for one.
const NORMALISED: f64 = 0.05;

/// The function's own value there, without the priors.
#[derive(Clone, Copy)]
pub(crate) struct Level(pub(crate) f64);

impl Level {
    /// At `mode` and at all draws. Zero and the uniform law's value are left out, which people write on purpose.
    pub(crate) fn of(run: &Lasting, parameters: &Parameters, mode: &Mode) -> Option<Self> {
        let (free, draws) = (mode.frame.centre(), &run.record.draws);
        let prior = run.parameters.log_prior(&parameters.constrain(&free));
        let level = Self(-mode.potential - parameters.log_jacobian(&free) - prior);
        let is_lower = |value: f64| (-WALL_HEIGHT..-level.tolerance()).contains(&(value - level.0));
        let mut drawn =
            draws.iter().zip((0..draws.chains()).flat_map(|chain| draws.log_densities(chain)));
        if values(run).any(|(value, _)| is_lower(value))
            || drawn.any(|(point, value)| level.is_below(value - run.parameters.log_prior(point)))
        {
            return None;
        }
        let flat = (0..parameters.dim()).filter(|&j| run.parameters.prior(j).is_none());
        let log_volume: f64 = flat
            .map(|j| parameters.whole_range(j))
            .map(|side| (side.upper() - side.lower()).ln())
            .sum();
        (level.0.abs() > NORMALISED && (level.0 + log_volume).abs() > NORMALISED).then_some(level)
    }

    pub(crate) fn is_a_floor(self) -> bool {
        self.0 < HIGHEST_FLOOR
    }

    /// Where the function is highest, if it has been above this level.
    pub(crate) fn highest_point_above(self, run: &Lasting) -> Option<&[f64]> {
        let (highest, point) = values(run).max_by(|a, b| a.0.total_cmp(&b.0))?;
        self.is_below(highest).then_some(point)
    }

    fn is_below(self, value: f64) -> bool {
        value > self.0 + self.tolerance()
    }

    fn tolerance(self) -> f64 {
        ROUNDING * (1.0 + self.0.abs())
    }
}

/// The function's own log-densities, with their points. The best one is there however the ledger has been thinned.
fn values(run: &Lasting) -> impl Iterator<Item = (f64, &[f64])> {
    let paid = run.ledger.best().into_iter().chain(run.ledger.evaluations());
    paid.filter_map(|paid| {
        Some((-paid.potential? - run.parameters.log_prior(&paid.point), &paid.point[..]))
    })
}
