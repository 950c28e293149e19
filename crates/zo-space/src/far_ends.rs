//! Ends that are far from the mass, as when a huge number is written for "no bound".
//!
//! A free coordinate measures from an end, and would round away the digits that matter. So it leaves such an end
//! out, which then only stands as a fence: no point beyond it is asked about.

use zo_oracle::Bound;

use crate::Parameters;
use crate::parameters::Trait;

/// An end is far at this many times the size of the starts, or later of the mode, and of 1.
const FAR: f64 = 1e7;
/// A free coordinate is too coarse if a deviation has fewer of its steps. Leaving out an end then helps if that is
/// so many times further than the value's own size.
const LEAST_STEPS: f64 = 1e4;
const FAR_IF_COARSE: f64 = 100.0;
/// An end within so many deviations shapes the mass after all.
const NEAR: f64 = 30.0;

impl Parameters {
    /// With the ends left out that are far from every start.
    #[doc(hidden)]
    pub fn without_far_ends(&self) -> Self {
        self.leaving_out(|j, end| {
            let size = self.starts().iter().fold(1.0, |size, start| start[j].abs().max(size));
            end.abs() > FAR * size
        })
    }

    /// With every end taken in again.
    #[doc(hidden)]
    pub fn with_all_ends(&self) -> Self {
        self.leaving_out(|_, _| false)
    }

    /// With the ends that suit a mode at the `free` point with these `widths`.
    #[doc(hidden)]
    pub fn with_ends_for(&self, free: &[f64], widths: &[f64]) -> Self {
        let point = self.constrain(free);
        self.leaving_out(|j, end| {
            let bound = self.bounds[j];
            if bound.lower() < end && end < bound.upper() {
                (bound.unconstrain(end) - free[j]).abs() > NEAR * widths[j]
            } else {
                let is_coarse = widths[j] < LEAST_STEPS * f64::EPSILON * free[j].abs().max(1.0);
                let is_clear = NEAR * widths[j] < FAR.ln();
                (is_coarse && (end - point[j]).abs() > FAR_IF_COARSE * point[j].abs())
                    || (is_clear && end.abs() > FAR * point[j].abs().max(1.0))
            }
        })
    }

    fn leaving_out(&self, is_far: impl Fn(usize, f64) -> bool) -> Self {
        let mut changed = self.clone();
        for j in (0..self.dim()).filter(|&j| !self.is_periodic(j)) {
            let whole = self.whole_range(j);
            let kept =
                |end: f64, open: f64| if end.is_finite() && is_far(j, end) { open } else { end };
            let (lower, upper) =
                (kept(whole.lower(), f64::NEG_INFINITY), kept(whole.upper(), f64::INFINITY));
            changed.bounds[j] = Bound::new(lower, upper).unwrap_or(whole);
            if changed.bounds[j] != self.bounds[j] {
                changed.traits.resize(self.dim(), Trait::default());
                changed.traits[j].fence = Some(whole).filter(|whole| *whole != changed.bounds[j]);
            }
        }
        changed
    }

    /// The bounds of the parameter at `index`, with any end that its free coordinate leaves out.
    #[doc(hidden)]
    pub fn whole_range(&self, index: usize) -> Bound {
        let (bound, fence) = (self.bounds[index], self.fence(index).unwrap_or(Bound::FREE));
        Bound::new(bound.lower().max(fence.lower()), bound.upper().min(fence.upper()))
            .unwrap_or(bound)
    }

    fn fence(&self, index: usize) -> Option<Bound> {
        self.traits.get(index)?.fence
    }

    pub(crate) fn fenced_in(&self, index: usize, x: f64) -> f64 {
        self.fence(index)
            .map_or(x, |fence| x.clamp(fence.lower().next_up(), fence.upper().next_down()))
    }

    pub(crate) fn is_within_its_fence(&self, index: usize, free: f64) -> bool {
        self.fence(index).is_none_or(|fence| {
            (fence.lower()..fence.upper()).contains(&self.bounds[index].constrain(free))
        })
    }
}
