//! Kernel regression of what the map leaves, which fades to nothing away from the evidence. It has
//! a subset of the points as centres (Poggio and Girosi, 1990), and is checked on held-out ones.

use faer::{Col, Mat};
use zo_random::Simd;

use crate::evidence::View;
use crate::linear::{gram, solve_ridge};

const LANES: usize = 8;
/// These keep a fit to tens of milliseconds, and an evaluation of the bumps to a microsecond or two.
const MOST_POINTS: usize = 2_400;
const MOST_BUMPS: usize = 320;
const BUMPS_PER_DIMENSION: usize = 48;
const HELD_OUT_EVERY: usize = 5;
/// A less relevant point would have no say.
const LEAST_RELEVANCE: f64 = 0.05;
/// A hollow would trap a chain, so it is followed deep. A hill only wastes proposals: it is cut off at the
/// first of these, plus so many deviations of the noise, and counts half from the next height on.
const DEEPEST: f64 = 8.0;
const HIGHEST: (f64, f64) = (3.0, 3.0);
const HALF_WEIGHT_HEIGHT: f64 = 2.0;
/// A map that leaves less variance is rejected once in fifteen proposals, which bumps cannot repay.
const WORTH_BUMPS: f64 = 0.015;
/// The share of what is not noise that they must explain.
const LEAST_EXPLAINED: f64 = 0.25;
/// Those that are tried, the widths in √d. Above this dimension points are too sparse for the narrowest.
const WIDTHS: [f64; 3] = [2.0, 0.7, 0.25];
const RIDGES: [f64; 3] = [1e-5, 1e-3, 1e-1];
const DENSELY_COVERED: usize = 4;

/// Σ height·(1 + ‖z − centre‖²·sharpness)⁻⁴: nearly a Gaussian kernel, but with no exponential to compute.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Bumps {
    /// For each eight bumps, their centres coordinate by coordinate.
    centres: Vec<[f64; LANES]>,
    heights: Vec<[f64; LANES]>,
    sharpness: f64,
}

impl Bumps {
    /// `None` unless they predict held-out points clearly better than the map alone.
    pub fn fit(view: &View, noise_variance: f64) -> Option<Self> {
        let used: Vec<usize> = (0..view.z.len())
            .rev()
            .filter(|&n| view.relevance[n] > LEAST_RELEVANCE)
            .take(MOST_POINTS)
            .collect();
        let dim = view.z.first()?.len();
        let target = |n: usize| {
            view.residuals[n].clamp(-DEEPEST, HIGHEST.0 + HIGHEST.1 * noise_variance.sqrt())
        };
        let root = |n: usize| {
            let half_weight = HALF_WEIGHT_HEIGHT.powi(2) * (1.0 + 4.0 * noise_variance);
            (view.relevance[n] / (1.0 + target(n).max(0.0).powi(2) / half_weight)).sqrt()
        };
        let (held, kept): (Vec<usize>, Vec<usize>) =
            used.iter().partition(|&&n| n % HELD_OUT_EVERY == 0);
        let targets =
            |points: &[usize]| Col::from_fn(points.len(), |k| root(points[k]) * target(points[k]));
        let unexplained = targets(&held).squared_norm_l2();
        let count = (kept.len() / 2).min(BUMPS_PER_DIMENSION * dim).min(MOST_BUMPS) / LANES * LANES;
        if count == 0 || unexplained / (held.len() as f64) < WORTH_BUMPS + noise_variance {
            return None;
        }
        let centre = |k: usize| &view.z[kept[k * kept.len() / count]];
        let distances = |points: &[usize]| {
            Mat::from_fn(count, points.len(), |k, n| {
                centre(k).iter().zip(&view.z[points[n]]).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            })
        };
        let (kept_distances, held_distances) = (distances(&kept), distances(&held));
        let mut best = (
            unexplained - LEAST_EXPLAINED * (unexplained - noise_variance * held.len() as f64),
            None,
        );
        for width in WIDTHS {
            let sharpness = 1.0 / (8.0 * width * width * dim as f64);
            let features = |distances: &Mat<f64>, points: &[usize]| {
                let roots: Vec<f64> = points.iter().map(|&n| root(n)).collect();
                Mat::from_fn(count, points.len(), |k, n| {
                    roots[n] * (1.0 + sharpness * distances[(k, n)]).powi(-4)
                })
            };
            let (training, testing) =
                (features(&kept_distances, &kept), features(&held_distances, &held));
            let (normal, right, before) =
                (gram(training.as_ref()), &training * targets(&kept), best.0);
            for ridge in RIDGES {
                let Some(heights) = solve_ridge(&normal, |_| ridge, &right) else { continue };
                let error = (testing.transpose() * &heights - targets(&held)).squared_norm_l2();
                if error < best.0 {
                    best = (error, Some((sharpness, heights)));
                }
            }
            if best.0 == before && (dim > DENSELY_COVERED || best.1.is_some()) && width < WIDTHS[0]
            {
                break;
            }
        }
        let (sharpness, heights) = best.1?;
        let blocks = || (0..count).step_by(LANES);
        Some(Self {
            centres: blocks()
                .flat_map(|first| {
                    (0..dim).map(move |i| std::array::from_fn(|lane| centre(first + lane)[i]))
                })
                .collect(),
            heights: blocks()
                .map(|first| std::array::from_fn(|lane| heights[first + lane]))
                .collect(),
            sharpness,
        })
    }

    /// The sum at `z`. Its gradient is added to `gradient`.
    pub fn evaluate(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
        let (mut sum, mut slopes) = ([0.0; LANES], vec![[0.0; LANES]; z.len()]);
        Simd::best().run(
            #[inline(always)]
            || {
                for (centres, heights) in self.centres.chunks_exact(z.len()).zip(&self.heights) {
                    let (mut squares, mut pulls) = ([0.0; LANES], [0.0; LANES]);
                    for (centre, z) in centres.iter().zip(z) {
                        (0..LANES).for_each(|lane| {
                            squares[lane] += (z - centre[lane]) * (z - centre[lane])
                        });
                    }
                    for lane in 0..LANES {
                        let base = 1.0 / (1.0 + self.sharpness * squares[lane]);
                        let value = heights[lane] * (base * base) * (base * base);
                        sum[lane] += value;
                        pulls[lane] = value * base;
                    }
                    for ((slope, centre), z) in slopes.iter_mut().zip(centres).zip(z) {
                        (0..LANES).for_each(|lane| slope[lane] += pulls[lane] * (z - centre[lane]));
                    }
                }
            },
        );
        gradient.iter_mut().zip(slopes).for_each(|(gradient, slope)| {
            *gradient -= 8.0 * self.sharpness * slope.iter().sum::<f64>()
        });
        sum.iter().sum()
    }
}
