//! The quadratic model along a climb's axes, and its limited-memory BFGS step (Nocedal, 1980).

use zo_transport::linear::{add_scaled, dot};

use crate::stencil::{Shape, Slice};

/// Moves that are remembered. They cost no evaluation, so this is at the high end of what is usual.
const MEMORY: usize = 20;

pub(super) struct Model {
    /// Along each axis: one standard deviation, the slope, and what the probes met.
    pub(super) widths: Vec<f64>,
    pub(super) gradient: Vec<f64>,
    pub(super) shapes: Vec<Shape>,
    /// The lengths of the last probes, in widths.
    probes: Vec<f64>,
    /// Moves along the axes, and the changes of the gradient that they brought.
    history: Vec<(Vec<f64>, Vec<f64>)>,
    pub(super) last_move: Option<Vec<f64>>,
}

pub(super) struct Step {
    pub(super) along_axes: Vec<f64>,
    /// The fall of the potential that the model expects.
    pub(super) promise: f64,
}

impl Model {
    pub(super) fn new(widths: Vec<f64>) -> Self {
        let gradient = vec![0.0; widths.len()];
        Self {
            widths,
            gradient,
            shapes: Vec::new(),
            probes: Vec::new(),
            history: Vec::new(),
            last_move: None,
        }
    }

    pub(super) fn absorb(&mut self, slices: &[Slice]) {
        let gradient: Vec<f64> = slices.iter().map(|slice| slice.slope / slice.step).collect();
        if let Some(moved) = self.last_move.take() {
            let change: Vec<f64> =
                gradient.iter().zip(&self.gradient).map(|(new, old)| new - old).collect();
            if dot(&moved, &change) > 0.0 {
                self.history.push((moved, change));
                self.history.drain(..self.history.len().saturating_sub(MEMORY));
            }
        }
        self.gradient = gradient;
        self.widths = slices.iter().map(|slice| slice.step / slice.bend.abs().sqrt()).collect();
        self.probes = slices.iter().map(|slice| slice.bend.abs().sqrt()).collect();
        self.shapes = slices.iter().map(|slice| slice.shape).collect();
    }

    /// How many times as far as the probes `step` goes.
    pub(super) fn in_probes(&self, step: &Step) -> f64 {
        let along = step.along_axes.iter().zip(&self.widths).zip(&self.probes);
        along.fold(0.0, |most, ((step, width), probe)| (step / (width * probe)).abs().max(most))
    }

    pub(super) fn forget_moves(&mut self) {
        self.history.clear();
    }

    pub(super) fn step(&self) -> Step {
        let step = quasi_newton(&self.gradient, &self.history, &self.widths);
        Step { promise: -0.5 * dot(&step, &self.gradient), along_axes: step }
    }
}

/// The two-loop recursion, from the curvatures of these `widths`. `history` has moves, and the changes of the gradient.
pub(crate) fn quasi_newton(
    gradient: &[f64],
    history: &[(Vec<f64>, Vec<f64>)],
    widths: &[f64],
) -> Vec<f64> {
    let mut step: Vec<f64> = gradient.iter().map(|g| -g).collect();
    let mut shares = Vec::new();
    for (moved, change) in history.iter().rev() {
        shares.push(dot(moved, &step) / dot(moved, change));
        add_scaled(&mut step, -shares[shares.len() - 1], change);
    }
    step.iter_mut().zip(widths).for_each(|(step, width)| *step *= width * width);
    for ((moved, change), share) in history.iter().zip(shares.into_iter().rev()) {
        let back = dot(change, &step) / dot(moved, change);
        add_scaled(&mut step, share - back, moved);
    }
    step
}
