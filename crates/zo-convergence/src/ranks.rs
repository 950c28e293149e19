//! Rank normalisation.

use statrs::function::erf::erfc_inv;

/// The normal score of every whole and half rank, kept from one parameter to the next.
#[derive(Default)]
pub(crate) struct Scores(Vec<f64>);

impl Scores {
    /// The scores of the values, the scores of their distances from the median, and the sorted values.
    pub(crate) fn plain_and_folded(&mut self, values: &[f64]) -> [Vec<f64>; 3] {
        let count = values.len();
        let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        let sorted = order.iter().map(|(x, _)| *x).collect();
        let plain = self.assign(&order);
        let median = (order[(count - 1) / 2].0 + order[count / 2].0) / 2.0;
        order.iter_mut().for_each(|(x, _)| *x = (*x - median).abs());
        // Two sorted runs, which the stable sort only has to merge.
        order[..count / 2].reverse();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        [plain, self.assign(&order), sorted]
    }

    fn assign(&mut self, order: &[(f64, usize)]) -> Vec<f64> {
        let count = order.len();
        if self.0.len() != 2 * count {
            self.0 = vec![f64::NAN; 2 * count];
        }
        let (mut scores, mut below) = (vec![0.0; count], 0);
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            let twice_rank = 2 * below + ties.len() + 1;
            let score = &mut self.0[twice_rank - 2];
            if score.is_nan() {
                let level = (twice_rank as f64 / 2.0 - 0.375) / (count as f64 + 0.25);
                *score = -std::f64::consts::SQRT_2 * erfc_inv(2.0 * level);
            }
            ties.iter().for_each(|&(_, index)| scores[index] = *score);
            below += ties.len();
        }
        scores
    }
}
