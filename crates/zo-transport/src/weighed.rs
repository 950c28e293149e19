//! Importance weights, and what they tell.

use crate::linear::dot;

/// Weights that sum to 1, or are all zero.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Weighed {
    pub weights: Vec<f64>,
    /// The logarithm of their sum before they were scaled.
    pub log_total: f64,
}

impl Weighed {
    /// A logarithm that is NaN gives no weight.
    pub fn from_logs(logs: impl Iterator<Item = f64>) -> Self {
        let mut weights: Vec<f64> = logs.map(|log| log.max(f64::NEG_INFINITY)).collect();
        let top = weights.iter().copied().fold(f64::MIN, f64::max);
        weights.iter_mut().for_each(|weight| *weight = (*weight - top).exp());
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total.max(1.0));
        Self { weights, log_total: top + total.ln() }
    }

    /// The number of independent draws that they are worth (Kish, 1965).
    pub fn effective(&self) -> f64 {
        let squares = dot(&self.weights, &self.weights);
        if squares > 0.0 { squares.recip() } else { 0.0 }
    }
}
