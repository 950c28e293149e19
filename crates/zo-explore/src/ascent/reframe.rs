//! A Gaussian measured again, away from the mode.
//!
//! Where a few parameters are the scales of many, the mode is far from the mass, and the correlations there are of no
//! use. A regression could not learn so many again, but a Hessian with the scales held can.

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::{Frame, Map};

use super::Ascent;
use crate::stencil::Shape;

/// The Gaussian at the centre of `map` that keeps its drivers' axes, and fits the function along all others.
#[doc(hidden)]
pub fn reframe(
    map: &Map,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Frame>, OracleError> {
    let Some(frame) = map.secant_frame(map.driving_parameters()) else { return Ok(None) };
    let mut ascent = Ascent::new(frame.centre(), &[], reader.clone(), stream).with_axes_of(&frame);
    ascent.read_centre()?;
    if !ascent.potential.is_finite() {
        return Ok(None);
    }
    let aim = ascent.aim();
    let mut stencil = ascent.probe(aim.bend.sqrt(), aim)?;
    for axis in 0..map.drivers {
        stencil.slices[axis].shape = Shape::Walled;
        (ascent.model.widths[axis], ascent.model.gradient[axis]) = (1.0, 0.0);
    }
    ascent.turn_axes(&stencil.slices, ascent.noise.max(stencil.grain))?;
    ascent.search_line(&ascent.model.step(), (ascent.potential, ascent.point.clone()))?;
    Ok(Some(ascent.mode().frame))
}
