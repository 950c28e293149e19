//! A rising map of the line that gives one coordinate its skew and its tails.

/// Where the slope changes, from the left; [`STEPS`] of them.
const KNOTS: [f64; STEPS] = [-7.0, -3.2, -1.0, 1.0, 3.2, 7.0];
/// The lengths over which it does so, about half the way to the next knot.
const SOFTNESS: [f64; STEPS] = [2.5, 1.5, 1.2, 1.2, 1.5, 2.5];
pub(crate) const STEPS: usize = 6;
/// An inverse is good to this, far below what a Metropolis ratio notices. Even bisection gets there in so many steps.
const PRECISION: f64 = 1e-11;
const MOST_NEWTON_STEPS: usize = 60;

/// The slope is 1 in the middle, and passes smoothly to another at each knot.
pub(crate) struct Warp {
    /// The slope outside each knot.
    slopes: [f64; STEPS],
    /// By how much the slope changes outwards at each knot.
    jumps: [f64; STEPS],
}

/// The map and its slope at a point.
pub(crate) struct Warped {
    pub(crate) value: f64,
    pub(crate) slope: f64,
}

/// What one knot's jump is multiplied by in the map's value, its slope and its second derivative.
#[inline(always)]
fn knot_at(k: usize, x: f64) -> [f64; 3] {
    let (half, soft) = (0.5 * KNOTS[k].signum(), SOFTNESS[k] * SOFTNESS[k]);
    let root = ((x - KNOTS[k]) * (x - KNOTS[k]) + soft).sqrt();
    let inverse = root.recip();
    [
        0.5 * x + half * (root - (KNOTS[k] * KNOTS[k] + soft).sqrt()),
        0.5 + half * (x - KNOTS[k]) * inverse,
        half * soft * inverse * inverse * inverse,
    ]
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
    pub(crate) fn new(weights: &[f64]) -> Self {
        let (mut slopes, mut jumps) = ([1.0; STEPS], [0.0; STEPS]);
        for knot in [2, 1, 0, 3, 4, 5] {
            let inside = inner(knot).map_or(1.0, |inner| slopes[inner]);
            slopes[knot] = inside * weights[knot].exp();
            jumps[knot] = slopes[knot] - inside;
        }
        Self { slopes, jumps }
    }

    pub(crate) fn at(&self, x: f64) -> Warped {
        let mut warped = Warped { value: x, slope: 1.0 };
        for (k, jump) in self.jumps.iter().enumerate() {
            let [integral, share, _] = knot_at(k, x);
            warped.value += jump * integral;
            warped.slope += jump * share;
        }
        warped
    }

    /// The x at which the map gives `value`, by Newton steps kept inside a bracket.
    pub(crate) fn invert(&self, value: f64) -> (f64, Warped) {
        let (mut x, mut low, mut high) = (value, f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..MOST_NEWTON_STEPS {
            let here = self.at(x);
            if (here.value - value).abs() <= PRECISION * (1.0 + value.abs()) {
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

    /// At each of `xs`: writes the value, multiplies `slopes` by the slope, and writes the derivatives of
    /// value²/2 − log slope in x (`pulls`) and in each weight (a column of `by_weight` for each).
    #[inline(always)]
    pub(crate) fn at_many(
        &self,
        xs: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
        pulls: &mut [f64],
        by_weight: &mut [f64],
    ) {
        const LANES: usize = 8;
        let count = xs.len();
        for first in (0..count).step_by(LANES) {
            let width = LANES.min(count - first);
            let x: [f64; LANES] = std::array::from_fn(|lane| xs[first + lane.min(width - 1)]);
            let (mut value, mut slope, mut bend) = (x, [1.0; LANES], [0.0; LANES]);
            let (mut integrals, mut shares) = ([[0.0; LANES]; STEPS], [[0.0; LANES]; STEPS]);
            for k in 0..STEPS {
                for lane in 0..LANES {
                    let [integral, share, curvature] = knot_at(k, x[lane]);
                    (integrals[k][lane], shares[k][lane]) = (integral, share);
                    value[lane] += self.jumps[k] * integral;
                    slope[lane] += self.jumps[k] * share;
                    bend[lane] += self.jumps[k] * curvature;
                }
            }
            let inverse = slope.map(f64::recip);
            for lane in 0..width {
                values[first + lane] = value[lane];
                slopes[first + lane] *= slope[lane];
                pulls[first + lane] = value[lane] * slope[lane] - bend[lane] * inverse[lane];
            }
            // A weight scales its own jump's outer slope, and every jump further out.
            for knots in [[0, 1, 2], [5, 4, 3]] {
                let mut outside = [0.0; LANES];
                for k in knots {
                    let mut own = [0.0; LANES];
                    for lane in 0..LANES {
                        let by_jump =
                            value[lane] * integrals[k][lane] - shares[k][lane] * inverse[lane];
                        own[lane] = self.slopes[k] * by_jump + outside[lane];
                        outside[lane] += self.jumps[k] * by_jump;
                    }
                    let column = &mut by_weight[k * count + first..];
                    match column.first_chunk_mut().filter(|_| width == LANES) {
                        Some(whole) => *whole = own,
                        None => column[..width].copy_from_slice(&own[..width]),
                    }
                }
            }
        }
    }
}
