//! A law of one coordinate that is flat between some of its quantiles.

use zo_random::Stream;
use zo_space::{Bound, Direct, Prior};

/// Of the mass, beyond the outermost quantile on either side, so that a prior's tails are searched too.
const TAIL: f64 = 0.01;
/// Without a bound, that falls by a factor of e over this share of the quantiles' range.
const TAIL_LENGTH: f64 = 0.15;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Histogram {
    /// Rising places, each with the mass below it. There are at least two.
    knots: Vec<(f64, f64)>,
}

impl Histogram {
    /// For a coordinate with a prior or with two ends.
    pub(super) fn new(
        direct: &Direct,
        index: usize,
        prior: Option<&Prior>,
        bound: Bound,
    ) -> Option<Self> {
        let ends = direct.ends(index);
        let of_prior =
            prior.filter(|_| direct.period(index).is_none()).into_iter().flat_map(|prior| {
                let place =
                    move |k: usize| direct.of_one(index, bound.unconstrain(prior.quantile(k)));
                (0..)
                    .zip(Prior::LEVELS)
                    .map(move |(k, level)| (place(k), TAIL + (1.0 - 2.0 * TAIL) * level))
            });
        let is_inside =
            |x: f64| x.is_finite() && ends.is_none_or(|ends| ends.lower() < x && x < ends.upper());
        let mut knots: Vec<_> = ends.iter().map(|ends| (ends.lower(), 0.0)).collect();
        knots.extend(of_prior.filter(|knot| is_inside(knot.0)));
        knots.extend(ends.map(|ends| (ends.upper(), 1.0)));
        knots.dedup_by(|later, earlier| later.0 <= earlier.0);
        (knots.len() >= 2).then_some(Self { knots })
    }

    fn outermost(&self) -> [(f64, f64); 2] {
        [self.knots[0], self.knots[self.knots.len() - 1]]
    }

    pub(super) fn span(&self) -> (f64, f64) {
        let [first, last] = self.outermost();
        (first.0, last.0)
    }

    fn tail_length(&self) -> f64 {
        TAIL_LENGTH * (self.span().1 - self.span().0)
    }

    pub(super) fn log_density(&self, x: f64) -> f64 {
        let ([first, last], length) = (self.outermost(), self.tail_length());
        if x < first.0 {
            (first.1 / length).ln() - (first.0 - x) / length
        } else if x > last.0 {
            ((1.0 - last.1) / length).ln() - (x - last.0) / length
        } else {
            let next = self.knots.partition_point(|knot| knot.0 < x).max(1);
            let (from, to) = (self.knots[next - 1], self.knots[next]);
            (to.1 - from.1).ln() - (to.0 - from.0).ln()
        }
    }

    pub(super) fn draw(&self, stream: &mut Stream) -> f64 {
        self.quantile(stream.uniform())
    }

    fn quantile(&self, level: f64) -> f64 {
        let ([first, last], length) = (self.outermost(), self.tail_length());
        if level < first.1 {
            first.0 + length * (level / first.1).ln()
        } else if level > last.1 {
            last.0 - length * ((1.0 - level) / (1.0 - last.1)).ln()
        } else {
            let next = self.knots.partition_point(|knot| knot.1 < level).max(1);
            let (from, to) = (self.knots[next - 1], self.knots[next]);
            from.0 + (to.0 - from.0) * (level - from.1) / (to.1 - from.1)
        }
    }

    /// Roughly its mean and its standard deviation.
    pub(super) fn moments(&self) -> (f64, f64) {
        const POINTS: u8 = 32;
        let points: Vec<f64> =
            (0..POINTS).map(|k| self.quantile((f64::from(k) + 0.5) / f64::from(POINTS))).collect();
        (
            points.iter().sum::<f64>() / f64::from(POINTS),
            zo_convergence::describe::variance(&points).sqrt(),
        )
    }
}
