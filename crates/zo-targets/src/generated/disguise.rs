//! A random invertible map, which hides a law's own coordinates from the sampler.

use std::f64::consts::PI;
use std::ops::Range;

use zo_random::Stream;

use super::chance::Chance;
use super::part::middle_of_stair;

/// A skew makes one tail up to e times as long as the other.
const SKEW: Range<f64> = -0.5..0.5;
/// A coordinate is pushed aside by up to this, by another one's first few deviations.
const PUSH: Range<f64> = -2.0..2.0;
const PUSH_WIDTH: f64 = 2.0;
/// A shear leaves a correlation of 0.3 to 0.995.
const SHEAR: Range<f64> = 0.3..10.0;
/// Units, and how many of them the mass lies from zero.
const UNITS: Range<f64> = 1e-3..1e3;
const OFFSET: Range<f64> = 0.1..100.0;

#[derive(Clone, Copy, Debug)]
enum Layer {
    /// sinh(asinh(u) + `by`), after Jones and Pewsey (2009).
    Skew {
        at: usize,
        by: f64,
    },
    Push {
        at: usize,
        from: usize,
        by: f64,
    },
    Shear {
        at: usize,
        from: usize,
        by: f64,
    },
    Turn {
        at: usize,
        from: usize,
        by: f64,
    },
}

impl Layer {
    /// The coordinate that it changes, and the one that it reads.
    fn coordinates(self) -> [usize; 2] {
        match self {
            Self::Skew { at, .. } => [at, at],
            Self::Push { at, from, .. }
            | Self::Shear { at, from, .. }
            | Self::Turn { at, from, .. } => [at, from],
        }
    }

    /// Forwards for a `way` of 1, and backwards for −1. Returns the log-Jacobian of that.
    fn apply(self, u: &mut [f64], way: f64) -> f64 {
        match self {
            Self::Skew { at, by } => {
                let (sinh, cosh, root) = ((way * by).sinh(), by.cosh(), u[at].hypot(1.0));
                let slope = cosh + sinh * u[at] / root;
                u[at] = cosh * u[at] + sinh * root;
                return slope.ln();
            }
            Self::Push { at, from, by } => u[at] += way * by * (u[from] / PUSH_WIDTH).tanh(),
            Self::Shear { at, from, by } => u[at] += way * by * u[from],
            Self::Turn { at, from, by } => {
                let (sin, cos) = (way * by).sin_cos();
                (u[at], u[from]) = (cos * u[at] - sin * u[from], sin * u[at] + cos * u[from]);
            }
        }
        0.0
    }
}

#[derive(Clone, Debug)]
pub(super) struct Disguise {
    layers: Vec<Layer>,
    /// For each parameter: the coordinate that it shows, its unit and its origin.
    outputs: Vec<(usize, f64, f64)>,
    /// The widths of the stairs in the first coordinates. The layers see only their middles.
    stairs: Vec<f64>,
}

impl Disguise {
    /// Each sort of layer comes from none to d/2 times, so that some targets keep coordinates of their own,
    /// as real models do.
    pub(super) fn new(dim: usize, stream: &mut Stream) -> Self {
        let sorts: [fn(usize, usize, &mut Stream) -> Layer; 4] = [
            |at, _, stream| Layer::Skew { at, by: stream.within(SKEW) },
            |at, from, stream| Layer::Push { at, from, by: stream.within(PUSH) },
            |at, from, stream| Layer::Turn { at, from, by: stream.within(-PI..PI) },
            |at, from, stream| Layer::Shear { at, from, by: stream.sign() * stream.factor(SHEAR) },
        ];
        let mut layers = Vec::new();
        for sort in sorts {
            // Within a sort, no coordinate is in two layers, so that their effects do not multiply.
            let (order, count) = (shuffled(dim, stream), stream.among(0..=dim / 2));
            layers.extend(order.chunks(2).take(count).map(|pair| sort(pair[0], pair[1], stream)));
        }
        let order = shuffled(dim, stream);
        let output = |coordinate| {
            let unit = stream.factor(UNITS);
            (coordinate, stream.sign() * unit, stream.sign() * unit * stream.factor(OFFSET))
        };
        Self { layers, outputs: order.into_iter().map(output).collect(), stairs: Vec::new() }
    }

    /// The first coordinates have stairs of these widths. No layer changes them, so each is a rounded parameter.
    pub(super) fn with_stairs(mut self, stairs: Vec<f64>) -> Self {
        self.layers.retain(|layer| match (layer, layer.coordinates()) {
            (Layer::Turn { .. }, [at, from]) => at.min(from) >= stairs.len(),
            (_, [at, _]) => at >= stairs.len(),
        });
        Self { stairs, ..self }
    }

    /// The first coordinate stays straight, and the next `count` follow it.
    pub(super) fn with_a_sum(mut self, count: usize, stream: &mut Stream) -> Self {
        self.layers.retain(|layer| !layer.coordinates().contains(&0));
        let follow = |at| Layer::Shear { at, from: 0, by: stream.sign() * stream.factor(SHEAR) };
        self.layers.extend((1..=count).map(follow));
        self
    }

    /// The parameters that show the first `count` coordinates.
    pub(super) fn showing_the_first(&self, count: usize) -> Vec<usize> {
        (0..self.outputs.len()).filter(|&j| self.outputs[j].0 < count).collect()
    }

    /// Returns how far it has moved each.
    fn move_to_the_middles(&self, u: &mut [f64]) -> Vec<f64> {
        let moved =
            |(u, &width): (&mut f64, &f64)| std::mem::replace(u, middle_of_stair(*u, width)) - *u;
        u.iter_mut().zip(&self.stairs).map(moved).collect()
    }

    pub(super) fn to_point(&self, mut u: Vec<f64>) -> Vec<f64> {
        let offsets = self.move_to_the_middles(&mut u);
        for layer in &self.layers {
            layer.apply(&mut u, 1.0);
        }
        u.iter_mut().zip(offsets).for_each(|(u, offset)| *u += offset);
        self.outputs
            .iter()
            .map(|&(coordinate, unit, origin)| origin + unit * u[coordinate])
            .collect()
    }

    /// The law's own coordinates at a point, and log |du/dx| there.
    pub(super) fn reveal(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let (mut u, mut log_jacobian) = (vec![0.0; self.outputs.len()], 0.0);
        for (x, &(coordinate, unit, origin)) in point.iter().zip(&self.outputs) {
            u[coordinate] = (x - origin) / unit;
            log_jacobian -= unit.abs().ln();
        }
        self.move_to_the_middles(&mut u);
        for layer in self.layers.iter().rev() {
            log_jacobian += layer.apply(&mut u, -1.0);
        }
        (u, log_jacobian)
    }
}

fn shuffled(count: usize, stream: &mut Stream) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    (1..count).for_each(|last| order.swap(last, stream.among(0..=last)));
    order
}
