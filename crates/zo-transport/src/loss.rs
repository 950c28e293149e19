//! How a map's potential is compared with the function's.

/// Past its ceiling, an excess grows as a logarithm on this scale.
const SOFTNESS: f64 = 3.0;

/// The loss of a residual, and its weight in a least-squares step. Both sides begin as squares, and are of
/// Barron's (2019) family. A map that is too low somewhere only wastes a proposal, so that side grows as
/// the power ⅔. One that is too high traps a chain, so that side grows linearly, from twice as far out.
pub(crate) fn loss(residual: f64, width: f64) -> (f64, f64) {
    let ratio = (residual / width).powi(2);
    if residual >= 0.0 {
        let root = (1.0 + ratio).cbrt();
        (3.0 * width * width * (root - 1.0), root / (1.0 + ratio))
    } else {
        let root = (1.0 + ratio / 4.0).sqrt();
        (8.0 * width * width * (root - 1.0), root.recip())
    }
}

/// A potential's excess over its ceiling as it is compared, and the derivative of that.
pub(crate) fn compress(excess: f64) -> (f64, f64) {
    if excess > 0.0 {
        (SOFTNESS * (excess / SOFTNESS).ln_1p(), 1.0 / (1.0 + excess / SOFTNESS))
    } else {
        (excess, 1.0)
    }
}
