//! W₂ between many states of chains and their target, from sorted values and quantiles. It is a lower bound, and
//! exact between products.

use zo_langevin::random::Stream;

use super::subject::Subject;

/// Sets of exact draws, which show what the ruler gives when the truth is zero.
const BLANKS: usize = 6;

pub(super) struct Ruler<'a> {
    subject: &'a Subject,
    count: usize,
    /// For each group of coordinates, which is pooled.
    quantiles: Vec<Vec<f64>>,
    /// W₂ from the target to so many of its own draws. By the triangle inequality, the error is about this at most.
    pub(super) floor: f64,
}

impl<'a> Ruler<'a> {
    /// For `count` states at a time.
    pub(super) fn new(subject: &'a Subject, count: usize) -> Self {
        let at_levels = |level: &mut dyn FnMut(usize, usize) -> f64| -> Vec<Vec<f64>> {
            let groups = subject.groups.iter().map(|(axes, law)| (count * axes.len(), law));
            groups
                .map(|(all, law)| (0..all).map(|i| law.quantile(level(i, all))).collect())
                .collect()
        };
        let quantiles = at_levels(&mut |i, all| (i as f64 + 0.5) / all as f64);
        let (mut ruler, mut stream) =
            (Self { subject, count, quantiles, floor: 0.0 }, Stream::new(0));
        let blanks = [(); BLANKS].map(|()| ruler.square(at_levels(&mut |_, _| stream.uniform())));
        ruler.floor = (blanks.iter().sum::<f64>() / BLANKS as f64).sqrt();
        ruler
    }

    fn square(&self, pooled: Vec<Vec<f64>>) -> f64 {
        let of_group = |(mut values, quantiles): (Vec<f64>, &Vec<f64>)| {
            values.sort_unstable_by(f64::total_cmp);
            values.iter().zip(quantiles).map(|(x, q)| (x - q).powi(2)).sum::<f64>()
        };
        pooled.into_iter().zip(&self.quantiles).map(of_group).sum::<f64>() / self.count as f64
    }

    /// With the floor subtracted in squares. The `states` lie one after another, and may have more coordinates than the
    /// target. There are none of chains that blew up.
    pub(super) fn w2(&self, states: Option<&[f64]>) -> f64 {
        let Some(states) = states else { return f64::INFINITY };
        let states = || states.chunks_exact(states.len() / self.count);
        let pooled = self.subject.groups.iter().map(|(axes, _)| {
            states().flat_map(|x| axes.clone().map(|k| self.subject.along(x, k))).collect()
        });
        let square = self.square(pooled.collect()) - self.floor.powi(2);
        if square.is_nan() { f64::INFINITY } else { square.max(0.0).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::super::subject::Shape;
    use super::*;

    #[test]
    fn a_shift_and_a_stretch_are_measured_within_the_floor() {
        for shape in [Shape::Gaussian, Shape::TwoModes] {
            let (subject, mut stream) = (Subject::new(shape, 4, 9.0).unwrap(), Stream::new(1));
            let ruler = Ruler::new(&subject, 4_000);
            let draws: Vec<f64> =
                (0..4_000).flat_map(|_| subject.target.draw(&mut stream).unwrap()).collect();
            // Stretching by a half about the origin moves the mass half as far as collapsing it there.
            for (factor, shift, truth) in [
                (1.0, 0.0, 0.0),
                (1.0, 0.3, 0.6),
                (1.5, 0.0, 0.5 * subject.distance_from(&[0.0; 4])),
            ] {
                let moved: Vec<f64> = draws.iter().map(|x| factor * x + shift).collect();
                let found = ruler.w2(Some(&moved));
                assert!(ruler.floor < 0.08 && (found - truth).abs() < 2.0 * ruler.floor, "{found}");
            }
        }
    }
}
