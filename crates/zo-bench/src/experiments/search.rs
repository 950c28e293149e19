//! The cheapest settings that reach ε on a Gaussian, by a search on the recursion.

use std::collections::HashMap;

use zo_langevin::{Family, Feedback};

use super::case::{Case, Settings};

/// Eighths of an octave in h, ν and b.
type Place = [i32; 3];

pub(super) struct Search<'a> {
    case: &'a Case,
    family: Family,
    has_gradients: bool,
    place: Place,
    /// In evaluations, or in calls of the gradient.
    pub(super) cost: f64,
}

impl<'a> Search<'a> {
    /// From a coarse grid downhill.
    pub(super) fn run(case: &'a Case, family: Family, has_gradients: bool) -> Self {
        let mut search = Self { case, family, has_gradients, place: [0; 3], cost: f64::INFINITY };
        let radius = match case.feedback {
            Feedback::OnePoint => (4.0 * (3.0 * case.sigma / case.dim() as f64).log2()) as i32,
            _ => -80,
        };
        let (mut seen, batches) = (HashMap::new(), if has_gradients { 1 } else { 8 });
        for place in (0..10).flat_map(|h| (0..batches).map(move |b| [-16 * h, radius, 24 * b])) {
            search.offer(place, &mut seen);
        }
        let moves = search.moves();
        for stride in [8, 4, 2, 1] {
            while moves.iter().any(|way| {
                search.offer(std::array::from_fn(|i| search.place[i] + stride * way[i]), &mut seen)
            }) {}
        }
        search
    }

    pub(super) fn best(&self) -> Settings {
        self.settings(self.place)
    }

    fn settings(&self, place: Place) -> Settings {
        let [step_size, smoothing, batch] = place.map(|eighths| (f64::from(eighths) / 8.0).exp2());
        let batch = if self.has_gradients { f64::INFINITY } else { batch.round().max(1.0) };
        Settings { step_size, smoothing, batch }
    }

    fn offer(&mut self, place: Place, seen: &mut HashMap<Place, f64>) -> bool {
        let compute = || self.case.computed_cost(self.family, &self.settings(place));
        let cost = *seen.entry(place).or_insert_with(compute);
        let is_better = cost < self.cost;
        if is_better {
            (self.place, self.cost) = (place, cost);
        }
        is_better
    }

    /// A smaller ν only helps unless the noise is one-point.
    fn moves(&self) -> Vec<Place> {
        let mut moves = vec![[1, 0, 0], [-1, 0, 0]];
        if !self.has_gradients {
            moves.extend(
                [[0, 1], [0, -1], [1, 1], [-1, -1], [1, 2], [-1, -2], [-1, 1]]
                    .map(|[h, b]| [h, 0, b]),
            );
        }
        if self.case.feedback == Feedback::OnePoint {
            moves.extend([[0, 1, 0], [0, -1, 0], [0, -1, 2]]);
        }
        moves
    }
}
