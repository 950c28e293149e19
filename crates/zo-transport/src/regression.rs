//! Robust steps on a map's weights, by Levenberg (1944) and Marquardt (1963), with reweighted least squares.

use faer::{Col, Mat};

use crate::evidence::{Evidence, View};
use crate::growth::promising_terms;
use crate::linear::{gram, solve_ridge};
use crate::loss::{compress, loss};
use crate::map::{Map, Role, Weights};
use crate::table::{Pass, Table, narrow};
use crate::trust::TrustRegion;
use zo_convergence::describe::median;

/// A value this far above the map, plus so many deviations of the noise, says mostly that the map should be
/// higher there, and little about how much.
const HEADROOM: (f64, f64) = (8.0, 3.0);
/// And one this far below, that it should be lower.
const FOOTROOM: f64 = 4.0;
/// A less relevant point would have no say.
const LEAST_RELEVANCE: f64 = 2e-3;
/// The loss stays near squares up to three deviations, which is this many median sizes, and always to a factor of 2.
const WIDTH_IN_MEDIANS: f64 = 4.44;
const LEAST_WIDTH: f64 = 0.7;
/// The width at which fits are compared.
const COMMON_WIDTH: f64 = 1.5;
/// A point at which the map overflows counts as very badly fitted, but must not hide all others.
const MOST_LOSS: f64 = 1e4;
/// The damping at first, and the factors by which a good step lowers it and a bad one raises it, so many times.
const FIRST_DAMPING: f64 = 1e-3;
const DAMPING_FACTORS: (f64, f64) = (6.0, 8.0);
const MOST_TRIES: usize = 8;
/// Below this, the rounding of the normal equations would decide a step.
const LEAST_DAMPING: f64 = 2e-6;
/// A term that the points hardly see is damped as if each saw this much of it.
const LEAST_LEVERAGE: f64 = 0.1;
/// The residuals' variance has at least this share of the points as its degrees of freedom. It is at least
/// this share of the noise's, which is only roughly known, and above the rounding of single precision.
const LEAST_FREEDOM: f64 = 0.25;
const LEAST_NOISE_SHARE: f64 = 0.7;
const LEAST_VARIANCE: f64 = 1e-5;
/// The size expected of a weight that has not proved larger: while all may grow, and afterwards.
const SMALL_WEIGHT: (f64, f64) = (0.2, 0.04);
/// A step earns another if it gains this share of the loss, of which noise is taken to leave at least a tenth.
const WORTHWHILE: (f64, f64) = (0.02, 0.1);
/// A residual variance of this costs a chain under 2% of its proposals, and one of the next too few for more terms.
const NEGLIGIBLE_MISFIT: f64 = 1e-3;
const GOOD_MISFIT: f64 = 0.02;
/// While the misfit is above this, every term looks idle.
const POOR_MISFIT: f64 = 1.0;
/// Under noise of a greater variance, many real terms are each too slight to show.
const QUIET: f64 = 0.1;
const POINTS_PER_NEW_TERM: usize = 10;
/// A term that explains fewer residual variances than this explains no more than chance would.
const IDLE: f64 = 2.0;

pub(crate) struct Regression<'a> {
    table: Table,
    /// Above these, potentials are compared by their logarithms.
    ceilings: Vec<f64>,
    /// By how much the function passes its ceilings, and that as it is compared.
    excesses: Vec<f64>,
    targets: Vec<f64>,
    relevance: Vec<f64>,
    noise_variance: f64,
    region: &'a TrustRegion,
}

/// A map with the constant that the function has beyond it.
pub(crate) struct Fit {
    pub(crate) map: Map,
    /// The mean loss, on a scale that is the same for all fits.
    pub(crate) misfit: f64,
    offset: f64,
    damping: f64,
    /// How much of the sum of squares each weight explains alone, in residual variances.
    worths: Vec<f64>,
    pass: Pass,
    residuals: Vec<f64>,
}

/// The weights of a least-squares step.
struct Weighting {
    /// Where the loss turns from squares to something gentler.
    width: f64,
    /// The roots of the points' weights, and those times the slope of the compression.
    roots: Vec<f64>,
    slopes: Vec<f64>,
}

