//! The function's profile along each axis of a frame, out to where its mass ends.

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::{Evidence, Frame, MOST_DENSE, Map};

/// Each side is walked to where a normal has fallen as far as at so many deviations.
const DEPTHS: [f64; 7] = [0.6, 1.2, 1.8, 2.4, 3.0, 3.6, 4.3];
/// The limits of a stride, over the one before.
const STRIDES: (f64, f64) = (0.3, 2.5);

/// One side of one axis.
#[derive(Clone, Copy)]
struct Walk {
    /// In the frame's deviations: where it stands, and its next stride.
    place: f64,
    stride: f64,
    depth: f64,
}

/// The map of those profiles. Their points are added to `evidence`, if a regression can follow.
#[doc(hidden)]
pub fn scan(
    frame: &Frame,
    evidence: &mut Evidence,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Map, OracleError> {
    let (dim, centre) = (frame.dim(), frame.centre());
    let foot = reader.values(stream, 1, |_| centre.clone())?[0];
    let first = |side: f64| Walk { place: 0.0, stride: side * DEPTHS[0], depth: 0.0 };
    let (mut walks, mut profiles) =
        ([-1.0, 1.0].map(first).repeat(dim), vec![vec![(0.0, foot)]; dim]);
    for pass in 0..DEPTHS.len() {
        let point = |k: usize| frame.along(k / 2, walks[k].place + walks[k].stride);
        let values = reader.values(stream, walks.len(), point)?;
        for (k, &value) in values.iter().enumerate().filter(|_| dim <= MOST_DENSE) {
            evidence.push(point(k), value);
        }
        for (k, (walk, value)) in walks.iter_mut().zip(values).enumerate() {
            if !value.is_finite() {
                walk.stride *= STRIDES.0;
                continue;
            }
            let (place, depth) = (walk.place + walk.stride, (2.0 * (value - foot)).max(0.0).sqrt());
            let wanted = DEPTHS
                .get(pass + 1)
                .map_or(0.0, |next| (next - depth) / (depth - walk.depth).max(f64::EPSILON));
            profiles[k / 2].push((place, value));
            *walk = Walk { place, stride: walk.stride * wanted.clamp(STRIDES.0, STRIDES.1), depth };
        }
    }
    Ok(Map::of_profiles(frame.clone(), reader.parameters().bounds(), &profiles))
}
