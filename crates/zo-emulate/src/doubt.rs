//! How far the emulator's errors may have moved the answers, and which evaluations would tell most.
//!
//! An error e of the potential moves the mean of a summary φ by about −Cov(e, φ). That is a weighted sum of the
//! regression's errors at the cloud's points, so its variance is known, as in Bayesian quadrature (O'Hagan, 1991).

use faer::{Col, Mat, Side};
use zo_convergence::describe::quantile;
use zo_random::Stream;

use crate::choice::choose;
use crate::cloud::Cloud;
use crate::emulator::Emulator;
use crate::process::Belief;
use crate::weights::resampled;

/// The share beyond each outer quantile, and the deviations of a mean that are as bad as a unit of it.
const TAIL: (f64, f64) = (0.05, 5.0);
/// Where the potential may be lower by more, that counts as this.
const DEEPEST_DOUBT: f64 = 6.0;
/// The worst of the summaries' errors is simulated so often.
const TRIALS: usize = 1_000;
/// The chance that counts as remote.
const REMOTE: f64 = 0.03;
/// A slanted wall may also be turned.
const SLANT: f64 = 2.0;
const CANDIDATES: usize = 400;
/// Under noise a batch is chosen so often, each time among variants of the last.
const GENERATIONS: usize = 3;
/// Candidates lie up to so many times as far out as the cloud, and so many more for a deviation of the noise.
const STRETCH: (f64, f64) = (1.5, 1.0);

/// At each point of the cloud: what moves each parameter's mean, deviation and two tails, in its deviations.
pub(crate) fn summaries(cloud: &Cloud, emulator: &Emulator) -> Mat<f64> {
    let (chart, weights) = (&emulator.view().chart, &cloud.weights);
    let points: Vec<_> = cloud.points.iter().map(|point| chart.unwrapped(point)).collect();
    let mut rows = Mat::zeros(4 * chart.dim(), points.len());
    let (centres, widths) = cloud.moments(chart);
    for (j, (centre, width)) in centres.into_iter().zip(widths).enumerate() {
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by(|&a, &b| points[a][j].total_cmp(&points[b][j]));
        let mut below = 0.0;
        for m in order {
            let standard = (points[m][j] - centre) / width;
            let beyond =
                |share: f64| TAIL.1 * (((TAIL.0 - share) / weights[m]).clamp(0.0, 1.0) - TAIL.0);
            let own = [
                standard,
                0.5 * (standard * standard - 1.0),
                beyond(below),
                beyond(1.0 - below - weights[m]),
            ];
            own.into_iter().enumerate().for_each(|(k, entry)| {
                rows[(4 * j + k, m)] = if entry.is_finite() { entry } else { 0.0 }
            });
            below += weights[m];
        }
    }
    rows
}

pub(crate) struct Doubt<'a> {
    emulator: &'a Emulator,
    cloud: &'a Cloud,
    z: Vec<Vec<f64>>,
    belief: Belief<'a>,
    /// Of the regression's errors at the cloud's points, for each summary.
    sums: Mat<f64>,
    /// The expected error of the worst summary, from the regression and from where the walls and the tether stand.
    pub(crate) of_the_fit: f64,
    pub(crate) of_the_edges: f64,
    /// The error that only a remote chance passes, over the first of those. It is larger where few summaries matter.
    pub(crate) at_worst: f64,
    /// The deviation of the log evidence.
    pub(crate) of_the_level: f64,
    /// How much each point has to do with the edges.
    at_the_edges: Vec<f64>,
}

impl<'a> Doubt<'a> {
    pub(crate) fn new(
        emulator: &'a Emulator,
        cloud: &'a Cloud,
        wants_the_level: bool,
        stream: &mut Stream,
    ) -> Self {
        let z: Vec<_> = cloud.points.iter().map(|point| emulator.view().z(point)).collect();
        let (belief, summaries) = (emulator.process.belief(&z), summaries(cloud, emulator));
        // A light point whose potential may be far lower counts for that.
        let leverage = |m: usize| {
            let sd = belief.variances[m].sqrt().max(f64::EPSILON.sqrt());
            cloud.weights[m] * belief.fall(m, sd).min(DEEPEST_DOUBT).sinh() / sd
        };
        let (count, leverages) =
            (summaries.nrows(), (0..z.len()).map(leverage).collect::<Vec<_>>());
        let sums = Mat::from_fn(count + 1, z.len(), |k, m| {
            leverages[m] * if k < count { summaries[(k, m)] } else { 1.0 }
        });
        let covariance = belief.covariances_of(&sums, &belief) * sums.transpose();

        let at_the_edges = (0..z.len()).map(|m| cloud.weights[m] * edge_doubt(emulator, &z[m]));
        let at_the_edges: Vec<f64> = at_the_edges.collect();
        let moved = &summaries * Col::from_fn(z.len(), |m| at_the_edges[m]);
        let share: f64 = at_the_edges.iter().sum();
        let worst = worst_errors(covariance.submatrix(0, 0, count, count).to_owned(), stream);
        let of_the_fit = worst.iter().sum::<f64>() / worst.len() as f64;
        Self {
            of_the_fit,
            at_worst: quantile(worst.into_iter(), 1.0 - REMOTE).unwrap_or(f64::NAN) / of_the_fit,
            of_the_edges: moved.norm_max(),
            of_the_level: covariance[(count, count)].max(0.0).sqrt().hypot(share),
            sums: sums.subrows(0, count + usize::from(wants_the_level)).to_owned(),
            emulator,
            cloud,
            z,
            belief,
            at_the_edges,
        }
    }