impl<'a> Regression<'a> {
    /// On the relevant evidence, for maps with the frame and inputs of `like`.
    pub(crate) fn new(
        like: &Map,
        evidence: &Evidence,
        view: &View,
        noise_variance: f64,
        region: &'a TrustRegion,
    ) -> Self {
        let used: Vec<usize> = (0..evidence.len())
            .filter(|&n| view.relevance[n] > LEAST_RELEVANCE && view.residuals[n].is_finite())
            .collect();
        let headroom = HEADROOM.0 + HEADROOM.1 * noise_variance.sqrt();
        let points: Vec<_> = used.iter().map(|&n| evidence.points[n].as_slice()).collect();
        let excesses: Vec<f64> =
            used.iter().map(|&n| view.residuals[n].max(-FOOTROOM) - headroom).collect();
        Self {
            table: Table::new(like, &points),
            ceilings: used
                .iter()
                .zip(&excesses)
                .map(|(&n, excess)| evidence.potentials[n] - excess)
                .collect(),
            targets: excesses.iter().map(|&excess| compress(excess).0).collect(),
            excesses,
            relevance: used.iter().map(|&n| view.relevance[n]).collect(),
            noise_variance,
            region,
        }
    }

    pub(crate) fn start(&self, map: Map) -> Option<Fit> {
        let mut pass = Pass::default();
        self.table.evaluate(&map, &mut pass);
        let offset = median(
            (0..self.table.len()).map(|n| self.ceilings[n] + self.excesses[n] - pass.potentials[n]),
        )?;
        let residuals = self.residuals(&pass, offset);
        let (misfit, worths) = (self.misfit(&residuals), Vec::new());
        Some(Fit { map, misfit, offset, damping: FIRST_DAMPING, worths, pass, residuals })
    }

    fn misfit(&self, residuals: &[f64]) -> f64 {
        let misfit = self.total_loss(residuals, COMMON_WIDTH) / self.relevance.iter().sum::<f64>();
        if misfit.is_nan() { f64::INFINITY } else { misfit }
    }

    fn residuals(&self, pass: &Pass, offset: f64) -> Vec<f64> {
        (0..self.table.len())
            .map(|n| self.targets[n] - compress(offset + pass.potentials[n] - self.ceilings[n]).0)
            .collect()
    }

    fn weighting(&self, fit: &Fit) -> Option<Weighting> {
        let typical = median(fit.residuals.iter().map(|residual| residual.abs()))?;
        let width = (WIDTH_IN_MEDIANS * typical).max(LEAST_WIDTH);
        let root =
            |(&residual, relevance): (&f64, &f64)| (relevance * loss(residual, width).1).sqrt();
        let roots: Vec<f64> =
            fit.residuals.iter().zip(&self.relevance).map(root).map(|root| root.max(0.0)).collect();
        let slope = |n: usize| {
            roots[n] * compress(fit.offset + fit.pass.potentials[n] - self.ceilings[n]).1
        };
        Some(Weighting { slopes: (0..roots.len()).map(slope).collect(), width, roots })
    }

    fn total_loss(&self, residuals: &[f64], width: f64) -> f64 {
        residuals
            .iter()
            .zip(&self.relevance)
            .map(|(&residual, relevance)| relevance * loss(residual, width).0.min(MOST_LOSS))
            .sum()
    }

    /// Takes up to `steps` steps, in the first `free_steps` of which every weight may grow. Most terms are
    /// absent, so a weight that is still small after those is held more firmly, and then dropped.
    pub(crate) fn solve(&self, mut fit: Fit, steps: usize, free_steps: usize) -> Option<Fit> {
        let (mut jacobian, mut spare) = (Vec::new(), Pass::default());
        for step in 0..steps {
            let is_worthwhile =
                self.step(&mut fit, step < free_steps, &mut jacobian, &mut spare)?;
            if !is_worthwhile && step >= free_steps {
                break;
            }
            if step > free_steps && fit.misfit < POOR_MISFIT + self.noise_variance {
                fit = Fit {
                    damping: fit.damping,
                    ..self.start(fit.map.with_terms(&fit.useful_terms()))?
                };
            }
        }
        Some(fit)
    }

