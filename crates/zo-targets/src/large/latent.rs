//! Normal data whose mean is X·(s(θ) ∘ η), with standard normal weights η and a few scales θ.
//!
//! Given θ the weights are normal, and θ's own marginal is known. So a grid of θ gives draws.

use std::f64::consts::PI;

use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, Mat, Side};
use zo_random::Stream;

use crate::generated::Chance;

/// The cells along each of one, two or three scales.
const CELLS: [usize; 3] = [200, 50, 22];
/// A first grid reaches so far, and a second covers its cells within this of the highest logarithm.
const REACH: f64 = 5.0;
const NEGLIGIBLE: f64 = 9.0;
/// Of the intercept, and of the logarithm of a length over the usual one.
const INTERCEPT_SD: f64 = 5.0;
const LENGTH: (f64, f64) = (0.3, 0.5);
/// The sines' period is so many times the range of the data.
const BOUNDARY: f64 = 1.5;

#[derive(Clone, Debug)]
pub(super) struct Latent {
    kind: Kind,
    /// XᵀX and Xᵀy, in units of the noise.
    gram: Mat<f64>,
    pull: Col<f64>,
}

#[derive(Clone, Debug)]
enum Kind {
    /// So many factors, whose levels take turns after the intercept.
    Hierarchy(usize),
    /// An amplitude and a length, with Matérn's spectrum of order 3/2 (Solin and Särkkä, 2020).
    Process,
}

impl Kind {
    fn deviations(&self, scales: &[f64], count: usize) -> Col<f64> {
        Col::from_fn(count, |k| match self {
            Self::Hierarchy(factors) => {
                k.checked_sub(1).map_or(INTERCEPT_SD, |level| scales[level % factors])
            }
            Self::Process => {
                let rate = 3f64.sqrt() / scales[1];
                2.0 * scales[0] * rate.powf(1.5) / (rate * rate + frequency(k).powi(2))
            }
        })
    }

    /// Half-normal, but log-normal for a length.
    fn log_prior(&self, scales: &[f64]) -> f64 {
        let one = |(k, scale): (usize, &f64)| match (self, k) {
            (Self::Process, 1) => -0.5 * ((scale / LENGTH.0).ln() / LENGTH.1).powi(2) - scale.ln(),
            _ => -0.5 * scale * scale,
        };
        scales.iter().enumerate().map(one).sum()
    }
}

fn frequency(k: usize) -> f64 {
    PI * (k + 1) as f64 / (2.0 * BOUNDARY)
}

impl Latent {
    /// A level's mean has a standard error of about a half to twice its factor's scale.
    pub(super) fn hierarchy(dim: usize, stream: &mut Stream) -> Self {
        const ROWS_PER_LEVEL: usize = 4;
        let factors = stream.among(1..=3);
        let (count, noise) = (dim - factors, stream.factor(0.7..3.0));
        let (levels, mut design) =
            ((count - 1) / factors, Mat::zeros(ROWS_PER_LEVEL * (count / factors), count));
        for row in 0..design.nrows() {
            design[(row, 0)] = noise.recip();
            (0..factors).for_each(|k| {
                design[(row, 1 + k + factors * stream.index(levels))] = noise.recip()
            });
        }
        let scales: Vec<f64> = (0..factors).map(|_| stream.factor(0.4..1.2)).collect();
        Self::simulated(Kind::Hierarchy(factors), &design, &scales, stream)
    }

    pub(super) fn process(dim: usize, stream: &mut Stream) -> Self {
        let (places, noise): (Vec<f64>, _) =
            ((0..dim).map(|_| stream.within(-1.0..1.0)).collect(), stream.factor(0.3..1.0));
        let sine = |row: usize, k: usize| {
            (frequency(k) * (places[row] + BOUNDARY)).sin() / (noise * BOUNDARY.sqrt())
        };
        let scales = [stream.factor(0.5..1.5), stream.factor(0.2..0.5)];
        Self::simulated(Kind::Process, &Mat::from_fn(dim, dim - 2, sine), &scales, stream)
    }

    fn simulated(kind: Kind, design: &Mat<f64>, scales: &[f64], stream: &mut Stream) -> Self {
        let deviations = kind.deviations(scales, design.ncols());
        let data = design * Col::from_fn(design.ncols(), |k| deviations[k] * stream.normal())
            + Col::from_fn(design.nrows(), |_| stream.normal());
        Self { kind, gram: design.transpose() * design, pull: design.transpose() * data }
    }

