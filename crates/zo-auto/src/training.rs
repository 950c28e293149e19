//! The values that surrogates are fitted to.

use serde::{Deserialize, Serialize};
use zo_explore::Site;
use zo_transport::MOST_DENSE;

/// The most points, and the most coordinates in all. Past either, every second one of the older half is dropped.
const MOST_POINTS: usize = 30_000;
const MOST_NUMBERS: usize = 5_000_000;

/// Free points with their potentials, the oldest first. They are +∞ where there is no density.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrainingSet {
    pub(crate) sites: Vec<Site>,
}

impl TrainingSet {
    pub(crate) fn extend(&mut self, sites: impl IntoIterator<Item = Site>) {
        let is_usable = |(point, potential): &Site| {
            point.len() <= MOST_DENSE
                && point.iter().all(|y| y.is_finite())
                && *potential > f64::NEG_INFINITY
        };
        self.sites.extend(sites.into_iter().filter(is_usable));
        let dim = self.sites.first().map_or(1, |site| site.0.len());
        while self.sites.len() > MOST_POINTS.min(MOST_NUMBERS / dim) {
            let (half, mut index) = (self.sites.len() / 2, 0..);
            self.sites
                .retain(|_| index.next().is_some_and(|k: usize| k >= half || k.is_multiple_of(2)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_latest_points_and_thins_the_oldest() {
        let mut training = TrainingSet::default();
        training.extend(
            (0..=MOST_POINTS)
                .map(|k| (vec![k as f64], f64::INFINITY))
                .chain([(vec![f64::NAN], 0.0)]),
        );
        let places: Vec<f64> = training.sites.iter().map(|site| site.0[0]).collect();
        assert_eq!((places.len(), &places[..2]), (3 * MOST_POINTS / 4 + 1, &[0.0, 2.0][..]));
        assert!(places.ends_with(&[MOST_POINTS as f64 - 1.0, MOST_POINTS as f64]));
    }
}
