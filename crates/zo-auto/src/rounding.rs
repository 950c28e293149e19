//! Mass that lies within rounding of a bound, where no double can stand for it.

use zo_ledger::Draws;
use zo_space::Parameters;

/// The draws are counted in the last two stretches of the free coordinate before the doubles end. Each is this share of
/// the way there, and at least a factor of 100 in the distance from the bound.
const STRETCH: (f64, f64) = (0.125, 4.6);
/// A share of the mass that moves a mean by about its Monte Carlo error.
const MOST_LOST: f64 = 0.015;
/// The mass beyond is taken as at most this many times that of the last stretch.
const LONGEST_TAIL: f64 = 6.0;

/// A parameter whose draws do not thin out before that end.
pub(crate) fn cut_by_rounding(draws: &Draws, parameters: &Parameters) -> Option<usize> {
    let is_cut = |j: usize, side: f64| {
        let bound = parameters.bounds()[j];
        let last = if side > 0.0 { bound.upper().next_down() } else { bound.lower().next_up() };
        if !(if side > 0.0 { bound.upper() } else { bound.lower() }).is_finite() {
            return false;
        }
        let end = (side * bound.unconstrain(last)).min(parameters.reach(j));
        let length = (STRETCH.0 * end.abs()).max(STRETCH.1);
        let share_beyond = |depth: f64| {
            let threshold = side * bound.constrain(side * depth);
            draws.iter().filter(|draw| side * draw[j] > threshold).count() as f64
                / (draws.len() * draws.chains()) as f64
        };
        let (outer, both) = (share_beyond(end - length), share_beyond(end - 2.0 * length));
        // The sum of a geometric tail.
        outer * (outer / (both - 2.0 * outer).max(0.0)).min(LONGEST_TAIL) > MOST_LOST
    };
    (0..parameters.dim())
        .find(|&j| !parameters.is_periodic(j) && (is_cut(j, -1.0) || is_cut(j, 1.0)))
}