    /// `count` points in z, each of which is to get so many `repeats`.
    pub(crate) fn batch(
        &self,
        [count, repeats]: [usize; 2],
        noise: f64,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let (edges, total) = (self.of_the_edges.powi(2), self.at_the_edges.iter().sum::<f64>());
        let share = if edges > 0.0 { edges / (edges + self.of_the_fit.powi(2)) } else { 0.0 };
        let weights: Vec<f64> = self.at_the_edges.iter().map(|own| own / total).collect();
        let mut places =
            resampled(&weights, (share * count as f64 + stream.uniform()) as usize, stream);
        places.dedup();
        let mut batch: Vec<_> = places.into_iter().map(|m| self.z[m].clone()).collect();

        let (size, count) = (CANDIDATES.max(5 * count), count - batch.len());
        let mut candidates = self.candidates(size, STRETCH.0 + STRETCH.1 * noise, stream);
        let mut chosen = Vec::new();
        for generation in 0..if noise > 0.1 { GENERATIONS } else { 1 } {
            if generation > 0 {
                candidates = self.variants(&chosen, size, stream);
            }
            candidates.retain(|z| self.emulator.walls.walls.iter().all(|wall| wall.room(z) > 0.0));
            let belief = self.emulator.process.belief(&candidates);
            let covariances = self.belief.covariances_of(&self.sums, &belief);
            let places = choose(&belief, covariances, None, [count, repeats]);
            chosen = places.into_iter().map(|m| candidates[m].clone()).collect();
        }
        batch.extend(chosen);
        batch
    }

    /// The points that weigh most in the sums, and others at random that are moved outwards.
    fn candidates(&self, count: usize, stretch: f64, stream: &mut Stream) -> Vec<Vec<f64>> {
        let (view, size) = (self.emulator.view(), self.cloud.points.len());
        let own = |m: usize| self.sums.col(m).squared_norm_l2() * self.belief.variances[m];
        let mut order: Vec<(f64, usize)> = (0..size).map(|m| (own(m), m)).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut candidates: Vec<_> =
            order.iter().take(count / 4).map(|own| self.z[own.1].clone()).collect();
        while candidates.len() < count {
            let (z, factor) = (&self.z[stream.index(size)], stretch.powf(stream.uniform()));
            let far: Vec<f64> = z.iter().map(|z| z * factor).collect();
            candidates.push(if candidates.len() % 2 == 0 {
                view.fenced(&far, z)
            } else {
                view.clamped(far)
            });
        }
        candidates
    }

    /// `points`, and copies of them with some coordinates scaled or mirrored. Under noise the best lie far out in some
    /// directions and not in others, where no random point falls.
    fn variants(&self, points: &[Vec<f64>], count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
        let mut variants = points.to_vec();
        for point in points.iter().cycle().take(count.saturating_sub(points.len())) {
            let varied = point.iter().map(|&z| match stream.index(4) {
                0 => -z,
                1 => z * (0.2 + 0.4 * stream.normal()).exp() + stream.normal(),
                _ => z,
            });
            variants.push(self.emulator.view().clamped(varied.collect()));
        }
        variants
    }
}

/// The relative error of the density at `z`, from a wall's gap or from the tether.
fn edge_doubt(emulator: &Emulator, z: &[f64]) -> f64 {
    /// Of the density, by which the tether may be too tight.
    const MOST: f64 = 20.0;
    let of_walls = emulator.walls.walls.iter().map(|wall| {
        let chance = wall.chance(z).max(MOST.recip());
        // The deviation of where it stands is about 0.3 of its gap.
        f64::from(chance < 1.0) * 0.3 / chance * if wall.is_slanted { SLANT } else { 1.0 }
    });
    let guess = emulator.process.guess(z, &mut vec![0.0; z.len()], false);
    of_walls.sum::<f64>() + (guess.tether - guess.potential).exp_m1().clamp(0.0, MOST)
}

/// The largest entries of normal vectors with this covariance.
fn worst_errors(covariance: Mat<f64>, stream: &mut Stream) -> Vec<f64> {
    let Ok(eigen) = covariance.self_adjoint_eigen(Side::Lower) else { return vec![f64::INFINITY] };
    let normals = Mat::from_fn(covariance.nrows(), TRIALS, |k, _| {
        eigen.S()[k].max(0.0).sqrt() * stream.normal()
    });
    (eigen.U() * normals).col_iter().map(|trial| trial.norm_max()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_error_has_the_mean_of_its_law() {
        let pi = std::f64::consts::PI;
        // Of two errors with a deviation of 2, which are independent or the same.
        for (covariance, mean) in [(0.0, 4.0 / pi.sqrt()), (4.0, (8.0 / pi).sqrt())] {
            let matrix = Mat::from_fn(2, 2, |j, k| if j == k { 4.0 } else { covariance });
            let worst = worst_errors(matrix, &mut Stream::new(1));
            let found = worst.iter().sum::<f64>() / TRIALS as f64;
            let standard_error = 1.21 / (TRIALS as f64).sqrt();
            assert!((found - mean).abs() < 4.0 * standard_error, "{found}, not {mean}");
        }
    }
}
