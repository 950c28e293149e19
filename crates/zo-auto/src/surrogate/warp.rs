//! A rising map of the line that gives one coordinate its skew and its tails.

/// Where the slope changes, from the left; [`STEPS`] of them.
const KNOTS: [f64; STEPS] = [-7.0, -3.2, -1.0, 1.0, 3.2, 7.0];
const SOFTNESS: [f64; STEPS] = [2.5, 1.5, 1.2, 1.2, 1.5, 2.5];
pub(super) const STEPS: usize = 6;

/// The slope is 1 in the middle, and passes smoothly to another at each knot.
pub(super) struct Warp {
    /// The slope outside each knot.
    slopes: [f64; STEPS],
    /// By how much the slope changes outwards at each knot.
    jumps: [f64; STEPS],
}

/// The map and its first two derivatives at a point.
pub(super) struct Warped {
    pub(super) value: f64,
    pub(super) slope: f64,
    pub(super) bend: f64,
    /// For each knot: the share of its jump that is felt, and the integral of that from zero.
    shares: [f64; STEPS],
    integrals: [f64; STEPS],
}

fn inner(knot: usize) -> Option<usize> {
    match knot {
        0 | 1 => Some(knot + 1),
        4 | 5 => Some(knot - 1),
        _ => None,
    }
}

impl Warp {
    /// From the logarithm of each slope over the next one inwards, so that a tail which no point has
    /// reached goes on as it began.
    pub(super) fn new(weights: &[f64]) -> Self {
        let (mut slopes, mut jumps) = ([1.0; STEPS], [0.0; STEPS]);
        for knot in [2, 1, 0, 3, 4, 5] {
            let inside = inner(knot).map_or(1.0, |inner| slopes[inner]);
            slopes[knot] = inside * weights[knot].exp();
            jumps[knot] = slopes[knot] - inside;
        }
        Self { slopes, jumps }
    }

    pub(super) fn at(&self, x: f64) -> Warped {
        let mut warped = Warped {
            value: x,
            slope: 1.0,
            bend: 0.0,
            shares: [0.0; STEPS],
            integrals: [0.0; STEPS],
        };
        for k in 0..STEPS {
            let (side, soft) = (KNOTS[k].signum(), SOFTNESS[k] * SOFTNESS[k]);
            let root = ((x - KNOTS[k]).powi(2) + soft).sqrt();
            warped.shares[k] = 0.5 + 0.5 * side * (x - KNOTS[k]) / root;
            warped.integrals[k] =
                0.5 * x + 0.5 * side * (root - (KNOTS[k] * KNOTS[k] + soft).sqrt());
            warped.value += self.jumps[k] * warped.integrals[k];
            warped.slope += self.jumps[k] * warped.shares[k];
            warped.bend += self.jumps[k] * 0.5 * side * soft / (root * root * root);
        }
        warped
    }

    /// The x at which the map gives `value`, by Newton steps kept inside a bracket.
    pub(super) fn invert(&self, value: f64) -> (f64, Warped) {
        let (mut x, mut low, mut high) = (value, f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..60 {
            let here = self.at(x);
            if (here.value - value).abs() <= 1e-11 * (1.0 + value.abs()) {
                return (x, here);
            }
            *(if here.value < value { &mut low } else { &mut high }) = x;
            x -= (here.value - value) / here.slope;
            if x <= low || x >= high {
                x = low.midpoint(high);
            }
        }
        (x, self.at(x))
    }

    /// The derivatives of value²/2 − log slope in the weights.
    pub(super) fn sensitivities(&self, warped: &Warped, out: &mut [f64]) {
        let by_jump =
            |k: usize| warped.value * warped.integrals[k] - warped.shares[k] / warped.slope;
        for knots in [[0, 1, 2], [5, 4, 3]] {
            let mut outside = 0.0;
            for k in knots {
                out[k] = self.slopes[k] * by_jump(k) + outside;
                outside += self.jumps[k] * by_jump(k);
            }
        }
    }
}
