//! Choosing a batch: each point in turn is the one that would most reduce the variance of some sums.

use faer::Mat;
use zo_transport::linear::add_scaled;

use crate::process::Belief;

/// Of its own variance, the least that a point is blurred by, so that rounding is not taken for knowledge.
const LEAST_BLUR: f64 = 1e-6;

/// The places of `count` of the `candidates`, each of which is to get so many `repeats`. `covariances` has a
/// row for each sum, and a column for each candidate. A noisy point may be chosen again.
pub(crate) fn choose(
    candidates: &Belief<'_>,
    mut covariances: Mat<f64>,
    mut first: Option<usize>,
    [count, repeats]: [usize; 2],
) -> Vec<usize> {
    let blur = |m: usize| {
        let [noise, slack] = candidates.blurs(m, repeats);
        (noise + LEAST_BLUR * candidates.variances[m], slack)
    };
    let (blurs, slacks): (Vec<f64>, Vec<f64>) = (0..candidates.len()).map(blur).unzip();
    let (mut variances, mut chosen) = (candidates.variances.clone(), Vec::new());
    let mut learnt: Vec<Vec<f64>> = Vec::new();
    while chosen.len() < count {
        let gain =
            |m: usize| covariances.col(m).squared_norm_l2() / (variances[m] + blurs[m] + slacks[m]);
        let gains = (0..candidates.len()).map(|m| (m, gain(m))).filter(|gain| gain.1.is_finite());
        let best = gains.max_by(|a, b| a.1.total_cmp(&b.1)).map(|gain| gain.0);
        let Some(best) = first.take().or(best) else { break };
        // Its slack is left out here, since a second value beside it would not average that away.
        let (mut shared, root) =
            (candidates.covariances_with(best), (variances[best] + blurs[best]).sqrt());
        learnt.iter().for_each(|earlier| add_scaled(&mut shared, -earlier[best], earlier));
        shared.iter_mut().for_each(|covariance| *covariance /= root);
        let own = covariances.col_as_slice(best).to_vec();
        for (m, share) in shared.iter().enumerate() {
            variances[m] = (variances[m] - share * share).max(0.0);
            add_scaled(covariances.col_as_slice_mut(m), -share / root, &own);
        }
        learnt.push(shared);
        chosen.push(best);
    }
    chosen
}
