//! Weights that sum to 1.

use zo_random::Stream;

/// From logarithms.
pub(crate) fn normalised(logs: impl Iterator<Item = f64>) -> Vec<f64> {
    let logs: Vec<f64> =
        logs.map(|log| if log.is_nan() { f64::NEG_INFINITY } else { log }).collect();
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    let total: f64 = logs.iter().map(|log| (log - top).exp()).sum();
    logs.iter().map(|log| (log - top).exp() / total).collect()
}

/// So many places, each as often as its weight says.
pub(crate) fn resampled(weights: &[f64], count: usize, stream: &mut Stream) -> Vec<usize> {
    let (mut places, mut owed) = (Vec::new(), stream.uniform());
    for (place, weight) in weights.iter().enumerate() {
        owed += weight * count as f64;
        places.extend(std::iter::repeat_n(place, owed as usize));
        owed = owed.fract();
    }
    places.truncate(count);
    places
}
