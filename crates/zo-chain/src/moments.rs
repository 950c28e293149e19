/// Running means and variances of each coordinate, by Welford's method.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Moments {
    count: u64,
    mean: Vec<f64>,
    squares: Vec<f64>,
}

impl Moments {
    /// No draws yet.
    pub fn new(dim: usize) -> Self {
        Self { count: 0, mean: vec![0.0; dim], squares: vec![0.0; dim] }
    }

    /// Adds a draw.
    pub fn push(&mut self, draw: &[f64]) {
        self.count += 1;
        let share = 1.0 / self.count as f64;
        for ((mean, squares), x) in self.mean.iter_mut().zip(&mut self.squares).zip(draw) {
            let deviation = x - *mean;
            *mean += deviation * share;
            *squares += deviation * (x - *mean);
        }
    }

    /// Adds the draws that `other` has seen.
    pub fn merge(&mut self, other: &Self) {
        let share = other.count as f64 / (self.count + other.count).max(1) as f64;
        let theirs = other.mean.iter().zip(&other.squares);
        for ((mean, squares), (other_mean, other_squares)) in
            self.mean.iter_mut().zip(&mut self.squares).zip(theirs)
        {
            let gap = other_mean - *mean;
            *mean += gap * share;
            *squares += other_squares + gap * gap * share * self.count as f64;
        }
        self.count += other.count;
    }

    /// The number of draws.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The means; NaN without draws.
    pub fn mean(&self) -> Vec<f64> {
        self.mean.iter().map(|&mean| if self.count > 0 { mean } else { f64::NAN }).collect()
    }

    /// The sample variances; NaN with fewer than two draws.
    pub fn variance(&self) -> Vec<f64> {
        self.squares.iter().map(|squares| squares / self.count.saturating_sub(1) as f64).collect()
    }

    pub(crate) fn has_dim(&self, dim: usize) -> bool {
        self.mean.len() == dim && self.squares.len() == dim
    }
}