    pub(super) fn scales(&self) -> usize {
        if let Kind::Hierarchy(factors) = self.kind { factors } else { 2 }
    }

    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let (scales, weights) = point.split_at(self.scales());
        if scales.iter().any(|scale| *scale <= 0.0) {
            return f64::NEG_INFINITY;
        }
        let deviations = self.kind.deviations(scales, weights.len());
        let effects = Col::from_fn(weights.len(), |k| deviations[k] * weights[k]);
        let fit = effects.transpose() * (&self.pull - faer::Scale(0.5) * (&self.gram * &effects));
        self.kind.log_prior(scales) + fit
            - 0.5 * weights.iter().map(|weight| weight * weight).sum::<f64>()
    }

    /// The factor of the weights' precision, their mean, and the logarithm of the scales' own density.
    fn given(&self, scales: &[f64]) -> Option<(Llt<f64>, Col<f64>, f64)> {
        let (count, s) = (self.pull.nrows(), self.kind.deviations(scales, self.pull.nrows()));
        let precision =
            Mat::from_fn(count, count, |a, b| s[a] * s[b] * self.gram[(a, b)] + f64::from(a == b));
        let (factor, pull) =
            (precision.llt(Side::Lower).ok()?, Col::from_fn(count, |k| s[k] * self.pull[k]));
        let (mean, log_volume) =
            (factor.solve(&pull), (0..count).map(|k| factor.L()[(k, k)].ln()).sum::<f64>());
        let log_density =
            self.kind.log_prior(scales) + 0.5 * (pull.transpose() * &mean) - log_volume;
        Some((factor, mean, log_density))
    }

    /// The middles of the cells of a grid over `ranges`, with the logarithms of the density there.
    fn grid(&self, ranges: &[(f64, f64)]) -> Vec<(Vec<f64>, f64)> {
        let cells = CELLS[ranges.len() - 1];
        let cell = |n: usize| {
            let middle = |(k, (from, to)): (usize, &(f64, f64))| {
                from + (to - from) * ((n / cells.pow(k as u32) % cells) as f64 + 0.5) / cells as f64
            };
            let scales: Vec<f64> = ranges.iter().enumerate().map(middle).collect();
            let log_density = self.given(&scales).map_or(f64::MIN, |given| given.2);
            (scales, log_density)
        };
        (0..cells.pow(ranges.len() as u32)).map(cell).collect()
    }

    /// One after another.
    pub(super) fn draws(&self, count: usize, stream: &mut Stream) -> Vec<f64> {
        let cells = CELLS[self.scales() - 1] as f64;
        let top =
            |grid: &[(Vec<f64>, f64)]| grid.iter().fold(f64::MIN, |top, cell| cell.1.max(top));
        let mut rough = self.grid(&vec![(0.0, REACH); self.scales()]);
        let least = top(&rough) - NEGLIGIBLE;
        rough.retain(|cell| cell.1 > least);
        let range = |k: usize| {
            let (from, to) = rough.iter().fold((f64::MAX, 0f64), |(from, to), cell| {
                (from.min(cell.0[k]), to.max(cell.0[k]))
            });
            ((from - REACH / cells).max(0.0), to + REACH / cells)
        };
        let ranges: Vec<_> = (0..self.scales()).map(range).collect();
        let (grid, mut total) = (self.grid(&ranges), 0.0);
        let highest = top(&grid);
        let add = |cell: &(Vec<f64>, f64)| {
            total += (cell.1 - highest).exp();
            total
        };
        let (sums, mut draws): (Vec<f64>, _) = (grid.iter().map(add).collect(), Vec::new());
        for _ in 0..count {
            let level = total * stream.uniform();
            let middle = &grid[sums.partition_point(|sum| *sum < level)].0;
            let within = |(x, (from, to)): (&f64, &(f64, f64))| {
                x + (to - from) / cells * (stream.uniform() - 0.5)
            };
            let scales: Vec<f64> = middle.iter().zip(&ranges).map(within).collect();
            if let Some((factor, mean, _)) = self.given(&scales) {
                let normals = Col::from_fn(mean.nrows(), |_| stream.normal());
                draws.extend(
                    scales.iter().chain((mean + factor.solve(factor.L() * normals)).iter()),
                );
            }
        }
        draws
    }
}

#[cfg(test)]
mod tests {
    use zo_convergence::describe::variance;

    use super::*;

    #[test]
    fn draws_satisfy_steins_identity_for_the_density() {
        // E[x·∂log p/∂x] = −1 in each coordinate, and a scale's boundary term vanishes with x.
        const DIM: usize = 12;
        let stream = &mut Stream::new(1);
        for latent in [Latent::hierarchy(DIM, stream), Latent::process(DIM, stream)] {
            let draws = latent.draws(20_000, stream);
            for j in 0..DIM {
                let term = |draw: &[f64]| {
                    let mut moved = draw.to_vec();
                    moved[j] *= 1.0 + 1e-6;
                    1e6 * (latent.log_density(&moved) - latent.log_density(draw))
                };
                let terms: Vec<f64> = draws.chunks(DIM).map(term).collect();
                let (count, sum) = (terms.len() as f64, terms.iter().sum::<f64>());
                assert!(
                    (sum / count + 1.0).abs() < 4.0 * (variance(&terms) / count).sqrt(),
                    "{j}: {}",
                    sum / count
                );
            }
        }
    }
}
