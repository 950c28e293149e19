//! The random choices that make a target.

use std::ops::{Range, RangeInclusive};

use zo_random::Stream;

pub(crate) trait Chance {
    fn among(&mut self, range: RangeInclusive<usize>) -> usize;
    fn within(&mut self, range: Range<f64>) -> f64;

    /// Uniform in the logarithm.
    fn factor(&mut self, range: Range<f64>) -> f64 {
        self.within(range.start.ln()..range.end.ln()).exp()
    }

    fn happens(&mut self, probability: f64) -> bool {
        self.within(0.0..1.0) < probability
    }

    fn sign(&mut self) -> f64 {
        if self.happens(0.5) { 1.0 } else { -1.0 }
    }
}

impl Chance for Stream {
    fn among(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.index(range.end() - range.start() + 1)
    }

    fn within(&mut self, range: Range<f64>) -> f64 {
        range.start + (range.end - range.start) * self.uniform()
    }
}
