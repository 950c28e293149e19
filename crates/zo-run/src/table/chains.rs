//! The numbers that are kept, within limits.

/// In all files together: 2 GB of memory.
const MOST_NUMBERS: usize = 250_000_000;
/// The diagnostics take a dozen copies of one parameter's draws.
const MOST_DRAWS: usize = 20_000_000;

#[derive(Default)]
pub(super) struct Chain {
    /// One draw after another.
    pub(super) values: Vec<f64>,
    /// For each draw, if the file has them. The weights are read as logarithms.
    pub(super) weights: Vec<f64>,
    pub(super) numbers: Vec<f64>,
}

/// What has been kept so far.
#[derive(Default)]
pub(super) struct Room {
    draws: usize,
}

impl Room {
    /// For `count` more draws of `dim` numbers at the end of `values`.
    pub(super) fn make(
        &mut self,
        values: &mut Vec<f64>,
        [count, dim]: [usize; 2],
    ) -> Result<(), String> {
        self.draws = self.draws.saturating_add(count);
        if self.draws > MOST_DRAWS || self.draws * dim > MOST_NUMBERS {
            let limit = format!("{MOST_DRAWS} draws or {MOST_NUMBERS} numbers");
            return Err(format!("there are more than the limit of {limit}; thin them"));
        }
        // Doubling would ask for up to twice the memory that is used.
        let is_full = values.capacity() - values.len() < count * dim;
        let more = if is_full { (count * dim).max(values.len() / 8) } else { 0 };
        let cause = "there is not enough memory for the draws; thin them";
        values.try_reserve_exact(more).map_err(|_| cause.into())
    }

    pub(super) fn give_back(&mut self, count: usize) {
        self.draws -= count;
    }
}

impl Chain {
    /// Puts the draws in the order of their numbers. Returns whether one comes twice.
    pub(super) fn sort(&mut self, dim: usize) -> bool {
        let numbers = std::mem::take(&mut self.numbers);
        let mut order: Vec<usize> = (0..numbers.len()).collect();
        order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
        // A sampler that starts again counts from the beginning, and such rows stay as they are.
        if order.windows(2).any(|pair| numbers[pair[0]] == numbers[pair[1]]) {
            return true;
        }
        if !order.is_sorted() {
            self.values =
                order.iter().flat_map(|&row| &self.values[row * dim..][..dim]).copied().collect();
            self.weights = order.iter().filter_map(|&row| self.weights.get(row)).copied().collect();
        }
        false
    }
}