    /// Returns whether it gained enough for another.
    fn step(
        &self,
        fit: &mut Fit,
        is_free: bool,
        jacobian: &mut Vec<f32>,
        spare: &mut Pass,
    ) -> Option<bool> {
        let (Weighting { width, roots, slopes }, size) =
            (self.weighting(fit)?, fit.map.weights.len());
        let jacobian = self.table.jacobian(&fit.map, &fit.pass, &slopes, jacobian);
        let scaled = Col::from_fn(roots.len(), |n| narrow(roots[n] * fit.residuals[n]));
        let (normal, pull) = (gram(jacobian.transpose()), jacobian.transpose() * &scaled);
        let normal = Mat::from_fn(size + 1, size + 1, |p, q| f64::from(normal[(p, q)]));
        let points: f64 = roots.iter().map(|root| root * root).sum();
        let misfit = f64::from(scaled.squared_norm_l2())
            / (points - size as f64).max(LEAST_FREEDOM * points);
        let variance = misfit.max(LEAST_NOISE_SHARE * self.noise_variance).max(LEAST_VARIANCE);

        // Each weight's prior: its mean, and its precision in the units of the loss.
        let prior = |((_, role), &weight): ((usize, Role), &f64)| match role {
            _ if role.is_gaussian() => (weight, variance),
            _ if is_free => (0.0, variance / weight.hypot(SMALL_WEIGHT.0).powi(2)),
            _ => (0.0, variance / weight.hypot(SMALL_WEIGHT.1).powi(2)),
        };
        let priors: Vec<(f64, f64)> =
            fit.map.roles().zip(&fit.map.weights).map(prior).chain([(0.0, 0.0)]).collect();
        let objective = |map: &Map, residuals: &[f64]| {
            let penalties = map
                .weights
                .iter()
                .zip(&priors)
                .map(|(weight, (mean, precision))| precision * (weight - mean).powi(2));
            penalties.sum::<f64>() + self.total_loss(residuals, width)
        };
        let pull = Col::from_fn(size + 1, |p| {
            f64::from(pull[p])
                - fit.map.weights.get(p).map_or(0.0, |weight| priors[p].1 * (weight - priors[p].0))
        });

        let (before, mut gain) = (objective(&fit.map, &fit.residuals), 0.0);
        for _ in 0..MOST_TRIES {
            let ridge =
                |p: usize| priors[p].1 + fit.damping * (normal[(p, p)] + LEAST_LEVERAGE * points);
            if let Some(change) = solve_ridge(&normal, ridge, &pull) {
                let (mut moved, offset) = (fit.map.clone(), fit.offset + change[size]);
                moved
                    .weights
                    .iter_mut()
                    .zip(change.iter())
                    .for_each(|(weight, change)| *weight += change);
                if self.region.contains(&moved) {
                    self.table.evaluate(&moved, spare);
                    let residuals = self.residuals(spare, offset);
                    gain = before - objective(&moved, &residuals);
                    if gain > 0.0 {
                        std::mem::swap(&mut fit.pass, spare);
                        fit.misfit = self.misfit(&residuals);
                        (fit.map, fit.offset, fit.residuals) = (moved, offset, residuals);
                        fit.damping = (fit.damping / DAMPING_FACTORS.0).max(LEAST_DAMPING);
                        break;
                    }
                }
            }
            fit.damping *= DAMPING_FACTORS.1;
        }
        if self.noise_variance < QUIET {
            fit.worths =
                (0..size).map(|p| fit.map.weights[p].powi(2) * normal[(p, p)] / variance).collect();
        }
        let removable = (before - self.noise_variance * points).max(WORTHWHILE.1 * before);
        Some(gain > WORTHWHILE.0 * removable && gain > NEGLIGIBLE_MISFIT * points)
    }

    /// Without its idle terms, and with up to `room` terms in all. `None` if no new term is promising.
    pub(crate) fn grow(&self, fit: &Fit, room: usize) -> Option<Fit> {
        if fit.misfit < GOOD_MISFIT + self.noise_variance {
            return None;
        }
        let (Weighting { roots, slopes, .. }, mut terms) =
            (self.weighting(fit)?, fit.useful_terms());
        let weighted: Vec<f64> =
            (0..roots.len()).map(|n| slopes[n] * roots[n] * fit.residuals[n]).collect();
        let mut new = promising_terms(
            &self.table,
            &fit.pass,
            &weighted,
            fit.map.frame.dim(),
            &fit.map.terms(),
        );
        new.truncate(room.saturating_sub(terms.len()).min(weighted.len() / POINTS_PER_NEW_TERM));
        terms.extend(new.iter().map(|&key| (key, 0.0)));
        (!new.is_empty()).then(|| self.start(fit.map.with_terms(&terms)))?
    }
}

impl Fit {
    /// The terms that are not idle. Warps stay, because each is too slight to be found again, yet together they matter.
    pub(crate) fn useful_terms(&self) -> Weights {
        let worths = self.worths.iter().copied().chain(std::iter::repeat(f64::MAX));
        let is_useful = |&(((_, role), _), worth): &(((usize, Role), f64), f64)| {
            worth > IDLE || matches!(role, Role::Mean((0, 0)) | Role::Scale((0, 0)) | Role::Warp(_))
        };
        self.map.terms().into_iter().zip(worths).filter(is_useful).map(|(term, _)| term).collect()
    }
}
