//! A cost in place of a log-density. Its mass flees from the one place where the model fits, to the bounds or beyond.

use zo_ledger::{Reader, View};
use zo_random::Stream;

use crate::ascent::Ascent;
use crate::{ExploreError, Mode};
use zo_transport::linear::between;

/// A mode is pressed against an end if it has come this much nearer to that than the start, or than the middle of a box.
const PRESSED: f64 = 0.05;
/// The log-density must sag this far below a chord, beyond so many deviations of the noise.
const SAG: (f64, f64) = (3.0, 6.0);
/// A trough is clear of a parameter's ends if its width in the free coordinate is below this. Against one it is 1.
const CLEAR: f64 = 0.6;
/// It lies at least this far below a mode.
const DEPTH: f64 = 20.0;

/// Which parameters of `mode` are pressed against an end.
fn pressed(mode: &Mode, reader: &Reader<'_>) -> Vec<usize> {
    let (parameters, centre) = (reader.parameters(), mode.frame.centre());
    let start = parameters.free_start();
    let is_pressed = |&j: &usize| {
        let (bound, reach) = (parameters.bounds()[j], -PRESSED.ln());
        match (bound.lower().is_finite(), bound.upper().is_finite()) {
            (true, true) => centre[j].abs() > reach,
            (true, false) => centre[j] < start[j] - reach,
            (false, true) => centre[j] > start[j] + reach,
            (false, false) => false,
        }
    };
    (0..reader.dim()).filter(is_pressed).collect()
}

/// The trough that explains why most parameters of `mode` are on a bound, in the user's coordinates.
pub(crate) fn trough_behind(
    mode: &Mode,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Vec<f64>>, ExploreError> {
    let (parameters, pressed) = (reader.parameters(), pressed(mode, reader));
    if 2 * pressed.len() < reader.dim() {
        return Ok(None);
    }
    // A climb downhill would lead a real log-density to its worst places, so it must first be seen to curve upwards.
    let mut inside = parameters.free_start();
    pressed.iter().filter(|&&j| parameters.is_confined(j)).for_each(|&j| inside[j] = 0.0);
    let (from, to) = (parameters.constrain(&mode.frame.centre()), parameters.constrain(&inside));
    let stop = |k: usize| parameters.unconstrain(&between(&from, &to, k as f64 / 2.0));
    let heights: Vec<f64> =
        reader.read(stream, 3, stop)?.iter().map(|own| own.log_density).collect();
    let sag = heights[0].midpoint(heights[2]) - heights[1];
    if !(sag.is_finite() && sag > SAG.0 + SAG.1 * reader.recipe().reading_variance().sqrt()) {
        return Ok(None);
    }
    let is_behind = |trough: &Mode| {
        let (widths, height) = (
            trough.frame.widths(),
            trough.potential + parameters.log_jacobian(&trough.frame.centre()),
        );
        // A density that falls to zero at an end is lowest there, where rounding makes it look narrow.
        let at_an_end = self::pressed(trough, reader);
        pressed
            .iter()
            .all(|&j| widths[j] < CLEAR && !(parameters.is_confined(j) && at_an_end.contains(&j)))
            && height < heights[0] - DEPTH
    };
    Ok(trough(reader, stream)?
        .filter(is_behind)
        .map(|trough| parameters.constrain(&trough.frame.centre())))
}

/// The mode that the function would have with the other sign.
pub(crate) fn trough(
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Mode>, ExploreError> {
    let negated = reader.with_view(View::Negated).with_least_potential(f64::INFINITY);
    match Ascent::new(reader.parameters().free_start(), &[], negated, stream).climb(u64::MAX) {
        Err(ExploreError::Oracle(error)) => Err(error.into()),
        trough => Ok(trough.ok().flatten()),
    }
}
