//! What the loop and the exact kernel ask of a surrogate. Points are in free coordinates.

use zo_ledger::Recipe;
use zo_random::Stream;
use zo_space::Parameters;

use crate::training::TrainingSet;

/// A point to evaluate, with what the surrogate expects there.
pub(crate) struct Probe {
    pub(crate) point: Vec<f64>,
    /// The potential, up to a constant.
    pub(crate) predicted: f64,
    /// How far that is above the edge of the surrogate's mass, in the coordinates that it is fitted in.
    pub(crate) height: f64,
    /// The square of its largest distance from the mean, in deviations.
    pub(crate) leverage: f64,
    /// The potential of the proposal law, if the point is one of its draws.
    pub(crate) proposal: Option<f64>,
}

/// What a fit is given.
#[derive(Clone, Copy)]
pub(crate) struct Lesson<'a> {
    pub(crate) training: &'a TrainingSet,
    pub(crate) parameters: &'a Parameters,
    /// How its values were read.
    pub(crate) recipe: &'a Recipe,
    /// Points with mass that the surrogate had missed.
    pub(crate) surprises: &'a [Vec<f64>],
    /// Rounds in a row that have not improved it.
    pub(crate) stalls: usize,
    /// Whether it has just predicted so well that a light fit will do.
    pub(crate) is_accurate: bool,
}

/// A cheap approximation of the potential. Its *proposal law* is a little wider than its own density, since the tails are where
/// an error gives the largest weights. A *state* is a point in its own coordinates.
pub(crate) trait Surrogate: Sync {
    /// Fits it to all values so far. Returns the share of its variance that is in places where it had no mass before.
    fn fit(&mut self, lesson: Lesson<'_>, stream: &mut Stream) -> f64;

    /// About `count` points: draws of the proposal law, hotter ones, and some that are pulled outwards.
    fn probes(&self, count: usize, stream: &mut Stream) -> Vec<Probe>;

    /// What it expects at a point.
    fn predict(&self, point: &[f64]) -> Probe;

    /// Prepares the proposal law for drawing. Returns whether its own chains mix.
    fn freeze(&mut self, _stream: &mut Stream) -> bool {
        true
    }

    /// Draws of the proposal law.
    fn states(&self, count: usize, stream: &mut Stream) -> Vec<Vec<f64>>;

    /// Moves the `states` in a way that is reversible for the proposal law: to nearly independent ones at a `length` of 1.
    /// Returns their points, each with that law's potential.
    fn propose(
        &self,
        states: &mut [Vec<f64>],
        length: f64,
        stream: &mut Stream,
    ) -> Vec<(Vec<f64>, f64)>;

    /// The logarithm of the proposal law's integral with its standard error, which it tries to bring below `goal`.
    fn log_integral(&mut self, goal: f64, stream: &mut Stream) -> (f64, f64);
}
