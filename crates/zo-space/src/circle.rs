//! Angles.

use std::f64::consts::TAU;

use zo_oracle::Bound;

/// The same angle, strictly inside `turn`.
#[doc(hidden)]
pub fn wrap(angle: f64, turn: Bound) -> f64 {
    let (lower, upper) = (turn.lower(), turn.upper());
    if lower < angle && angle < upper {
        return angle;
    }
    (lower + (angle - lower).rem_euclid(upper - lower)).clamp(lower.next_up(), upper.next_down())
}

/// Moves one column of some chains by whole turns, so that its seam lies opposite its circular mean, and its
/// mean within `turn`. Each chain holds one draw of `dim` values after another.
#[doc(hidden)]
pub fn unwrap_column(chains: &mut [Vec<f64>], [column, dim]: [usize; 2], turn: Bound) {
    let (lower, period) = (turn.lower(), turn.upper() - turn.lower());
    let mut angles: Vec<&mut f64> =
        chains.iter_mut().flat_map(|chain| chain.iter_mut().skip(column).step_by(dim)).collect();
    let sum =
        |of: fn(f64) -> f64| angles.iter().map(|x| of(TAU * (**x - lower) / period)).sum::<f64>();
    let centre = lower + period * sum(f64::sin).atan2(sum(f64::cos)) / TAU;
    let turns: Vec<f64> = angles.iter().map(|x| ((**x - centre) / period).round()).collect();
    let mean = angles.iter().zip(&turns).map(|(x, turns)| **x - period * turns).sum::<f64>()
        / turns.len() as f64;
    let back = ((mean - lower) / period).floor();
    angles.iter_mut().zip(turns).for_each(|(x, turns)| **x -= period * (turns + back));
}
