//! Box–Muller on eight xoshiro256++ lanes, written without branches or library calls so that the
//! compiler vectorises it and every processor rounds it alike.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};

const LANES: usize = 8;
const PAIRS: usize = 32;
/// Normals made at once.
pub(crate) const BLOCK: usize = 2 * PAIRS;

const ONE: u64 = 1f64.to_bits();
const MANTISSA: u64 = (1 << 52) - 1;

/// The four state words of each lane, word by word.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Lanes([[u64; LANES]; 4]);

impl Lanes {
    pub(crate) fn new(mut word: impl FnMut() -> u64) -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| word())))
    }

    #[inline(always)]
    fn next_bits(&mut self) -> [u64; BLOCK] {
        let [a, b, c, d] = &mut self.0;
        let mut bits = [0; BLOCK];
        for lane in 0..LANES {
            let (mut s0, mut s1, mut s2, mut s3) = (a[lane], b[lane], c[lane], d[lane]);
            for round in 0..BLOCK / LANES {
                bits[round * LANES + lane] = s0.wrapping_add(s3).rotate_left(23).wrapping_add(s0);
                let shifted = s1 << 17;
                s2 ^= s0;
                s3 ^= s1;
                s1 ^= s2;
                s0 ^= s3;
                s2 ^= shifted;
                s3 = s3.rotate_left(45);
            }
            (a[lane], b[lane], c[lane], d[lane]) = (s0, s1, s2, s3);
        }
        bits
    }

    #[inline(always)]
    pub(crate) fn fill(&mut self, blocks: &mut [[f64; BLOCK]]) {
        for block in blocks {
            let bits = self.next_bits();
            for pair in 0..PAIRS {
                (block[pair], block[PAIRS + pair]) = normal_pair(bits[pair], bits[PAIRS + pair]);
            }
        }
    }
}

#[inline(always)]
fn normal_pair(radius_bits: u64, angle_bits: u64) -> (f64, f64) {
    let radius = (-2.0 * ln(2.0 - one_to_two(radius_bits))).sqrt();
    let (sin, cos) = sin_cos((one_to_two(angle_bits) - 1.5) * FRAC_PI_2);
    // The angle covers a quarter turn; two spare bits choose which quarter.
    let cos = f64::from_bits(cos.to_bits() ^ (angle_bits << 63));
    let (x, y) = if angle_bits & 2 == 0 { (cos, sin) } else { (sin, cos) };
    (radius * x, radius * y)
}

#[inline(always)]
fn one_to_two(bits: u64) -> f64 {
    f64::from_bits(ONE | (bits >> 12))
}

/// The logarithm of a positive normal number, by the series of atanh on [√½, √2).
#[inline(always)]
fn ln(x: f64) -> f64 {
    const SPLIT: u64 = FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    let shifted = x.to_bits().wrapping_add(ONE - SPLIT);
    // AVX2 cannot convert integers, so the exponent is planted in a float's mantissa.
    let exponent = f64::from_bits(TWO_TO_52.to_bits() | (shifted >> 52)) - (TWO_TO_52 + 1023.0);
    let mantissa = f64::from_bits((shifted & MANTISSA).wrapping_add(SPLIT));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let series = [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0];
    exponent * LN_2 + 2.0 * s * reciprocal_polynomial(s * s, series)
}

/// Sine and cosine on [−π/4, π/4], by their Taylor series.
#[inline(always)]
fn sin_cos(x: f64) -> (f64, f64) {
    let odd = [
        1.0,
        -6.0,
        120.0,
        -5040.0,
        362_880.0,
        -39_916_800.0,
        6_227_020_800.0,
        -1_307_674_368_000.0,
    ];
    let even = [1.0, -2.0, 24.0, -720.0, 40_320.0, -3_628_800.0, 479_001_600.0, -87_178_291_200.0];
    (x * reciprocal_polynomial(x * x, odd), reciprocal_polynomial(x * x, even))
}

/// Σ xᵏ/divisors\[k\], in Estrin's order, whose chains of dependent operations are short.
#[inline(always)]
fn reciprocal_polynomial(x: f64, divisors: [f64; 8]) -> f64 {
    let pair = |k: usize| 1.0 / divisors[k] + x * (1.0 / divisors[k + 1]);
    let square = x * x;
    (pair(0) + square * pair(2)) + (square * square) * (pair(4) + square * pair(6))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    #[test]
    fn each_lane_is_xoshiro() {
        let mut root = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut lanes = Lanes::new(|| root.next_u64());
        let mut references: [_; LANES] = std::array::from_fn(|lane| {
            let bytes = std::array::from_fn(|i| lanes.0[i / 8][lane].to_le_bytes()[i % 8]);
            Xoshiro256PlusPlus::from_seed(bytes)
        });
        for _ in 0..3 {
            for (i, bits) in lanes.next_bits().into_iter().enumerate() {
                assert_eq!(bits, references[i % LANES].next_u64());
            }
        }
    }

    #[test]
    fn series_match_the_standard_library() {
        for i in 1..=10_000 {
            let fraction = f64::from(i) / 10_000.0;
            for x in [fraction, fraction * 1e-12] {
                assert!((ln(x) - x.ln()).abs() <= 1e-13 * x.ln().abs(), "ln {x}");
            }
            let angle = (fraction - 0.5) * FRAC_PI_2;
            let (sin, cos) = sin_cos(angle);
            assert!((sin - angle.sin()).abs() < 1e-14 && (cos - angle.cos()).abs() < 1e-14);
        }
    }

    #[test]
    fn extreme_bits_give_finite_normals() {
        assert_eq!(normal_pair(0, 0).0, 0.0);
        let (x, y) = normal_pair(u64::MAX, u64::MAX);
        assert!((x.hypot(y) - (104.0 * LN_2).sqrt()).abs() < 1e-12);
    }
}
