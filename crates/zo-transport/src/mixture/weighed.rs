//! Importance weights, and what they tell.

use zo_random::Stream;

use crate::linear::dot;

/// No set of weights can tell a longer autocorrelation time.
const LONGEST_TIME: f64 = 2e4;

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

    /// The autocorrelation time of a chain for this law that proposes independently from another: the mean
    /// of (2 − a)/a, where a is a point's chance to be left (Pitt, Silva, Giordani and Kohn, 2012).
    pub fn time_with(&self, proposal: &Self) -> f64 {
        let time = dot(&self.weights, &self.holding_times(proposal));
        if time > 0.0 { time } else { LONGEST_TIME }
    }

    /// Each point's (2 − a)/a in that chain.
    pub fn holding_times(&self, proposal: &Self) -> Vec<f64> {
        let (target, proposal) = (&self.weights, &proposal.weights);
        let mut order: Vec<usize> = (0..target.len()).filter(|&k| target[k] > 0.0).collect();
        order.sort_by(|&a, &b| (proposal[a] / target[a]).total_cmp(&(proposal[b] / target[b])));
        let (mut better, mut worse, mut times) = (0.0, 1.0f64, vec![1.0; target.len()]);
        for k in order {
            (better, worse) = (better + proposal[k], worse - target[k]);
            let leaving = better + worse.max(0.0) * proposal[k] / target[k];
            times[k] = 2.0 / leaving.clamp(2.0 / LONGEST_TIME, 1.0) - 1.0;
        }
        times
    }

    /// Distinct points, drawn with these weights as far as they go, by Gumbel's keys.
    pub fn resample(&self, count: usize, stream: &mut Stream) -> Vec<usize> {
        let alive = self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
        let mut keyed: Vec<_> =
            alive.map(|(k, weight)| ((-stream.uniform().ln()).ln() - weight.ln(), k)).collect();
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        keyed.into_iter().take(count).map(|(_, k)| k).collect()
    }
}
