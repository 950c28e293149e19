use std::convert::Infallible;

use rand::{Rng, RngExt, SeedableRng, TryRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::Simd;
use crate::box_muller::{BLOCK, Lanes};

/// A seed for the `index`-th independent use of `seed`.
pub fn derive_seed(seed: u64, index: u64) -> u64 {
    scramble(scramble(seed) ^ index)
}

/// `seed` as a number from 1 to 2³¹ − 2, which every language's generator takes.
pub fn short_seed(seed: u64) -> u32 {
    (1 + seed % ((1 << 31) - 2)) as u32
}

/// A generator that is cheap to make, for the few draws that one query's seed stands for.
#[doc(hidden)]
pub fn scalar_rng(seed: u64) -> impl Rng {
    Xoshiro256PlusPlus::seed_from_u64(scramble(seed))
}

fn scramble(word: u64) -> u64 {
    SplitMix64::seed_from_u64(word).next_u64()
}

/// One chain's randomness. It is also a [`rand::Rng`].
///
/// Normals and everything else come from separate generators, so the order in which the two kinds
/// are asked for changes neither.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Stream {
    scalar: Xoshiro256PlusPlus,
    lanes: Lanes,
    /// The latest block, in halves because serde stops at arrays of 32.
    spare: [[f64; BLOCK / 2]; 2],
    used: usize,
}

impl Stream {
    /// The stream of this seed.
    pub fn new(seed: u64) -> Self {
        let mut words = SplitMix64::seed_from_u64(scramble(seed));
        Self {
            scalar: Xoshiro256PlusPlus::from_rng(&mut words),
            lanes: Lanes::new(|| words.next_u64()),
            spare: [[0.0; BLOCK / 2]; 2],
            used: BLOCK,
        }
    }

    /// The `index`-th of this seed's independent streams.
    pub fn numbered(seed: u64, index: u64) -> Self {
        Self::new(derive_seed(seed, index))
    }

    /// A fresh 64-bit seed.
    #[inline]
    pub fn seed(&mut self) -> u64 {
        self.scalar.next_u64()
    }

    /// A uniform number in the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.scalar.sample(rand::distr::Open01)
    }

    /// A uniform index below `len`, or 0 if `len` is 0.
    #[inline]
    pub fn index(&mut self, len: usize) -> usize {
        self.scalar.random_range(0..len.max(1) as u64) as usize
    }

    /// One standard normal.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        if self.used >= BLOCK {
            self.refill(Simd::best());
        }
        self.used += 1;
        self.spare.as_flattened()[self.used - 1]
    }

    /// Fills `out` with standard normals.
    #[inline]
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        self.fill_normal_with(Simd::best(), out);
    }

    /// `count` standard normals.
    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        let mut values = vec![0.0; count];
        self.fill_normal(&mut values);
        values
    }

    /// [`fill_normal`](Self::fill_normal) on a chosen instruction set.
    #[inline]
    pub fn fill_normal_with(&mut self, simd: Simd, out: &mut [f64]) {
        let (blocks, tail) = self.take_spare(out).as_chunks_mut();
        if !blocks.is_empty() {
            generate(simd, &mut self.lanes, blocks);
        }
        if !tail.is_empty() {
            self.refill(simd);
            self.take_spare(tail);
        }
    }

    /// Fills `out` with −1 and +1, equally likely.
    pub fn fill_signs(&mut self, out: &mut [f64]) {
        for chunk in out.chunks_mut(64) {
            let bits = self.seed();
            for (i, sign) in chunk.iter_mut().enumerate() {
                *sign = f64::from_bits(1f64.to_bits() | (bits >> i) << 63);
            }
        }
    }

    /// Fills the front of `out` from the spare normals and returns the rest.
    #[inline]
    fn take_spare<'a>(&mut self, out: &'a mut [f64]) -> &'a mut [f64] {
        let spare = self.spare.as_flattened().get(self.used..).unwrap_or_default();
        let (front, rest) = out.split_at_mut(spare.len().min(out.len()));
        front.copy_from_slice(&spare[..front.len()]);
        self.used += front.len();
        rest
    }

    fn refill(&mut self, simd: Simd) {
        generate(simd, &mut self.lanes, self.spare.as_flattened_mut().as_chunks_mut().0);
        self.used = 0;
    }
}

#[inline(never)]
fn generate(simd: Simd, lanes: &mut Lanes, blocks: &mut [[f64; BLOCK]]) {
    simd.run(
        #[inline(always)]
        || lanes.fill(blocks),
    );
}

impl TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.scalar.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.scalar.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.scalar.try_fill_bytes(bytes)
    }
}
